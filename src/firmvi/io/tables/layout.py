"""The delimiter, the width and the kinds of columns of a text table. Only its two ends are looked at."""

import re
from collections import Counter
from functools import cached_property

from ..files import InputError
from .cells import MISSING, NUMBER, SUMMARY, TEXT, TIME, cell_of, cut, end_of_line, has_number, kind_of
from .delimited import COMMENT, Line, guess_delimiter

SAMPLE_LINES = 200  # The layout is judged from this many lines at each end.
MOST_TITLE_LINES = 5000
# The sample has this many characters at the end and half as many at the start, unless those hold too few
# lines.
SAMPLE_CHARACTERS = 2_000_000
_END = re.compile(r"(?i)\W*(end|eof)\b.*")


def _margin(lines: list[Line]) -> int:
    """Count the empty columns at the left."""
    usual = Counter(len(line.cells) for line in lines).most_common(1)[0][0]
    wide = [line for line in lines if len(line.cells) >= usual]
    return min(next(k for k, cell in enumerate(line.cells) if cell) for line in wide)


def _has_label(line: Line) -> bool:
    first = next((cell for cell in line.cells if cell), "")
    return bool(SUMMARY.fullmatch(first))


def _is_names(line: Line) -> bool:
    return len(line.cells) > 1 and all(kind_of(cell) == TEXT for cell in line.cells)


class Layout:
    """The shape of a table. `head` and `tail` are its first and last lines, and `rows` are typical ones."""

    def __init__(self, head_text: list[str], tail_text: list[str], tail_starts: int, delimiter: str) -> None:
        self.head_text = head_text
        self.delimiter = delimiter
        if "".join(tail_text).count('"') % 2:  # The tail may begin inside a quoted cell.
            tail_text = [text.replace('"', "") for text in tail_text]
        head = list(cut(head_text, delimiter, 1))
        tail = list(cut(tail_text, delimiter, tail_starts))
        filled = [line for line in head + tail if any(line.cells)]
        if not filled:
            raise InputError("the file holds no data")
        self.margin = _margin(filled)
        self.head = [self._without_margin(line) for line in head]
        self.tail = [self._without_margin(line) for line in tail]
        self.rows = self._typical_rows()
        widths = Counter(len(row.cells) for row in self.rows)
        self.width = max(widths, key=lambda width: (widths[width], -width))

    def _without_margin(self, line: Line) -> Line:
        return Line(line.number, line.cells[self.margin :] or line.cells)

    def _typical_rows(self) -> list[Line]:
        rows = [line for line in self.tail if has_number(line.cells)]
        if not rows:
            rows = [line for line in self.head if has_number(line.cells)]
        if not rows:
            raise InputError("the file holds no numbers")
        # Below a long block of settings, a short table is the last part.
        names = [line.number for line in self.tail if line.number < rows[-1].number and _is_names(line)]
        below_names = [row for row in rows if row.number > max(names, default=0) and not _has_label(row)]
        return below_names or rows

    @cached_property
    def kinds(self) -> list[str]:
        """The kind of cell that each column mostly holds."""
        kinds = []
        for column in range(self.width):
            found = Counter(kind_of(cell_of(row, column)) for row in self.rows[-20:])
            del found[MISSING]
            kinds.append(found.most_common(1)[0][0] if found else MISSING)
        return kinds

    def _is_label_place(self, line: Line, column: int) -> bool:
        """Return whether a summary's word could stand here: first, or in a column of numbers or times."""
        if not any(line.cells[:column]) and self.kinds[0] != TEXT:
            return True
        return column < self.width and self.kinds[column] in (NUMBER, TIME)

    def is_summary(self, line: Line) -> bool:
        """Recognise a line such as `Mean,3.6`, or a line that marks the end."""
        is_short = len(line.cells) < max(self.width, 2)
        if is_short and _END.fullmatch(line.cells[0]):
            return True
        words = [k for k, cell in enumerate(line.cells) if SUMMARY.fullmatch(cell.partition(":")[0])]
        is_labelled = any(self._is_label_place(line, column) for column in words)
        return is_labelled and any(re.search(r"\d", cell) for cell in line.cells)


def _tail_of(text: str) -> tuple[list[str], int]:
    """Return the last lines, and the number of the first of them."""
    start = max(0, len(text) - SAMPLE_CHARACTERS)
    if text.count("\n", start) <= 3:
        start = 0
    end = text[start:].rstrip()
    lines = end.split("\n")
    last = text.count("\n", 0, start) + len(lines)
    if len(text) > SAMPLE_CHARACTERS and len(lines) > 4:
        del lines[0]  # The first line may be only a part of one.
    lines = lines[-SAMPLE_LINES:]
    return lines, last - len(lines) + 1


def _head_of(text: str, first_line: int) -> list[str]:
    """Return the first lines, enough of them to reach well into the numbers."""
    lines: list[str] = []
    start = 0
    rows = 0
    while start <= len(text) and len(lines) < first_line + MOST_TITLE_LINES:
        if rows >= SAMPLE_LINES or (rows >= 5 and start >= SAMPLE_CHARACTERS / 2):
            break
        end = end_of_line(text, start)
        lines.append(text[start:end])
        start = end + 1
        if len(lines) >= first_line and re.match(r"\W*\d", lines[-1]):
            rows += 1
    return lines


def layout_of(text: str, decimal: str | None, delimiter: str | None, first_line: int | None) -> Layout:
    head = _head_of(text, first_line or 0)
    tail, tail_starts = _tail_of(text)
    sample = tail if len(tail) > 3 else head
    filled = [line for line in sample if line.strip() and not COMMENT.match(line)]
    data = [line for line in filled if re.search(r"\d", line) and not SUMMARY.match(line)]
    return Layout(head, tail, tail_starts, delimiter or guess_delimiter(data or filled, decimal))
