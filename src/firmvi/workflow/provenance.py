"""The software and the machine behind a result."""

import os
import platform
from importlib import metadata
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_info

from .. import __version__


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(names, platform.processor() or platform.machine())


def provenance() -> dict[str, Any]:
    packages = {name: metadata.version(name) for name in ("numpy", "scipy", "scikit-image", "snakemake")}
    return {
        "versions": {"python": platform.python_version(), "firmvi": __version__, **packages},
        "blas": [
            {key: pool.get(key) for key in ("internal_api", "version", "architecture")}
            for pool in threadpool_info()
            if pool["user_api"] == "blas"
        ],
        "machine": {"system": platform.system(), "processor": _processor(), "cores": os.cpu_count()},
    }
