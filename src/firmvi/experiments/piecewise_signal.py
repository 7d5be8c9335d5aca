"""Section 5.2: a signal from block averages, bounded differences and misspecified thresholded products."""

import numpy as np

from ..operators.arrays import Array
from ..operators.linear import FiniteDifference
from ..operators.proxification import SqrtThreshold
from ..operators.proximal import SoftThreshold
from ..operators.sets import BlockConstant
from ..prescription import Prescription, row_blocks
from ..problem import Problem
from . import Data, Facts, Params
from .noise import gaussian_at_snr, snr_db

COSTLY = "rows"

# Centre and width, as shares of the length, and height.
_PULSES = (
    (0.08, 0.022, 0.22),
    (0.17, 0.012, -0.30),
    (0.33, 0.016, 0.62),
    (0.39, 0.020, -0.33),
    (0.55, 0.030, 0.16),
    (0.66, 0.012, -0.24),
    (0.72, 0.012, 1.00),
    (0.78, 0.022, -0.36),
    (0.91, 0.015, 0.28),
)


def stand_in(params: Params) -> Data:
    t = np.linspace(0, 1, params["size"])
    pulses = sum(height * np.exp(-(((t - centre) / width) ** 2) / 2) for centre, width, height in _PULSES)
    signal = pulses + 0.04 * np.sin(2 * np.pi * 19 * t) * np.sin(2 * np.pi * 2.5 * t)
    return {"original": signal / np.abs(signal).max()}


def observation_count(length: int, params: Params) -> int:
    return max(1, round(params["observations"] * length / (params["scale_from_length"] or length)))


def _true_sensor(products: Array, threshold: float) -> Array:
    """The fourth-root thresholder R, which the model mistakes for the square-root one."""
    return np.sign(products) * threshold * np.maximum((products / threshold) ** 4 - 1, 0) ** 0.25


def degrade(source: Data, params: Params) -> tuple[Data, Facts]:
    x, rng = source["original"], np.random.default_rng(params["seed"])
    amplitude = np.abs(x).max() / params["scale_from_peak"] if params["scale_from_peak"] else 1.0
    threshold = amplitude * params["threshold"]
    rows = rng.standard_normal((observation_count(len(x), params), len(x)))
    rows /= np.sqrt(np.einsum("ij,ij->i", rows, rows))[:, None]
    clean, model = _true_sensor(rows @ x, threshold), SqrtThreshold(threshold)
    if params["recipe"] == "published":
        segment_noise = amplitude * params["segment_noise"] * rng.standard_normal(x.shape)
        noise = amplitude * params["noise"] * rng.standard_normal(clean.shape)
        targets = model.proxify(clean)[1] + noise
    else:
        segment_noise = gaussian_at_snr(x, params["segment_snr_db"], rng)
        noise = gaussian_at_snr(clean, params["snr_db"], rng)
        targets = model.proxify(clean + noise)[1]
    data = {
        "observed": BlockConstant(count=params["segments"])(x + segment_noise),
        "rows": rows,
        "targets": targets,
        "threshold": np.array(threshold),
        "slope_scale": np.array(amplitude * (params["scale_from_length"] or len(x)) / len(x)),
    }
    return data, {
        "measured_segment_snr_db": snr_db(x, segment_noise),
        "measured_snr_db": snr_db(clean + noise, noise),
        "threshold_used": float(threshold),
        "observations_used": len(rows),
        "largest_difference": float(np.abs(np.diff(x)).max()),
    }


def build(data: Data, params: Params) -> Problem:
    observed, weights = data["observed"], params["weights"]
    averages = BlockConstant(count=params["segments"])
    excess_slope = SoftThreshold(params["difference_bound"] * data["slope_scale"])
    prescriptions = [
        Prescription(averages, observed, None, weights["segments"], "segments"),
        Prescription(
            excess_slope, 0, FiniteDifference(observed.shape), weights["differences"], "differences"
        ),
        *row_blocks(
            SoftThreshold(data["threshold"]),
            data["targets"],
            data["rows"],
            params["blocks"],
            weight=weights["rows"],
            rowwise=params["grouping"] == "rows",
        ),
    ]
    return Problem(prescriptions, observed.shape)
