"""The published timing curves, and how ours are compared with them.

The points in published.csv are P. L. Combettes and Z. C. Woodstock's results: at most 25 of each curve of
their Figures 7, 10 and 12, read from the vector paths of the reprint in Z. Woodstock's thesis (2021).
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..operators.arrays import Array
from ..results.logged import PAPER_LEVEL_DB, Timed
from ..results.storage import Record, load_table

Points = Sequence[tuple[float, float]]  # a cost such as seconds, and the error in dB
FIRST_LEVEL_DB = -8.0  # Above this level the curves are nearly vertical, and a gap in dB says nothing.


@dataclass(frozen=True)
class PublishedFigure:
    """The curves of one published figure. `size` is the side or length of the authors' input."""

    number: int
    size: int
    curves: Mapping[str, Points]


def crossing(points: Points) -> float | None:
    """Return the interpolated cost at which the error first reaches −30 dB, or None if it never does."""
    costs, errors = np.transpose(points)
    reached = np.flatnonzero(errors <= PAPER_LEVEL_DB)
    if len(reached) == 0 or reached[0] == 0:
        return None
    around = [reached[0], reached[0] - 1]
    return float(np.interp(PAPER_LEVEL_DB, errors[around], costs[around]))


def laid_over(published: Points, ours: Points) -> Array | None:
    """Return the published points, stretched in time so that both curves cross −30 dB together."""
    their_crossing = crossing(published)
    our_crossing = crossing(ours)
    if not their_crossing or not our_crossing:
        return None
    return np.array(published) * [our_crossing / their_crossing, 1]


def misfit_db(ours: Points, published: Points) -> float | None:
    """Return the root mean square gap of two curves between −8 and −30 dB. It depends on no clock."""
    stretched = laid_over(published, ours)
    if stretched is None:
        return None
    costs, errors = stretched.T
    shown = (errors <= FIRST_LEVEL_DB) & (errors >= PAPER_LEVEL_DB)
    gaps = np.interp(costs[shown], *np.transpose(ours)) - errors[shown]
    return float(np.sqrt(np.mean(gaps**2)))


def why_not_comparable(figure: PublishedFigure, observation: Record, timing: Timed) -> str | None:
    """Say why this run's curves cannot be compared with the published ones, or return None."""
    if reason := why_not_the_original(observation, figure.size):
        return reason
    if observation["parameters"]["recipe"] != "published" or not timing.record["as_published"]:
        return "These runs do not follow the protocol of the published figure."
    return None


def why_not_the_original(observation: Record, size: int) -> str | None:
    """Say what the source is, or return None if it is the authors' input at their size."""
    kind = observation["parameters"]["origin"]["kind"]
    if kind == "original" and set(observation["shape"]) == {size}:
        return None
    source = {"original": "resized original", "own file": "file of your own"}.get(kind, kind)
    return f"Depends on the source, here a {source}."


def by_activation(rows: list[Record]) -> Mapping[str, Points]:
    """Return the two curves of a timing figure, from the rows of its table."""
    curves: dict[str, list[tuple[float, float]]] = {"full": [], "block": []}
    for row in rows:
        curves[row["activation"]].append((row["seconds"], row["error_db"]))
    return curves


_POINTS = load_table(Path(__file__).with_suffix(".csv"))


def _figure(number: int, size: int) -> PublishedFigure:
    rows = [row for row in _POINTS if row["figure"] == number]
    return PublishedFigure(number, size, by_activation(rows))


# The figures are listed by the paper's section.
FIGURES = {"5.2": _figure(7, 1024), "5.3": _figure(10, 256), "5.4": _figure(12, 600)}
