"""Linear maps: matrices, convolutions, differences and transforms, each with its adjoint."""

from .algebra import Identity, LinearMap
from .elementary import DCT, ComponentSum, FiniteDifference, Gradient, Sampling

__all__ = ["DCT", "ComponentSum", "FiniteDifference", "Gradient", "Identity", "LinearMap", "Sampling"]
