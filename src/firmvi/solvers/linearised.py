"""The distance to a solution by the defect's Jacobian, for small problems of any F and any constraint.

It sees the slow directions that the iterates have not begun to follow. It holds only up to the next kink, so
it may object to a point, and never vouches for one.
"""

import numpy as np

from ..operators.arrays import Array, norm
from ..problem import Problem
from . import newton
from .trail import Mark

ALWAYS_UNKNOWNS = 64
NUDGE = 1e-5  # of the spread; along a free direction, rounding fakes a distance of about this much
LEAST_CURVATURE = newton.EPS  # the greatest is at most 1, and the SVD resolves no less


def _real(x: Array) -> Array:
    return np.ascontiguousarray(x).ravel().view(np.float64)


def distance(problem: Problem, now: Mark, size: float) -> float:
    """The length of one Newton step; zero where its evaluations would add over a quarter to the run."""
    unknowns, nudge = now.x.nbytes // 8, NUDGE * size
    if unknowns > min(max(ALWAYS_UNKNOWNS, now.iteration // 4), newton.MAX_UNKNOWNS) or not nudge:
        return 0.0
    moves = (nudge * np.eye(unknowns)).view(now.x.dtype).reshape(unknowns, *now.x.shape)
    jacobian = np.array([_real(problem.defect(now.x + move) - now.defect) for move in moves]).T / nudge
    if not np.isfinite(jacobian).all():
        return 0.0
    left, curvatures, _ = np.linalg.svd(jacobian)
    seen = curvatures > LEAST_CURVATURE
    return norm((_real(now.defect) @ left[:, seen]) / curvatures[seen])
