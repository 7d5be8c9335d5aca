"""The start of a job's command line."""

import os
import shlex
import sys

from ..paths import IS_CHECKOUT, PACKAGE

_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def command(threads: int = 1) -> str:
    """Return the command that runs a job with the Python and the packages that Snakemake runs with.

    A job has no environment of its own, because reruns follow the versions that Snakemake's process sees.
    BLAS gets so many `threads`, where Snakemake would give it all the cores that a timed job claims.
    """
    folders = [str(PACKAGE.parent) if IS_CHECKOUT else "", os.getenv("PYTHONPATH", "")]
    path = shlex.quote(os.pathsep.join(filter(None, folders)))
    limits = " ".join(f"{variable}={threads}" for variable in _THREAD_VARIABLES)
    return f"{limits} PYTHONPATH={path} {shlex.quote(sys.executable)} -P -m firmvi.workflow"
