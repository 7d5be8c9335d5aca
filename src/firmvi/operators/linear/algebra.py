"""The base class of linear maps, with their products, multiples and stacks."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, Shape, ShapeLike, as_numbers, as_shape, finite, with_precision
from .lanczos import bound_top_eigenvalue


class LinearMap:
    """A linear map between arrays: `L(x)`, `L.adjoint(y)`, `L @ M`, `c * L`.

    A subclass sets the two shapes and writes `forward` and `backward`. Those two are unchecked, and
    may return a view of their input. The adjoint is that of the real inner product Re⟨x | y⟩.

    Attributes
    ----------
    known_bound
        An upper bound on ‖L‖² in closed form, or None if it has to be computed.
    injective
        L is known to be one-to-one, so L* is surjective.
    is_complex
        Its output is complex, and `backward` takes complex arrays. Otherwise both are given only real ones.
    real_input
        It is defined for real x alone.

    Examples
    --------
    >>> class Reverse(fv.LinearMap):
    ...     in_shape = out_shape = (3,)
    ...     forward = backward = staticmethod(np.flip)
    >>> Reverse()([1, 2, 3])
    array([3., 2., 1.])
    """

    in_shape: Shape
    out_shape: Shape
    known_bound: float | None = None
    injective = is_complex = real_input = False
    __array_ufunc__ = None  # makes NumPy defer `array @ L` and `scalar * L` to this class

    def forward(self, x: Array) -> Array:
        raise NotImplementedError

    def backward(self, y: Array) -> Array:
        raise NotImplementedError

    def times(self, x: Array) -> Array:
        """Apply `forward` to a real or a complex array."""
        if x.dtype.kind != "c" or (self.is_complex and not self.real_input):
            return self.forward(x)
        if self.real_input:
            raise ValueError(f"{type(self).__name__} takes real input only")
        return self.forward(x.real) + 1j * self.forward(x.imag)

    def adjoint_times(self, y: Array) -> Array:
        """Apply `backward` to a real or a complex array."""
        if y.dtype.kind != "c" or self.is_complex:
            return self.backward(y)
        return self.backward(y.real) + 1j * self.backward(y.imag)

    def __call__(self, x: ArrayLike) -> Array:
        return _checked(self.times, x, self.in_shape)

    def adjoint(self, y: ArrayLike) -> Array:
        return _checked(self.adjoint_times, y, self.out_shape)

    @cached_property
    def squared_norm_bound(self) -> float:
        """A bound b ≥ ‖L‖². It is in closed form if one is known, or else an estimate plus 5%."""
        return self._compute_bound() if self.known_bound is None else self.known_bound

    def _compute_bound(self) -> float:
        is_complex = self.is_complex and not self.real_input
        return bound_top_eigenvalue(
            lambda x: self.backward(self.forward(x)), self.in_shape, is_complex=is_complex
        )

    def resident(self) -> "LinearMap":
        """Return the same map with its data in memory, to be used for one product and its adjoint."""
        return self

    def __matmul__(self, other: Any) -> Any:
        if isinstance(other, np.ndarray | list) and np.shape(other) == self.in_shape:
            return self(other)
        return Composition(self, other)

    def __rmatmul__(self, other: Any) -> "LinearMap":
        return Composition(other, self)

    def __mul__(self, factor: complex) -> "LinearMap":
        return Scaled(factor, self)

    __rmul__ = __mul__


def _checked(product: Any, values: ArrayLike, shape: Shape) -> Array:
    array = as_numbers(values)
    if array.shape != shape:
        raise ValueError(f"the linear map takes shape {shape}, got {array.shape}")
    return np.array(with_precision(product(array), array.dtype))


class Identity(LinearMap):
    """x ↦ x.

    Parameters
    ----------
    shape
        The shape of x.

    Examples
    --------
    >>> (3 * fv.Identity(2))([1, 2])
    array([3., 6.])
    """

    known_bound = 1.0
    injective = True

    def __init__(self, shape: ShapeLike) -> None:
        self.in_shape = self.out_shape = as_shape(shape)

    def forward(self, x: Array) -> Array:
        return x

    backward = times = adjoint_times = forward  # type: ignore[assignment]


# An adapter takes (L, shape, out_shape). It wraps L if it knows that kind of object, and else returns None.
ADAPTERS: list[Callable[[Any, ShapeLike | None, Shape | None], LinearMap | None]] = []


def as_linear(L: Any, shape: ShapeLike | None = None, out_shape: Shape | None = None) -> LinearMap:
    """Turn a matrix, a SciPy or PyLops operator, or None for the identity, into a `LinearMap`.

    Parameters
    ----------
    L
        The object to wrap. A `LinearMap` is returned as it is.
    shape
        The shape of the input.
    out_shape
        The shape to give the output of a matrix or a foreign operator, if the sizes agree.

    Returns
    -------
    LinearMap
        The wrapped map, with its adjoint.

    Examples
    --------
    >>> fv.as_linear([[1, 2]]).adjoint([3])
    array([3., 6.])
    """
    if L is None:
        if shape is None:
            raise ValueError("the identity needs a shape")
        return Identity(shape)
    if isinstance(L, LinearMap):
        if shape is not None and L.in_shape != as_shape(shape):
            raise ValueError(f"L takes shape {L.in_shape}, but is given shape {as_shape(shape)}")
        return L
    for adapt in ADAPTERS:
        if (adapted := adapt(L, shape, out_shape)) is not None:
            return adapted
    raise TypeError("L needs an adjoint; wrap the function in scipy.sparse.linalg.LinearOperator")


def known_bounds(maps: Sequence[LinearMap]) -> list[float]:
    """Return the closed-form bounds of all the maps, or an empty list if any map lacks one."""
    bounds = [L.known_bound for L in maps if L.known_bound is not None]
    return bounds if len(bounds) == len(maps) else []


class Composition(LinearMap):
    """x ↦ outer(inner(x)); also written `outer @ inner`.

    Parameters
    ----------
    outer, inner
        Anything that can serve as an L.

    Examples
    --------
    >>> (fv.FiniteDifference(3) @ fv.FiniteDifference(4))([0, 1, 4, 9])
    array([2., 2.])
    """

    def __init__(self, outer: Any, inner: Any) -> None:
        self.inner = as_linear(inner, out_shape=getattr(outer, "in_shape", None))
        self.outer = as_linear(outer, self.inner.out_shape)
        self.in_shape = self.inner.in_shape
        self.out_shape = self.outer.out_shape
        self.injective = self.inner.injective and self.outer.injective
        self.is_complex = self.inner.is_complex or self.outer.is_complex
        self.real_input = self.inner.real_input or self.outer.real_input
        if bounds := known_bounds([self.outer, self.inner]):
            self.known_bound = math.prod(bounds)

    def forward(self, x: Array) -> Array:
        return self.outer.times(self.inner.times(x))

    def backward(self, y: Array) -> Array:
        return self.inner.adjoint_times(self.outer.adjoint_times(y))


class Scaled(LinearMap):
    """x ↦ c L(x); also written `c * L`.

    Parameters
    ----------
    factor
        A real or complex number.
    L
        The linear map, in any form that a `Prescription` accepts.

    Examples
    --------
    >>> (1j * fv.Identity(2))([1, 2])
    array([0.+1.j, 0.+2.j])
    """

    def __init__(self, factor: complex, L: Any) -> None:
        self.factor = finite(factor, "the factor", complex_ok=True).item()
        self.L = as_linear(L)
        self.in_shape = self.L.in_shape
        self.out_shape = self.L.out_shape
        self.injective = self.L.injective and self.factor != 0
        self.is_complex = self.L.is_complex or isinstance(self.factor, complex)
        self.real_input = self.L.real_input
        if self.L.known_bound is not None:
            self.known_bound = abs(self.factor) ** 2 * self.L.known_bound

    def forward(self, x: Array) -> Array:
        return self.factor * self.L.times(x)

    def backward(self, y: Array) -> Array:
        return self.L.adjoint_times(self.factor.conjugate() * y)


def _common_shape(maps: Sequence[Any]) -> list[LinearMap]:
    if not maps:
        raise ValueError("need at least one linear map")
    ours = [L.in_shape for L in maps if isinstance(L, LinearMap)]
    shape = ours[0] if ours else as_linear(next((L for L in maps if L is not None), None)).in_shape
    return [as_linear(L, shape) for L in maps]


class Stack(LinearMap):
    """x ↦ (L_1 x, …, L_m x): along a new first axis if the shapes agree, else flattened end to end.

    Parameters
    ----------
    maps
        The L_j; None is the identity.

    Examples
    --------
    >>> fv.Stack([None, fv.FiniteDifference(2)])([1, 5])
    array([1., 5., 4.])
    """

    def __init__(self, maps: Sequence[Any]) -> None:
        self.maps = _common_shape(maps)
        self.in_shape = self.maps[0].in_shape
        *self._cuts, total = accumulate(math.prod(L.out_shape) for L in self.maps)
        shapes = {L.out_shape for L in self.maps}
        self.out_shape = (len(self.maps), *shapes.pop()) if len(shapes) == 1 else (total,)
        self.injective = any(L.injective for L in self.maps)
        self.is_complex = any(L.is_complex for L in self.maps)
        self.real_input = any(L.real_input for L in self.maps)
        if bounds := known_bounds(self.maps):
            self.known_bound = sum(bounds)

    def _join(self, parts: list[Array]) -> Array:
        return np.concatenate([part.ravel() for part in parts]).reshape(self.out_shape)

    def _split(self, y: Array) -> list[tuple[LinearMap, Array]]:
        parts = np.split(y.ravel(), self._cuts)
        return [(L, part.reshape(L.out_shape)) for L, part in zip(self.maps, parts, strict=True)]

    def forward(self, x: Array) -> Array:
        return self._join([L.times(x) for L in self.maps])

    def backward(self, y: Array) -> Array:
        first, *others = (L.adjoint_times(part) for L, part in self._split(y))
        total = sum(others, start=first)
        return total.real if self.real_input else total


class BlockDiagonal(Stack):
    """(x_1, …, x_m) ↦ (L_1 x_1, …, L_m x_m) (Section 5.4), with the output laid out as in `Stack`.

    Parameters
    ----------
    maps
        The L_j; None is the identity.

    Examples
    --------
    >>> fv.BlockDiagonal([None, 2 * fv.Identity(2)])([[1, 2], [1, 2]]).tolist()
    [[1.0, 2.0], [2.0, 4.0]]
    """

    def __init__(self, maps: Sequence[Any]) -> None:
        super().__init__(maps)
        self.in_shape = (len(self.maps), *self.in_shape)
        self.injective = all(L.injective for L in self.maps)
        self.known_bound = max(known_bounds(self.maps), default=None)

    def forward(self, x: Array) -> Array:
        return self._join([L.times(part) for L, part in zip(self.maps, x, strict=True)])

    def backward(self, y: Array) -> Array:
        stacked = np.stack([L.adjoint_times(part) for L, part in self._split(y)])
        return stacked.real if self.real_input else stacked
