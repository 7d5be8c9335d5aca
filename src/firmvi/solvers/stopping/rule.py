"""The stopping rule for problems without penalties: a small residual, and a short Newton step."""

import math
from dataclasses import asdict, dataclass
from time import perf_counter
from typing import Any

from ...operators.arrays import Array, norm
from .. import messages
from ..methods.method import Method
from ..newton.distance import Estimate
from ..newton.finish import Newton, NewtonSchedule, Solution
from ..newton.krylov import MOST_PRODUCTS
from .criteria import has_diverged, has_small_residual, has_stagnated

FEWEST_PRODUCTS = 30  # for the message of a short run, which should not cost much more than the run


@dataclass
class Outcome:
    """What one check found.

    Attributes
    ----------
    status
        Why the run ends, or None if it goes on.
    estimate
        The distance of x from a solution, if the check estimated it.
    solution
        A point of Newton's method that is to replace x.
    seconds, products
        The cost of an attempt to finish the run by Newton's method.
    """

    status: str | None = None
    estimate: Estimate | None = None
    solution: Solution | None = None
    seconds: float = 0.0
    products: int = 0


def described(message: str | None, distance: float | None, relative: float | None) -> dict[str, Any]:
    """Return these three fields of a `Result`. None leaves a field to be computed when it is read."""
    return {"message": message, "distance": distance, "relative_distance": relative}


class StoppingRule:
    """Decide at each check whether a method has converged, and describe its last point."""

    def __init__(self, method: Method, newton: Newton) -> None:
        self.method = method
        self.newton = newton
        self.tolerances = newton.tolerances
        self._schedule = NewtonSchedule()
        self._last_tested: Array | None = None

    def state(self) -> dict[str, Any]:
        """Return what a checkpoint must hold of this rule."""
        return asdict(self._schedule)

    def restore(self, state: dict[str, Any]) -> None:
        if "test" in state:  # release 0.1.0 had another rule
            self._schedule = NewtonSchedule(**state)

    def has_diverged(self, residual: float, first_residual: float) -> bool:
        return has_diverged(residual, first_residual)

    def check(self, residual: float, n: int, is_last: bool, may_move: bool) -> Outcome:
        """Test the iterate x_n. If it fails and `may_move` is true, Newton's method may finish the run."""
        newton = self.newton
        x = self.method.x
        is_small = has_small_residual(residual, self.tolerances.tol, self.method.residual_scale, x, norm(x))
        if not self.tolerances.asks_for_distance:
            return Outcome("converged" if is_small else None)

        outcome = Outcome()
        began = perf_counter()
        is_tested = is_small and (is_last or n >= self._schedule.test)
        if is_tested:
            outcome.estimate, path = newton.test(x)
            if outcome.estimate.by_entry <= self.tolerances.xtol:
                # The spread depends on the units and Newton's point does not, so that point is preferred.
                solution = newton.end_of(path, x.dtype) if newton.can_finish else None
                return Outcome("converged", outcome.estimate, solution)
            self._schedule.note_refusal(n, path.products)

        if may_move and newton.can_finish and self._schedule.is_finish_due(n, is_last, is_tested):
            self._schedule.note_finish(n)
            outcome.solution, outcome.products = newton.finish(x, n)
            outcome.seconds = perf_counter() - began
            if outcome.solution:
                outcome.status = "converged"
                return outcome

        if is_tested:
            if self._last_tested is not None and has_stagnated(x, self._last_tested):
                outcome.status = "stalled"
            self._last_tested = x.copy()
        return outcome

    def describe(self, status: str, estimate: Estimate | None, history: dict[str, Array]) -> dict[str, Any]:
        """Return the result's message, distance and relative_distance."""
        problem = self.method.problem
        x = self.method.x
        ending = messages.ending(status, history)
        if status == "ended" or messages.has_grown(status, history):
            message = self.method.explain_failure(status, ending) or messages.growth(problem, status, history)
            return described(message, math.inf, math.inf)
        if not self.tolerances.asks_for_distance:
            return described(None, None, None)

        cause = ""
        if status != "converged" or estimate is None:
            budget = min(MOST_PRODUCTS, max(FEWEST_PRODUCTS, history["iteration"][-1]))
            estimate = self.newton.distance(x, budget)
            if status != "stopped" and estimate.by_entry > self.tolerances.xtol:
                cause = messages.cause(problem, x, status, history, self.tolerances.tol)
        how_far = messages.how_far(estimate.distance, estimate.relative, x.size)
        message = "; ".join(filter(None, [ending, how_far, cause]))
        return described(message, estimate.distance, estimate.relative)
