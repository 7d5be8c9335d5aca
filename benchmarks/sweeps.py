"""What a sweep costs beyond its solves, and how well held-out data choose a parameter."""

import resource
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import chdir, contextmanager, redirect_stdout
from pathlib import Path
from time import perf_counter

import numpy as np

import firmvi as fv
from firmvi.cli import new

NOISES = np.linspace(0.01, 0.05, 10).round(4).tolist()
POINTS = (1_000, 10_000)
ITERATIONS = 100
SEEDS = range(5)
HOLDOUT = 0.2
RSS_PER_MB = 2**20 if sys.platform == "darwin" else 2**10  # macOS counts bytes, and Linux kilobytes


@contextmanager
def _folder_with_the_template() -> Iterator[None]:
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        with redirect_stdout(None):
            new("model")
        yield


def _seconds_of(*options: str) -> float:
    command = [sys.executable, "-m", "firmvi", "reproduce", "sweep", "--cores", "1", *options]
    start = perf_counter()
    subprocess.run([*command, "--config", "sweeps=grid.yaml"], check=True, capture_output=True)
    return perf_counter() - start


def _cost_of(points: int) -> dict[str, str]:
    flatness = np.geomspace(0.1, 10, points // len(NOISES)).tolist()
    grid = f"experiment: model, iterations: {ITERATIONS}, tol: 0, noise: {NOISES}, flatness: {flatness}"
    Path("grid.yaml").write_text(f"grid: {{{grid}}}")
    dry = _seconds_of("--dry-run")
    files = sum(path.is_file() for path in Path().rglob("*"))
    swept = _seconds_of()
    from_file: dict = {}
    exec(Path("experiments/model.py").read_text(), from_file)
    start = perf_counter()
    for noise in NOISES:
        case = fv.experiment("model", noise=noise)
        for value in flatness:
            problem = from_file["build"](case.data, {**case.params, "flatness": value})
            fv.solve(problem, tol=0, max_iter=ITERATIONS)
    loop = perf_counter() - start
    return {
        "points": f"{points:,}",
        "plain loop (s)": f"{loop:.0f}",
        "sweep (s)": f"{swept:.0f}",
        "dry run (s)": f"{dry:.1f}",
        "files after it": str(files),
        "largest process (MB)": f"{resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / RSS_PER_MB:.0f}",
    }


def sweep_cost() -> Iterator[dict[str, str]]:
    """Small points of the template's model on one core, with plots and page, against a plain loop."""
    for points in POINTS:
        with _folder_with_the_template():
            yield _cost_of(points)


def _choice(name: str, run: str, key: str, values: list[float]) -> dict[str, str]:
    misfits = np.zeros((len(SEEDS), len(values)))
    errors = np.zeros_like(misfits)
    for seed in SEEDS:
        for k, value in enumerate(values):
            case = fv.experiment(name, seed=seed, **{key: value})
            misfits[seed, k] = case.run(run, holdout=HOLDOUT).history["holdout_misfit"][-1]
            errors[seed, k] = case.run(run).history["truth_error_db"][-1]
    chosen = int(misfits.mean(axis=0).argmin())
    means = errors.mean(axis=0)
    alone = errors[SEEDS, misfits.argmin(axis=1)] - errors.min(axis=1)
    return {
        "parameter": f"{name}.{key}",
        "chosen": f"{values[chosen]:.3g}",
        "best": f"{values[means.argmin()]:.3g}",
        "their errors (dB)": f"{means[chosen]:.1f}, {means.min():.1f}",
        "worst of the grid (dB)": f"{means.max():.1f}",
        "most lost by one seed alone (dB)": f"{alone.max():.1f}",
    }


def holdout() -> Iterator[dict[str, str]]:
    """The value that a fifth of the data chooses, over five seeds, against the one nearest to the truth."""
    yield _choice("piecewise_signal", "limit", "weights.differences", np.geomspace(1 / 16, 64, 6).tolist())
    with _folder_with_the_template():
        yield _choice("model", "recovered", "flatness", np.geomspace(0.01, 10, 7).tolist())
