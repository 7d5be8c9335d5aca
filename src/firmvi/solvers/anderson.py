"""Safeguarded Anderson acceleration, for maps that are not known to be gradients."""

import numpy as np

from ..operators.arrays import Array, norm
from ..problem import Problem
from .method import Method

MEMORY = 10
REGULARISATION = 1e-10
BUDGET = 1e6
DECAY = 1.1


class Anderson(Method):
    """Extrapolate the averaged map T = proj_C(Id − step · B) from its last few evaluations::

        z_{n+1} = T z_n + e_n,    x_{n+1} = T z_n ∈ C

    e_n is the type-II Anderson correction, and two safeguards bind it.

    - The k-th correction is cut to length BUDGET ‖z_0 − T z_0‖/k^DECAY. The corrections are thus summable,
      so this is the plain iteration with summable errors, and converges whenever that one does.
    - A correction that increases ‖z − Tz‖ is taken back, and the memory is cleared.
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

    def __init__(self, problem: Problem, x0: Array, gamma: float, exact: bool) -> None:
        super().__init__(problem, x0, gamma / problem.lipschitz_bound, exact)
        self.z, self.defect = x0, np.zeros(x0.size)
        self.x_changes, self.defect_changes = np.zeros((MEMORY, x0.size)), np.zeros((MEMORY, x0.size))
        self.gram = np.zeros((MEMORY, MEMORY))
        self.stored = self.corrections = 0
        self.budget, self.on_trial = 0.0, False

    def advance(self, n: int) -> None:
        x = self.projected_step(self.z)
        defect = (x - self.z).ravel()
        if self.on_trial and not norm(defect) <= norm(self.defect):
            self.z, self.stored, self.on_trial = self.x, 0, False
            return
        if n == 0:
            self.budget = BUDGET * norm(defect)
        else:
            self._remember((x - self.x).ravel(), defect - self.defect)
        self.x, self.defect = x, defect
        correction = self._correction()
        self.on_trial = correction is not None
        self.z = x if correction is None else x + correction.reshape(x.shape)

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
        regularised = gram + REGULARISATION * gram.trace() * np.eye(used)
        mixture = np.linalg.solve(regularised, self.defect_changes[:used] @ self.defect)
        correction = -(mixture @ self.x_changes[:used])
        self.corrections += 1
        length, allowed = norm(correction), self.budget / self.corrections**DECAY
        return correction if length <= allowed else correction * (allowed / length)
