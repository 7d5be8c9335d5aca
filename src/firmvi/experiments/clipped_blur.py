"""Section 5.1: an image from its clipped blur, its mean and its Fourier phase.

An image with grey levels from 0 to 255 is blurred, and a sensor cuts off all that is brighter than 60, which
is most of it. Besides that, only its approximate mean and the phase of its noisy Fourier transform are
known.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..model.prescription import Prescription
from ..model.problem import Problem
from ..operators.arrays import Array, Shape
from ..operators.linear.convolution import Convolution, gaussian_kernel
from ..operators.nonlinear.fourier import FourierPhase, phase_of
from ..operators.nonlinear.maps import Complement
from ..operators.nonlinear.sets import Box, FixedMean
from . import Cost, Data, Facts, Panel, Panels, Parameter, Params, Source
from .shared import rivals, scores
from .shared.noise import gaussian_at_snr, snr_db, subtract_clipped
from .shared.section5 import ORIGINAL, PRINTED, VARIATION, level, limit, ratio, size, weights

SECTION, SIZE = "5.1", 256
SOURCE = Source("image", "ex1/cameraman.png")
COSTLY, WORK = "sensor", "blurs with their adjoints"
METRICS = ("psnr_db", "sharpness", "measured_snr_db")
DATA_RANGE = 255
PARAMETERS = {
    "size": size(SIZE),
    "variation": VARIATION,
    "blur_size": Parameter(15, "The side of the blur's kernel, in pixels.", least=1, most=1001),
    "blur_sigma": Parameter(3.5, "The blur's standard deviation, in pixels.", above=0),
    "clip": Parameter(60.0, "The sensor saturates at this grey level.", above=0),
    "noise": level(20, "Uniform on [0, noise], before the blur."),
    "phase_noise": level(1, "Uniform on [0, phase_noise]."),
    "mean_noise": level(2, "Uniform on [0, mean_noise]."),
    "snr_db": ratio(24.0, "Gaussian noise after the blur."),
    "phase_snr_db": ratio(49.0, "Gaussian noise before the phase is taken."),
    "mean_offset": Parameter(1.0, "The mean is this much too high, then rounded.", only=PRINTED),
    "weights": weights(sensor=1, mean=1, phase=1),
    "gamma": {"published": 1.0, "printed": 1.9},
}
RUNS = {
    "recovered": {"method": "accelerated", "iterations": 2000},  # in place of 10⁶ plain iterations
    # The problem is ill-conditioned. A small residual says little, and rounding would decide a restart.
    "limit": limit(12000) | {"restart": 3000},
    "full": {"iterations": 3000, "against": ["limit"]},
    "accelerated": {"method": "accelerated", "iterations": 3000, "against": ["limit"]},
}
score = scores.score
_PICTURES = ("camera", "astronaut", "coins", "chelsea", "coffee", "rocket")  # These come with scikit-image.


def stand_in(params: Params) -> Data:
    from skimage import data, transform

    picture = getattr(data, _PICTURES[params.get("variation", 0)])()
    side = min(picture.shape[:2])
    square = np.atleast_3d(picture)[:side, :side].mean(axis=2)
    return {"original": transform.resize_local_mean(square, (params["size"],) * 2, preserve_range=True)}


def _blur(image: Array, params: Params) -> Convolution:
    return Convolution(gaussian_kernel(params["blur_size"], params["blur_sigma"]), image.shape)


def degrade(source: Data, params: Params) -> tuple[Data, Facts]:
    x = source["original"]
    rng = np.random.default_rng(params["seed"])
    clip = params["clip"]
    blur = _blur(x, params)
    blurred = blur(x)
    if params["recipe"] == "published":
        noisy = blur(subtract_clipped(x, rng.uniform(0, params["noise"], x.shape)))
        observed = np.minimum(noisy, clip)
        if np.ptp(observed) > 1e-9 * clip:  # a wholly saturated image cannot be stretched
            observed = clip * (observed - observed.min()) / np.ptp(observed)
        phase_source = subtract_clipped(x, rng.uniform(0, params["phase_noise"], x.shape))
        mean = np.mean(x + rng.uniform(0, params["mean_noise"], x.shape))
    else:
        noisy = blurred + gaussian_at_snr(blurred, params["snr_db"], rng)
        observed = np.clip(noisy, 0, clip)
        phase_source = x + gaussian_at_snr(x, params["phase_snr_db"], rng)
        mean = np.round(x.mean() + params["mean_offset"])
    data = {"observed": observed, "phase": phase_of(phase_source), "mean": np.array(mean)}
    return data, {
        "measured_snr_db": snr_db(blurred, noisy - blurred),
        "measured_phase_snr_db": snr_db(x, phase_source - x),
        "mean_used": float(mean),
        "saturated_fraction": float(np.mean(noisy >= clip)),
    }


def build(data: Data, params: Params) -> Problem:
    observed = data["observed"]
    weights = params["weights"]
    prescriptions = [
        Prescription(Box(0, params["clip"]), observed, _blur(observed, params), weights["sensor"], "sensor"),
        Prescription(Complement(FixedMean(float(data["mean"]))), weight=weights["mean"], name="mean"),
        Prescription(Complement(FourierPhase(data["phase"])), weight=weights["phase"], name="phase"),
    ]
    return Problem(prescriptions, observed.shape, Box(0, 255))


# These are the baselines. The first three use all the data, and the others only the blur and the mean.


def ignoring(data: Data, params: Params, iterations: int = 300) -> Array:
    """Solve the paper's model as if the sensor were linear."""
    return rivals.by_fista(build(data, params), iterations, "sensor", F=None)


def masking(data: Data, params: Params, iterations: int = 300) -> Array:
    """Solve the linear model without the saturated pixels."""
    unsaturated = np.ma.masked_greater_equal(data["observed"], (1 - 1e-6) * data["observed"].max())
    if unsaturated.mask.all():
        raise ValueError("every pixel is saturated")
    return rivals.by_fista(build(data, params), iterations, "sensor", F=None, p=unsaturated)


def nonconvex(data: Data, params: Params, iterations: int = 300) -> Array:
    return rivals.by_least_squares(build(data, params), iterations, "sensor", data["observed"])


def _with_the_mean(image: Array, data: Data) -> Array:
    return np.clip(image * data["mean"] / image.mean(), 0, 255)


def wiener_filter(data: Data, params: Params, balance: float = 0.01) -> Array:
    kernel = gaussian_kernel(params["blur_size"], params["blur_sigma"])
    return _with_the_mean(rivals.wiener(data["observed"], kernel, balance), data)


def lucy_iteration(data: Data, params: Params, iterations: int = 30) -> Array:
    kernel = gaussian_kernel(params["blur_size"], params["blur_sigma"])
    return _with_the_mean(rivals.richardson_lucy(data["observed"], kernel, iterations), data)


BASELINES = {rival.__name__: rival for rival in (ignoring, masking, nonconvex, wiener_filter, lucy_iteration)}


def figures(params: Params) -> list[Panels]:
    panels = [
        Panel("original", ORIGINAL, 255),
        Panel("observed", f"(b) Observation $p_1$ (white is {params['clip']:g})", params["clip"]),
        Panel("recovered", "(c) Recovery", 255),
    ]
    return [Panels("fig05_clipped_blur", "An image from its clipped blur, mean and Fourier phase.", panels)]


def claims(evidence: Any) -> Iterator[Any]:
    from ..replication import claims

    return claims.clipped_blur(evidence)


def cost(shape: Shape, params: Params) -> Cost:
    return Cost(300 * math.prod(shape), 25 * math.prod(shape))
