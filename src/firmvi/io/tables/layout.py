"""Where the data of a text table start, and how its lines are cut. Only its two ends are looked at."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property

from ..files import InputError
from .delimited import COMMENT, WHITESPACE, Line, guess_delimiter, is_number, parse_number

ALL = -1  # as a column: every one, for a matrix
SAMPLE_LINES, MOST_TITLE_LINES = 200, 5000
NUMBER, TIME, MISSING, TEXT = "number", "time", "missing", "text"
SUMMARY = re.compile(
    r"(?i)((grand |sub ?)?totals?|sum|mean|average|avg|median|min(imum)?|max(imum)?|std\.? "
    r"?(dev)?|stdev|count"
    r"|rms|summe|gesamt|mittelwert|moyenne|somme)\b\W*(\(.*\))?"
)
_END = re.compile(r"(?i)\W*(end|eof)\b.*")
# What a spreadsheet or an instrument leaves of a missing or mistyped value; never a header.
_BROKEN = re.compile(
    r"(?i)n/?a|null|none|[-?*]+|#(?! ).+|over(load|flow|range)?|under(flow|range)|ovf|ovld|err|missing"
    r"|(about|approx\.?|ca\.?|[~<>≈]) ?-?\d+|(\S+ )?\W*\d*[.,]\d+\S*( \S+)?"
)
_TIME = re.compile(r"\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4}([ T].*)?|\d+:\d\d.*")
_COMMA_NUMBER = re.compile(r"(?i)[+−-]?\d+(,\d+)?(e[+-]?\d+)?")


def kind_of(cell: str) -> str:
    if is_number(cell):
        return NUMBER
    return TIME if _TIME.fullmatch(cell) else MISSING if not cell or _BROKEN.fullmatch(cell) else TEXT


def pick_column(column: int | str | None, width: int, header: list[str]) -> int:
    if column is None and width == 1:
        return 0
    names = [name.casefold() for name in header]
    if isinstance(column, str) and names.count(column.strip().casefold()) == 1:
        return names.index(column.strip().casefold())
    if isinstance(column, int) and 1 <= column <= width:
        return column - 1
    choices = f"a number from 1 to {width}" + (f" or one of {header}" if len(header) == width else "")
    found = f"there are {width} columns or channels" if column is None else f"no single column is {column!r}"
    raise InputError(f"{found}; set `column` to {choices}")


def cut(texts: Iterable[str], delimiter: str, first: int, margin: int = 0) -> Iterator[Line]:
    """The lines that hold anything but a comment, numbered from `first`, without empty cells at their end."""
    prepared = ("" if COMMENT.match(text) or text.isspace() else text for text in texts)
    if delimiter == WHITESPACE:
        prepared = (text.replace("\t", " ").strip() for text in prepared)
    reader, done = (
        csv.reader((f"{text}\n" for text in prepared), delimiter=delimiter, skipinitialspace=True),
        0,
    )
    for cells in reader:
        number, done = first + done, reader.line_num
        for cell in cells if done + first > number + 1 else ():
            if any(is_number(part) for row in cell.split("\n")[1:] for part in row.split(delimiter)):
                raise InputError(
                    f"line {number}: a quotation mark is not closed, and swallows the lines below"
                )
        trimmed = [cell.strip().strip("\u200b") for cell in cells]
        while trimmed and not trimmed[-1]:
            trimmed.pop()
        if trimmed or cells == [""]:  # a lone "" is how pandas writes a missing value
            yield Line(number, (trimmed[margin:] or trimmed) or [""])


def _cell(line: Line, column: int) -> str:
    return line.cells[column] if column < len(line.cells) else ""


@dataclass
class Layout:
    """`head` and `tail` are the table's first and last lines, which may overlap."""

    head_text: list[str]
    tail_text: list[str]
    tail_starts: int
    delimiter: str
    doubts: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        # Quotation marks are dropped from the tail if it may begin inside a cell.
        tail = (
            self.tail_text
            if "".join(self.tail_text).count('"') % 2 == 0
            else [t.replace('"', "") for t in self.tail_text]
        )
        head, last = (
            list(cut(self.head_text, self.delimiter, 1)),
            list(cut(tail, self.delimiter, self.tail_starts)),
        )
        lines = [line for line in (*head, *last) if any(line.cells)]
        if not lines:
            raise InputError("the file holds no data")
        usual = Counter(len(line.cells) for line in lines).most_common(1)[0][0]
        wide = (line for line in lines if len(line.cells) >= usual)
        self.margin = min(next(k for k, cell in enumerate(line.cells) if cell) for line in wide)
        self.head, self.tail = (
            [Line(n.number, n.cells[self.margin :] or n.cells) for n in part] for part in (head, last)
        )
        rows = [line for line in self.tail or self.head if any(map(is_number, line.cells))]
        if not (rows := rows or [line for line in self.head if any(map(is_number, line.cells))]):
            raise InputError("the file holds no numbers")
        # Below a long block of settings, a short table is the last part.
        names = [
            n.number
            for n in self.tail
            if n.number < rows[-1].number and len(n.cells) > 1 and {*map(kind_of, n.cells)} == {TEXT}
        ]
        self.rows = [
            row for row in rows if row.number > max(names, default=0) and not self._has_label(row)
        ] or rows
        widths = Counter(len(row.cells) for row in self.rows)
        self.width = max(widths, key=lambda width: (widths[width], -width))

    @cached_property
    def kinds(self) -> list[str]:
        """What each column mostly holds."""
        columns = ([kind_of(_cell(row, k)) for row in self.rows[-20:]] for k in range(self.width))
        return [
            Counter([kind for kind in column if kind != MISSING] or [MISSING]).most_common(1)[0][0]
            for column in columns
        ]

    def _has_label(self, line: Line) -> bool:
        return bool(SUMMARY.fullmatch(next((cell for cell in line.cells if cell), "")))

    def is_summary(self, line: Line) -> bool:
        """A line such as `Mean,3.6`, whose word stands first, or in a column of numbers or times."""
        words = [k for k, cell in enumerate(line.cells) if SUMMARY.fullmatch(cell.partition(":")[0])]
        labelled = any(
            (not any(line.cells[:k]) and self.kinds[0] != TEXT)
            or (k < self.width and self.kinds[k] in (NUMBER, TIME))
            for k in words
        )
        return (labelled and any(re.search(r"\d", cell) for cell in line.cells)) or (
            len(line.cells) < max(self.width, 2) and bool(_END.fullmatch(line.cells[0]))
        )

    def _is_regular(self, line: Line, column: int) -> bool:
        """A row like the table's last ones, in its first cell and the chosen one."""
        if column == ALL:
            return len(line.cells) == self.width and all(map(is_number, line.cells))
        fits = len(line.cells) == self.width or self.delimiter != WHITESPACE
        is_alike = kind_of(line.cells[0]) == self.kinds[0] or self.kinds[0] == MISSING
        return (
            fits and is_alike and is_number(_cell(line, column)) and (self.width > 1 or len(line.cells) == 1)
        )

    def _is_row(self, line: Line, column: int) -> bool:
        """A line with anything that a row would have there, or with what is left of a value."""
        if self.delimiter == WHITESPACE and len(line.cells) != self.width:
            return bool(_BROKEN.fullmatch(" ".join(line.cells))) or {*map(kind_of, line.cells)} <= {
                NUMBER,
                TIME,
            } & {*self.kinds}
        found = [kind_of(cell) for cell in line.cells]
        own = _cell(line, max(column, 0))
        is_broken = bool(own) and kind_of(own) == MISSING and (self.width == 1 or TEXT not in found)
        return is_broken or any(
            kind == usual and kind in (NUMBER, TIME) for kind, usual in zip(found, self.kinds, strict=False)
        )

    def start(self, column: int) -> int:
        """The index in `head` of the first line of data."""
        top = self._start_by_kinds(column)
        if top or self.kinds[0] != TEXT:
            return top
        # Where the rows start with text, settings such as `Serial,20481` differ from them only by standing
        # apart.
        gaps = [k for k in range(1, len(self.head)) if self.head[k].number > self.head[k - 1].number + 1]
        if len(gaps) != 1 or 3 * gaps[0] > len(self.head):
            return top
        after = self.head[gaps[0]].number
        if any(line.number == after - 1 for line in self.headers(after)):
            return gaps[0]
        self.doubts.append(
            f"line {self.head[0].number} was taken for data; if it is a setting, set `first_line` to {after}"
        )
        return top

    def _start_by_kinds(self, column: int) -> int:
        head = self.head
        first = next((k for k, line in enumerate(head) if self._is_regular(line, column)), None)
        if first is None:
            first = next((k for k, line in enumerate(head) if self._is_row(line, column)), None)
        if first is None:
            raise InputError(f"no data were found in the first {MOST_TITLE_LINES:,} lines; set `first_line`")
        top = first
        while top and (self._is_row(head[top - 1], column) or head[top - 1].cells == [""]):
            top -= 1
        above = head[top - 1].cells if top else []
        if top == first or (len(above) >= self.width > 1) or (self.width == 1 and above):
            return top
        # With no header above them, lines that start unlike the rows may be the header, or settings.
        odd = [
            line for line in head[top:first] if kind_of(line.cells[0]) == TEXT or len(line.cells) > self.width
        ]
        if head[top].cells[0] == "" and head[top].cells[1:] == [str(k) for k in range(self.width - 1)]:
            return top + 1  # pandas leaves the index column's header empty, and numbers the others
        if not odd or (len(odd) > 1 and len({line.cells[0] for line in odd}) == 1):
            return top
        if odd == head[top:first] and head[first].number > odd[-1].number + 1:
            return first  # set apart by an empty line
        if len(odd) == 1 and odd[0] is head[top] and kind_of(odd[0].cells[0]) == TEXT:
            self.doubts.append(
                f"line {odd[0].number} was taken for a header, though it has "
                "numbers; if it is data, set `first_line`"
            )
            return top + 1
        raise InputError(
            f"line {odd[0].number} may be data or a title; set `first_line` to the first line of data"
        )

    def headers(self, start: int) -> list[Line]:
        """The lines above the data that may name its columns, the likeliest first."""
        above = [line for line in self.head if line.number < start][-3:]
        comments = [(n, COMMENT.match(text)) for n, text in enumerate(self.head_text[: start - 1], start=1)][
            -3:
        ]
        above += [
            line
            for n, found in comments
            if found
            for line in cut([found[0][found.end(1) :]], self.delimiter, n, self.margin)
        ]
        if self.delimiter == WHITESPACE and self.width == 1:
            above = [Line(line.number, [" ".join(line.cells)]) for line in above]
        fitting = [
            n
            for n in above
            if len(n.cells) == self.width or (len(n.cells) > self.width and self.delimiter != WHITESPACE)
        ]
        fitting = [
            n for n in fitting if not any(map(is_number, n.cells[: self.width])) or n.number == start - 1
        ]
        fitting.sort(key=lambda line: (line not in self.head, -line.number))
        if (
            len(fitting) > 1
            and self.width > 1
            and fitting[1] in self.head
            and not any(map(is_number, fitting[1].cells))
        ):
            fitting[:2] = fitting[1], fitting[0]  # names, and then units
        return fitting

    def has_decimal_commas(self, start: int, header_width: int) -> bool:
        """Whether lines such as -0,25 are single numbers, not pairs; an error if nothing tells."""
        lines = [n for n in {n.number: n for n in (*self.head, *self.tail)}.values() if n.number >= start]
        joined = [",".join(line.cells) for line in lines]
        if header_width == 2 or not all(map(_COMMA_NUMBER.fullmatch, joined)) or "," not in "".join(joined):
            return False
        # A pair of integers has no lone member, no -0 and no leading zero.
        if any("," not in text or re.search(r"^[-−]0,|,0\d", text) for text in joined):
            return True
        firsts = [parse_number(line.cells[0], ".") or 0 for line in lines]
        if header_width == 1 and firsts != sorted(set(firsts)):  # one name, and no index column under it
            return True
        raise InputError(
            f"line {lines[0].number}: {joined[0]!r} may be one number with a decimal comma or two columns; "
            "set `decimal` to ',' or to '.'"
        )


def layout_of(text: str, decimal: str | None, delimiter: str | None, first_line: int | None) -> Layout:
    """The head grows until it reaches well into the numbers."""
    tail = (
        text[-2_000_000:].rstrip().split("\n")
        if text.count("\n", -2_000_000) > 3
        else text.rstrip().split("\n")
    )
    tail = tail[len(text) > 2_000_000 and len(tail) > 4 :][-SAMPLE_LINES:]
    tail_starts = (
        text.count(
            "\n", 0, len(text.rstrip()) if len(text) < 4096 else len(text) - 4096 + len(text[-4096:].rstrip())
        )
        + 2
        - len(tail)
    )
    head: list[str] = []
    at = rows = 0
    while (
        at <= len(text)
        and rows < SAMPLE_LINES
        and len(head) < (first_line or 0) + MOST_TITLE_LINES
        and (rows < 5 or at < 1e6)
    ):
        end = text.find("\n", at) % (len(text) + 1)
        head.append(text[at:end])
        at, rows = end + 1, rows + (len(head) >= (first_line or 0) and bool(re.match(r"\W*\d", head[-1])))
    said = [line for line in (tail if len(tail) > 3 else head) if line.strip() and not COMMENT.match(line)]
    data = [line for line in said if re.search(r"\d", line) and not SUMMARY.match(line)]
    return Layout(head, tail, tail_starts, delimiter or guess_delimiter(data or said, decimal))
