"""Section 5.1: an image from its clipped blur, its mean and its Fourier phase."""

import numpy as np

from ..operators.arrays import Array
from ..operators.convolution import Convolution, gaussian_kernel
from ..operators.fourier import FourierPhase, phase_of
from ..operators.maps import Complement
from ..operators.sets import Box, FixedMean
from ..prescription import Prescription
from ..problem import Problem
from . import Data, Facts, Params
from .noise import gaussian_at_snr, snr_db, subtract_clipped

COSTLY = "sensor"


def stand_in(params: Params) -> Data:
    from skimage import data, transform

    size = params["size"]
    return {"original": transform.resize_local_mean(data.camera(), (size, size), preserve_range=True)}


def _blur(image: Array, params: Params) -> Convolution:
    return Convolution(gaussian_kernel(params["blur_size"], params["blur_sigma"]), image.shape)


def degrade(source: Data, params: Params) -> tuple[Data, Facts]:
    x, rng, clip = source["original"], np.random.default_rng(params["seed"]), params["clip"]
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
    observed, weights = data["observed"], params["weights"]
    prescriptions = [
        Prescription(Box(0, params["clip"]), observed, _blur(observed, params), weights["sensor"], "sensor"),
        Prescription(Complement(FixedMean(float(data["mean"]))), weight=weights["mean"], name="mean"),
        Prescription(Complement(FourierPhase(data["phase"])), weight=weights["phase"], name="phase"),
    ]
    return Problem(prescriptions, observed.shape, Box(0, 255))
