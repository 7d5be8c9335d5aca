"""Files in and out."""

from .images import read_image
from .signals import read_signal

__all__ = ["read_image", "read_signal"]
