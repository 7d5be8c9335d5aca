"""A damped semismooth Newton method (Qi and Sun 1993). It measures distances, and finishes `auto`::

    (J(z_k) + diag(damping)) d_k = −B z_k    on the entries that no bound holds
    z_{k+1} = proj_C(z_k + t_k d_k),         with t_k ≤ 1 where B stops pulling along d_k

It has no proof of convergence from afar, so a point of it counts only once its steps have settled.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...model.problem import Problem
from ...operators.arrays import Array, inner, norm
from ...operators.linear.squares import PROBES
from .krylov import Solved, is_small, solve_linear
from .linearisation import DIFFERENCE_OF_SPREAD, EPS, Linearisation

Spread = Callable[[Array], Array | float]

FORCING = 1e-4  # each linear solve cuts its residual by this, so three of them go from 10⁻⁶ to rounding
MOST_STEPS = 100  # each passes a kink or a bound at least, and a small problem has few in its way
MOST_ADAPTATIONS = 8  # to the bounds and kinks at one point
LONGER = 10  # the next step may be this many times as long as one that was taken whole
CURVATURE_CONDITION = 0.1  # the c₂ of Wolfe's condition; our choice, for a nearly exact line search


@dataclass(frozen=True)
class NewtonPath:
    """Where the method ended.

    Attributes
    ----------
    x, untaken
        Its last point, and what the line search cut off the last step.
    equation, leftover
        The last linearisation, and what its solve left of the preconditioned residual.
    is_settled
        The steps are negligible and have stopped shrinking: rounding lets it get no nearer.
    products
        Its work, in evaluations of B or products with J.
    """

    x: Array
    untaken: Array
    equation: Linearisation
    leftover: float
    is_settled: bool
    products: int


def relative_length(change: Array, spread: Array | float) -> float:
    """Return the root mean square of a change, with each entry in units of its spread."""
    return norm(change / spread) / math.sqrt(change.size)


def _line_search(problem: Problem, x: Array, step: Array, slope: float, length: float) -> tuple[float, int]:
    """Return the t at which B stops pulling along the projected path, and the evaluations spent."""
    from scipy.optimize import brentq  # slow to import, and not needed by every run

    def slope_at(t: float) -> float:
        if t == 0:
            return slope
        point = x + t * step
        projected = problem.constraint.apply(point)
        return inner(problem.field(projected), step * (projected == point))

    if not slope < 0 or not slope_at(1) > CURVATURE_CONDITION * -slope:
        return 1.0, 1
    # The end must come near enough to a kink for the next linearisation to see it.
    precision = 0.01 * DIFFERENCE_OF_SPREAD / length
    t, outcome = brentq(slope_at, 0, 1, xtol=precision, full_output=True, disp=False)
    return t, outcome.function_calls


def _newton_step(equation: Linearisation, budget: int, limit: float) -> tuple[Solved, int]:
    """Return the step and the products spent. It is solved again if it meets a bound or a kink at x.

    Bounds and kinks only shorten a step, so a large problem skips that if the step is within `limit` already.
    """

    def is_too_long(step: Array) -> bool:
        return relative_length(step, equation.spread) > 2 * limit

    spent = 0
    for _ in range(MOST_ADAPTATIONS):
        solved = solve_linear(equation, equation.right_side, budget - spent, FORCING, 0, is_too_long)
        spent += solved.products + PROBES
        is_within = relative_length(solved.step, equation.spread) <= limit < math.inf
        can_afford = budget - spent >= solved.products
        if not is_small(equation.x) and (is_within or not can_afford):
            break
        if not equation.adapt_to(solved.step):
            break
    return solved, spent


def follow_newton(
    problem: Problem, start: Array, spread_at: Spread, negligible: float, budget: int, limit: float = math.inf
) -> NewtonPath:
    """Take steps until they settle, have led further than `limit`, or have used `budget` products.

    `negligible` and `limit` are relative to the spread. A small problem has no budget but the steps'.
    """
    x = start
    longest = 1.0
    previous_length = math.inf
    products = 0
    is_settled = False
    for _ in range(MOST_STEPS):
        spread = spread_at(x)
        equation = Linearisation(problem, x, spread, longest, negligible)
        solved, spent = _newton_step(equation, budget - products, limit)
        products += spent
        step = solved.step
        length = relative_length(step, spread)
        if not math.isfinite(length):
            return NewtonPath(x, step, equation, solved.leftover, False, products)

        t = 1.0
        if length > negligible and problem.has_box:
            t, evaluations = _line_search(problem, x, step, inner(equation.field, step), length)
            products += evaluations
        x = problem.constraint.apply(x + t * step)
        longest = longest * LONGER if t == 1 else max(1.0, longest / LONGER)

        is_rounding = bool(np.all(np.abs(step) <= EPS * (np.abs(x) + spread)))
        has_stopped_shrinking = previous_length <= negligible and length > previous_length / 2
        is_stalled = length <= negligible and has_stopped_shrinking
        is_settled = solved.is_whole and (is_rounding or is_stalled)
        is_beyond = relative_length(x - start, spread) > limit
        is_spent = products >= budget and not is_small(x)
        if is_settled or is_beyond or is_spent:
            break
        previous_length = length
    return NewtonPath(x, (1 - t) * step, equation, solved.leftover, is_settled, products)
