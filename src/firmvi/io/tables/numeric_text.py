"""A whole table of numbers, cell by cell. `read_column` is far faster, and judges the lines by one column."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from ...operators.arrays import Array
from ..files import InputError, decode
from .body import read_table
from .delimited import Line, split
from .rows import cell_value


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
        """Return the chosen columns, or all of them, as a matrix."""
        for line in self.lines:
            if len(line.cells) > max(self.width, len(self.header)) or (
                columns is None and len(line.cells) != self.width
            ):
                raise InputError(
                    f"line {line.number} has {len(line.cells)} values, but most have {self.width}"
                )
        chosen = range(self.width) if columns is None else columns
        return np.array(
            [[cell_value(line, column, self.decimal) for column in chosen] for line in self.lines]
        )


def read_numeric_table(file: Path, decimal: str | None = None) -> NumericTable:
    """Read a whole table. Its rows are those of the last column that can be read."""
    text, errors = decode(file, legacy_ok=True), []
    for column in range(len(split(text, decimal)[0][-1].cells), 0, -1):
        try:
            table = read_table(file, column, decimal)
        except InputError as error:
            errors.append(error)
            continue
        taken = set(table.lines.tolist())
        return NumericTable(
            table.header, [n for n in split(text, table.decimal)[0] if n.number in taken], table.decimal
        )
    raise errors[-1]
