"""Files in and out."""

from .files import InputError, InputWarning
from .images import read_image
from .signals import read_column, read_signal

__all__ = ["InputError", "InputWarning", "read_column", "read_image", "read_signal"]
