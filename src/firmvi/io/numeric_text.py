"""Tables of numbers in text files, below any title and header."""

import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from ..operators.arrays import Array
from .delimited import Line, decimal_mark, is_number, parse_number, split
from .files import InputError, decode

# What a spreadsheet leaves of a missing or mistyped value; never a header.
_BROKEN_VALUE = re.compile(r"(?i)n/?a|null|none|-|\?|#.*|(\S+ )?\W*\d*[.,]\d+\S*( \S+)?")
_COMMA_NUMBER = re.compile(r"(?i)[+−-]?\d+(,\d+)?(e[+-]?\d+)?")


@dataclass(frozen=True)
class NumericTable:
    header: list[str]
    lines: list[Line]
    decimal: str

    @cached_property
    def width(self) -> int:
        """The number of values that most lines have."""
        return Counter(len(line.cells) for line in self.lines).most_common(1)[0][0]

    def values(self, columns: list[int] | None = None) -> Array:
        """The chosen columns, or all, as a matrix."""
        width = max(self.width, len(self.header))
        for line in self.lines:
            if len(line.cells) > width or (columns is None and len(line.cells) != self.width):
                raise InputError(
                    f"line {line.number} has {len(line.cells)} values, but most have {self.width}"
                )
        chosen = range(self.width) if columns is None else columns
        return np.array([[self._value(line, column) for column in chosen] for line in self.lines])

    def _value(self, line: Line, column: int) -> float:
        cell = line.cells[column] if column < len(line.cells) else ""
        value = parse_number(cell, self.decimal)
        if value is not None and np.isfinite(value):
            return value
        where = f"line {line.number}, column {column + 1}"
        if not cell:
            raise InputError(f"{where} is empty")
        if value is None:
            raise InputError(f"{where} holds {cell!r}, which is not a number")
        raise InputError(f"{where} holds {cell!r}; NaN and infinity cannot be used")


def _mask(line: Line) -> list[bool]:
    return [is_number(cell) for cell in line.cells]


def _first_data_line(lines: list[Line]) -> int:
    """Data lines have numbers where the last line with numbers has them; titles and headers do not."""
    model = next((mask for mask in map(_mask, reversed(lines)) if any(mask)), None)
    if model is None:
        raise InputError("the file holds no numbers")
    for index, line in enumerate(lines):
        if not line.cells[0] and index + 1 < len(lines) and lines[index + 1].cells[0] and index == 0:
            continue  # pandas leaves the index column's header empty, and may number the others
        fits = [is_number(c) or not c or bool(_BROKEN_VALUE.fullmatch(c)) for c in line.cells]
        if (
            all(fits)
            or _BROKEN_VALUE.fullmatch(" ".join(line.cells))
            or (any(_mask(line)) and _mask(line) == model)
        ):
            return index
    return len(lines) - 1


def read_numeric_table(file: Path, decimal: str | None = None) -> NumericTable:
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal must be '.' or ',', got {decimal!r}")
    # A lone "" between values is how pandas writes a missing one; dropping it would shift the rest.
    text = re.sub(r'(?m)^""$(?=[\s"]*[+-]?\.?\d)', "NaN", decode(file, legacy_ok=True))
    lines, delimiter = split(text, decimal)
    start = _first_data_line(lines)
    # Of several lines as wide as the data, the first has the names and the next the units.
    candidates = [line.cells for line in lines[max(start - 2, 0) : start]]
    has_units = (
        len(candidates) == 2 and len(candidates[0]) == len(candidates[1]) == len(lines[start].cells) > 1
    )
    header = candidates[0 if has_units else -1] if candidates else []
    if decimal is None and delimiter == "," and _has_decimal_commas(lines[start:], len(header)):
        return read_numeric_table(file, ",")
    if delimiter == " " and len(header) != len(lines[start].cells):  # a title, or names with spaces
        header = [" ".join(header)] if header and len(lines[start].cells) == 1 else []
    return NumericTable(header, lines[start:], decimal or decimal_mark(lines[start:], delimiter))


def _has_decimal_commas(lines: list[Line], header_width: int) -> bool:
    """Whether lines such as -0,25 are single numbers, not pairs; an error if nothing tells."""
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
