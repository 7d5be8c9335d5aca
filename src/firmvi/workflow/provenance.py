"""The software and the machine behind a result."""

import os
import platform
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from .. import __version__


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(names, platform.processor() or platform.machine())


def _blas() -> list[dict[str, Any]]:
    """The libraries that are loaded; without threadpoolctl, the one that NumPy was built with."""
    try:
        from threadpoolctl import threadpool_info
    except ImportError:
        built = np.show_config("dicts")["Build Dependencies"]["blas"]
        return [{"internal_api": built.get("name"), "version": built.get("version"), "architecture": None}]
    pools = [pool for pool in threadpool_info() if pool["user_api"] == "blas"]
    return [{key: pool.get(key) for key in ("internal_api", "version", "architecture")} for pool in pools]


def provenance() -> dict[str, Any]:
    packages = {name: metadata.version(name) for name in ("numpy", "scipy", "scikit-image", "snakemake")}
    return {
        "versions": {"python": platform.python_version(), "firmvi": __version__, **packages},
        "blas": _blas(),
        "machine": {"system": platform.system(), "processor": _processor(), "cores": os.cpu_count()},
    }
