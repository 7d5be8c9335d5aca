"""Files in and out."""

from ..moved import keep_old_paths
from .files import InputError, InputWarning
from .images import read_image
from .signals import read_column, read_signal

keep_old_paths(__name__)

__all__ = ["InputError", "InputWarning", "read_column", "read_image", "read_signal"]
