"""What a linear map is, and the elementary ones."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from .arrays import Array, Shape, ShapeLike, as_float, as_shape
from .norms import bound_top_eigenvalue


class LinearMap:
    """A linear map between real arrays: `L(x)`, `L.adjoint(y)`, `L @ M`, `c * L`.

    A subclass sets the two shapes and writes `forward` and `backward`. Those two are unchecked, and
    may return a view of their input.

    Attributes
    ----------
    known_bound
        An upper bound on ‖L‖² in closed form, or None if it has to be computed.
    injective
        L is known to be one-to-one, so L* is surjective.
    """

    in_shape: Shape
    out_shape: Shape
    known_bound: float | None = None
    injective = False
    __array_ufunc__ = None  # makes NumPy defer `array @ L` and `scalar * L` to this class

    def forward(self, x: Array) -> Array:
        raise NotImplementedError

    def backward(self, y: Array) -> Array:
        raise NotImplementedError

    def __call__(self, x: ArrayLike) -> Array:
        return _checked(self.forward, x, self.in_shape)

    def adjoint(self, y: ArrayLike) -> Array:
        return _checked(self.backward, y, self.out_shape)

    @cached_property
    def squared_norm_bound(self) -> float:
        """b ≥ ‖L‖²: in closed form where there is one, else a seeded estimate with a 5% margin."""
        return self._compute_bound() if self.known_bound is None else self.known_bound

    def _compute_bound(self) -> float:
        return bound_top_eigenvalue(lambda x: self.backward(self.forward(x)), self.in_shape)

    def resident(self) -> "LinearMap":
        """The same map with its data in memory, for one product and its adjoint."""
        return self

    def __matmul__(self, other: Any) -> Any:
        from .combine import Composition

        if isinstance(other, np.ndarray | list) and np.shape(other) == self.in_shape:
            return self(other)
        return Composition(self, other)

    def __rmatmul__(self, other: Any) -> "LinearMap":
        from .combine import Composition

        return Composition(other, self)

    def __mul__(self, factor: float) -> "LinearMap":
        from .combine import Scaled

        return Scaled(factor, self)

    __rmul__ = __mul__


def _checked(product: Any, values: ArrayLike, shape: Shape) -> Array:
    array = as_float(values)
    if array.shape != shape:
        raise ValueError(f"the linear map takes shape {shape}, got {array.shape}")
    return np.array(product(array), dtype=array.dtype)


class Identity(LinearMap):
    """x ↦ x."""

    known_bound = 1.0
    injective = True

    def __init__(self, shape: ShapeLike) -> None:
        self.in_shape = self.out_shape = as_shape(shape)

    def forward(self, x: Array) -> Array:
        return x

    backward = forward  # type: ignore[assignment]


class FiniteDifference(LinearMap):
    """x ↦ (x_{k+1} − x_k)_k along an axis (Section 5.2). ‖L‖² < 4."""

    known_bound = 4.0

    def __init__(self, shape: ShapeLike, axis: int = -1) -> None:
        self.in_shape = as_shape(shape)
        axis = np.lib.array_utils.normalize_axis_index(axis, len(self.in_shape))
        if self.in_shape[axis] < 2:
            raise ValueError("finite differences need at least two samples along the axis")
        self.out_shape = tuple(size - (k == axis) for k, size in enumerate(self.in_shape))
        self._head = (slice(None),) * axis + (slice(None, -1),)
        self._tail = (slice(None),) * axis + (slice(1, None),)

    def forward(self, x: Array) -> Array:
        return x[self._tail] - x[self._head]

    def backward(self, y: Array) -> Array:
        out = np.zeros(self.in_shape, y.dtype)
        out[self._tail] = y
        out[self._head] -= y
        return out


class DCT(LinearMap):
    """The orthonormal DCT-II over all axes (Section 5.4)."""

    known_bound = 1.0
    injective = True

    def __init__(self, shape: ShapeLike) -> None:
        self.in_shape = self.out_shape = as_shape(shape)

    def forward(self, x: Array) -> Array:
        return fft.dctn(x, norm="ortho")

    def backward(self, y: Array) -> Array:
        return fft.idctn(y, norm="ortho")


class Sampling(LinearMap):
    """x ↦ the entries picked by a boolean mask, or by indices into the flattened array (Section 1)."""

    def __init__(self, where: ArrayLike, shape: ShapeLike) -> None:
        self.in_shape = as_shape(shape)
        self._size = math.prod(self.in_shape)
        picks = np.asarray(where)
        if picks.dtype == bool:
            if picks.shape != self.in_shape:
                raise ValueError(f"the mask has shape {picks.shape}, the signal {self.in_shape}")
            picks = np.flatnonzero(picks)
        if picks.size == 0 or picks.dtype.kind not in "iu":
            raise ValueError("sampling needs a mask or integer indices that pick at least one entry")
        if picks.min() < -self._size or picks.max() >= self._size:
            raise ValueError(f"a sampling index lies outside the signal's {self._size} entries")
        self.indices = picks.ravel().astype(np.intp) % self._size
        self.out_shape = self.indices.shape
        repeats = np.bincount(self.indices, minlength=self._size)
        self.known_bound, self.injective = float(repeats.max()), bool(repeats.all())

    def forward(self, x: Array) -> Array:
        return x.take(self.indices)

    def backward(self, y: Array) -> Array:
        return np.bincount(self.indices, y, self._size).reshape(self.in_shape)


class ComponentSum(LinearMap):
    """(x_1, …, x_m) ↦ x_1 + … + x_m over the first axis of `shape` (Section 5.4). ‖L‖² = m."""

    def __init__(self, shape: ShapeLike) -> None:
        self.in_shape = as_shape(shape)
        if len(self.in_shape) < 2:
            raise ValueError("the shape must be (components, ...)")
        self.out_shape = self.in_shape[1:]
        self.known_bound = float(self.in_shape[0])

    def forward(self, x: Array) -> Array:
        return x[0] + x[1] if len(x) == 2 else x.sum(axis=0)  # the first is one pass, not two

    def backward(self, y: Array) -> Array:
        return np.broadcast_to(y, self.in_shape)
