"""Tables of numbers in text files, below any title and header."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..operators.arrays import Array
from .delimited import Line, decimal_mark, is_number, parse_number, split
from .files import InputError, decode

# What a spreadsheet leaves of a missing or mistyped value; never a header.
_BROKEN_VALUE = re.compile(r"(?i)n/?a|null|none|-|\?|#.*|[+-]?\d*[.,]\d+\S*")


@dataclass(frozen=True)
class NumericTable:
    header: list[str]
    lines: list[Line]
    decimal: str

    @property
    def width(self) -> int:
        return len(self.lines[0].cells)

    def values(self, columns: list[int] | None = None) -> Array:
        """The chosen columns, or all, as a matrix."""
        width = max(self.width, len(self.header))
        for line in self.lines:
            if len(line.cells) > width or (columns is None and len(line.cells) != self.width):
                raise InputError(
                    f"line {line.number} has {len(line.cells)} values, but line {self.lines[0].number} "
                    f"has {self.width}"
                )
        chosen = range(self.width) if columns is None else columns
        return np.array([[self._value(line, column) for column in chosen] for line in self.lines])

    def _value(self, line: Line, column: int) -> float:
        cell = line.cells[column] if column < len(line.cells) else ""
        value = parse_number(cell, self.decimal)
        if value is None or not np.isfinite(value):
            what = "is empty" if not cell else f"holds {cell!r}, which is not a number"
            raise InputError(
                f"line {line.number}, column {column + 1} "
                + (what if value is None else f"holds {cell!r}; NaN and infinity cannot be used")
            )
        return value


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
        if all(fits) or (any(_mask(line)) and _mask(line) == model):
            return index
    return len(lines) - 1


def read_numeric_table(file: Path, decimal: str | None = None) -> NumericTable:
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal must be '.' or ',', got {decimal!r}")
    text = decode(file, legacy_ok=True)
    lines, delimiter = split(text, decimal)
    start = _first_data_line(lines)
    if decimal is None and delimiter == "," and _may_be_decimal_commas(lines[start:]):
        header_width = len(lines[start - 1].cells) if start else 0
        widths = {len(line.cells) for line in lines[start:]}
        fractions = [line.cells[1] for line in lines[start:] if len(line.cells) == 2]
        if header_width != 2 and (
            widths == {1, 2} or any(re.match(r"0\d", fraction) for fraction in fractions)
        ):
            return read_numeric_table(file, ",")
        if header_width != 2:
            raise InputError(
                f"line {lines[start].number}: {','.join(lines[start].cells)!r} may be one number with a "
                "decimal comma or two columns; set `decimal` to ',' or to '.'"
            )
    header = lines[start - 1].cells if start else []
    if delimiter == " " and len(header) != len(lines[start].cells):  # a title, or names with spaces
        header = [" ".join(header)] if header and len(lines[start].cells) == 1 else []
    return NumericTable(header, lines[start:], decimal or decimal_mark(lines[start:], delimiter))


def _may_be_decimal_commas(lines: list[Line]) -> bool:
    """Whether every line also reads as one number such as -0,25."""
    joined = (",".join(line.cells) for line in lines)
    pattern = re.compile(r"(?i)[+−-]?\d+(,\d+)?(e[+-]?\d+)?")
    return any(len(line.cells) == 2 for line in lines) and all(map(pattern.fullmatch, joined))
