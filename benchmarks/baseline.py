"""The plain baseline: the fully activated iteration in straightforward NumPy and SciPy.

It shares no code with the library, so the tests also use it as the naive twin of every fast path.
"""

from collections.abc import Callable

import numpy as np
from scipy import fft, ndimage

from firmvi.operators.arrays import Array

from .cases import Case

Step = Callable[[Array], Array]


def blur_of(case: Case) -> Step:
    """The experiment's blur, by ndimage's separable filters. It is its own adjoint."""
    size = case.params["blur_size"]
    if case.name == "lowrank_text":
        return lambda x: ndimage.uniform_filter(x, size, mode="reflect")
    return lambda x: ndimage.gaussian_filter(x, case.params["blur_sigma"], mode="reflect", radius=size // 2)


def _soft(y: Array, threshold: float | Array) -> Array:
    return y - np.clip(y, -threshold, threshold)


def _shrink_singular_values(y: Array, threshold: float | Array) -> Array:
    left, values, right = np.linalg.svd(y, full_matrices=False)
    rank = np.count_nonzero(values > threshold)
    return (left[:, :rank] * (values[:rank] - threshold)) @ right[:rank]


def clipped_blur(case: Case) -> Step:
    data, params, w, blur = case.data, case.params, case.params["weights"], blur_of(case)
    phasor, step = np.exp(1j * data["phase"]), params["gamma"] / sum(w.values())

    def iterate(x: Array) -> Array:
        spectrum = fft.fft2(x)
        length = np.abs(spectrum) * np.maximum(np.cos(np.angle(spectrum) - data["phase"]), 0)
        field = w["sensor"] * blur(np.clip(blur(x), 0, params["clip"]) - data["observed"])
        field += w["mean"] * (x.mean() - data["mean"])
        field += w["phase"] * (x - fft.ifft2(length * phasor).real)
        return np.clip(x - step * field, 0, 255)

    return iterate


def piecewise_signal(case: Case) -> Step:
    data, params, w = case.data, case.params, case.params["weights"]
    rows, segments = data["rows"], params["segments"]
    bound = params["difference_bound"] * data["slope_scale"]
    step = params["gamma"] / (w["segments"] + 4 * w["differences"] + w["rows"] * np.sum(rows**2))

    def iterate(x: Array) -> Array:
        averages = np.repeat(x.reshape(segments, -1).mean(axis=1), len(x) // segments)
        field = w["segments"] * (averages - data["observed"])
        field -= w["differences"] * np.diff(_soft(np.diff(x), bound), prepend=0, append=0)
        field += w["rows"] * (rows.T @ (_soft(rows @ x, data["threshold"]) - data["targets"]))
        return x - step * field

    return iterate


def lowrank_text(case: Case) -> Step:
    params, w, blur, threshold = case.params, case.params["weights"], blur_of(case), case.data["threshold"]
    target, step = (
        _shrink_singular_values(case.data["compressed"], threshold),
        params["gamma"] / sum(w.values()),
    )

    def iterate(x: Array) -> Array:
        field = w["low_rank"] * blur(_shrink_singular_values(blur(x), threshold) - target)
        field += w["sparsity"] * np.clip(x, -params["sparsity"], params["sparsity"])
        return np.clip(x - step * field, 0, 255)

    return iterate


def star_galaxy(case: Case) -> Step:
    params, w, threshold = case.params, case.params["weights"], case.data["threshold"]
    target = _shrink_singular_values(case.data["compressed"], threshold)
    step = params["gamma"] / (2 * w["low_rank"] + w["sparsity"])
    stars, galaxy = params["star_sparsity"], params["galaxy_sparsity"]

    def iterate(x: Array) -> Array:
        misfit = _shrink_singular_values(x[0] + x[1], threshold) - target
        coefficients = np.clip(fft.dctn(x[1], norm="ortho"), -galaxy, galaxy)
        priors = np.stack([np.clip(x[0], -stars, stars), fft.idctn(coefficients, norm="ortho")])
        return np.clip(x - step * (w["low_rank"] * misfit + w["sparsity"] * priors), 0, 255)

    return iterate


def baseline_step(case: Case) -> Step:
    builders = (clipped_blur, piecewise_signal, lowrank_text, star_galaxy)
    return {build.__name__: build for build in builders}[case.name](case)
