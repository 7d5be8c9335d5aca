"""Growth with the size of the problem, and with the number of threads."""

import os
import tracemalloc
from collections.abc import Iterator
from statistics import median

import numpy as np

import firmvi as fv
from firmvi.experiments import NAMES

from .baseline import baseline_step
from .cases import Case, make_case, seconds_per_call
from .floors import floor_of
from .speed import Row

ITERATIONS = 200
TENFOLD = {
    "clipped_blur": {"size": 810},
    "piecewise_signal": {"observations": 12_000},
    "lowrank_text": {"size": 810},
    "star_galaxy": {"size": 1900},
}


def _forget_start_up(_x: object, row: dict[str, float]) -> None:
    """`keep_freed_memory` allocates a block that it never touches."""
    if row["iteration"] == 0:
        tracemalloc.reset_peak()


def _costs(case: Case, threads: int) -> tuple[float, float, float, float]:
    """Seconds per iteration, those of the floor and of the baseline, and peak bytes with the data."""
    run = fv.solve(case.problem(), "block", tol=0, max_iter=ITERATIONS, check_every=20, threads=threads)
    step = baseline_step(case)
    floor, plain = seconds_per_call(floor_of(case)), seconds_per_call(lambda: step(run.x))
    tracemalloc.start()
    fv.solve(case.problem(), "block", tol=0, max_iter=3, x0=run.x, threads=threads, callback=_forget_start_up)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return run.seconds / run.iterations, floor, plain, peak + sum(a.nbytes for a in case.data.values())


def size(threads: int) -> Iterator[Row]:
    """Ten times the pixels or rows, over the first 200 fully activated iterations."""
    for name in NAMES:
        usual, large = (
            _costs(make_case(name), threads),
            _costs(make_case(name, None, **TENFOLD[name]), threads),
        )
        time, floor, plain, memory = (f"{b / a:.1f}" for a, b in zip(usual, large, strict=True))
        yield {
            "experiment": name,
            "ms per iteration": f"{1e3 * large[0]:.1f}",
            "time grew": time,
            "floor grew": floor,
            "baseline grew": plain,
            "arrays (MB)": f"{large[3] / 1e6:.0f}",
            "memory grew": memory,
        }


def threading() -> Iterator[Row]:
    """One thread against all cores, on problems whose time goes to one kind of kernel."""
    rng, cores, side = np.random.default_rng(0), os.cpu_count() or 1, 2048
    image, rows = rng.standard_normal((side, side)), rng.standard_normal((8000, 4000))
    problems = {
        "FFT, 2048²": fv.Problem([fv.Prescription(fv.BandLimit(0.2), image)], image.shape),
        "DCT, 2048²": fv.Problem([fv.Prescription(fv.Box(-1, 1), image, fv.DCT(image.shape))], image.shape),
        "BLAS, 8000 × 4000": fv.Problem(fv.row_blocks(None, rows[:, 0], rows), 4000),
    }
    for label, problem in problems.items():
        rounds = [
            [
                fv.solve(problem, "block", tol=0, max_iter=8, check_every=8, threads=n).seconds
                for n in (1, cores)
            ]
            for _ in range(3)
        ]
        yield {
            "kernel": label,
            "threads": str(cores),
            "times faster": f"{median(a / b for a, b in rounds):.2f}",
        }
