"""The start of a job's command line."""

import os
import shlex
import sys

from ..paths import IS_CHECKOUT, PACKAGE

_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def command() -> str:
    """Return the command that runs a job with the Python and the packages that Snakemake runs with.

    A job has no environment of its own, because reruns follow the versions that Snakemake's process sees.
    """
    folders = [str(PACKAGE.parent) if IS_CHECKOUT else "", os.getenv("PYTHONPATH", "")]
    path = os.pathsep.join(filter(None, folders))
    return f"PYTHONPATH={shlex.quote(path)} {shlex.quote(sys.executable)} -P -m firmvi.workflow"


def blas_threads(threads: int) -> str:
    """Return the variables that give BLAS so many threads. Snakemake would give a timed job all cores."""
    return " ".join(f"{variable}={threads}" for variable in _THREAD_VARIABLES)
