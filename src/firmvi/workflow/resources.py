"""Memory and time to ask of a scheduler, from measurements of the default runs (docs/clusters.md)."""

import math

from ..experiments import Params
from ..experiments.piecewise_signal import observation_count
from ..operators.arrays import Shape

BASE_MB = 350  # the interpreter and its imports, and the Snakemake processes that wrap a cluster job
BYTES_PER_VALUE = {"clipped_blur": 250, "piecewise_signal": 18, "lowrank_text": 250, "star_galaxy": 320}
# For a fully activated iteration, per pixel or dictionary entry.
NANOSECONDS_PER_VALUE = {"clipped_blur": 25, "piecewise_signal": 0.3, "lowrank_text": 30, "star_galaxy": 35}
NANOSECONDS_PER_SVD_UNIT = 0.55  # times rows × columns × the smaller of the two
MEMORY_MARGIN, TIME_MARGIN = 1.5, 3.0


def _values(spec: Params, shape: Shape) -> int:
    return math.prod(shape) * (observation_count(shape[0], spec) if len(shape) == 1 else 1)


def memory_mb(spec: Params, shape: Shape) -> int:
    return math.ceil(
        MEMORY_MARGIN * (BASE_MB + BYTES_PER_VALUE[spec["experiment"]] * _values(spec, shape) / 1e6)
    )


def runtime_minutes(spec: Params, shape: Shape) -> int:
    """For a run that uses all its iterations."""
    nanoseconds = NANOSECONDS_PER_VALUE[spec["experiment"]] * _values(spec, shape) + 50_000
    if spec.get("svd", "auto") != "auto":
        nanoseconds += NANOSECONDS_PER_SVD_UNIT * math.prod(shape) * min(shape) / (spec["period"] or 1)
    return 2 + math.ceil(TIME_MARGIN * spec["iterations"] * nanoseconds / 60e9)
