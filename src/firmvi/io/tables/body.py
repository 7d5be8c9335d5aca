"""The numbers of a text table.

NumPy parses it in pieces; a piece that it cannot vouch for is read line by line.
"""

import re
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ...operators.arrays import Array
from ..files import InputError, decode, warn
from .delimited import COMMENT, DECLARED_DELIMITER, WHITESPACE, Line, decimal_mark, is_number, parse_number
from .layout import ALL, SUMMARY, TEXT, Layout, cut, layout_of, pick_column
from .workbooks import is_workbook, sheet_lines

PIECE = 2**18  # characters
_NUMERALS = b'0123456789.,;|+-:" \t'
_LABELS = (
    b"total sum mean ave avg median min max std count rms gesamt mittel moyenne somme \n# \n% \n//".split(
        b" "
    )
)


@dataclass(frozen=True, eq=False)
class Table:
    """`lines` has the line of each value or row, from 1.

    `skipped` says what each other line with content is.
    """

    values: Array
    lines: Array
    skipped: dict[int, str]
    header: list[str]
    decimal: str


def cell_value(line: Line, column: int, decimal: str) -> float:
    cell = line.cells[column] if column < len(line.cells) else ""
    value = parse_number(cell, decimal)
    if value is not None and np.isfinite(value):
        return value
    where = f"line {line.number}, column {column + 1}"
    if line.cells == [""] or value is not None:
        raise InputError(f"{where} holds {cell!r}; NaN, infinity and missing values cannot be used")
    what = f"holds {cell!r}, which is not a number" if cell else "is empty"
    raise InputError(f"{where} {what}; mend it, or leave it out with `first_line` or `last_line`")


@dataclass
class _Reader:
    layout: Layout
    columns: list[int]
    is_matrix: bool
    headers: list[Line]
    decimal: str
    skipped: dict[int, str] = field(default_factory=dict)

    def quickly(self, piece: str, first: int) -> tuple[Array, Array] | None:
        """Only where each line is a row with the same number of cells, and none has a summary's word."""
        delimiter, margin = self.layout.delimiter, self.layout.margin
        words = b"\n" + piece.encode().translate(None, _NUMERALS).lower()
        if any(label[-1:] in words and label[:1] in words and label in words for label in _LABELS):
            return None
        if self.decimal == ",":
            piece = piece.replace(".", "x").replace(",", ".")
        texts = piece.split("\n")
        numbers = np.arange(first, first + len(texts))
        if not all(texts):
            numbers, texts = numbers[[bool(text) for text in texts]], [text for text in texts if text]
        if not texts:
            return None
        split = None if delimiter == WHITESPACE else delimiter
        width = len(texts[0].split(split))
        if '"' in texts[0]:
            width = np.loadtxt(texts[:1], str, delimiter=split, quotechar='"', comments=None, ndmin=1).size
        filled = len(next(cut(texts[:1], delimiter, 0, margin), Line(0, [])).cells)
        if filled > self._widest or ((split is None or self.is_matrix) and filled != self.layout.width):
            return None
        if width - margin > self._widest and not all(
            text.endswith(delimiter * (width - margin - self._widest)) for text in texts
        ):
            return None
        # NumPy checks that the columns it is asked for are there. Those not chosen are read as one character.
        chosen = {column + margin for column in self.columns}
        is_counted = split is not None and piece.count(split) == len(texts) * (width - 1)
        asked = sorted({*chosen, width - 1} if is_counted else range(width))
        dtype = np.dtype(
            float if len(asked) == len(chosen) else [(str(k), float if k in chosen else "U1") for k in asked]
        )
        options: dict[str, Any] = {"usecols": asked if is_counted else None, "ndmin": 1 if dtype.names else 2}
        try:
            rows: Any = np.loadtxt(texts, dtype, comments=None, delimiter=split, quotechar='"', **options)
            values = np.stack([rows[str(k)] for k in sorted(chosen)], axis=1) if dtype.names else rows
        except (ValueError, KeyError):
            return None
        return (
            (values, numbers)
            if values.shape == (len(texts), len(chosen)) and np.isfinite(values).all()
            else None
        )

    @property
    def _widest(self) -> int:
        return max(
            [self.layout.width, *(len(line.cells) for line in self.headers[:1] if self.layout.width > 1)]
        )

    def slowly(self, piece: str, first: int) -> tuple[Array, Array]:
        texts, rows, numbers, layout = piece.split("\n"), [], [], self.layout
        self.skipped |= {first + k: "comment" for k, text in enumerate(texts) if COMMENT.match(text)}
        for line in cut(texts, layout.delimiter, first, layout.margin):
            if any(line.cells == header.cells for header in self.headers) and not any(
                map(is_number, line.cells)
            ):
                self.skipped[line.number] = "header"
            elif layout.is_summary(line):
                self.skipped[line.number] = "summary"
            else:
                self._require_width(line)
                rows.append([cell_value(line, column, self.decimal) for column in self.columns])
                numbers.append(line.number)
        return np.reshape(rows, (-1, len(self.columns))), np.array(numbers, int)

    def _require_width(self, line: Line) -> None:
        """More cells may be a note, but a number among them may be half of a value that was cut in two."""
        width, extra, spaced = (
            self.layout.width,
            line.cells[self._widest :],
            self.layout.delimiter == WHITESPACE,
        )
        is_note = bool(extra) and (
            extra[0].startswith("#") or not (any(map(is_number, extra)) or (spaced and width == 1))
        )
        is_short = len(line.cells) < width and (spaced or self.is_matrix)
        if (extra and not is_note and is_number(line.cells[self.columns[0]])) or is_short:
            raise InputError(f"line {line.number} has {len(line.cells)} values, but most have {width}")


def _pieces(text: str, first: int) -> Iterator[tuple[str, int]]:
    """Whole lines from line `first` on, with the number of each piece's first."""
    at = 0
    for _ in range(first - 1):
        at = text.find("\n", at) % (len(text) + 1) + 1
    while at < len(text):
        end = text.find("\n", at + PIECE) % (len(text) + 1)
        for _ in range(50 * (text.find('"', at, end) >= 0)):  # not inside a quoted cell
            if end == len(text) or text.count('"', at, end) % 2 == 0:
                break
            end = text.find("\n", end + 1) % (len(text) + 1)
        yield text[at:end], first
        at, first = end + 1, first + text.count("\n", at, end) + 1


def _decimal(text: str, layout: Layout, start: int, columns: list[int]) -> str:
    """By the first lines whose chosen cells have a mark; by the whole table if those allow both readings."""

    def chosen(lines: Iterable[Line]) -> list[Line]:
        return [
            Line(n.number, [n.cells[k] for k in columns if k < len(n.cells)])
            for n in lines
            if n.number >= start
        ]

    def is_marked(lines: list[Line]) -> bool:
        return any("." in cell or "," in cell for line in lines for cell in line.cells)

    sample, delimiter = chosen([*layout.head, *layout.tail]), layout.delimiter
    may_have_commas = "," in text and (delimiter != "," or '"' in text)
    for piece, first in _pieces(text, start) if may_have_commas and not is_marked(sample) else ():
        try:
            split, used = None if delimiter == WHITESPACE else delimiter, [k + layout.margin for k in columns]
            with warnings.catch_warnings(action="error"):  # older NumPy only warns of a fraction
                np.loadtxt(piece.split("\n"), np.int64, None, split, usecols=used, quotechar='"')
        except (ValueError, Warning):
            if is_marked(sample := chosen(cut(piece.split("\n"), delimiter, first, layout.margin))):
                break
    try:
        return decimal_mark(sample, delimiter)
    except InputError as error:
        if "mixed" in str(error):
            raise
    return decimal_mark(
        [n for n in cut(text.split("\n"), delimiter, 1, layout.margin) if n.number >= start], delimiter
    )


def _text_of(file: Path, sheet: str | None, last_line: int | None) -> tuple[str, str | None]:
    """The text, and its delimiter if the file says so."""
    delimiter: str | None
    if is_workbook(file):
        rows = {line.number: "\t".join(line.cells).replace('"', "'") for line in sheet_lines(file, sheet)}
        text, delimiter = "\n".join(rows.get(number, "") for number in range(1, max(rows) + 1)), "\t"
    else:
        text = decode(file, legacy_ok=True)
        declared = DECLARED_DELIMITER.match(text)
        text, delimiter = (text[declared.end() :], declared[1]) if declared else (text, None)
    text = text if last_line is None else "\n".join(text.split("\n", last_line)[:last_line])
    return text.removesuffix('\n""\n'), delimiter


def _chosen(layout: Layout, column: int | str | None, first_line: int | None) -> tuple[int, int, list[Line]]:
    """The column, the first line of data, and the headers. A name is looked for above any column's data."""

    def start(index: int) -> int:
        return first_line or layout.head[layout.start(index)].number

    if column == ALL:
        return ALL, (first := start(ALL)), layout.headers(first)
    rough = start(
        column - 1
        if isinstance(column, int) and 0 < column <= layout.width
        else len(layout.kinds) - 1 - layout.kinds[::-1].index("number")
        if "number" in layout.kinds
        else 0
    )
    headers = layout.headers(rough)
    named = [
        h.cells
        for h in headers
        if isinstance(column, str) and column.strip().casefold() in map(str.casefold, h.cells)
    ]
    header = next(iter(named or [h.cells for h in headers]), [])
    filled = [
        len(row.cells)
        for row in (*layout.head, *layout.rows)
        if row.number >= rough and is_number(row.cells[-1])
    ]
    width = max(
        layout.width, len(header) if layout.width > 1 or named or column else 1, *(filled if column else ())
    )
    index = pick_column(column, width, header)
    layout.doubts.clear()
    return index, (first := start(index)), layout.headers(first)


def read_table(
    file: Path,
    column: int | str | None,
    decimal: str | None = None,
    first_line: int | None = None,
    last_line: int | None = None,
    sheet: str | None = None,
) -> Table:
    """One column, or `ALL`. A table of a single row is read along it."""
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal must be '.' or ',', got {decimal!r}")
    if any(line is not None and line < 1 for line in (first_line, last_line)):
        raise InputError("lines are counted from 1")
    text, delimiter = _text_of(file, sheet, last_line)
    layout = layout_of(text, decimal, delimiter, first_line)
    if decimal is None and layout.delimiter == "," and layout.width <= 2:
        start = first_line or layout.head[layout.start(0)].number
        above = [len(line.cells) for line in layout.head if line.number < start]
        if layout.has_decimal_commas(start, above[-1] if above else 0):
            return read_table(file, column, ",", first_line, last_line, sheet)
    is_one_row = len(layout.rows) == 1 and column in (None, 1) and layout.width > 1
    index, start, headers = _chosen(layout, ALL if is_one_row else column, first_line)
    columns = list(range(layout.width)) if index == ALL else [index]
    if index == ALL and headers and headers[0].cells[0] == "" and not is_one_row:
        columns = columns[1:]  # pandas's index
    decimal = decimal or (
        "." if delimiter == "\t" and is_workbook(file) else _decimal(text, layout, start, columns)
    )
    reader = _Reader(layout, columns, index == ALL, headers, decimal)
    with warnings.catch_warnings(action="ignore"):
        parts = [reader.quickly(*piece) or reader.slowly(*piece) for piece in _pieces(text, start)]
    if not parts:
        raise InputError(f"there is no line {start}")
    values, lines = (np.concatenate(part) for part in zip(*parts, strict=True))
    skipped = {
        n: "comment" for n, line in enumerate(layout.head_text[: start - 1], start=1) if COMMENT.match(line)
    }
    skipped |= {
        line.number: "header" if line in headers else "title" for line in layout.head if line.number < start
    }
    for doubt in (
        *layout.doubts,
        *_doubts(layout, lines, columns, headers) * (first_line is None and last_line is None),
    ):
        warn(file, doubt)
    values = values if column == ALL else values.ravel()
    return Table(
        values,
        lines,
        dict(sorted((skipped | reader.skipped).items())),
        headers[0].cells if headers else [],
        decimal,
    )


def _doubts(layout: Layout, lines: Array, columns: list[int], headers: list[Line]) -> list[str]:
    """Lines that were taken for data, but look as if they might not be."""
    doubts, rows = [], [line for line in layout.head if len(lines) and line.number >= lines[0]]
    is_numbering = len(rows) > 2 and not headers and rows[0].cells == [str(k) for k in range(layout.width)]
    if is_numbering and all(
        re.search("[.,e]", cell) for row in rows[1:] for cell in row.cells[columns[0] :][:1]
    ):
        doubts.append(
            f"line {lines[0]} was taken for data, but pandas writes such a header; "
            f"if it is one, set `first_line` to {lines[0] + 1}"
        )
    last = [line for line in layout.tail if len(lines) and line.number <= lines[-1]][-3:]
    if len(last) == 3 and layout.width > 1:
        label = last[-1].cells[0]
        is_unlike = (
            not label and all(line.cells[0] for line in last[:2]) and last[-1].number > last[-2].number + 1
        )
        if is_unlike or (layout.kinds[0] == TEXT and SUMMARY.fullmatch(label)):
            doubts.append(
                f"line {lines[-1]} was taken for data, but may be a summary; "
                f"if so, set `last_line` to {lines[-1] - 1}"
            )
    return doubts
