"""Models for real measurements: clipped recordings, and blurred photographs with saturated pixels."""

from .clipping import Clipping, find_clipping
from .deblurring import deblur
from .declipping import declip
from .exposure import estimate_noise
from .kernels import gaussian_blur, shake_kernel

__all__ = ["Clipping", "deblur", "declip", "estimate_noise", "find_clipping", "gaussian_blur", "shake_kernel"]
