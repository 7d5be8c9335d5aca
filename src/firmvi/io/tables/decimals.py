"""Whether a table has decimal points or decimal commas."""

import re
import warnings
from collections.abc import Iterable

import numpy as np

from ..files import InputError
from .cells import cut
from .delimited import WHITESPACE, Line, decimal_mark, parse_number
from .layout import Layout
from .rows import pieces

_COMMA_NUMBER = re.compile(r"(?i)[+−-]?\d+(,\d+)?(e[+-]?\d+)?")


def has_decimal_commas(layout: Layout, start: int) -> bool:
    """Return whether lines such as -0,25 are single numbers. Raise if they may also be pairs."""
    above = [len(line.cells) for line in layout.head if line.number < start]
    header_width = above[-1] if above else 0
    by_number = {line.number: line for line in layout.head + layout.tail}
    lines = [line for number, line in by_number.items() if number >= start]
    joined = [",".join(line.cells) for line in lines]
    if header_width == 2 or not all(map(_COMMA_NUMBER.fullmatch, joined)) or "," not in "".join(joined):
        return False
    # A pair of integers has no lone member, no -0 and no leading zero.
    if any("," not in text or re.search(r"^[-−]0,|,0\d", text) for text in joined):
        return True
    firsts = [parse_number(line.cells[0], ".") or 0 for line in lines]
    if header_width == 1 and firsts != sorted(set(firsts)):
        # The header names one column, and the first parts do not count up as an index would.
        return True
    raise InputError(
        f"line {lines[0].number}: {joined[0]!r} may be one number with a decimal comma or two columns; "
        "set `decimal` to ',' or to '.'"
    )


def _chosen_cells(lines: Iterable[Line], start: int, columns: list[int]) -> list[Line]:
    rows = (line for line in lines if line.number >= start)
    return [Line(row.number, [row.cells[k] for k in columns if k < len(row.cells)]) for row in rows]


def _has_mark(lines: list[Line]) -> bool:
    return any("." in cell or "," in cell for line in lines for cell in line.cells)


def _are_integers(piece: str, layout: Layout, columns: list[int]) -> bool:
    separator = None if layout.delimiter == WHITESPACE else layout.delimiter
    used = [column + layout.margin for column in columns]
    try:
        with warnings.catch_warnings(action="error"):  # older NumPy only warns of a fraction
            np.loadtxt(piece.split("\n"), np.int64, None, separator, usecols=used, quotechar='"')
    except (ValueError, Warning):
        return False
    return True


def _first_marked(text: str, layout: Layout, start: int, columns: list[int]) -> list[Line]:
    """Return the chosen cells of the table's ends, or of the first piece that has a decimal mark."""
    sample = _chosen_cells(layout.head + layout.tail, start, columns)
    may_have_commas = "," in text and (layout.delimiter != "," or '"' in text)
    if _has_mark(sample) or not may_have_commas:
        return sample
    for piece, first in pieces(text, start):
        if not _are_integers(piece, layout, columns):
            sample = _chosen_cells(
                cut(piece.split("\n"), layout.delimiter, first, layout.margin), start, columns
            )
        if _has_mark(sample):
            break
    return sample


def decimal_of(text: str, layout: Layout, start: int, columns: list[int]) -> str:
    """Return the decimal mark, from the first lines that have one or, in doubt, from the whole table."""
    sample = _first_marked(text, layout, start, columns)
    try:
        return decimal_mark(sample, layout.delimiter)
    except InputError as error:
        if "mixed" in str(error):
            raise
    lines = cut(text.split("\n"), layout.delimiter, 1, layout.margin)
    return decimal_mark([line for line in lines if line.number >= start], layout.delimiter)
