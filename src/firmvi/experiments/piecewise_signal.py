"""Section 5.2: a signal from block averages, bounded differences and misspecified thresholded products.

A signal is known by its noisy averages over 16 blocks, by a bound on its differences, and by 1,200 noisy
scalar products that went through a threshold which the model gets wrong. Block activation takes a quarter of
those products at a time.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..io.files import InputError
from ..model.prescription import Prescription, row_blocks
from ..model.problem import Problem
from ..operators.arrays import Array, Shape
from ..operators.blas import aligned
from ..operators.linear.elementary import FiniteDifference
from ..operators.nonlinear.proxification import SqrtThreshold
from ..operators.nonlinear.proximal import SoftThreshold
from ..operators.nonlinear.sets import BlockConstant
from . import Cost, Data, Facts, Panel, Panels, Parameter, Params, Source, Timing
from .shared import rivals, scores
from .shared.noise import gaussian_at_snr, snr_db
from .shared.section5 import ORIGINAL, TIMING, VARIATION, level, limit, ratio, scale, size, timed, weights

SECTION, SIZE = "5.2", 1024
SOURCE = Source("signal", "ex2/xtrue_ex2.dat", {"variable": "x_true"})
COSTLY = BLOCKS = DATA = "rows"
WORK = "passes over the rows"
MAX_DICTIONARY_ENTRIES = 2**30
METRICS = ("measured_snr_db",)
PARAMETERS = {
    "size": size(SIZE),
    "variation": VARIATION,
    "scale_from_length": scale(SIZE, "The values below are for this length, and are rescaled to yours."),
    "scale_from_peak": scale(1, "They are also for this peak, and are rescaled to yours."),
    "segments": Parameter(16, "Runs of samples that are averaged.", least=1),
    "observations": Parameter(1200, "Thresholded scalar products; grows with the length.", least=1),
    "threshold": Parameter(0.05, "Grows with the peak, like the two noises.", above=0),
    "difference_bound": Parameter(
        0.025, "Grows with the peak, shrinks with the length.", stage="model", above=0
    ),
    "segment_noise": level(0.3, "Standard deviation, before averaging."),
    "noise": level(0.025, "Standard deviation, added after proxification."),
    "segment_snr_db": ratio(-2.3, "Noise before averaging."),
    "snr_db": ratio(17.8, "Noise before proxification."),
    "weights": weights(
        "The weight `rows` is that of each single row.",
        segments=1,
        differences={"published": 0.25, "printed": 1},
        rows=1,
    ),
    "blocks": Parameter(4, "Blocks of rows for cyclic and random activation.", stage="model", least=1),
    "gamma": {"published": 1.0, "printed": 1.9},
    "timing": TIMING,
    "grouping": Parameter(
        "rows", "A prescription per row or per block.", stage="run", choices=("rows", "blocks")
    ),
}
_PAPER = {"against": ["limit"], "until_db": -31, "on_request": True}
RUNS = {
    "recovered": {"activation": "cyclic", "iterations": 200000, "tol": 2e-3, "residual_only": True},
    "limit": limit(10000, 1e-11),
    "paper_full": {"iterations": 100000, **_PAPER},
    "paper_block": {"activation": "cyclic", "iterations": 300000, **_PAPER},
    "block_norm": {
        "activation": "cyclic",
        "grouping": "blocks",
        "iterations": 10000,
        "against": ["limit"],
        "until_db": -60,
    },
    "accelerated": {"method": "accelerated", "iterations": 2000, "against": ["limit"], "until_db": -60},
    "full": timed(100000, -31, "limit"),
    "block": timed(300000, -31, "limit", activation="cyclic"),
}
score = scores.score

# Each pulse has a centre and a width, as shares of the length, and a height.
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
    centres, widths, heights = np.array(_PULSES).T
    if params.get("variation"):
        centres = np.random.default_rng([params["variation"], 1]).uniform(0.05, 0.95, len(centres))
    shapes = zip(centres, widths, heights, strict=True)
    pulses = sum(height * np.exp(-(((t - centre) / width) ** 2) / 2) for centre, width, height in shapes)
    signal = pulses + 0.04 * np.sin(2 * np.pi * 19 * t) * np.sin(2 * np.pi * 2.5 * t)
    return {"original": signal / np.abs(signal).max()}


def observation_count(length: int, params: Params) -> int:
    return max(1, round(params["observations"] * length / (params["scale_from_length"] or length)))


def _true_sensor(products: Array, threshold: float) -> Array:
    """Apply the fourth-root thresholder R, which the model mistakes for the square-root one."""
    return np.sign(products) * threshold * np.maximum((products / threshold) ** 4 - 1, 0) ** 0.25


def degrade(source: Data, params: Params) -> tuple[Data, Facts]:
    x = source["original"]
    rng = np.random.default_rng(params["seed"])
    amplitude = np.abs(x).max() / params["scale_from_peak"] if params["scale_from_peak"] else 1.0
    threshold = amplitude * params["threshold"]
    rows = rng.standard_normal((observation_count(len(x), params), len(x)))
    rows /= np.sqrt(np.einsum("ij,ij->i", rows, rows))[:, None]
    clean = _true_sensor(rows @ x, threshold)
    model = SqrtThreshold(threshold)
    if params["recipe"] == "published":
        segment_noise = amplitude * params["segment_noise"] * rng.standard_normal(x.shape)
        noise = amplitude * params["noise"] * rng.standard_normal(clean.shape)
        targets = noisy = model.proxify(clean)[1] + noise
    else:
        segment_noise = gaussian_at_snr(x, params["segment_snr_db"], rng)
        noise = gaussian_at_snr(clean, params["snr_db"], rng)
        noisy = clean + noise
        targets = model.proxify(noisy)[1]
    data = {
        "observed": BlockConstant(count=params["segments"])(x + segment_noise),
        "rows": rows,
        "targets": targets,
        "threshold": np.array(threshold),
        "slope_scale": np.array(amplitude * (params["scale_from_length"] or len(x)) / len(x)),
    }
    return data, {
        "measured_segment_snr_db": snr_db(x, segment_noise),
        "measured_snr_db": snr_db(noisy, noise),
        "threshold_used": float(threshold),
        "observations_used": len(rows),
        "largest_difference": float(np.abs(np.diff(x)).max()),
    }


def build(data: Data, params: Params) -> Problem:
    observed = data["observed"]
    weights = params["weights"]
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
            aligned(data["rows"]),
            params["blocks"],
            weight=weights["rows"],
            rowwise=params["grouping"] == "rows",
        ),
    ]
    return Problem(prescriptions, observed.shape)


# These are the baselines. The first two use all the data, and the others only the products.


def _readings(data: Data) -> Array:
    """Undo the proxification, to get what the sensor gave."""
    targets = data["targets"]
    return np.sign(targets) * np.sqrt((np.abs(targets) + data["threshold"]) ** 2 - data["threshold"] ** 2)


def _with_one_block(data: Data, params: Params) -> Problem:
    return build(data, {**params, "blocks": 1, "grouping": "blocks"})


def ignoring(data: Data, params: Params, iterations: int = 300) -> Array:
    """Solve the paper's model as if the sensor gave the products themselves."""
    return rivals.by_fista(_with_one_block(data, params), iterations, "rows", F=None, p=_readings(data))


def nonconvex(data: Data, params: Params, iterations: int = 300) -> Array:
    start = data["rows"].T @ _readings(data)  # At 0, every product would lie in the dead zone.
    return rivals.by_least_squares(_with_one_block(data, params), iterations, "rows", start)


def tikhonov_solve(data: Data, params: Params, weight: float = 10.0) -> Array:
    """Minimise ‖Ax − readings‖² + weight ‖Dx‖², where D takes differences."""
    A = data["rows"]
    D = np.diff(np.eye(A.shape[1]), axis=0)
    return np.linalg.solve(A.T @ A + weight * D.T @ D, A.T @ _readings(data))


def quadratic_prior(data: Data, params: Params, weight: float = 10.0, iterations: int = 300) -> Array:
    """Solve for the paper's sensor with Tikhonov's prior."""
    kept = [given for given in _with_one_block(data, params).prescriptions if given.name != "segments"]
    problem = Problem(kept, data["observed"].shape)
    return rivals.by_fista(problem, iterations, "differences", F=None, weight=weight)


BASELINES = {rival.__name__: rival for rival in (ignoring, nonconvex, tikhonov_solve, quadratic_prior)}


def check(shape: Shape, params: Params) -> None:
    length = shape[0]
    rows = observation_count(shape[0], params)
    if params["segments"] > length:
        raise InputError(f"segments is {params['segments']}, but the signal has {length} samples")
    if params["blocks"] > rows:
        raise InputError(f"blocks is {params['blocks']}, but there are {rows} observations")
    if rows * length > MAX_DICTIONARY_ENTRIES:
        raise InputError(
            f"{rows:,} observations of {length:,} samples exceed the limit of "
            f"{MAX_DICTIONARY_ENTRIES:,} dictionary entries; set `resize` or lower `observations`"
        )


def figures(params: Params) -> list[Panels | Timing]:
    panels = [
        Panel("original", ORIGINAL),
        Panel("observed", "(b) Piecewise constant approximation $p_1$"),
        Panel("recovered", "(c) Recovery"),
    ]
    return [
        Panels("fig06_piecewise_signal", "A signal from block averages and thresholded products.", panels),
        Timing("fig07_piecewise_signal_timing"),
    ]


def claims(evidence: Any) -> Iterator[Any]:
    from ..replication import claims

    return claims.piecewise_signal(evidence)


def cost(shape: Shape, params: Params) -> Cost:
    entries = shape[0] * observation_count(shape[0], params)
    return Cost(18 * entries, 0.3 * entries)
