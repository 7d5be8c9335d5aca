"""Safeguarded Anderson acceleration, for maps that are not known to be gradients."""

import math
from typing import ClassVar

import numpy as np

from ...model.problem import Problem
from ...operators.arrays import Array, norm, parts
from .method import Method

MEMORY = 10  # The method remembers this many past steps, as SCS and A2DR do.
# This share of the Gram matrix's trace regularises it. SCS's default is of this order.
REGULARISATION = 1e-10
# This limits the corrections. It is our choice: the proof holds for any value, and a large one seldom cuts a
# useful correction.
BUDGET = 1e6
DECAY = 1.1  # any exponent above 1 makes the corrections summable
LEAD = 100  # The plain iteration pauses while its defect is this many times that of the accelerated one.


class Anderson(Method):
    """Extrapolate the averaged map T = proj_C(Id − step · B) from its last few evaluations::

        z_{n+1} = T z_n + e_n,    x_{n+1} = T z_n ∈ C

    e_n is the type-II Anderson correction, and three safeguards bind it.

    - The k-th correction is cut to length BUDGET ‖z_0 − T z_0‖/k^DECAY. The corrections are thus summable,
      so this is the plain iteration with summable errors, and converges whenever that one does.
    - A correction that increases ‖z − Tz‖ is taken back, and the memory is cleared.
    - Those two still allow a jump into a flat region, from which the return is slow. So the plain iteration
      runs beside it, and whenever that is ahead, the extrapolation starts again from its point. It pauses
      while the extrapolation is far ahead and gaining, and else catches up. After n iterations the two have
      made at most 2n evaluations.
    """

    saved = (
        "x",
        "z",
        "defect",
        "x_changes",
        "defect_changes",
        "gram",
        "stored",
        "corrections",
        "budget",
        "on_trial",
    )
    saved_too = ("plain_x", "plain_steps", "plain_defect", "record", "record_at")
    stored_as: ClassVar = {
        "plain_x": "escort",
        "plain_steps": "escort_steps",
        "plain_defect": "escort_defect",
    }

    def __init__(self, problem: Problem, x0: Array, gamma: float, exact: bool) -> None:
        super().__init__(problem, x0, gamma / problem.lipschitz_bound, exact)
        self.z = x0
        self.defect = np.zeros_like(parts(x0))
        self.x_changes, self.defect_changes = np.zeros((2, MEMORY, self.defect.size), self.defect.dtype)
        self.gram = np.zeros((MEMORY, MEMORY))
        self.stored = self.corrections = 0
        self.budget, self.on_trial = 0.0, False
        self.plain_x, self.plain_steps, self.plain_defect = x0, 0, 0.0
        self.record = math.inf
        self.record_at = 0

    def advance(self, n: int) -> None:
        self._extrapolate(n)
        self._follow(n + 1)

    def _extrapolate(self, n: int) -> None:
        x = self.projected_step(self.z)
        defect = parts(x - self.z)
        if self.on_trial and not norm(defect) <= norm(self.defect):
            self.z = self.x
            self.stored = 0
            self.on_trial = False
            return
        if n == 0:
            self.budget = BUDGET * norm(defect)
        else:
            self._remember(parts(x - self.x), defect - self.defect)
        self.x, self.defect = x, defect
        correction = self._correction()
        self.on_trial = correction is not None
        self.z = x if correction is None else x + correction.view(x.dtype).reshape(x.shape)

    def _follow(self, steps: int) -> None:
        """Let the plain iteration catch up unless it may rest, and switch to it if it leads."""
        defect = norm(self.defect)
        if defect <= self.record / 2:
            self.record, self.record_at = defect, steps
        if self.plain_steps == 0 or self.corrections == 0:
            # The plain and the accelerated iterates are still the same.
            self.plain_x = self.x
            self.plain_steps = steps
            self.plain_defect = defect
        is_gaining = steps - self.record_at <= max(5, steps // 10)
        if self.plain_steps == steps or (is_gaining and LEAD * defect <= self.plain_defect):
            return
        for _ in range(self.plain_steps, steps):
            previous = self.plain_x
            self.plain_x = self.projected_step(self.plain_x)
        self.plain_steps = steps
        self.plain_defect = norm(self.plain_x - previous)
        if not defect <= self.plain_defect:
            self.x = self.plain_x
            self.z = self.plain_x
            self.defect = parts(self.plain_x - previous)
            self.stored, self.on_trial = 0, False

    def _remember(self, x_change: Array, defect_change: Array) -> None:
        slot = self.stored % MEMORY
        self.x_changes[slot], self.defect_changes[slot] = x_change, defect_change
        self.gram[slot] = self.gram[:, slot] = self.defect_changes @ defect_change
        self.stored += 1

    def _correction(self) -> Array | None:
        used = min(self.stored, MEMORY)
        gram = self.gram[:used, :used]
        if not 1e-290 < gram.trace() < np.inf:
            return None
        regularised = gram + max(REGULARISATION, np.finfo(self.x.dtype).eps) * gram.trace() * np.eye(used)
        mixture = np.linalg.solve(regularised, self.defect_changes[:used] @ self.defect)
        correction = -(mixture.astype(self.defect.dtype) @ self.x_changes[:used])
        self.corrections += 1
        length = norm(correction)
        allowed = self.budget / self.corrections**DECAY
        return correction if length <= allowed else correction * (allowed / length)
