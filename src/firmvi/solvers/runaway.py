"""Signs that a problem has no solution, and its iterates leave for infinity."""

import numpy as np

from ..operators.arrays import Array, inner, norm
from ..operators.nonlinear.sets import ConvexSet
from ..operators.probes import tolerant
from ..prescription import Term
from ..problem import Problem

EPS = float(np.finfo(float).eps)


def _is_asymptote(term: Term, y: Array) -> bool:
    """Whether some entry of p is a level that F nears gradually, as tanh does 1, and does not reach by a
    kink.
    """
    rounding = 4 * EPS * np.abs(term.p)
    at_start = np.abs(term.misfit(term.F.apply(0 * y)))
    limiting = (np.abs(term.misfit(term.F.apply(1e25 * y))) <= rounding) & (at_start > 1e3 * rounding)
    if not limiting.any() or not term.entrywise:
        return False
    gaps = (np.abs(term.misfit(term.F.apply(1.25**k * y))) for k in range(-30, 31))
    return bool(np.any(limiting & (sum((rounding < gap) & (gap < 1e-3 * at_start) for gap in gaps) >= 3)))


def unreachable(problem: Problem, x: Array) -> Term | None:
    """A prescription that can be met only in the limit, along the way that x has taken."""
    for term in () if problem.constraint.bounded else problem.terms:
        if not (term.F.surjective or isinstance(term.F, ConvexSet)):
            with tolerant():
                if _is_asymptote(term, term.L.times(x)):
                    return term
    return None


def is_pulled_on_forever(problem: Problem, x: Array, move: Array) -> bool:
    """Whether, a million times further along its last move, x is still pulled that way."""
    if not problem.constraint.bounded and norm(move) > 0:
        with tolerant():
            far = problem.constraint.apply(x + 1e6 * move)
            return norm(far - x) > 1e5 * norm(move) and inner(problem.field(far), far - x) < 0
    return False
