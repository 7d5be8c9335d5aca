"""The published timing curves, and how ours are compared with them.

The points are P. L. Combettes and Z. C. Woodstock's results: at most 25 of each curve of their Figures 7, 10
and 12, read from the vector paths of the reprint in Z. Woodstock's thesis (2021).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..operators.arrays import Array
from ..results.logged import PAPER_LEVEL_DB, Timed
from ..results.storage import Record

Points = Sequence[tuple[float, float]]  # a cost such as seconds, and the error in dB
FIRST_LEVEL_DB = -8.0  # Above this level the curves are nearly vertical, and a gap in dB says nothing.


@dataclass(frozen=True)
class PublishedFigure:
    """The curves of one published figure. `size` is the side or length of the authors' input."""

    number: int
    size: int
    curves: dict[str, Points]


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
    params = observation["parameters"]
    source = other_source(observation, figure.size)
    if source:
        return f"Depends on the source, here a {source}."
    if params["recipe"] != "published" or not timing.record["as_published"]:
        return "These runs do not follow the protocol of the published figure."
    return None


def other_source(observation: Record, size: int) -> str | None:
    """Name the source, or return None if it is the authors' input at their size."""
    kind = observation["parameters"]["origin"]["kind"]
    if kind == "original" and set(observation["shape"]) == {size}:
        return None
    return {"original": "resized original", "own file": "file of your own"}.get(kind, kind)


# The figures are listed by the paper's section.
# fmt: off
FIGURES = {
    "5.2": PublishedFigure(
        number=7,
        size=1024,
        curves={
            "full": [
                (0.0, 0.0), (44.71, -5.15), (89.42, -7.71), (134.14, -9.64), (178.85, -11.28),
                (223.56, -12.74), (268.27, -14.08), (312.98, -15.32), (357.69, -16.49), (402.41, -17.61),
                (447.12, -18.69), (498.22, -19.89), (542.93, -20.9), (587.64, -21.9), (632.35, -22.87),
                (677.06, -23.82), (721.78, -24.75), (766.49, -25.67), (811.2, -26.56), (855.91, -27.44),
                (900.62, -28.31), (945.34, -29.16), (990.05, -29.99), (996.43, -30.11),
            ],
            "block": [
                (0.0, 0.0), (30.08, -5.3), (57.42, -7.71), (87.5, -9.73), (114.84, -11.29),
                (144.92, -12.82), (172.26, -14.09), (202.34, -15.39), (229.68, -16.5), (259.76, -17.68),
                (287.1, -18.7), (317.18, -19.8), (347.25, -20.87), (374.59, -21.82), (404.67, -22.84),
                (432.01, -23.75), (462.09, -24.73), (489.43, -25.6), (519.51, -26.54), (546.85, -27.38),
                (576.93, -28.29), (604.27, -29.1), (634.35, -29.98), (637.08, -30.06),
            ],
        },
    ),
    "5.3": PublishedFigure(
        number=10,
        size=256,
        curves={
            "full": [
                (0.0, 0.0), (76.25, -9.03), (156.74, -10.88), (237.24, -12.3), (313.49, -13.45),
                (389.74, -14.48), (470.23, -15.48), (550.72, -16.41), (626.98, -17.27), (703.23, -18.09),
                (783.72, -18.94), (864.21, -19.77), (940.47, -20.55), (1016.72, -21.35), (1097.21, -22.18),
                (1177.7, -23.05), (1253.96, -23.89), (1330.21, -24.75), (1410.7, -25.71), (1491.19, -26.71),
                (1567.45, -27.71), (1643.7, -28.78), (1724.19, -29.86), (1728.43, -30.07),
            ],
            "block": [
                (0.0, 0.0), (20.11, -8.17), (41.23, -9.74), (61.34, -10.88), (81.45, -11.87),
                (101.56, -12.79), (122.68, -13.7), (142.79, -14.54), (162.9, -15.36), (183.02, -16.16),
                (204.13, -17.0), (224.25, -17.83), (244.36, -18.65), (265.47, -19.53), (285.59, -20.4),
                (305.7, -21.31), (325.81, -22.28), (346.93, -23.32), (367.04, -24.43), (387.15, -25.6),
                (407.26, -26.88), (428.38, -28.33), (448.49, -29.93), (449.5, -30.08),
            ],
        },
    ),
    "5.4": PublishedFigure(
        number=12,
        size=600,
        curves={
            "full": [
                (0.0, 0.0), (39.95, -15.87), (80.9, -18.28), (120.85, -19.6), (160.8, -20.61),
                (200.75, -21.47), (241.69, -22.24), (281.64, -22.93), (321.59, -23.56), (361.54, -24.15),
                (402.49, -24.72), (442.44, -25.25), (482.39, -25.75), (523.34, -26.24), (563.29, -26.7),
                (603.24, -27.14), (643.19, -27.57), (684.14, -28.0), (724.09, -28.41), (764.03, -28.82),
                (803.98, -29.21), (844.93, -29.61), (884.88, -29.99), (885.88, -30.0),
            ],
            "block": [
                (0.0, 0.0), (16.2, -13.48), (32.4, -16.95), (48.59, -18.45), (65.06, -19.5),
                (81.26, -20.4), (97.46, -21.16), (113.65, -21.85), (129.85, -22.49), (146.05, -23.09),
                (162.25, -23.69), (178.45, -24.26), (194.91, -24.81), (211.11, -25.34), (227.31, -25.88),
                (243.5, -26.41), (259.7, -26.92), (275.9, -27.43), (292.1, -27.94), (308.56, -28.48),
                (324.76, -28.98), (340.96, -29.49), (357.16, -30.0), (357.42, -30.02),
            ],
        },
    ),
}
# fmt: on
