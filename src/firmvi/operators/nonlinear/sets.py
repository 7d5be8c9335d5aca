"""Closed convex sets. Calling a set on an array projects the array onto it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, ByPrecision, as_float, as_shape, even_edges, finite, inner, non_negative, norm
from .maps import Blockwise, Map, prox_potential


class ConvexSet(Map):
    """A nonempty closed convex set, seen as its projection (Section 3.1).

    Examples
    --------
    >>> class Zero(fv.ConvexSet):
    ...     def apply(self, y):
    ...         return np.zeros_like(y)
    >>> Zero()([1, 2])
    array([0., 0.])
    """

    is_gradient = True

    def potential(self, y: Array) -> float | None:
        return prox_potential(y, self.apply(y))


class WholeSpace(ConvexSet):
    """The whole space, which constrains nothing. As a map it is the identity.

    Examples
    --------
    >>> fv.WholeSpace()([1, 2])
    array([1., 2.])
    """

    near_identity = entrywise = takes_complex = True

    def apply(self, y: Array) -> Array:
        return y.copy()


class Box(ConvexSet):
    """{y : lower ≤ y ≤ upper}, the hard clipper of Example 3.1. Bounds may be arrays or infinite.

    Parameters
    ----------
    lower, upper
        The bounds, as numbers or as arrays that broadcast against y.

    Examples
    --------
    >>> fv.Box(0, 1)([-1, 0.5, 2])
    array([0. , 0.5, 1. ])
    """

    entrywise = True

    def __init__(self, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf) -> None:
        self.lower, self.upper = (as_float(bound, "a bound").astype(float) for bound in (lower, upper))
        if not np.all((self.lower <= self.upper) & (self.lower < np.inf) & (self.upper > -np.inf)):
            raise ValueError("the box is empty: it needs lower ≤ upper, without NaN")
        self.bounded = bool(np.isfinite(self.upper - self.lower).all())
        self._lower = ByPrecision(self.lower)
        self._upper = ByPrecision(self.upper)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "_lower" not in state:  # pickled by commit 9676d60
            Box.__init__(self, self.lower, self.upper)

    def apply(self, y: Array) -> Array:
        return y.clip(self._lower(y), self._upper(y))

    def apply_into(self, y: Array, out: Array) -> None:
        """Write the projection into `out`, which for a box may be y itself."""
        if self.lower.ndim or self.upper.ndim:  # NumPy's clip is fast only between numbers
            np.maximum(y, self._lower(y), out=out)
            np.minimum(out, self._upper(y), out=out)
        else:
            y.clip(self._lower(y), self._upper(y), out=out)


class ClipConsistent(Box):
    """The signals that a hard clip at `lower` and `upper` turns into `observed`.

    They equal it between the two levels, and lie at or beyond a level where it has reached that level.

    Parameters
    ----------
    observed
        The clipped signal.
    lower, upper
        The levels of the clip.

    Examples
    --------
    >>> fv.ClipConsistent([0.5, 1], upper=1)([3, 3])
    array([0.5, 3. ])
    """

    def __init__(self, observed: ArrayLike, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf) -> None:
        seen = finite(observed, "the observation")
        levels = Box(lower, upper)
        inside = levels.apply(seen)
        super().__init__(
            np.where(seen <= levels.lower, -np.inf, inside), np.where(seen >= levels.upper, np.inf, inside)
        )


class NonNegative(Box):
    """The orthant {y : y ≥ 0} (Example 3.2).

    Examples
    --------
    >>> fv.NonNegative()([-1, 2])
    array([0., 2.])
    """

    def __init__(self) -> None:
        super().__init__(0.0, np.inf)


class Ball(ConvexSet):
    """{y : ‖y − center‖ ≤ radius}. Radius 0 is a single point.

    Parameters
    ----------
    radius, center
        The radius is a number. The center is a number or an array.

    Examples
    --------
    >>> fv.Ball(5)([6, 8])
    array([3., 4.])
    """

    bounded = takes_complex = True

    def __init__(self, radius: float = 1.0, center: ArrayLike = 0.0) -> None:
        self.radius = float(non_negative(radius, "the radius"))
        self.center = finite(center, "the center", complex_ok=True)

    def apply(self, y: Array) -> Array:
        if self.center.dtype.kind == "c" and y.dtype.kind != "c":
            raise ValueError("the center is complex, but the input is real")
        offset = y - self.center
        distance = norm(offset)
        return y.copy() if distance <= self.radius else self.center + offset * (self.radius / distance)


class L1Ball(ConvexSet):
    """{y : Σ_k |y_k| ≤ radius}. Its projection is a soft threshold, whose level is found by sorting.

    Parameters
    ----------
    radius
        The bound on the ℓ¹ norm. It must not be negative.

    References
    ----------
    J. Duchi, S. Shalev-Shwartz, Y. Singer and T. Chandra, "Efficient projections onto the ℓ1-ball for
    learning in high dimensions", ICML 2008.

    Examples
    --------
    >>> fv.L1Ball(2)([3, 2, 0])
    array([1.5, 0.5, 0. ])
    """

    bounded = takes_complex = True

    def __init__(self, radius: float = 1.0) -> None:
        self.radius = float(non_negative(radius, "the radius"))

    def apply(self, y: Array) -> Array:
        sizes = np.abs(y)
        if sizes.sum() <= self.radius:
            return y.copy()
        descending = np.sort(sizes, axis=None)[::-1]
        excess = np.cumsum(descending, dtype=float) - self.radius
        threshold = float(np.max(excess / np.arange(1, y.size + 1)))
        return np.sign(y) * np.maximum(sizes - threshold, 0)


class Discs(ConvexSet):
    """{y : each entry's modulus is at most `radius`}, where the radius may be an array.

    With `axis` (one or several), it is the Euclidean norm along it that is bounded. With p = 0 its prior is
    Huber's function (Remark 5.1): quadratic below the radius, and radius times the ℓ¹ or ℓ²,¹ norm above it.
    To approximate λ times that norm, take a small radius and the weight λ/radius.

    Parameters
    ----------
    radius
        The bound, as a number or an array.
    axis
        The axes along which a Euclidean norm is bounded. None bounds each entry by itself.

    Examples
    --------
    >>> fv.Discs(5, axis=0)([[6, 0], [8, 1]]).tolist()
    [[3.0, 0.0], [4.0, 1.0]]
    """

    bounded = takes_complex = True

    def __init__(self, radius: ArrayLike, axis: int | tuple[int, ...] | None = None) -> None:
        self.radius = as_float(radius, "the radius").copy()
        self.axis = axis
        self.entrywise = axis is None
        if not (self.radius.min() >= 0 and self.radius.max() < np.inf):
            raise ValueError("the radius must be finite and not negative")
        self._radius = ByPrecision(np.maximum(self.radius, 0 if self.radius.all() else 1e-37))

    def apply(self, y: Array) -> Array:
        if self.axis is None:
            share = np.abs(y)
        else:
            share = np.square(np.abs(y) if y.dtype.kind == "c" else y).sum(axis=self.axis, keepdims=True)
            np.sqrt(share, out=share)
        radius = self._radius(y)
        np.maximum(share, radius, out=share)
        return y * np.divide(radius, share, out=share)


class Hyperplane(ConvexSet):
    """{y : ⟨normal | y⟩ = offset}.

    Parameters
    ----------
    normal, offset
        An array of the shape of y, and a number.

    Examples
    --------
    >>> fv.Hyperplane([1, 0], 2)([0, 5])
    array([2., 5.])
    """

    def __init__(self, normal: ArrayLike, offset: float = 0.0) -> None:
        self.normal = finite(normal, "the normal")
        self.offset = float(finite(offset, "the offset"))
        self._squared_length = inner(self.normal, self.normal)
        if self._squared_length == 0:
            raise ValueError("the normal must not be zero")

    def _excess(self, y: Array) -> float:
        if y.shape != self.normal.shape:
            raise ValueError(f"the normal has shape {self.normal.shape}, the input {y.shape}")
        return inner(self.normal, y) - self.offset

    def apply(self, y: Array) -> Array:
        return y - self._excess(y) / self._squared_length * self.normal


class HalfSpace(Hyperplane):
    """{y : ⟨normal | y⟩ ≤ offset}.

    Parameters
    ----------
    normal, offset
        An array of the shape of y, and a number.

    Examples
    --------
    >>> fv.HalfSpace([1, 0], 2)([5, 5])
    array([2., 5.])
    """

    def _excess(self, y: Array) -> float:
        return max(super()._excess(y), 0.0)


class FixedMean(ConvexSet):
    """{y : mean(y) = value} (Section 5.1).

    Parameters
    ----------
    value
        The mean.

    Examples
    --------
    >>> fv.FixedMean(0)([1, 3])
    array([-1.,  1.])
    """

    takes_complex = True

    def __init__(self, value: float) -> None:
        self.value = float(finite(value, "the mean"))

    def apply(self, y: Array) -> Array:
        return y + (self.value - y.mean())


class AffineSubspace(ConvexSet):
    """{y : A vec(y) = b}. The equations may be redundant, but must have a solution.

    Parameters
    ----------
    A, b
        The matrix, and the right side.

    Examples
    --------
    >>> fv.AffineSubspace([[1, 1]], 2)([3, 1]).round(9) + 0
    array([2., 0.])
    """

    def __init__(self, A: ArrayLike, b: ArrayLike = 0.0) -> None:
        matrix = np.atleast_2d(finite(A, "A"))
        target = np.broadcast_to(finite(b, "b"), len(matrix))
        left, values, right = np.linalg.svd(matrix, full_matrices=False)
        keep = values > values[0] * max(matrix.shape) * np.finfo(float).eps
        coordinates = left[:, keep].T @ target
        if norm(left[:, keep] @ coordinates - target) > 1e-8 * norm(target):
            raise ValueError("the affine subspace is empty: A y = b has no solution")
        self._normals = right[keep]
        self._offsets = coordinates / values[keep]

    def apply(self, y: Array) -> Array:
        return y - ((self._normals @ y.ravel() - self._offsets) @ self._normals).reshape(y.shape)


class Isotonic(ConvexSet):
    """The cone {y : y_1 ≤ … ≤ y_N} (Example 3.2), along the last axis.

    Examples
    --------
    >>> fv.Isotonic()([1, 3, 2])
    array([1. , 2.5, 2.5])
    """

    def apply(self, y: Array) -> Array:
        from scipy.optimize import isotonic_regression  # slow to import, rarely needed

        return np.apply_along_axis(lambda line: isotonic_regression(line).x, -1, y)


class BlockConstant(ConvexSet):
    """Signals or images that are constant on blocks: downsampling (Example 3.3).

    Give the blocks' `size` (the last block of an axis may be shorter) or their `count` (lengths then
    differ by at most one), as one number for all axes or one per axis.

    Parameters
    ----------
    size, count
        The size of a block, or the number of blocks. Give exactly one of them.

    Examples
    --------
    >>> fv.BlockConstant(2)([1, 3, 5, 9])
    array([2., 2., 7., 7.])
    """

    takes_complex = True

    def __init__(
        self, size: int | Sequence[int] | None = None, *, count: int | Sequence[int] | None = None
    ) -> None:
        given = size if count is None else count
        if given is None or (size is not None and count is not None):
            raise ValueError("give either the size of the blocks or their count")
        self._numbers = as_shape(given)
        self._by_count = count is not None
        self._layouts: dict[tuple[int, ...], list[tuple[Array, Array, Array]]] = {}

    def _layout(self, shape: tuple[int, ...]) -> list[tuple[Array, Array, Array]]:
        if len(self._numbers) not in (1, len(shape)):
            raise ValueError(f"blocks {self._numbers} do not fit an array of shape {shape}")
        layout: list[tuple[Array, Array, Array]] = []
        for length, number in zip(shape, np.broadcast_to(self._numbers, len(shape)).tolist(), strict=True):
            edges = even_edges(length, number) if self._by_count else np.r_[0:length:number, length]
            lengths = np.diff(edges)
            later_axes = len(shape) - len(layout) - 1
            layout.append((edges[:-1], lengths, lengths.reshape(-1, *[1] * later_axes).astype(float)))
        return layout

    def apply(self, y: Array) -> Array:
        if y.shape not in self._layouts:
            self._layouts[y.shape] = self._layout(y.shape)
        for axis, (starts, lengths, divisors) in enumerate(self._layouts[y.shape]):
            y = (np.add.reduceat(y, starts, axis) / divisors).repeat(lengths, axis)
        return y


class Product(Blockwise, ConvexSet):
    """D_1 × … × D_m (Example 3.1), with the blocks laid out as in `Blockwise`.

    Parameters
    ----------
    sets
        The D_j.
    sizes
        The lengths of the blocks along the first axis; without them the blocks are `y[0]`, `y[1]`, ….

    Examples
    --------
    >>> fv.Product([fv.Box(0, 1), fv.NonNegative()], sizes=[1, 2])([5, 5, -5])
    array([1., 5., 0.])
    """

    def __init__(self, sets: Sequence[Any], sizes: Sequence[int] | None = None) -> None:
        super().__init__(sets, sizes)
        for factor in self.maps:
            if not isinstance(factor, ConvexSet):
                raise TypeError(f"Product takes sets, got {type(factor).__name__}; Blockwise takes any map")
