"""Where the workflow's own files are, in a checkout and in an installed wheel."""

from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1]
ROOT = PACKAGE / "_bundled" if (PACKAGE / "_bundled").is_dir() else PACKAGE.parents[1]
DEFAULT_CONFIG = ROOT / "config" / "config.yaml"

# Relative to the working directory.
LOCAL_CONFIG = Path("config", "config.yaml")
LOCAL_SWEEPS = Path("config", "sweeps")
LOCAL_EXPERIMENTS = Path("experiments")
STATE = Path(".snakemake", "firmvi")
CURRENT_RUN = STATE / "current-run"
