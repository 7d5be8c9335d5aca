"""The two tolerances of a run."""

import math
from dataclasses import dataclass

import numpy as np

from ...model.problem import Problem
from ...operators.arrays import Array, norm

LEAST_XTOL = 1e-3  # an error of a thousandth of the spread shows in no plot and no 8-bit picture


def default_xtol(tol: float) -> float:
    return max(math.sqrt(tol), LEAST_XTOL)


@dataclass(frozen=True)
class Tolerances:
    """`tol` is for the relative residual, and `xtol` for the distance to a solution over the spread of x."""

    tol: float
    xtol: float

    @property
    def asks_for_distance(self) -> bool:
        return self.tol > 0 and math.isfinite(self.xtol)


ULPS = 4  # of x: what the two roundings of a step and of its projection can leave, twice over


def rounding(x: Array) -> float:
    """What rounding can leave of x, as a share of it."""
    return ULPS * float(np.finfo(x.dtype).eps)


def has_small_residual(residual: float, tol: float, scale: float, x: Array, size: float) -> bool:
    """Single precision may not be able to reach `tol`; what it can reach then has to do.

    `scale` is what the residual has been divided by, and `size` is that of x, in the same units.
    """
    if residual <= tol:
        return True
    is_single = np.finfo(x.dtype).bits < 64
    return tol > 0 and is_single and residual * scale <= rounding(x) * size


SHARE_OF_SIZE = 1e-2  # the spread that is assumed where scaled columns hide an offset; from drawn problems
LEAST_SPREAD = 1e-7  # of ‖x‖, for an x that is nearly constant; `xtol` times this is well above rounding


def total_spread(problem: Problem, x: Array) -> float:
    """‖x − mean(x)‖, so that an offset does not loosen the rule. Near a solution at 0, the data's size."""
    if problem.origin_solves and norm(x) < 0.01 * problem.residual_scale():
        return problem.residual_scale()
    spread = max(norm(x - x.mean()), LEAST_SPREAD * norm(x)) if x.size > 1 else norm(x)
    return spread or problem.residual_scale()


BLOW_UP = 1e8  # an averaged map never lengthens its defect, and momentum does by a few times at most


def has_diverged(residual: float, first_residual: float) -> bool:
    return not math.isfinite(residual) or residual > BLOW_UP * max(first_residual, 1.0)


def has_stagnated(x: Array, earlier: Array) -> bool:
    """|x_j − earlier_j| ≤ a few ε |x_j| for all j, so that only rounding has moved x."""
    return bool(np.all(np.abs(x - earlier) <= rounding(x) * np.abs(x)))
