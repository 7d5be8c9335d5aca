"""A proof that the equations F_i(L_i x) = p_i have no solution in C. It is our own, and not the paper's.

Let x* in C solve them. Firm nonexpansiveness gives, for any x,

    misfit = Σ_i ω_i ‖F_i(L_i x) − p_i‖² ≤ ⟨Bx | x − x*⟩ ≤ max over y in C of ⟨Bx | x − y⟩ = gap.

So misfit > gap proves that there is no such x*. By Cauchy–Schwarz, none lies within misfit/‖Bx‖ of x.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..operators.arrays import Array, inner, norm
from ..operators.nonlinear.maps import Map
from ..operators.nonlinear.sets import Ball, Box, ConvexSet, Discs, L1Ball, Product
from .problem import Problem

# Our allowance for the error of each F_i(L_i x) − p_i, relative to the sizes of the numbers in it.
# It is half a million roundings in double precision, far more than an FFT or an SVD piles up.
ROUNDING = 1e-10
# The bound gives up this share of the misfit, as an operator in single precision can break a tight
# inequality.
MARGIN = 1e-5


@dataclass(frozen=True)
class Certificate:
    """The outcome of `certify`. Only `is_inconsistent` and `radius` allow for rounding."""

    misfit: float
    gap: float
    is_inconsistent: bool
    radius: float

    def __str__(self) -> str:
        if self.is_inconsistent:
            return f"inconsistent: the misfit {self.misfit:.3g} exceeds the gap {self.gap:.3g}"
        return f"open: the misfit is {self.misfit:.3g}, and no exact solution lies within {self.radius:.3g}"


def _support(C: Map, direction: Array) -> float:
    """Return the maximum of ⟨direction | y⟩ over y in C, or infinity if C is unbounded."""
    if isinstance(C, Box):
        corner = np.where(direction > 0, C.upper, C.lower)
        return inner(direction, np.where(direction == 0, 0.0, corner))
    if isinstance(C, Ball):
        return inner(direction, C.center + np.zeros_like(direction)) + C.radius * norm(direction)
    if isinstance(C, L1Ball):
        return C.radius * float(np.abs(direction).max())
    if isinstance(C, Discs):
        lengths = np.abs(direction)
        if C.axis is not None:
            lengths = np.sqrt(np.sum(lengths**2, axis=C.axis, keepdims=True))
        return float(np.sum(C.radius * lengths))
    if isinstance(C, Product):
        return sum(map(_support, C.maps, C.split(direction)))
    if isinstance(C, ConvexSet) and not C.bounded:
        return math.inf
    raise ValueError(
        f"certify cannot maximise over the constraint {type(C).__name__}; "
        "it takes a Box, Ball, L1Ball, Discs, a Product of these, or one of our unbounded sets"
    )


def _largest_norm(C: Map, like: Array) -> float:
    """Return a bound on ‖y‖ over all y in C."""
    if not C.bounded:
        return math.inf
    if isinstance(C, Box):
        return norm(np.broadcast_to(np.maximum(np.abs(C.lower), np.abs(C.upper)), like.shape))
    if isinstance(C, Ball):
        return norm(np.broadcast_to(C.center, like.shape)) + C.radius
    if isinstance(C, Product):
        return math.hypot(*map(_largest_norm, C.maps, C.split(like)))
    assert isinstance(C, L1Ball | Discs)
    return norm(np.broadcast_to(C.radius, like.shape))


def certify(problem: Problem, x: ArrayLike) -> Certificate:
    """Try to prove that the equations of `problem` are inconsistent, from a point near a solution.

    The proof needs a bounded constraint. It is our own, and not the paper's.

    Parameters
    ----------
    problem
        A `Problem` without penalties.
    x
        Any point. The nearer it is to a solution of the variational inequality, the smaller the gap.

    Returns
    -------
    Certificate
        It has the fields `misfit`, `gap`, `is_inconsistent` and `radius`. If `is_inconsistent` is false, the
        question stays open, but no exact solution lies within `radius` of x.

    Examples
    --------
    >>> problem = fv.Problem([fv.Prescription(None, 1.0), fv.Prescription(None, 3.0)], 1, fv.Box(0, 5))
    >>> print(fv.certify(problem, 2.0))
    inconsistent: the misfit 1 exceeds the gap 0
    """
    if problem.penalties:
        raise ValueError("certify does not cover penalties; certify the problem without them")
    point = problem.point(x)
    field = problem.zeros()
    misfit = 0.0
    squared_values = 0.0
    for term in problem.terms:
        value = term.value(point)
        residual = value - term.p
        field += term.back(term.L.resident(), term.weight * residual)
        misfit += inner(term.weight * residual, residual)
        squared_values += float(np.sum(term.weight * (np.abs(value) + np.abs(term.p)) ** 2))
    gap = inner(field, point) + _support(problem.constraint, -field)

    operator_norm = math.sqrt(problem.total_bound)
    reach = norm(point) + _largest_norm(problem.constraint, point)  # bounds ‖x − x*‖, ‖x‖ and ‖x*‖

    def error(size: float) -> float:
        return ROUNDING * (operator_norm * size + math.sqrt(squared_values))

    def least_misfit(size: float) -> float:
        return (1 - MARGIN) * max(math.sqrt(misfit) - error(size), 0.0) ** 2

    largest_gap = gap + operator_norm * error(reach) * reach
    is_inconsistent = math.isfinite(reach) and least_misfit(reach) > max(largest_gap, 0.0)
    largest_field = norm(field) + operator_norm * error(norm(point))
    radius = least_misfit(norm(point)) / largest_field if largest_field else 0.0
    return Certificate(misfit, gap, bool(is_inconsistent), radius)
