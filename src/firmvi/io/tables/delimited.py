"""CSV, TSV and plain text, as people and spreadsheets save them."""

import csv
import io
import re
from collections import Counter
from dataclasses import dataclass

from ..files import InputError

WHITESPACE = " "
DECLARED_DELIMITER = re.compile(r'"?sep=(.)"?.*')  # Excel declares a delimiter in this way.
# A spreadsheet's error, such as #N/A, is not a comment.
COMMENT = re.compile(r"(?m)^[ \t]*(#|%|//)(?!(?:N/A|DIV/0!|[A-Z]+[!?])).*$")
_THOUSANDS = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}([, '’]\d{3})+(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}([. '’]\d{3})+(,\d*)?"),
}
_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|nan|inf|infinity)", re.IGNORECASE | re.ASCII)
_LOOKALIKES = str.maketrans("−–\xa0\u202f\u2009０１２３４５６７８９．，－＋", "--   0123456789.,-+", "\u200b")


@dataclass(frozen=True)
class Line:
    number: int
    cells: list[str]


def parse_number(cell: str, decimal: str) -> float | None:
    """Return the cell's value under this decimal mark, or None if it is no such number."""
    text = cell.translate(_LOOKALIKES).strip()
    if grouped := _THOUSANDS[decimal].fullmatch(text):
        text = re.sub(re.escape(grouped[1][0]), "", text)
    if decimal == ",":
        if "." in text:
            return None
        text = text.replace(",", ".")
    return float(text) if _NUMBER.fullmatch(text) else None


def is_number(cell: str) -> bool:
    return parse_number(cell, ".") is not None or parse_number(cell, ",") is not None


def decimal_mark(lines: list[Line], delimiter: str) -> str:
    """Return the one decimal mark that the cells can have. Raise if they allow both or neither."""
    only: dict[str, tuple[int, str]] = {}
    either = None
    for line in lines:
        for cell in line.cells:
            if "," not in cell and ("." not in cell or "." in only):
                continue
            with_point, with_comma = parse_number(cell, "."), parse_number(cell, ",")
            if (with_point is None) != (with_comma is None):
                only.setdefault("," if with_point is None else ".", (line.number, cell))
            elif with_point != with_comma and ("," in cell or delimiter == ";"):
                either = either or (line.number, cell)
    if len(only) == 2:
        found = " and ".join(f"line {number} has {cell!r}" for number, cell in only.values())
        raise InputError(f"decimal points and commas are mixed: {found}")
    if either and not only:
        raise InputError(
            f"line {either[0]}: {either[1]!r} may have a decimal mark or a thousands separator; "
            "set `decimal` to '.' or ',', or write it with more or fewer digits"
        )
    return next(iter(only), ".")


def guess_delimiter(lines: list[str], decimal: str | None) -> str:
    sample = [re.sub(r'"[^"]*"', "q", line) for line in lines[-200:]]
    last = sample[-1] if sample else ""
    if all(parse_number(word, ".") is not None for word in last.split()) and not all(
        is_number(cell) or not cell.strip() for cell in last.split("\t")
    ):
        return WHITESPACE  # numbers set apart by spaces, and perhaps by tabs too
    if not re.search(r"[\t;|]|\D,|,\D", last) and all(
        is_number(word) for word in last.split() if "," in word
    ):
        # Or with decimal commas, which shows where no column could start with those digits.
        sure = re.compile(r"(?<!\S)(-0,\d|-?\d+,0\d)|(?<![^\s,])-?[\d:]+ +-?\d+,\d|,\d+ +-?\d")
        if len(last.split()) > 1 and any(map(sure.search, sample)):
            return WHITESPACE
    for delimiter in "\t;|,":
        # Titles and notes may hold any mark, so it takes half of the lines to make a delimiter.
        if (delimiter, decimal) != (",", ",") and 2 * sum(delimiter in line for line in sample) > len(sample):
            return delimiter
    return next((d for d in "\t;|," if d in last and (d, decimal) != (",", ",")), WHITESPACE)


def split(text: str, decimal: str | None = None) -> tuple[list[Line], str]:
    """Return the lines with content, as trimmed cells without empty outer columns, and the delimiter."""
    delimiter = None
    if declared := DECLARED_DELIMITER.match(text):
        delimiter, text = declared[1], text[declared.end() :]
    text = COMMENT.sub("", text)
    delimiter = delimiter or guess_delimiter([line for line in text.split("\n") if line.strip()], decimal)
    if delimiter == WHITESPACE:
        text = text.replace("\t", " ")
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    lines = []
    for cells in reader:
        trimmed = [cell.strip().strip("\u200b") for cell in cells]
        while trimmed and not trimmed[-1]:
            trimmed.pop()
        if trimmed:
            lines.append(Line(reader.line_num, trimmed))
    if not lines:
        raise InputError("the file holds no data")
    width = Counter(len(line.cells) for line in lines).most_common(1)[0][0]
    body = [line for line in lines if len(line.cells) >= width]
    margin = min(next(k for k, cell in enumerate(line.cells) if cell) for line in body)
    return [Line(n.number, n.cells[margin:] or n.cells) for n in lines], delimiter
