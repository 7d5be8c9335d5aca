"""Exact penalties: our primal-dual method, untuned, beside PyProximal's `PrimalDual` with its best steps."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from statistics import median
from time import perf_counter
from typing import Any

import numpy as np
import pylops
import pyproximal
from pyproximal.optimization.primaldual import PrimalDual
from scipy import ndimage
from skimage import data, transform

import firmvi as fv
from firmvi.operators.arrays import Array, norm

SIDE, ERROR, CHECK_EVERY, ROUNDS = 256, 1e-3, 5, 3
STEP_RATIOS = 10 ** np.arange(-1, 2.6, 0.5)  # of √(τ/μ); the best must not lie at an end
REFERENCE_ITERATIONS, MOST_ITERATIONS = 6000, 5000


@dataclass(frozen=True)
class Race:
    """One problem for both: the peer minimises f(x) + g(Kx), and `bound` ≥ ‖K‖²."""

    problem: fv.Problem
    f: Any
    g: Any
    K: Any
    bound: float


def _picture() -> Array:
    return transform.resize_local_mean(data.camera(), (SIDE, SIDE))


def deblurring() -> Race:
    """½‖Hx − y‖² + 0.002 TV(x) on [0, 1]. The peer gets H in K, which spares it a linear solve."""
    picture, weight = _picture(), 0.002
    blur = fv.Convolution(fv.gaussian_kernel(9, 1.5), picture.shape)
    seen = blur(picture) + 0.01 * np.random.default_rng(0).standard_normal(picture.shape)
    penalty = fv.Penalty(fv.L21(axis=0), fv.Gradient(picture.shape), weight)
    problem = fv.Problem(
        [fv.Prescription(None, seen, blur)], picture.shape, fv.Box(0, 1), penalties=[penalty]
    )

    def blurred(x: Array) -> Array:
        return ndimage.gaussian_filter(x.reshape(picture.shape), 1.5, mode="reflect", radius=4).ravel()

    H = pylops.FunctionOperator(blurred, blurred, picture.size)
    K = pylops.VStack([H, pylops.Gradient(picture.shape, kind="forward")])
    parts = [pyproximal.L2(b=seen.ravel()), pyproximal.L21(2, weight)]
    g = pyproximal.VStack(parts, nn=[picture.size, 2 * picture.size])
    return Race(problem, pyproximal.Box(0, 1), g, K, 9.0)


def inpainting() -> Race:
    """½‖Mx − y‖² + 0.01 ‖Wx‖₁, with half the pixels. The peer gets the data's prox in closed form."""
    picture, weight = _picture(), 0.01
    rng = np.random.default_rng(0)
    is_seen = rng.random(picture.shape) < 0.5
    seen = is_seen * (picture + 0.01 * rng.standard_normal(picture.shape))
    W = pylops.signalprocessing.DWT2D(picture.shape, wavelet="db4", level=4)
    sensor = fv.Prescription(None, np.ma.masked_array(seen, ~is_seen))
    problem = fv.Problem([sensor], picture.shape, penalties=[fv.Penalty(pyproximal.L1(), W, weight)])

    class Data(pyproximal.ProxOperator):
        def __call__(self, x: Array) -> float:
            return 0.0

        def prox(self, x: Array, tau: float) -> Array:
            return (x + tau * seen.ravel()) / (1 + tau * is_seen.ravel())

    return Race(problem, Data(), pyproximal.L1(weight), W, 1.0)


class _Reached(Exception):
    pass


def _peer(
    race: Race, ratio: float, error_of: Callable[[Array], float], most: int
) -> tuple[int, float] | None:
    """Iterations and seconds to the error. Measuring it is off the clock."""
    step = 0.99 / race.bound**0.5
    done, reached, start = 0, None, perf_counter()

    def watch(x: Array) -> None:
        nonlocal done, reached, start
        done += 1
        now = perf_counter()
        if done % CHECK_EVERY == 0 and error_of(x) <= ERROR:
            reached = (done, now - start)
            raise _Reached
        start += perf_counter() - now

    with suppress(_Reached):
        x0 = np.zeros(race.K.shape[1])
        PrimalDual(race.f, race.g, race.K, x0, tau=step * ratio, mu=step / ratio, niter=most, callback=watch)
    return reached


def _ours(make: Callable[[], Race], error_of: Callable[[Array], float]) -> tuple[int, float]:
    """A fresh problem, so that estimating the norms is on the clock."""
    result = fv.solve(
        make().problem, tol=0, check_every=CHECK_EVERY, callback=lambda x, _: error_of(x) <= ERROR
    )
    return result.iterations, result.seconds


def penalties() -> Iterator[dict[str, str]]:
    """Time to a relative error of 10⁻³ from the solution. The peer's search for its steps is not counted."""
    for make in (deblurring, inpainting):
        race = make()
        solution = fv.solve(race.problem, tol=0, max_iter=REFERENCE_ITERATIONS).x.ravel()

        def error_of(x: Array, solution: Array = solution) -> float:
            return norm(x.ravel() - solution) / norm(solution)

        best, fewest = None, MOST_ITERATIONS
        for ratio in sorted(STEP_RATIOS, key=lambda ratio: abs(np.log(ratio / 10))):
            reached = _peer(race, ratio, error_of, fewest)
            if reached:
                best, fewest = ratio, reached[0]
        if best is None:
            yield {"problem": make.__name__, "times faster": "the peer did not get there"}
            continue
        rounds = [(_ours(make, error_of), _peer(race, best, error_of, fewest)) for _ in range(ROUNDS)]
        ours = median(mine[1] for mine, _ in rounds)
        theirs = median(peer[1] for _, peer in rounds if peer)
        yield {
            "problem": make.__name__,
            "the peer's best √(τ/μ)": f"{best:.3g}",
            "iterations, peer/ours": f"{fewest}/{rounds[0][0][0]}",
            "seconds, peer/ours": f"{theirs:.3g}/{ours:.3g}",
            "times faster": f"{theirs / ours:.1f}",
        }
