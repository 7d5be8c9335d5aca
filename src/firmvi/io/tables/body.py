"""Read one column of a text table or a sheet, or all of them."""

import re
from dataclasses import dataclass
from pathlib import Path

from ...operators.arrays import Array
from ..files import InputError, decode, warn
from .cells import ALL, NUMBER, SUMMARY, TEXT, pick_column
from .decimals import decimal_of, has_decimal_commas
from .delimited import COMMENT, DECLARED_DELIMITER, Line, is_number
from .layout import Layout, layout_of
from .rows import RowReader
from .titles import headers_of, start_of
from .workbooks import is_workbook, sheet_lines


@dataclass(frozen=True, eq=False)
class Table:
    """The numbers that were read from a table.

    `lines` has the line of each value or row, counted from 1. `skipped` says what each other line with
    content is.
    """

    values: Array
    lines: Array
    skipped: dict[int, str]
    header: list[str]
    decimal: str


def _text_of(file: Path, sheet: str | None, last_line: int | None) -> tuple[str, str | None]:
    """Return the file's text, and its delimiter if the file declares one."""
    delimiter = None
    if is_workbook(file):
        delimiter = "\t"
        rows = {line.number: "\t".join(line.cells).replace('"', "'") for line in sheet_lines(file, sheet)}
        text = "\n".join(rows.get(number, "") for number in range(1, max(rows) + 1))
    else:
        text = decode(file, legacy_ok=True)
        if declared := DECLARED_DELIMITER.match(text):
            delimiter = declared[1]
            text = text[declared.end() :]
    if last_line is not None:
        text = "\n".join(text.split("\n", last_line)[:last_line])
    return text.removesuffix('\n""\n'), delimiter


def _likely_column(layout: Layout, column: int | str | None) -> int:
    """Return the column that is asked for by its number, or else the last one with numbers."""
    if isinstance(column, int) and 0 < column <= layout.width:
        return column - 1
    return max((k for k, kind in enumerate(layout.kinds) if kind == NUMBER), default=0)


def _column_index(layout: Layout, column: int | str | None, first_line: int | None) -> int:
    """Return the index of the chosen column. A name is looked for above any column's data."""
    start = first_line or start_of(layout, _likely_column(layout, column), [])
    headers = [line.cells for line in headers_of(layout, start)]
    if isinstance(column, str):
        naming = [cells for cells in headers if column.strip().casefold() in map(str.casefold, cells)]
        headers = naming or headers
    header = headers[0] if headers else []
    widths = [layout.width]
    if column or layout.width > 1:
        widths.append(len(header))
    if column:  # The chosen column may be one that most rows leave empty.
        rows = layout.head + layout.rows
        widths += [len(row.cells) for row in rows if row.number >= start and is_number(row.cells[-1])]
    return pick_column(column, max(widths), header)


def _lines_above(layout: Layout, start: int, headers: list[Line]) -> dict[int, str]:
    texts = enumerate(layout.head_text[: start - 1], start=1)
    kinds = {number: "comment" for number, text in texts if COMMENT.match(text)}
    for line in layout.head:
        if line.number < start:
            kinds[line.number] = "header" if line in headers else "title"
    return kinds


def _may_be_pandas_header(layout: Layout, first: int, column: int) -> bool:
    """Return whether the first line is 0,1,2,… and the lines below it have fractions."""
    rows = [line for line in layout.head if line.number >= first]
    if len(rows) <= 2 or rows[0].cells != [str(k) for k in range(layout.width)]:
        return False
    return all(re.search("[.,e]", row.cells[column]) for row in rows[1:] if column < len(row.cells))


def _may_be_summary(layout: Layout, last: int) -> bool:
    """Return whether the last row has a word such as "total", or stands apart without a label."""
    rows = [line for line in layout.tail if line.number <= last][-3:]
    if len(rows) < 3 or layout.width == 1:
        return False
    *others, final = rows
    if final.cells[0]:
        return layout.kinds[0] == TEXT and bool(SUMMARY.fullmatch(final.cells[0]))
    return all(row.cells[0] for row in others) and final.number > others[-1].number + 1


def _doubts(layout: Layout, first: int, last: int, column: int, headers: list[Line]) -> list[str]:
    """Return a warning for each line that was taken for data, but looks as if it might not be."""
    doubts = []
    if not headers and _may_be_pandas_header(layout, first, column):
        doubts.append(
            f"line {first} was taken for data, but pandas writes such a header; "
            f"if it is one, set `first_line` to {first + 1}"
        )
    if _may_be_summary(layout, last):
        doubts.append(
            f"line {last} was taken for data, but may be a summary; if so, set `last_line` to {last - 1}"
        )
    return doubts


def read_table(
    file: Path,
    column: int | str | None,
    decimal: str | None = None,
    first_line: int | None = None,
    last_line: int | None = None,
    sheet: str | None = None,
    blanks: str | None = None,
) -> Table:
    """Read one column, or `ALL`. A table that has a single row is read along that row."""
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal must be '.' or ',', got {decimal!r}")
    if blanks not in (None, "skip", "refuse"):
        raise InputError(f"for a signal, blanks must be 'skip' or 'refuse', got {blanks!r}")
    if any(line is not None and line < 1 for line in (first_line, last_line)):
        raise InputError("lines are counted from 1")
    text, delimiter = _text_of(file, sheet, last_line)
    layout = layout_of(text, decimal, delimiter, first_line)
    may_be_cut_at_marks = decimal is None and layout.delimiter == "," and layout.width <= 2
    if may_be_cut_at_marks and has_decimal_commas(layout, first_line or start_of(layout, 0, [])):
        decimal = ","
        layout = layout_of(text, decimal, delimiter, first_line)

    is_one_row = len(layout.rows) == 1 and column in (None, 1) and layout.width > 1
    index = ALL if is_one_row or column == ALL else _column_index(layout, column, first_line)
    doubts: list[str] = []
    start = first_line or start_of(layout, index, doubts)
    headers = headers_of(layout, start)
    header = headers[0].cells if headers else []
    columns = list(range(layout.width)) if index == ALL else [index]
    if column == ALL and header[:1] == [""] and len(columns) > 1:
        del columns[0]  # The first column is pandas's index.

    if decimal is None:
        decimal = "." if is_workbook(file) else decimal_of(text, layout, start, columns)
    reader = RowReader(layout, columns, index == ALL, headers, decimal, blanks == "skip")
    values, lines = reader.read(text, start)
    if len(lines) and first_line is None and last_line is None:
        doubts += _doubts(layout, lines[0], lines[-1], columns[0], headers)
    for doubt in doubts:
        warn(file, doubt)
    skipped = _lines_above(layout, start, headers) | reader.skipped
    return Table(
        values if column == ALL else values.ravel(), lines, dict(sorted(skipped.items())), header, decimal
    )
