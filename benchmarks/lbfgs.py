"""A second peer: SciPy's L-BFGS-B, given our own operators and the function of Proposition 4.5."""

from collections.abc import Callable

import numpy as np
from scipy import optimize

import firmvi as fv
from firmvi.operators.arrays import Array, inner
from firmvi.operators.nonlinear.maps import Map
from firmvi.operators.nonlinear.sets import WholeSpace


def _loss(F: Map, y: Array, value: Array, p: Array) -> float:
    """Return a term of the function, up to a constant. It reuses the `value` F(y)."""
    if isinstance(F, WholeSpace):  # the other forms cancel near a solution, which would stop L-BFGS-B early
        misfit = y - p
        return inner(misfit, misfit) / 2
    if isinstance(F, fv.ConvexSet):
        return inner(y, value) - inner(value, value) / 2 - float(np.sum(y * p))
    return inner(value, value) / 2 - float(np.sum(y * p))  # F is Id minus a projection


def lbfgs_solver(problem: fv.Problem) -> Callable[[int, Callable[[Array], None] | None], Array]:
    """Return a function of (iterations, callback) that runs it from zero, with its default memory of ten."""

    def function(flat: Array) -> tuple[float, Array]:
        x, total, gradient = flat.reshape(problem.shape), 0.0, np.zeros(problem.shape)
        for term in problem.terms:
            y = term.L.forward(x)
            value, weight = term.F.apply(y), float(term.weight)
            total += weight * _loss(term.F, y, value, term.p)
            gradient += weight * term.L.backward(value - term.p)
        return total, gradient.ravel()

    def run(iterations: int, callback: Callable[[Array], None] | None) -> Array:
        box = problem.constraint
        return optimize.minimize(
            function,
            np.zeros(problem.shape).ravel(),
            jac=True,
            method="L-BFGS-B",
            bounds=optimize.Bounds(box.lower, box.upper) if isinstance(box, fv.Box) else None,
            callback=callback,
            options={"maxiter": iterations, "maxfun": 10 * iterations, "ftol": 0, "gtol": 0},
        ).x

    return run
