"""The decision, at each check, whether a run is over; and, for `auto`, the way out of a badly scaled one."""

import math
from dataclasses import dataclass

import numpy as np

from ..operators.arrays import Array, norm, with_precision
from ..problem import Problem
from . import rescue
from .balance import QUIET
from .newton import spread
from .stopping import Estimate, Judge, default_xtol
from .trail import Mark

FIRST_RESCUE = 200  # iterations before a residual that is not yet small is cause for one


@dataclass
class Turns:
    """When the costly judges are next due. While `dense_objects`, no other may overrule them."""

    dense: int = 0
    dense_objects: bool = False
    rescue: int = 0


class Ending:
    """`solve_aside` is given where the run may leave its method for a better point."""

    def __init__(
        self,
        problem: Problem,
        tol: float,
        xtol: float | None,
        max_iter: int,
        solve_aside: rescue.Solve | None,
    ) -> None:
        self.problem, self.tol, self.max_iter, self.solve_aside = problem, tol, max_iter, solve_aside
        self.judge = Judge(problem, tol, default_xtol(tol) if xtol is None else xtol)
        self.turns = Turns()
        self.estimate: Estimate | None = None  # of the latest check, if it came to one
        self.rescued: Array | None = None
        self.rescued_by, self.evaluations = "", 0

    def is_converged(self, mark: Mark, may_rescue: bool) -> bool:
        self.estimate = None
        if math.isinf(self.judge.xtol):
            return self._is_small(mark)
        return (self._is_small(mark) and self._is_near(mark)) or (may_rescue and self._rescue(mark))

    def _is_small(self, mark: Mark) -> bool:
        """Single precision may not be able to reach `tol`; what it can reach then has to do."""
        is_single = self.tol > 0 and mark.eps > 1e-10
        return mark.displacement <= max(
            self.tol * self.problem.residual_scale(), mark.noise if is_single else 0.0
        )

    def _is_near(self, mark: Mark) -> bool:
        n, turns = mark.iteration, self.turns
        is_due = n >= turns.dense or (turns.dense_objects and n >= self.max_iter)
        if turns.dense_objects and not is_due:
            return False
        near, self.estimate = self.judge.attempt(mark, use_dense=is_due)
        is_vetoed = False
        if near and self.estimate.better is None:
            self.estimate = self.judge.with_hidden_directions(mark, self.estimate)
            is_vetoed = self.estimate.relative > self.judge.xtol
        if is_due or is_vetoed:
            turns.dense_objects = is_vetoed or self.estimate.better is not None
            turns.dense = int(1.1 * n) + 1 if turns.dense_objects else 3 * n + 8
        return near and not is_vetoed

    def _rescue(self, mark: Mark) -> bool:
        judge, estimate, n = self.judge, self.estimate, mark.iteration
        if self.solve_aside is None or self.tol == 0 or self.max_iter == 0 or (estimate and estimate.cause):
            return False
        if estimate is None or estimate.better is None:
            is_last = n >= max(self.max_iter, FIRST_RESCUE) or bool(estimate and estimate.hopeless)
            if not is_last and n < max(self.turns.rescue, 0 if estimate else FIRST_RESCUE):
                return False
            self.turns.rescue = max(4 * n, FIRST_RESCUE)
            estimate = None if estimate else judge.dense(mark)
        if estimate and estimate.better is not None:
            is_taken = self._take(mark, estimate.better, "a dense Newton method")
            self.evaluations += is_taken * judge.dense_evaluations
            return is_taken
        drowned = judge.drowned(mark)
        if (
            drowned is None
            or drowned.distance <= judge.xtol * judge.size(mark.x)
            or drowned.weaker < 1 / QUIET
        ):
            return False
        budget = min(max(n // 4, 2 * FIRST_RESCUE), self.max_iter)
        x, spent = rescue.with_even_weights(judge.balance, mark.x, budget, self.solve_aside)
        self.evaluations += spent
        if x is not None and self._take(mark, x, "even weights, as all the equations can be met"):
            return True
        x, spent = rescue.by_lsqr(judge.balance, mark.x, budget)
        self.evaluations += spent
        return x is not None and self._take(mark, x, "LSQR")

    def _take(self, mark: Mark, x: Array, how: str) -> bool:
        """The point must pass in the run's own precision."""
        rounded = with_precision(with_precision(x, np.float32 if mark.eps > 1e-10 else float), float)
        new = Mark(mark.iteration, rounded, self.problem.defect(rounded), mark.eps)
        estimate = Estimate(norm(rounded - x) + new.displacement, max(spread(x), self.judge.size(x)))
        if self._is_small(new) and estimate.relative <= self.judge.xtol:
            self.rescued, self.rescued_by, self.estimate = rounded, how, estimate
        return self.rescued is not None

    def conclude(self, mark: Mark, status: str) -> Estimate:
        if status == "diverged":
            return Estimate(math.inf, 1.0)
        return (
            self.estimate
            if status == "converged" and self.estimate
            else self.judge.final(mark, self.estimate)
        )
