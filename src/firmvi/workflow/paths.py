"""Where the workflow's own files are, in a checkout and in an installed wheel."""

import os
from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1]
ROOT = PACKAGE / "_bundled" if (PACKAGE / "_bundled").is_dir() else PACKAGE.parents[1]

DEFAULT_CONFIG = ROOT / "config" / "config.yaml"
SCHEMA = ROOT / "workflow" / "schemas" / "config.schema.yaml"

# Relative to the working directory.
LOCAL_CONFIG = Path("config", "config.yaml")
LOCAL_SWEEPS = Path("config", "sweeps")


def share_checkout_with_jobs() -> None:
    """Make the jobs' processes import this checkout's code, whatever else is installed."""
    if PACKAGE.parent == ROOT / "src":
        os.environ["PYTHONPATH"] = os.pathsep.join(
            filter(None, [str(PACKAGE.parent), os.getenv("PYTHONPATH")])
        )
