"""The peer: the four problems in PyLops and PyProximal, solved by its accelerated proximal gradient."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pylops
import pyproximal
from pyproximal.optimization.primal import ProximalGradient

from firmvi.operators.arrays import Array

from .baseline import blur_of
from .cases import Case

# weight, L (None is the identity), F, p
Term = tuple[float, Any, Callable[[Array], Array], Any]


class _Smooth(pyproximal.ProxOperator):
    """The function of Proposition 4.5, of which the solver needs only the gradient."""

    def __init__(self, terms: list[Term]) -> None:
        super().__init__(None, True)
        self.terms = terms

    def __call__(self, x: Array) -> float:
        return 0.0

    def grad(self, x: Array) -> Array:
        total = np.zeros_like(x)
        for weight, L, F, p in self.terms:
            total += weight * (F(x) - p if L is None else L.rmatvec(F(L.matvec(x)) - p))
        return total


def _prox(operator: Any) -> Callable[[Array], Array]:
    return lambda y: operator.prox(y, 1.0)


def _blur(case: Case) -> Any:
    """PyLops's own convolutions pad with zeros, which is another problem; so this wraps ndimage."""
    shape, blur = case.data["observed"].shape, blur_of(case)

    def apply(x: Array) -> Array:
        return blur(x.reshape(shape)).ravel()

    return pylops.FunctionOperator(apply, apply, int(np.prod(shape)))


def _low_rank(case: Case, L: Any) -> Term:
    shrink = _prox(pyproximal.Nuclear(case.data["observed"].shape, float(case.data["threshold"])))
    return case.params["weights"]["low_rank"], L, shrink, shrink(case.data["compressed"].ravel())


def _clipped_blur(case: Case) -> list[Term]:
    data, w = case.data, case.params["weights"]
    transform = pylops.signalprocessing.FFT2D(data["observed"].shape, norm="ortho", engine="scipy")
    phase = data["phase"].ravel()
    phasor = np.exp(1j * phase)

    def off_phase(x: Array) -> Array:
        spectrum = transform.matvec(x)
        length = np.abs(spectrum) * np.maximum(np.cos(np.angle(spectrum) - phase), 0)
        return x - transform.rmatvec(length * phasor).real

    return [
        (w["sensor"], _blur(case), _prox(pyproximal.Box(0, case.params["clip"])), data["observed"].ravel()),
        (w["mean"], None, np.mean, data["mean"]),
        (w["phase"], None, off_phase, 0.0),
    ]


def _piecewise_signal(case: Case) -> list[Term]:
    data, w, length = case.data, case.params["weights"], len(case.data["observed"])
    segments = case.params["segments"]
    total = pylops.Sum((segments, length // segments), axis=1)
    bound = float(case.params["difference_bound"] * data["slope_scale"])
    shrink = _prox(pyproximal.L1(float(data["threshold"])))
    return [
        (w["segments"], None, lambda x: total.rmatvec(total.matvec(x)) * segments / length, data["observed"]),
        (w["differences"], pylops.FirstDerivative(length, kind="forward"), _prox(pyproximal.L1(bound)), 0.0),
        (w["rows"], pylops.MatrixMult(data["rows"]), shrink, data["targets"]),
    ]


def _lowrank_text(case: Case) -> list[Term]:
    rho, weight = case.params["sparsity"], case.params["weights"]["sparsity"]
    return [_low_rank(case, _blur(case)), (weight, None, _prox(pyproximal.Box(-rho, rho)), 0.0)]


def _star_galaxy(case: Case) -> list[Term]:
    image, params = case.data["observed"], case.params
    radii = np.repeat([params["star_sparsity"], params["galaxy_sparsity"]], image.size)
    analysis = pylops.BlockDiag([pylops.Identity(image.size), pylops.signalprocessing.DCT(image.shape)])
    return [
        _low_rank(case, pylops.Sum((2, *image.shape), axis=0)),
        (params["weights"]["sparsity"], analysis, _prox(pyproximal.Box(-radii, radii)), 0.0),
    ]


def _lipschitz(case: Case, terms: list[Term], size: int) -> float:
    """In closed form for the images, and by PyLops's eigensolver for the random rows."""
    weights = [term[0] for term in terms]
    if case.name != "piecewise_signal":
        return sum(weights) + (weights[0] if case.name == "star_galaxy" else 0)
    normal = weights[0] * pylops.Identity(size)
    for weight, L, _, _ in terms[1:]:
        normal = normal + weight * (L.H @ L)
    return 1.01 * float(np.abs(normal.eigs(neigs=1, symmetric=True, tol=1e-2, v0=np.ones(size))[0]))


def peer_solver(case: Case) -> Callable[[int, Callable[[Array], None] | None], Array]:
    """A function of (iterations, callback) that finds the step and runs FISTA from zero."""
    builders = (_clipped_blur, _piecewise_signal, _lowrank_text, _star_galaxy)
    terms = {build.__name__[1:]: build for build in builders}[case.name](case)
    size = case.data["observed"].size * (2 if case.name == "star_galaxy" else 1)
    box = pyproximal.Box() if case.name == "piecewise_signal" else pyproximal.Box(0, 255)

    def run(iterations: int, callback: Callable[[Array], None] | None) -> Array:
        step = 1 / _lipschitz(case, terms, size)
        return ProximalGradient(
            _Smooth(terms),
            box,
            np.zeros(size),
            tau=step,
            niter=iterations,
            acceleration="fista",
            callback=callback,
        )

    return run
