"""The software and the machine behind a result."""

import os
import platform
import subprocess
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from .. import __version__
from ..paths import IS_CHECKOUT, ROOT

EDITED = "+edited"
_CODE = ("src", "workflow", "Snakefile")  # The config is left out, because it is recorded as parameters.


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(names, platform.processor() or platform.machine())


def machine() -> dict[str, Any]:
    return {"system": platform.system(), "processor": _processor(), "cores": os.cpu_count()}


def _blas() -> list[dict[str, Any]]:
    """Return the loaded BLAS libraries, or else the one that NumPy was built with.

    threadpoolctl may be missing, and it cannot see Apple's Accelerate.
    """
    pools = []
    with suppress(ImportError):
        from threadpoolctl import threadpool_info

        pools = [pool for pool in threadpool_info() if pool["user_api"] == "blas"]
    if not pools:
        built = np.show_config("dicts")["Build Dependencies"]["blas"]
        pools = [{"internal_api": built.get("name"), "version": built.get("version")}]
    return [{key: pool.get(key) for key in ("internal_api", "version", "architecture")} for pool in pools]


def _git(*words: str) -> str:
    command = ["git", "--no-optional-locks", "-C", str(ROOT), *words]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()


def _commit_of_checkout() -> str | None:
    if not (ROOT / ".git").exists():  # a copy inside another repository must not take that one's commit
        return None
    try:
        commit = _git("rev-parse", "HEAD")
        is_edited = bool(_git("status", "--porcelain", "--", *_CODE))
    except (OSError, subprocess.CalledProcessError):
        return None
    return commit + EDITED if is_edited else commit


def commit() -> str | None:
    """Return the checkout's git commit, or the one that the wheel was built from. None means unknown."""
    if IS_CHECKOUT:
        return _commit_of_checkout()
    built = ROOT / "COMMIT"  # hatch_build.py writes this file.
    return built.read_text().strip() if built.exists() else None


@cache
def provenance() -> dict[str, Any]:
    packages = {name: metadata.version(name) for name in ("numpy", "scipy", "scikit-image", "snakemake")}
    return {
        "commit": commit(),
        "versions": {"python": platform.python_version(), "firmvi": __version__, **packages},
        "blas": _blas(),
        "machine": machine(),
    }
