"""The stopping rule where there are penalties.

Everything is measured on the equilibrated problem, whose unknowns are x/D. In the residual, a strong term
can still hide a weak one. So there are three more tests:

- Each row of a hard constraint is met to `tol` times its own norm and the size of x.
- The optimality conditions hold to `xtol`, beside the weakest of the terms that they balance.
- If the error falls as 1/n, the drift of x leaves at most `xtol` of its spread to go. That rate is our
  assumption, as none is proved for the last iterate.
"""

import math
from typing import Any

import numpy as np

from ...model.equilibration import Scales, dual_move
from ...model.penalty import PenaltyTerm
from ...operators.arrays import Array, norm, with_precision
from .. import messages
from ..newton.distance import Estimate
from ..primal_dual.iteration import MARK_SPACING, PrimalDual
from .criteria import SHARE_OF_SIZE, Tolerances, has_small_residual, rounding
from .rule import Outcome, StoppingRule, described

LEAST_SPREAD = 1e-5  # a share of the size of x or of the data, for a solution that is constant or zero
LEAST_TERM = 1e-9  # a share of the data's term, for a solution at which every term is zero


def _spread(scales: Scales, x: Array, tolerances: Tolerances) -> float:
    """Return the spread of x/D, by which moves are judged, so that an offset does not loosen the rule."""
    spread = norm(x - x.mean()) if scales.are_plain else SHARE_OF_SIZE * scales.norm(x)
    return max(spread, max(LEAST_SPREAD, rounding(x) / tolerances.xtol) * scales.size(x))


def missed_constraint(method: PrimalDual, tol: float) -> PenaltyTerm | None:
    """Return the hard constraint that x misses most, if it misses one by more than is allowed."""
    scales = method.problem.scales
    x = method.x
    worst = None
    most = max(tol, rounding(x)) * scales.size(x)
    for term, row_norms in scales.constraint_row_norms.items():
        missed = np.max(term.violation(with_precision(x, np.float64)) / row_norms)
        if missed > most:
            worst = term
            most = missed
    return worst


def optimality_error(method: PrimalDual, tolerances: Tolerances) -> float:
    """Return how far one step moves x and the duals, as a share of the spread of x.

    The step is so long that the weakest term alone would move x by its spread. The weakest term is a
    penalty's, or else the largest term of any kind.
    """
    problem = method.problem
    scales = method.scales
    iterate = method.x
    x = with_precision(iterate, np.float64)
    duals = [with_precision(dual, np.float64) for dual in method.duals]
    terms = [penalty.back(dual) for penalty, dual in zip(problem.penalty_terms, duals, strict=True)]
    terms.append(problem.field(x))
    splitting = method.splitting
    if splitting.has_dual_constraint:
        terms.append(method.latest[-1])

    sizes = [scales.norm(scales.columns * term) for term in terms]
    pairs = zip(problem.penalty_terms, sizes, strict=False)
    of_functions = [size for penalty, size in pairs if size > 0 and not penalty.is_constraint]
    weakest = min(of_functions, default=max(sizes))
    weakest = max(weakest, LEAST_TERM * scales.curvature * scales.size(x))
    spread = _spread(scales, iterate, tolerances)

    direction = np.sum(terms, axis=0)
    if splitting.has_dual_constraint:
        moves = [scales.norm(scales.columns * direction) * spread / weakest]
        last = with_precision(method.latest[-1], np.float64)
        moves.append(dual_move(splitting.blocks[-1], x, last, splitting.rows[-1], weakest / spread))
    else:
        moves = [scales.primal_move(x, direction, spread / weakest)]
    for penalty, dual, rows in zip(problem.penalty_terms, duals, scales.penalty_rows, strict=True):
        moves.append(dual_move(penalty, x, dual, rows, weakest / spread))
    return math.hypot(*moves) / spread


def drift_left(method: PrimalDual, tolerances: Tolerances) -> float:
    """Return ‖x_n − x_m‖ · m/(n − m) over the spread, for the last two marks m < n."""
    left = method.scales.norm(method.drift) / (MARK_SPACING - 1)
    return left / _spread(method.scales, method.x, tolerances)


class PenaltyRule(StoppingRule):
    """The stopping rule of the primal-dual method, which estimates no distance."""

    method: PrimalDual

    def has_diverged(self, residual: float, first_residual: float) -> bool:
        """Where constraints cannot all be met, the duals and the residual grow, and that is no blow-up."""
        return not math.isfinite(residual)

    def check(self, residual: float, n: int, is_last: bool, may_move: bool) -> Outcome:
        method = self.method
        x = method.latest[0]
        size = method.scales.size(x)
        if not has_small_residual(residual, self.tolerances.tol, method.residual_scale, x, size):
            return Outcome()
        if method.scales.are_plain and not method.problem.scales.are_plain:  # it is yet to be equilibrated
            return Outcome()
        return Outcome(None if self._obstacle() else "converged")

    def _obstacle(self) -> str:
        """Say which test besides the residual's fails. Return an empty text if all pass."""
        method = self.method
        tolerances = self.tolerances
        term = missed_constraint(method, tolerances.tol)
        if term is not None:
            return (
                f"the constraint of {term.label} is missed by {norm(term.violation(method.x)):.3g}; if more "
                "iterations do not lessen that, the constraints cannot all be met"
            )
        if not tolerances.asks_for_distance:
            return ""
        if not drift_left(method, tolerances) <= tolerances.xtol:
            return "x is still moving, and may be far from a solution"
        if not optimality_error(method, tolerances) <= tolerances.xtol:
            return "the terms do not balance beside the weakest penalty, so x may be far from a solution"
        return ""

    def describe(self, status: str, estimate: Estimate | None, history: dict[str, Array]) -> dict[str, Any]:
        if status == "diverged":
            return super().describe(status, estimate, history)
        message = messages.ending(status, history)
        if status != "converged" and self.tolerances.tol > 0:
            message = "; ".join(filter(None, [message, self._obstacle()]))
        return described(message, math.nan, math.nan)
