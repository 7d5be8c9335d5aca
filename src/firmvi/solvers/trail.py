"""How far a run still is from a solution, judged by how its iterates have contracted."""

import math
from dataclasses import dataclass

import numpy as np

from ..operators.arrays import Array, norm

SPACING = 1.3  # between the iteration numbers of the points that are kept
KEPT = 3
MOST_WINDOWS = 30  # a steady drift is taken to go on for this many more of its last stretch
ROUNDING = 4  # in units of ε‖x‖


@dataclass(frozen=True, eq=False)
class Mark:
    """An iterate and its `Problem.defect`, in double precision. `eps` is the precision of the run."""

    iteration: int
    x: Array
    defect: Array
    eps: float

    @property
    def noise(self) -> float:
        """A defect this small may be nothing but rounding."""
        return ROUNDING * self.eps * norm(self.x)

    @property
    def displacement(self) -> float:
        return norm(self.defect)


class Trail:
    """A few earlier points, further and further back, and the last one."""

    def __init__(self) -> None:
        self.marks: list[Mark] = []
        self.last: Mark | None = None
        self.largest = 0.0  # displacement

    def add(self, mark: Mark) -> None:
        self.largest = max(self.largest, mark.displacement)
        if not self.marks or mark.iteration >= SPACING * self.marks[-1].iteration:
            self.marks = [*self.marks[-KEPT:], mark]
        self.last = mark

    def before(self, mark: Mark) -> Mark | None:
        earlier = (old for old in reversed(self.marks) if old is not mark)
        return next((old for old in earlier if SPACING * old.iteration <= mark.iteration), None)

    def curvature(self, now: Mark) -> float | None:
        """The least change of the defect per distance, over the last stretches; None if none tells."""
        changes = [
            (norm(now.defect - old.defect), norm(now.x - old.x))
            for old in (self.last, self.before(now))
            if old
        ]
        if now.displacement <= now.noise:  # what is left of the motion says nothing; the approach did
            changes += [(norm(now.defect - old.defect), norm(now.x - old.x)) for old in reversed(self.marks)]
            return next(
                (change / moved for change, moved in changes if change > 4 * now.noise and moved), None
            )
        return min(
            (max(change, 1e-3 * now.noise) / moved for change, moved in changes if moved), default=None
        )

    def distance(self, now: Mark) -> float:
        """The larger of two estimates: the defect over the curvature, and the sum of the moves to come."""
        curvature = self.curvature(now)
        if curvature is None:
            return now.noise if now.displacement <= now.noise else math.inf
        return max(max(now.displacement, now.noise) / max(curvature, 1e-300), self._moves_to_come(now))

    def _moves_to_come(self, now: Mark) -> float:
        """Where the defect falls slowly, take the error to fall as a power of n, like the moves so far."""
        middle = self.before(now)
        first = middle and self.before(middle)
        if not middle or not first or not first.iteration:
            return 0.0
        if now.displacement <= max(0.03 * middle.displacement, now.noise):
            return 0.0
        spans = math.log(now.iteration / middle.iteration), math.log(middle.iteration / first.iteration)
        moved, earlier = norm(now.x - middle.x), norm(middle.x - first.x)
        slowing = (earlier / spans[1]) / (moved / spans[0]) if moved else math.inf
        return moved / max(min(slowing, 1e9) ** (2 * spans[0] / sum(spans)) - 1, 1 / MOST_WINDOWS)

    def state(self) -> dict[str, Array]:
        marks = [*self.marks, *filter(None, [self.last])]
        return {"trail.largest": np.array(self.largest)} | {
            f"trail.{name}": np.array([getattr(m, name) for m in marks])
            for name in ("iteration", "x", "defect")
        }

    def restore(self, state: dict[str, Array], eps: float) -> None:
        stored = (state.get(f"trail.{name}", ()) for name in ("iteration", "x", "defect"))
        marks = [Mark(int(n), x, defect, eps) for n, x, defect in zip(*stored, strict=True)]
        self.largest = float(state.get("trail.largest", 0.0))
        self.marks, self.last = marks[:-1], marks[-1] if marks else None
