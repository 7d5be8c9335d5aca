"""Ways out for `auto` when a large problem is badly scaled.

Each returns a point only if it can vouch for it.
"""

import math
from collections.abc import Callable

import numpy as np

from ..operators.arrays import Array, norm
from ..operators.nonlinear.sets import WholeSpace
from ..problem import Problem
from .balance import Balance
from .result import Result
from .stopping import size_of

Solve = Callable[[Problem, Array, int], Result]


def with_even_weights(balance: Balance, x: Array, budget: int, solve: Solve) -> tuple[Array | None, int]:
    """Equations that can all be met have the same solutions under any weights (Proposition 4.1)."""
    result = solve(balance.evened(), x, budget)
    is_met = result.converged and balance.own_misfit(result.x) <= 1e-6 * size_of(result.x)
    return result.x if is_met else None, result.iterations


def by_lsqr(balance: Balance, x: Array, budget: int) -> tuple[Array | None, int]:
    """Least squares, for real linear equations without a constraint, to the end of the arithmetic."""
    from scipy.sparse.linalg import LinearOperator, lsqr

    problem, terms = balance.problem, balance.problem.terms
    if not all(isinstance(F, WholeSpace) for F in (problem.constraint, *(term.F for term in terms))):
        return None, 0
    if any(term.is_complex for term in terms):
        return None, 0
    cuts = np.cumsum([term.size for term in terms])

    def forward(v: Array) -> Array:
        return np.concatenate(
            [(t.weight**0.5 * t.L.forward(v.reshape(problem.shape))).ravel() for t in terms]
        )

    def backward(y: Array) -> Array:
        pieces = zip(terms, np.split(y, cuts[:-1]), strict=True)
        return np.ravel(sum(t.L.backward(t.weight**0.5 * part.reshape(t.L.out_shape)) for t, part in pieces))

    operator, spent = LinearOperator((cuts[-1], x.size), forward, backward, dtype=float), 0
    for _ in range(3):  # a correction that changes nothing shows that the arithmetic can do no more
        misfit = np.concatenate([(t.weight**0.5 * t.misfit(t.value(x))).ravel() for t in terms])
        step, stop, iterations = lsqr(operator, -misfit, atol=0, btol=0, conlim=math.inf, iter_lim=budget)[:3]
        x, spent = x + step.reshape(problem.shape), spent + iterations
        if stop > 5:
            break
        if norm(step) <= 1e-6 * size_of(x):
            return x if balance.blur_of_rounding(x) <= 1e-4 * size_of(x) else None, spent
    return None, spent
