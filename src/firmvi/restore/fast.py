"""Choose between the compiled loops of the extra `fast` and their NumPy twin."""

import os
from collections.abc import Callable

from ..operators.arrays import Array
from .picture_model import Frame


def sharpener() -> Callable[[Frame], Array]:
    """The environment variable FIRMVI_FAST=0 asks for NumPy."""
    if os.environ.get("FIRMVI_FAST") == "0":
        return Frame.sharpened
    try:
        from .compiled import sharpened
    except (ImportError, OSError, RuntimeError):  # also if LLVM cannot be loaded, or numba cannot cache
        return Frame.sharpened
    return sharpened
