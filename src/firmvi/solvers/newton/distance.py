"""The distance to a solution, by the length of the Newton step (Deuflhard's affine covariant test)::

    ‖x − x*‖ ≈ ‖J⁻¹Bx‖ ≤ xtol · spread

Unlike the residual, that does not depend on the weights and gains of the equations. One step is blind to what
lies past a kink, so the steps are followed until they settle, or are seen to lead too far.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...model.problem import Problem
from ...operators.arrays import Array, norm, with_precision
from ..stopping.criteria import LEAST_SPREAD, LEAST_XTOL, SHARE_OF_SIZE, total_spread
from .krylov import MOST_PRODUCTS, is_small
from .linearisation import FEW_PROBES
from .path import NewtonPath, follow_newton, relative_length
from .scaling import row_norms, squared_column_norms
from .weak_rows import unresolved_prescription

NEGLIGIBLE = 1e-2  # of `xtol`: a step this short cannot change the verdict
WORST_OVER_TYPICAL = 10  # the largest of a million Gaussian errors is about 5 standard deviations
LEAST_SPREAD_IF_LARGE = 1e-4  # in that case: an iteration cannot take entries at 0 as far as elimination


def _size_among_neighbours(problem: Problem, x: Array, scales: Array) -> Array:
    """Return for each entry the size of x/scales in the rows that see it, in its own unit."""
    squared_sizes = []
    for term in problem.terms:
        of_x = row_norms(problem, term, np.abs(x), FEW_PROBES)
        of_scales = row_norms(problem, term, scales, FEW_PROBES)
        squared_sizes.append(term.weight * (of_x / np.where(of_scales > 0, of_scales, 1)) ** 2)
    return scales**2 * np.sqrt(squared_column_norms(problem, squared_sizes, FEW_PROBES))


def entry_spread(problem: Problem, x: Array, scales: Array | None) -> Array | float:
    """Return what each entry's error is compared with. For like unknowns it is the RMS spread.

    Where their `scales` differ, an entry with large values must not excuse the others. Nor can an
    offset be told from the spread. So it is at most a share of the size of x near the entry, in its own unit.
    """
    spread = total_spread(problem, x) / math.sqrt(x.size)
    if scales is None or not x.any():
        return spread
    size = scales * (norm(x / scales) / math.sqrt(x.size))
    least = (LEAST_SPREAD if is_small(x) else LEAST_SPREAD_IF_LARGE) * size
    return np.minimum(spread, np.maximum(SHARE_OF_SIZE * _size_among_neighbours(problem, x, scales), least))


@dataclass(frozen=True, eq=False)
class Estimate:
    """The distance of a point from a solution.

    Attributes
    ----------
    distance, relative
        In the user's units, and that over the spread.
    by_entry
        The root mean square of the entries' errors, each over its own spread. This is held to `xtol`.
    unresolved
        The position of a prescription that hides an error of unknown size.
    """

    distance: float
    relative: float
    by_entry: float
    unresolved: int | None = None


UNKNOWN = Estimate(math.inf, math.inf, math.inf)


def newton_path(
    problem: Problem, x: Array, scales: Array | None, xtol: float, budget: int, limit: float = math.inf
) -> NewtonPath:
    negligible = NEGLIGIBLE * min(xtol, LEAST_XTOL)
    start = with_precision(x, np.float64)
    with np.errstate(all="ignore"):
        return follow_newton(
            problem, start, lambda z: entry_spread(problem, z, scales), negligible, budget, limit
        )


def distance_along(path: NewtonPath, x: Array, scales: Array | None, xtol: float) -> Estimate:
    """Measure from x to where the path was heading. Within `xtol`, the weak rows are tested too."""
    problem = path.equation.problem
    gap = np.abs(path.x - x) + np.abs(path.untaken)
    spread = entry_spread(problem, x, scales)
    by_entry = relative_length(gap, spread)
    if scales is not None:  # the spread is then a guess, so no single entry may be far off either
        by_entry = max(by_entry, float(np.max(gap / spread)) / WORST_OVER_TYPICAL)
    if not math.isfinite(by_entry):
        return UNKNOWN
    if by_entry <= xtol:
        unresolved = unresolved_prescription(path, min(xtol, LEAST_XTOL))
        if unresolved is not None:
            return Estimate(math.inf, math.inf, math.inf, unresolved)
    return Estimate(norm(gap), norm(gap) / total_spread(problem, x), by_entry)


def estimate_distance(
    problem: Problem, x: Array, scales: Array | None, budget: int = MOST_PRODUCTS
) -> Estimate:
    return distance_along(newton_path(problem, x, scales, LEAST_XTOL, budget), x, scales, LEAST_XTOL)
