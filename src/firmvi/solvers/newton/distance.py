"""The distance to a solution, by the length of the Newton step (Deuflhard's affine covariant test)::

    ‖x − x*‖ ≈ ‖J⁻¹Bx‖ ≤ xtol · spread

Unlike the residual, that does not depend on the weights and gains of the equations. One step is blind to what
lies past a kink, so the steps are followed until they settle, or are seen to lead too far.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...model.problem import Problem
from ...operators.arrays import Array, norm
from ..stopping.criteria import LEAST_SPREAD, LEAST_XTOL, SHARE_OF_SIZE, total_spread
from .krylov import is_small
from .linearisation import FEW_PROBES
from .path import NewtonPath, relative_length
from .scaling import row_norms, squared_column_norms
from .weak_rows import hides_a_weak_row

# One entry's error may be this many times the typical one. The largest of a million Gaussian errors is about
# 5.
WORST_OVER_TYPICAL = 10
# This replaces LEAST_SPREAD on a large problem, where conjugate gradients cannot bring an entry as near to 0
# as elimination does.
LEAST_SPREAD_IF_LARGE = 1e-4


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
    is_bound
        Newton's method has not arrived, so these numbers are only lower bounds.
    is_rough
        Newton's method has arrived, but its steps do not settle, which is what rounding does to them.
    """

    distance: float
    relative: float
    by_entry: float
    is_bound: bool = False
    is_rough: bool = False


UNKNOWN = Estimate(0.0, 0.0, math.inf, is_bound=True)


def distance_along(path: NewtonPath, x: Array, spread: Array | float, xtol: float, budget: int) -> Estimate:
    """Measure from x to where the path ends. If that is within `xtol`, the weak rows are tested too."""
    gap = np.abs(path.x - x)
    by_entry = relative_length(gap + np.abs(path.untaken), spread)
    if np.ndim(spread):  # the spread is then a guess, so no single entry may be far off either
        by_entry = max(by_entry, float(np.max(gap / spread)) / WORST_OVER_TYPICAL)
    if not math.isfinite(by_entry):
        return UNKNOWN
    if by_entry <= xtol and hides_a_weak_row(path, min(xtol, LEAST_XTOL), budget):
        return UNKNOWN
    relative = norm(gap) / total_spread(path.equation.problem, x)
    return Estimate(
        norm(gap), relative, by_entry, not path.has_arrived, path.has_arrived and not path.is_settled
    )
