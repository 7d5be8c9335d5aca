"""A second peer: SciPy's L-BFGS-B, given our own operators and the function of Proposition 4.5."""

from collections.abc import Callable

import numpy as np
from scipy import optimize

import firmvi as fv
from firmvi.operators.arrays import Array, inner
from firmvi.operators.nonlinear.maps import Map


def _potential(F: Map, y: Array, value: Array) -> float:
    """From F(y), so that the function costs no second evaluation. These F are all of two kinds."""
    if isinstance(F, fv.ConvexSet):
        return inner(y, value) - inner(value, value) / 2
    return inner(value, value) / 2  # Id minus a projection


def lbfgs_solver(problem: fv.Problem) -> Callable[[int, Callable[[Array], None] | None], Array]:
    """Return a function of (iterations, callback) that runs it from zero, with its default memory of ten."""

    def function(flat: Array) -> tuple[float, Array]:
        x, total, gradient = flat.reshape(problem.shape), 0.0, np.zeros(problem.shape)
        for term in problem.terms:
            y = term.L.forward(x)
            value, weight = term.F.apply(y), float(term.weight)
            total += weight * (_potential(term.F, y, value) - float(np.sum(y * term.p)))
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
