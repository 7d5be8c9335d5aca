"""The numbers of a table's rows. NumPy parses them in pieces, or else they are read line by line."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...operators.arrays import Array
from ..files import InputError
from .cells import cell_of, cut, end_of_line, has_number
from .delimited import COMMENT, WHITESPACE, Line, is_number, parse_number
from .layout import Layout

PIECE = 2**18  # characters
MOST_LINES_IN_A_CELL = 50
_NUMERALS = b'0123456789.,;|+-:" \t'
# Pieces of the words of summaries, and the starts of comments.
_LABELS = b"total sum mean ave avg median min max std count rms gesamt mittel moyenne somme".split()
_LABELS += [b"\n#", b"\n%", b"\n//"]
Rows = tuple[Array, Array]  # Rows are given by their values and the numbers of their lines.


def pieces(text: str, first: int) -> Iterator[tuple[str, int]]:
    """Yield pieces of whole lines from line `first` on, each with the number of its first line."""
    start = 0
    for _ in range(first - 1):
        start = end_of_line(text, start) + 1
    while start < len(text):
        end = end_of_line(text, start + PIECE)
        for _ in range(MOST_LINES_IN_A_CELL):
            if end == len(text) or text.count('"', start, end) % 2 == 0:
                break
            end = end_of_line(text, end + 1)  # The piece would have ended inside a quoted cell.
        yield text[start:end], first
        first += text.count("\n", start, end) + 1
        start = end + 1


def cell_value(line: Line, column: int, decimal: str) -> float:
    cell = cell_of(line, column)
    value = parse_number(cell, decimal)
    if value is not None and np.isfinite(value):
        return value
    where = f"line {line.number}, column {column + 1}"
    if line.cells == [""] or value is not None:
        raise InputError(f"{where} holds {cell!r}; NaN, infinity and missing values cannot be used")
    way_out = "mend it, or leave it out with `first_line` or `last_line`"
    if cell:
        raise InputError(f"{where} holds {cell!r}, which is not a number; {way_out}")
    raise InputError(f"{where} is empty; {way_out}. For a signal, `blanks: skip` leaves out all such rows")


def _may_have_labels(piece: str) -> bool:
    """Return whether a piece may hold a summary or a comment. Single letters are a quick test."""
    words = b"\n" + piece.encode().translate(None, _NUMERALS).lower()
    return any(label[-1:] in words and label[:1] in words and label in words for label in _LABELS)


@dataclass
class RowReader:
    layout: Layout
    columns: list[int]
    is_matrix: bool
    headers: list[Line]
    decimal: str
    skips_blanks: bool = False
    skipped: dict[int, str] = field(default_factory=dict)

    def read(self, text: str, start: int) -> Rows:
        with warnings.catch_warnings(action="ignore"):
            parts = [self.quickly(*piece) or self.slowly(*piece) for piece in pieces(text, start)]
        if not parts:
            raise InputError(f"there is no line {start}")
        values, numbers = zip(*parts, strict=True)
        return np.concatenate(values), np.concatenate(numbers)

    @property
    def _separator(self) -> str | None:
        """The delimiter, in the form that NumPy and `str.split` take."""
        return None if self.layout.delimiter == WHITESPACE else self.layout.delimiter

    @property
    def _widest(self) -> int:
        """The most cells that a row may have. A header may name columns that most rows leave empty."""
        if self.headers and self.layout.width > 1:
            return max(self.layout.width, len(self.headers[0].cells))
        return self.layout.width

    def _cells_per_line(self, texts: list[str]) -> int | None:
        """Count the first line's cells, also empty ones. Return None if it is unlike the table's rows."""
        layout = self.layout
        width = len(texts[0].split(self._separator))
        if '"' in texts[0]:
            options: dict[str, Any] = {"delimiter": self._separator, "quotechar": '"', "comments": None}
            width = np.loadtxt(texts[:1], str, ndmin=1, **options).size
        filled = sum(len(line.cells) for line in cut(texts[:1], layout.delimiter, 0, layout.margin))
        must_be_full = self._separator is None or self.is_matrix
        if filled > self._widest or (must_be_full and filled != layout.width):
            return None
        surplus = width - layout.margin - self._widest
        if surplus > 0 and not all(text.endswith(layout.delimiter * surplus) for text in texts):
            return None
        return width

    def _by_numpy(self, texts: list[str], width: int, has_even_lines: bool) -> Array:
        """Parse the chosen columns by NumPy. The others are read as a letter, to check them."""
        chosen = sorted(column + self.layout.margin for column in self.columns)
        asked = sorted({*chosen, width - 1}) if has_even_lines else list(range(width))
        options: dict[str, Any] = {"delimiter": self._separator, "quotechar": '"', "comments": None}
        if has_even_lines:
            options["usecols"] = asked
        if len(asked) == len(chosen):
            return np.loadtxt(texts, float, ndmin=2, **options)
        dtype = np.dtype([(str(k), float if k in chosen else "U1") for k in asked])
        rows: Any = np.loadtxt(texts, dtype, ndmin=1, **options)
        return np.stack([rows[str(k)] for k in chosen], axis=1)

    def quickly(self, piece: str, first: int) -> Rows | None:
        """Parse a piece at once. Return None unless all its lines are plain rows of the same width."""
        if _may_have_labels(piece):
            return None
        if self.decimal == ",":
            # A decimal point becomes a letter, so that it fails to parse.
            piece = piece.replace(".", "x").replace(",", ".")
        texts = piece.split("\n")
        numbers = np.arange(first, first + len(texts))
        if not all(texts):
            numbers = numbers[[bool(text) for text in texts]]
            texts = [text for text in texts if text]
        width = self._cells_per_line(texts) if texts else None
        if width is None:
            return None
        separator = self._separator
        has_even_lines = separator is not None and piece.count(separator) == len(texts) * (width - 1)
        try:
            values = self._by_numpy(texts, width, has_even_lines)
        except (ValueError, KeyError):
            return None
        if values.shape != (len(texts), len(self.columns)) or not np.isfinite(values).all():
            return None
        return values, numbers

    def _other_than_row(self, line: Line) -> str | None:
        if any(line.cells == header.cells for header in self.headers) and not has_number(line.cells):
            return "header"
        if self.layout.is_summary(line):
            return "summary"
        if self.skips_blanks and not self._is_too_short(line) and not cell_of(line, self.columns[0]):
            return "blank"
        return None

    def slowly(self, piece: str, first: int) -> Rows:
        texts = piece.split("\n")
        self.skipped |= {first + k: "comment" for k, text in enumerate(texts) if COMMENT.match(text)}
        rows = []
        numbers = []
        for line in cut(texts, self.layout.delimiter, first, self.layout.margin):
            if kind := self._other_than_row(line):
                self.skipped[line.number] = kind
                continue
            if self._is_too_short(line) or self._is_too_long(line):
                raise InputError(
                    f"line {line.number} has {len(line.cells)} values, but most have {self.layout.width}"
                )
            rows.append([cell_value(line, column, self.decimal) for column in self.columns])
            numbers.append(line.number)
        return np.reshape(rows, (-1, len(self.columns))), np.array(numbers, int)

    def _is_too_short(self, line: Line) -> bool:
        """Return whether a line lacks cells. Between spaces, nothing tells which value is missing."""
        return len(line.cells) < self.layout.width and (self._separator is None or self.is_matrix)

    def _is_too_long(self, line: Line) -> bool:
        """Return whether a line's extra cells hold a number, which may be half of a value that was cut."""
        extra = line.cells[self._widest :]
        if not extra or extra[0].startswith("#") or not is_number(cell_of(line, self.columns[0])):
            return False
        is_lone_value = self._separator is None and self.layout.width == 1
        return has_number(extra) or is_lone_value
