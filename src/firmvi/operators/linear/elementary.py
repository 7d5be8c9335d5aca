"""The elementary linear maps."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from ..arrays import Array, ShapeLike, as_shape
from .algebra import LinearMap


class FiniteDifference(LinearMap):
    """x ↦ (x_{k+1} − x_k)_k along an axis (Section 5.2). ‖L‖² < 4.

    Parameters
    ----------
    shape
        The shape of x.
    axis
        The axis along which to take differences, by default the last.

    Examples
    --------
    >>> fv.FiniteDifference(3)([1, 4, 9])
    array([3., 5.])
    """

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


class Gradient(LinearMap):
    """x ↦ its forward differences along each of `axes` (all by default), stacked along a new first axis.

    The last difference along an axis is zero. `Prescription(Discs(ρ, axis=0), 0, Gradient(shape))` is
    Huber's smoothed total variation, which is quadratic below ρ.

    Parameters
    ----------
    shape
        The shape of x.
    axes
        The axes along which to take differences. Use (0, 1) for a colour image.

    Examples
    --------
    >>> fv.Gradient((2, 2))([[0, 1], [5, 7]]).tolist()
    [[[5.0, 6.0], [0.0, 0.0]], [[1.0, 0.0], [2.0, 0.0]]]
    """

    def __init__(self, shape: ShapeLike, axes: int | Sequence[int] | None = None) -> None:
        self.in_shape = as_shape(shape)
        every = range(len(self.in_shape))
        self.axes = np.lib.array_utils.normalize_axis_tuple(every if axes is None else axes, len(every))
        if not self.axes:
            raise ValueError("a gradient needs at least one axis")
        self.out_shape = (len(self.axes), *self.in_shape)
        self.known_bound = 4.0 * len(self.axes)

    def forward(self, x: Array) -> Array:
        out = np.empty(self.out_shape, x.dtype)
        for axis, differences in zip(self.axes, out, strict=True):
            lines = x.swapaxes(0, axis)
            target = differences.swapaxes(0, axis)
            np.subtract(lines[1:], lines[:-1], out=target[:-1])
            target[-1] = 0
        return out

    def backward(self, y: Array) -> Array:
        out = np.zeros(self.in_shape, y.dtype)
        for axis, differences in zip(self.axes, y, strict=True):
            lines = out.swapaxes(0, axis)
            used = differences.swapaxes(0, axis)[:-1]
            lines[1:] += used
            lines[:-1] -= used
        return out


class DCT(LinearMap):
    """The orthonormal DCT-II over all axes (Section 5.4).

    Parameters
    ----------
    shape
        The shape of x.

    Examples
    --------
    >>> fv.DCT(4)(np.ones(4))
    array([2., 0., 0., 0.])
    """

    known_bound = 1.0
    injective = True

    def __init__(self, shape: ShapeLike) -> None:
        self.in_shape = self.out_shape = as_shape(shape)

    def forward(self, x: Array) -> Array:
        return fft.dctn(x, norm="ortho")

    def backward(self, y: Array) -> Array:
        return fft.idctn(y, norm="ortho")


class Sampling(LinearMap):
    """x ↦ the entries picked by a boolean mask, or by indices into the flattened array (Section 1).

    Parameters
    ----------
    where
        The mask or the indices.
    shape
        The shape of x.

    Examples
    --------
    >>> fv.Sampling([0, 2], 3)([5, 6, 7])
    array([5., 7.])
    """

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
        self.known_bound = float(repeats.max())
        self.injective = bool(repeats.all())

    def forward(self, x: Array) -> Array:
        return x.take(self.indices)

    def backward(self, y: Array) -> Array:
        return np.bincount(self.indices, y, self._size).reshape(self.in_shape)


class ComponentSum(LinearMap):
    """(x_1, …, x_m) ↦ x_1 + … + x_m over the first axis of `shape` (Section 5.4). ‖L‖² = m.

    Parameters
    ----------
    shape
        The shape of x.

    Examples
    --------
    >>> fv.ComponentSum((2, 2))([[1, 2], [10, 20]])
    array([11., 22.])
    """

    def __init__(self, shape: ShapeLike) -> None:
        self.in_shape = as_shape(shape)
        if len(self.in_shape) < 2:
            raise ValueError("the shape must be (components, ...)")
        self.out_shape = self.in_shape[1:]
        self.known_bound = float(self.in_shape[0])

    def forward(self, x: Array) -> Array:
        # Adding two layers directly takes one pass over the memory, where `sum` takes two.
        return x[0] + x[1] if len(x) == 2 else x.sum(axis=0)

    def backward(self, y: Array) -> Array:
        return np.broadcast_to(y, self.in_shape)
