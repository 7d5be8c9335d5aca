"""Every reported number as a LaTeX macro."""

import math
import re
from collections.abc import Iterator
from typing import Any

from ..io.results import Record
from .conclusion import verdict_counts

_DIGITS = ("Zero", "One", "Two", "Three", "Four", "Five", "Six", "Seven", "Eight", "Nine")
_HEAD = "% Every number of this run. \\input this file; each macro works in text and in mathematics.\n"


def macro_name(*words: str) -> str:
    """TeX allows only letters, so digits are spelled out and all else parts words."""
    parts = re.findall(r"[A-Za-z]+|[0-9]", " ".join(words))
    return "firmvi" + "".join(_DIGITS[int(part)] if part.isdigit() else part.capitalize() for part in parts)


def _typeset(value: float) -> str:
    if isinstance(value, int) or value.is_integer():
        text = str(int(value)) if abs(value) < 1e15 else f"{value:.4g}"
    else:
        text = f"{value:.4g}"
    mantissa, _, exponent = text.partition("e")
    return rf"{mantissa}\times10^{{{int(exponent)}}}" if exponent else text


def _named_values(tables: Record) -> Iterator[tuple[tuple[str, ...], Any]]:
    for (by, verdict), count in verdict_counts(tables["claims"]).items():
        yield ("claims", by, verdict), count
    for row in tables["claims"]:
        name = (row["experiment"], row["claim"])
        yield name, row["reproduced"]
        for part in ("stated", "low", "high"):
            yield (*name, part), row[part]
    for experiment, facts in tables["facts"].items():
        for fact, value in facts.items():
            yield (experiment, fact), value
    for experiment, rows in tables["rankings"].items():
        for row in rows:
            for column in ("work", "seconds", "nearest_db", "rank_by_work", "rank_by_seconds"):
                yield (experiment, row["run"], "ranking", column), row[column]
    for row in tables["summary"]:
        for column, value in row.items():
            yield (row["experiment"], row["run"], column), value


def numbers_tex(tables: Record) -> str:
    """`tables` has the `claims` and `summary` rows, and each experiment's `facts` and `rankings`."""
    macros: dict[str, str] = {}
    for words, value in _named_values(tables):
        if isinstance(value, bool) or not isinstance(value, int | float) or not math.isfinite(value):
            continue
        name = macro_name(*words)
        while name in macros:
            name += "Again"
        macros[name] = _typeset(value)
    lines = [rf"\newcommand{{\{name}}}{{\ensuremath{{{text}}}}}" for name, text in macros.items()]
    return _HEAD + "\n".join(lines) + "\n"
