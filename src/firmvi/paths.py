"""Where the workflow's own files are, in a checkout and in an installed wheel."""

import os
import re
import sysconfig
from pathlib import Path

PACKAGE = Path(__file__).resolve().parent
IS_CHECKOUT = not (PACKAGE / "_bundled").is_dir()
ROOT = PACKAGE.parents[1] if IS_CHECKOUT else PACKAGE / "_bundled"
DEFAULT_CONFIG = ROOT / "config" / "config.yaml"

# These paths are relative to the working folder.
LOCAL_CONFIG = Path("config", "config.yaml")
LOCAL_SWEEPS = Path("config", "sweeps")
LOCAL_EXPERIMENTS = Path("experiments")
LOCAL_METHODS = Path("methods")
LOCAL_ACTIVATIONS = Path("activations")
LOCAL_BASELINES = Path("baselines")
USERS_CODE = (LOCAL_EXPERIMENTS, LOCAL_METHODS, LOCAL_ACTIVATIONS)
STATE = Path(".snakemake", "firmvi")

_STANDARD_LIBRARY = os.path.join(sysconfig.get_path("stdlib"), "")


def package_of(path: str) -> str | None:
    """Return the name of the installed package that a file lies in, or None.

    A folder of packages gives "", if its path ends with a slash.
    """
    found = re.search(r"/(?:site|dist)-packages/(\w*)", path)
    return found[1] if found else None


def with_tilde(text: str) -> str:
    """Write `~` for the home folder wherever a path in the text starts with it, as people share the text."""
    if "/" not in text:  # Most texts hold no path, and a large table has many.
        return text
    home = os.path.expanduser("~/")
    return text if home == "/" else re.sub(rf"(?<![\w/]){re.escape(home)}", "~/", text)


def is_installed(path: str) -> bool:
    """Return whether a file belongs to Python or to an installed package, wherever that lies."""
    return package_of(path) is not None or path.startswith(_STANDARD_LIBRARY)
