"""The start of a job's command line."""

import os
import shlex
import sys

from ..paths import IS_CHECKOUT, PACKAGE, with_tilde

_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def _quoted(path: str) -> str:
    """Quote a path for the shell. Snakemake's report shows each command, so the home folder becomes `~`."""
    short = with_tilde(path)
    if short.startswith("~/"):
        return "~/" + shlex.quote(short.removeprefix("~/"))
    return shlex.quote(path)


def command(threads: int = 1) -> str:
    """Return the command that runs a job with the Python and the packages that Snakemake runs with.

    A job has no environment of its own, because reruns follow the versions that Snakemake's process sees.
    BLAS gets so many `threads`, where Snakemake would give it all the cores that a timed job claims.
    """
    folders = [str(PACKAGE.parent) if IS_CHECKOUT else "", *os.getenv("PYTHONPATH", "").split(os.pathsep)]
    path = os.pathsep.join(_quoted(folder) for folder in folders if folder)
    limits = " ".join(f"{variable}={threads}" for variable in _THREAD_VARIABLES)
    return f"{limits} PYTHONPATH={path} {_quoted(sys.executable)} -P -m firmvi.workflow"
