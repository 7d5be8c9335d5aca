"""The source files that each kind of job depends on. Snakemake does not follow imports by itself."""

import hashlib
from functools import cache
from pathlib import Path

from .paths import PACKAGE

_EXPERIMENT = ("experiments/__init__.py", "experiments/{experiment}.py")
_MODEL = (*_EXPERIMENT, "experiments/noise.py", "experiments/compression.py", "operators/*.py")
_SOURCE = (*_EXPERIMENT, "experiments/sky.py", "io/*.py", "workflow/sources.py", "workflow/inputs.py")
_PATTERNS = {
    "source": _SOURCE,
    "observation": (*_SOURCE, *_MODEL),
    "run": (
        *_MODEL,
        "prescription.py",
        "problem.py",
        "analysis.py",
        "solvers/*.py",
        "experiments/scores.py",
        "workflow/runs.py",
    ),
    "table": ("io/logged.py", "workflow/tables.py", "workflow/claims.py", "workflow/pages.py"),
    "sweep_table": ("io/logged.py", "workflow/claims.py", "workflow/pages.py", "workflow/sweep_results.py"),
    "plot": ("io/logged.py", "plots/*.py"),
    "diagram": ("plots/*.py", "operators/proximal.py"),
}


def code_of(job: str, experiment: str = "") -> list[str]:
    patterns = (pattern.format(experiment=experiment) for pattern in _PATTERNS[job])
    files = {file for pattern in patterns for file in PACKAGE.glob(pattern)}
    if job not in ("table", "sweep_table", "plot"):
        files.discard(PACKAGE / "io" / "logged.py")
    if experiment != "star_galaxy":
        files.discard(PACKAGE / "experiments" / "sky.py")
    return sorted(map(str, files))


@cache
def code_digest(job: str, experiment: str) -> str:
    """One value for all of `code_of`. Sweeps use it, as the scheduler looks at every waiting job's inputs."""
    return hashlib.sha256(b"".join(Path(file).read_bytes() for file in code_of(job, experiment))).hexdigest()
