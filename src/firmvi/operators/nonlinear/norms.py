"""Norms for a `Penalty`. Each has its proximity operator, and the projection onto its dual ball."""

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, as_numbers
from .sets import Discs
from .svd import safe_svd


class Norm:
    """A norm g. `g(y)` is its value, and `g.prox(y, tau)` the proximity operator of tau·g."""

    def __call__(self, y: ArrayLike) -> float:
        raise NotImplementedError

    def clip(self, y: Array, radius: float) -> Array:
        """Project y onto the ball of this radius in the dual norm."""
        raise NotImplementedError

    def prox(self, y: ArrayLike, tau: float) -> Array:
        """Return the prox of tau · g at y, by Moreau's decomposition."""
        values = as_numbers(y)
        return values - self.clip(values, tau)


class L1(Norm):
    """Σ_k |y_k|, which favours sparse y.

    Examples
    --------
    >>> fv.L1()([3, -4])
    7.0
    """

    def __call__(self, y: ArrayLike) -> float:
        return float(np.abs(as_numbers(y)).sum())

    def clip(self, y: Array, radius: float) -> Array:
        if y.dtype.kind == "c":
            return Discs(radius).apply(y)
        return y.clip(-radius, radius).astype(y.dtype, copy=False)


class L21(Norm):
    """The sum of the Euclidean norms along `axis`. With a `Gradient` it is isotropic total variation.

    Parameters
    ----------
    axis
        The axis, or the axes, along which each Euclidean norm is taken.

    Examples
    --------
    >>> fv.L21(axis=0)([[3, 0], [4, 1]])
    6.0
    """

    def __init__(self, axis: int | tuple[int, ...] = 0) -> None:
        self.axis = axis

    def __call__(self, y: ArrayLike) -> float:
        return float(np.sqrt(np.sum(np.abs(as_numbers(y)) ** 2, axis=self.axis)).sum())

    def clip(self, y: Array, radius: float) -> Array:
        return Discs(radius, self.axis).apply(y)


class NuclearNorm(Norm):
    """The sum of a matrix's singular values, which favours a low rank.

    Examples
    --------
    >>> fv.NuclearNorm()([[3, 0], [0, -4]])
    7.0
    """

    def __call__(self, y: ArrayLike) -> float:
        return float(safe_svd(as_numbers(y))[1].sum())

    def clip(self, y: Array, radius: float) -> Array:
        left, values, right = safe_svd(y)
        return (left * np.minimum(values, radius)) @ right
