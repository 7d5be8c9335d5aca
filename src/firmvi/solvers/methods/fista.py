"""FISTA for problems whose every F_i is a gradient (Proposition 4.5), with a fixed or an adaptive step."""

import math

import numpy as np

from ...model.problem import Problem
from ...operators.arrays import Array, inner, norm
from .method import Method


class Fista(Method):
    """Beck and Teboulle's iteration, with the gradient restart of O'Donoghue and Candès::

        x_{n+1} = proj_C(y_n − step · B y_n)
        t_n = 1    if ⟨y_n − x_{n+1} | x_{n+1} − x_n⟩ > 0
        t_{n+1} = (1 + √(1 + 4 t_n²))/2
        y_{n+1} = x_{n+1} + ((t_n − 1)/t_{n+1}) (x_{n+1} − x_n)

    The step is min{γ, 1} over the Lipschitz bound: momentum has no theory for longer ones. With a number
    `restart`, t_n = 1 at its multiples instead, so that no sign near zero can decide the path.
    """

    saved = ("x", "y", "t")
    restart: int | None = None

    def __init__(
        self, problem: Problem, x0: Array, gamma: float, exact: bool, restart: int | None = None
    ) -> None:
        super().__init__(problem, x0, min(gamma, 1.0) / problem.lipschitz_bound, exact)
        self.y = x0.copy()
        self.t = 1.0
        self.restart = restart

    def advance(self, n: int) -> None:
        if self.restart and n % self.restart == 0:
            self.t = 1.0
        self.take(self.projected_step(self.y))

    def take(self, x: Array, into: Array | None = None) -> Array:
        """Move to x_{n+1}. Return y_n − x_{n+1}, in the array `into` or else in the array of y_n."""
        move = np.subtract(x, self.x, out=self.x)
        defect = np.subtract(self.y, x, out=self.y if into is None else into)
        if self.restart is None and inner(defect, move) > 0:
            self.t = 1.0
        t = (1 + math.sqrt(1 + 4 * self.t**2)) / 2
        move *= (self.t - 1) / t
        move += x
        self.x, self.y, self.t = x, move, t
        return defect


# The adaptive step follows Malitsky and Mishchenko (2020). We chose its constants on the paper's experiments.
SHARE = 0.8
GROWTH = 1.05
FLAT_GROWTH = 1.3  # the step's growth where B has not changed at all
LONGEST = 100  # The step is at most this many times the safe one. The proof below holds for any bound.
PATIENCE, GRACE = 3, 60  # These say when the step becomes fixed. The proof holds for any values.


class AdaptiveFista(Fista):
    """FISTA whose step s_n follows the local curvature, so that it needs no estimate of a norm.

    Let Δ be the change from y_{n−1} to y_n, and s_0 = 1/Σ ω_i b_i, which is always safe::

        s_n = min{GROWTH s_{n−1}, SHARE ⟨ΔB | Δy⟩/‖ΔB‖²},   but at least s_0

    That ratio is the local cocoercivity constant. The step is bounded, so the defect ‖y_n − x_{n+1}‖/s_n is
    equivalent to the residual. Let m be the last iteration at which the defect reached half its record. If
    n > PATIENCE m + GRACE, the method becomes `Fista` for good. So either the defect halves infinitely often
    and a subsequence of residuals tends to zero, or the run is eventually FISTA with its fixed step.
    """

    saved_too = ("stretch", "last_y", "last_pull", "record", "record_at", "is_fixed")

    def __init__(self, problem: Problem, x0: Array, exact: bool) -> None:
        Method.__init__(self, problem, x0, 1 / problem.total_bound, exact)
        self.y = x0.copy()
        self.t = 1.0
        self.stretch = 1.0  # the step is `stretch` times s_0
        self.last_y = x0.copy()
        self.last_pull = np.zeros_like(x0)
        self.record = math.inf
        self.record_at = 0
        self.is_fixed = False
        # Single rows each bring their own norm to s_0, which is then up to that many times too short.
        self._longest = LONGEST * min(x0.size, sum(term.count for term in problem.terms))

    @property
    def fixed_step(self) -> float:
        return 1 / self.problem.lipschitz_bound

    def advance(self, n: int) -> None:
        pull = np.zeros_like(self.y)  # −s_0 B y
        for add in self.pulls:
            add(self.y, pull)
        if not self.is_fixed and self.record < math.inf:
            self._adapt(n, pull)
        z = np.multiply(pull, self.stretch, out=self.last_pull)
        spare = self.last_y
        self.last_pull = pull
        self.last_y = self.y
        z += self.y
        moved = self.take(self.project(z), spare)
        defect = norm(moved) / self.stretch
        if defect <= self.record / 2:
            self.record, self.record_at = defect, n

    def _adapt(self, n: int, pull: Array) -> None:
        if n > PATIENCE * self.record_at + GRACE:
            self.is_fixed, self.t = True, 1.0
            self.stretch = self.problem.total_bound / self.problem.lipschitz_bound
            return
        self.last_pull -= pull
        self.last_y -= self.y
        change = inner(self.last_pull, self.last_pull)
        along = -inner(self.last_pull, self.last_y)
        if not change > 0:
            stretch = FLAT_GROWTH * self.stretch
        elif n <= 2:  # the first steps may jump to the local value
            stretch = SHARE * along / change
        else:
            stretch = min(SHARE * along / change, GROWTH * self.stretch)
        self.stretch = max(1.0, min(stretch, self._longest))
