"""FISTA whose step follows the local curvature. It needs no estimate of a norm."""

import math

import numpy as np

from ...operators.arrays import Array, inner, norm
from ...problem import Problem
from .fista import Fista
from .method import Method

SHARE, GROWTH, LONGEST = 0.8, 1.05, 100
FLAT_GROWTH = 1.3  # where B has not changed at all


class AdaptiveFista(Fista):
    """With Δ the change from y_{n−1} to y_n, and s_0 = 1/Σ ω_i b_i, which is always safe::

        s_n = min{GROWTH s_{n−1}, SHARE ⟨ΔB | Δy⟩/‖ΔB‖²},   but at least s_0

    That ratio is the local cocoercivity constant. The step is bounded, so the defect ‖y_n − x_{n+1}‖/s_n is
    equivalent to the residual. Let m be the last iteration at which the defect reached half its record. If
    n > 3m + 60, the method becomes `Fista` for good. So either the defect halves infinitely often and a
    subsequence of residuals tends to zero, or the run is eventually FISTA with its fixed step.
    """

    saved_too = ("stretch", "last_y", "last_pull", "record", "record_at", "is_fixed")

    def __init__(self, problem: Problem, x0: Array, exact: bool) -> None:
        Method.__init__(self, problem, x0, 1 / problem.total_bound, exact)
        self.y, self.t, self.stretch = x0.copy(), 1.0, 1.0  # the step is `stretch` times s_0
        self.last_y, self.last_pull = x0.copy(), np.zeros_like(x0)
        self.record, self.record_at, self.is_fixed = math.inf, 0, False
        # Single rows each bring their own norm to s_0, which is then up to that many times too short.
        self._longest = LONGEST * min(x0.size, sum(term.count for term in problem.terms))

    def advance(self, n: int) -> None:
        pull = np.zeros_like(self.y)  # −s_0 B y
        for add in self.pulls:
            add(self.y, pull)
        if not self.is_fixed and self.record < math.inf:
            self._adapt(n, pull)
        z, spare = np.multiply(pull, self.stretch, out=self.last_pull), self.last_y
        self.last_pull, self.last_y = pull, self.y
        z += self.y
        moved = self.take(self.project(z), spare)
        if (defect := norm(moved) / self.stretch) <= self.record / 2:
            self.record, self.record_at = defect, n

    def _adapt(self, n: int, pull: Array) -> None:
        if n > 3 * self.record_at + 60:
            self.is_fixed, self.t = True, 1.0
            self.stretch = self.problem.total_bound / self.problem.lipschitz_bound
            return
        self.last_pull -= pull
        self.last_y -= self.y
        change, along = inner(self.last_pull, self.last_pull), -inner(self.last_pull, self.last_y)
        local = SHARE * along / change if change > 0 else math.inf
        grown = FLAT_GROWTH * self.stretch if change == 0 else local if n <= 2 else GROWTH * self.stretch
        self.stretch = max(1.0, min(local, grown, self._longest))
