"""Momentum for periodic block activation. It is our own method, and not the paper's."""

import math
from typing import Any

import numpy as np

from ...operators.arrays import Array, inner, norm
from .anderson import BUDGET, DECAY
from .block import BlockIterative

GAMMA = 1.3  # the default step; on a quadratic, momentum near 1 is stable for steps below 4/3
# The safeguard's constants are ours. The proof holds for any.
GROWTH = 10  # a displacement of this many times the least so far counts as growth
LEAST_PATIENCE = 100  # the fewest periods to wait for the displacement to halve
PATIENCE = 4  # a longer run waits this many times the periods that it took to the last halving
MOST_FALLBACKS = 8


class BlockMomentum(BlockIterative):
    """Let T be one period of the paper's algorithm, as a map of w = (t_1, …, t_m). Once a period::

        w_{k+1} = T y_k
        θ_k = 1    if the test of O'Donoghue and Candès, on the x of y_k, w_k and w_{k+1}, asks for a restart
        θ_{k+1} = (1 + √(1 + 4 θ_k²))/2
        y_{k+1} = w_{k+1} + ((θ_k − 1)/θ_{k+1}) (w_{k+1} − w_k)

    Two safeguards bind it.

    - If the displacement ‖T y_k − y_k‖ grows, or stops halving, it falls back: it returns to the best w so
      far, and runs the paper's iteration until that has halved the displacement. After MOST_FALLBACKS
      it keeps to the paper's iteration.
    - The k-th extrapolation is cut to BUDGET ‖T y_0 − y_0‖/k^DECAY, so that they are summable.

    After the last fallback this is T with summable errors. T is nonexpansive for max_i ‖t_i‖, so the plain
    orbits from successive y_k stay within those errors of each other. Hence it converges if they all do.

    As in `BlockIterative`, w is held as Σ_i v_i t_i and the v_i t_i of those that are not always active.
    With w, y and the best w, that makes four copies of x for each block.
    """

    saved = (
        *BlockIterative.saved,
        *("w", "y", "x_of_w", "x_of_y", "theta", "first_displacement"),
        *("best", "least_displacement", "halved_to", "halved_at", "is_plain", "fallbacks"),
    )

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.w = np.concatenate([self.x[None], self.kept])
        self.y = self.w.copy()
        self.best = self.w.copy()
        self.x_of_w = self.x_of_y = self.x
        self.theta = 1.0
        self.first_displacement = 0.0
        self.least_displacement = math.inf
        self.halved_to = math.inf
        self.halved_at = 0
        self.is_plain = False
        self.fallbacks = 0

    def _change_from(self, earlier: Array, average: Array) -> Array:
        """Return the present w minus an earlier one. It is written over y, to save a copy."""
        np.subtract(average, earlier[0], out=self.y[0])
        np.subtract(self.kept, earlier[1:], out=self.y[1:])
        return self.y

    def _go_to(self, y: Array) -> None:
        self.kept[...] = y[1:]
        np.add.reduce(self.kept, axis=0, out=self.kept_sum)
        self.x = self.x_of_y = self.project(y[0].copy())

    def advance(self, n: int) -> None:
        """Take one iteration. An extrapolation waits for the next period, so x is never extrapolated."""
        period, step = divmod(n, self.plan.window)
        if step == 0 and period > 0:
            self._go_to(self.y)
        average = self.average(n)
        if step < self.plan.window - 1:
            self.x = self.project(average)
            return
        self.x = self.project(average.copy())
        self._end_period(period + 1, average)

    def _end_period(self, k: int, average: Array) -> None:
        displacement = norm(self._change_from(self.y, average))
        move = self._change_from(self.w, average)
        self.w[0] = average
        self.w[1:] = self.kept
        if k == 1:
            self.first_displacement = displacement
        if displacement < self.least_displacement:
            self.best[...] = self.w
            self.least_displacement = displacement
        if displacement <= self.halved_to / 2:
            self.halved_to = displacement
            self.halved_at = k
            self.is_plain = self.fallbacks >= MOST_FALLBACKS
        if self.is_plain:
            self.y[...] = self.w
        elif self._has_failed(k, displacement):
            self.fallbacks += 1
            self.is_plain = True
            self.theta = 1.0
            self.y[...] = self.best
        else:
            self._extrapolate(k, move)
        self.x_of_w = self.x

    def _has_failed(self, k: int, displacement: float) -> bool:
        has_grown = not displacement <= GROWTH * self.least_displacement
        return has_grown or k - self.halved_at > max(LEAST_PATIENCE, PATIENCE * self.halved_at)

    def _extrapolate(self, k: int, move: Array) -> None:
        """Set y from the move w_k − w_{k−1}, which is overwritten."""
        if inner(self.x_of_y - self.x, self.x - self.x_of_w) > 0:
            self.theta = 1.0
        next_theta = (1 + math.sqrt(1 + 4 * self.theta**2)) / 2
        move *= (self.theta - 1) / next_theta
        self.theta = next_theta
        longest = BUDGET * self.first_displacement / k**DECAY
        length = norm(move)
        if length > longest:
            move *= longest / length
        np.add(move, self.w, out=self.y)
