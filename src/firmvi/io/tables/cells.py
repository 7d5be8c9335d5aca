"""How a table's lines are cut into cells, and what kind of thing a cell holds."""

import csv
import re
from collections.abc import Iterable, Iterator

from ..files import InputError
from .delimited import COMMENT, WHITESPACE, Line, is_number

ALL = -1  # In place of a column's index, this selects every column, for a matrix.
NUMBER, TIME, MISSING, TEXT = "number", "time", "missing", "text"
SUMMARY = re.compile(
    r"(?i)((grand |sub ?)?totals?|sum|mean|average|avg|median|min(imum)?|max(imum)?|std\.? ?(dev)?|stdev"
    r"|count|rms|summe|gesamt|mittelwert|moyenne|somme)\b\W*(\(.*\))?"
)
# What a spreadsheet or an instrument leaves of a missing or mistyped value; never a header.
BROKEN = re.compile(
    r"(?i)n/?a|null|none|[-?*]+|#(?! ).+|over(load|flow|range)?|under(flow|range)|ovf|ovld|err|missing"
    r"|(about|approx\.?|ca\.?|[~<>≈]) ?-?\d+|(\S+ )?\W*\d*[.,]\d+\S*( \S+)?"
)
_TIME = re.compile(r"\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4}([ T].*)?|\d+:\d\d.*")


def kind_of(cell: str) -> str:
    if is_number(cell):
        return NUMBER
    if _TIME.fullmatch(cell):
        return TIME
    if not cell or BROKEN.fullmatch(cell):
        return MISSING
    return TEXT


def cell_of(line: Line, column: int) -> str:
    return line.cells[column] if column < len(line.cells) else ""


def has_number(cells: Iterable[str]) -> bool:
    return any(map(is_number, cells))


def pick_column(column: int | str | None, width: int, header: list[str]) -> int:
    if column is None and width == 1:
        return 0
    names = [name.casefold() for name in header]
    if isinstance(column, str) and names.count(column.strip().casefold()) == 1:
        return names.index(column.strip().casefold())
    if isinstance(column, int) and 1 <= column <= width:
        return column - 1
    choices = f"a number from 1 to {width}"
    if len(header) == width:
        choices += f" or one of {header}"
    found = f"there are {width} columns or channels" if column is None else f"no single column is {column!r}"
    raise InputError(f"{found}; set `column` to {choices}")


def _require_closed_quotes(cells: list[str], delimiter: str, number: int) -> None:
    """Refuse a quoted cell that holds rows of numbers. It may hold several lines of text."""
    swallowed = [row for cell in cells for row in cell.split("\n")[1:]]
    if any(has_number(row.split(delimiter)) for row in swallowed):
        raise InputError(f"line {number}: a quotation mark is not closed, and swallows the lines below")


def cut(texts: Iterable[str], delimiter: str, first: int, margin: int = 0) -> Iterator[Line]:
    """Cut each line into cells, and number the lines from `first`. Comments and empty lines are skipped."""
    prepared = ("" if COMMENT.match(text) or text.isspace() else text for text in texts)
    if delimiter == WHITESPACE:
        prepared = (text.replace("\t", " ").strip() for text in prepared)
    reader = csv.reader((f"{text}\n" for text in prepared), delimiter=delimiter, skipinitialspace=True)
    done = 0
    for cells in reader:
        number = first + done
        if reader.line_num > done + 1:
            _require_closed_quotes(cells, delimiter, number)
        done = reader.line_num
        trimmed = [cell.strip().strip("\u200b") for cell in cells]
        while trimmed and not trimmed[-1]:
            trimmed.pop()
        if trimmed:
            yield Line(number, trimmed[margin:] or trimmed)
        elif cells == [""]:  # a lone "" is how pandas writes a missing value
            yield Line(number, [""])


def end_of_line(text: str, start: int) -> int:
    end = text.find("\n", start)
    return len(text) if end < 0 else end
