"""The start of a job's command line: the interpreter, the package and the threads."""

import os
import shlex
import sys
from pathlib import Path

from ..paths import IS_CHECKOUT, PACKAGE, STATE

_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def _folder_of_the_package_alone() -> Path:
    """Return a PYTHONPATH entry that contains only firmvi.

    The folder that firmvi is installed in would also give another Python our NumPy.
    """
    if IS_CHECKOUT:
        return PACKAGE.parent
    link = STATE.resolve() / "path" / PACKAGE.name
    if link.resolve() != PACKAGE:
        link.parent.mkdir(parents=True, exist_ok=True)
        link.unlink(missing_ok=True)
        link.symlink_to(PACKAGE, target_is_directory=True)
    return link.parent


def _interpreter(in_conda: bool) -> list[str]:
    """Return the words that run Python with this very package, whatever else is installed."""
    if in_conda:
        return [f"PYTHONPATH={shlex.quote(str(_folder_of_the_package_alone()))}", "python"]
    python = shlex.quote(sys.executable)
    if not IS_CHECKOUT:
        return [python]
    folders = filter(None, [str(PACKAGE.parent), os.getenv("PYTHONPATH")])
    return [f"PYTHONPATH={shlex.quote(os.pathsep.join(folders))}", python]


def command(in_conda: bool, threads: int = 1) -> str:
    """Return the start of a job's command, which gives BLAS this many threads.

    Snakemake would otherwise give BLAS all the cores that the job claims.
    """
    limits = [f"{variable}={threads}" for variable in _THREAD_VARIABLES]
    return " ".join([*limits, *_interpreter(in_conda), "-P", "-m", "firmvi.workflow"])
