"""Proximity operators that act on entries or on groups of entries (Section 3.2)."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, count, inner, non_negative, positive
from .maps import Map, as_map


class Groups:
    """A partition of an array's entries.

    Parameters
    ----------
    groups
        None: the whole array is one group. An integer: consecutive runs of that many entries.
        An integer array: the group, from 0, of each entry.
    axis
        Instead, make a group of each line along this axis.
    """

    def __init__(self, groups: ArrayLike | None = None, axis: int | None = None) -> None:
        if groups is not None and axis is not None:
            raise ValueError("give either groups or axis")
        self._axis = axis
        self._groups = None if groups is None else np.array(groups)
        if self._groups is not None:
            if self._groups.dtype.kind not in "iu" or self._groups.min() < 0:
                raise ValueError("groups must be a size, or a non-negative integer label for each entry")
            if self._groups.ndim == 0:
                count(int(self._groups), "the size of a group")

    def _labels(self, y: Array) -> Array:
        if self._groups is None:
            return np.zeros(y.size, dtype=np.intp)
        if self._groups.ndim == 0:
            return np.arange(y.size) // int(self._groups)
        if self._groups.shape != y.shape:
            raise ValueError(f"the group labels have shape {self._groups.shape}, the input {y.shape}")
        return self._groups.ravel().astype(np.intp, copy=False)

    def norms(self, y: Array) -> Array:
        """Return the Euclidean norm of each group."""
        if self._axis is not None:
            return np.atleast_1d(np.linalg.norm(y, axis=self._axis))
        return np.sqrt(np.bincount(self._labels(y), weights=np.square(np.abs(y), dtype=float).ravel()))

    def spread(self, values: Array, y: Array) -> Array:
        """Lay out one value per group so that the result broadcasts against `y`."""
        if self._axis is not None:
            return values if y.ndim == 1 else np.expand_dims(values, self._axis)
        return values[self._labels(y)].reshape(y.shape)


class SoftThreshold(Map):
    """η ↦ sign(η) max{|η| − ρ, 0} on each entry: the prox of ρ‖·‖₁ (Example 3.12).

    It shrinks the modulus of a complex value.

    Parameters
    ----------
    threshold
        The threshold ρ.

    Examples
    --------
    >>> fv.SoftThreshold(1)([-3, 0.5, 2])
    array([-2.,  0.,  1.])
    """

    is_gradient = near_identity = entrywise = takes_complex = True

    def __init__(self, threshold: ArrayLike) -> None:
        self.threshold = non_negative(threshold, "the threshold")
        self._lower = -self.threshold

    def apply(self, y: Array) -> Array:
        if y.dtype.kind == "c":
            return np.sign(y) * self.apply(np.abs(y))
        out = np.minimum(y, self.threshold)  # two ufuncs start faster than clip
        np.maximum(out, self._lower, out=out)
        return np.subtract(y, out, out=out)

    def potential(self, y: Array) -> float:
        shrunk = self.apply(y)
        return inner(shrunk, shrunk) / 2


# Each clipper and its antiderivative, for t ≥ 0.
_CLIPPERS: dict[str, tuple[Callable[[Array], Array], Callable[[Array], Array]]] = {
    "exponential": (lambda t: -np.expm1(-t), lambda t: t + np.expm1(-t)),
    "arctan": (
        lambda t: 2 / np.pi * np.arctan(t),
        lambda t: (2 * t * np.arctan(t) - np.log1p(t * t)) / np.pi,
    ),
    "rational": (lambda t: t / (1 + t), lambda t: t - np.log1p(t)),
}


class SoftClip(Map):
    """The soft clippers of Figure 3 (Example 3.7), on each entry, saturating at ±`level`.

    At level 1, "exponential" is sign(η)(1 − e^{−|η|}), "arctan" is 2 arctan(η)/π and "rational" is
    η/(1 + |η|). They clip the modulus of a complex value.

    Parameters
    ----------
    kind
        "exponential", "arctan" or "rational".
    level
        The positive level that the output approaches.

    Examples
    --------
    >>> fv.SoftClip("rational")([1, 3])
    array([0.5 , 0.75])
    """

    is_gradient = bounded = entrywise = takes_complex = True

    def __init__(self, kind: str = "rational", level: float = 1.0) -> None:
        if kind not in _CLIPPERS:
            raise ValueError(f"unknown soft clipper {kind!r}; choose from {', '.join(_CLIPPERS)}")
        self.kind = kind
        self.level = positive(level, "the level")

    def apply(self, y: Array) -> Array:
        return np.sign(y) * (self.level * _CLIPPERS[self.kind][0](np.abs(y) / self.level))

    def potential(self, y: Array) -> float:
        return self.level**2 * float(_CLIPPERS[self.kind][1](np.abs(y) / self.level).sum())


class Lifted(Map):
    """The prox of an even function on ℝ, applied to magnitudes drawn from the input."""

    is_gradient = takes_complex = True

    def __init__(self, scalar: Any) -> None:
        self.scalar = as_map(scalar)
        self.bounded = self.scalar.bounded
        self.near_identity = self.scalar.near_identity

    def _shrink(self, magnitudes: Array) -> Array:
        shrunk = self.scalar.apply(magnitudes)
        if not np.allclose(self.scalar.apply(-magnitudes), -shrunk, equal_nan=True):
            raise ValueError("the scalar map must be odd, as the prox of an even function is")
        return shrunk


class Radial(Lifted):
    """y_j ↦ prox_φ(‖y_j‖) y_j/‖y_j‖ on each group y_j, with `scalar` = prox_φ, φ even (Example 3.5).

    `groups` is None (one group), a run length, or a label per entry; `axis` makes a group of each line.

    Parameters
    ----------
    scalar
        The prox of an even function on ℝ.
    groups
        None is one group, a number the length of consecutive runs, and an array a label for each entry.
    axis
        In place of `groups`, make a group of each line along this axis.

    Examples
    --------
    >>> fv.Radial(fv.Box(-5, 5))([6, 8])
    array([3., 4.])
    """

    def __init__(self, scalar: Any, groups: ArrayLike | None = None, *, axis: int | None = None) -> None:
        super().__init__(scalar)
        self.groups = Groups(groups, axis)

    def apply(self, y: Array) -> Array:
        norms = self.groups.norms(y)
        return y * self.groups.spread(self._shrink(norms) / np.where(norms > 0, norms, 1.0), y)

    def potential(self, y: Array) -> float | None:
        return self.scalar.potential(self.groups.norms(y))


class GroupShrink(Radial):
    """y_j ↦ (1 − ρ_j/max{‖y_j‖, ρ_j}) y_j (Example 3.6), with one threshold or one per group.

    Parameters
    ----------
    threshold
        The ρ_j.
    groups
        None is one group, a number the length of consecutive runs, and an array a label for each entry.
    axis
        In place of `groups`, make a group of each line along this axis.

    Examples
    --------
    >>> fv.GroupShrink(5)([6, 8])
    array([3., 4.])
    """

    def __init__(self, threshold: ArrayLike, groups: ArrayLike | None = None, *, axis: int | None = None):
        super().__init__(SoftThreshold(threshold), groups, axis=axis)


class VectorSoftClip(Radial):
    """y_j ↦ y_j/(1 + ‖y_j‖) on each group (Example 3.7).

    Parameters
    ----------
    groups
        None is one group, a number the length of consecutive runs, and an array a label for each entry.
    axis
        In place of `groups`, make a group of each line along this axis.

    Examples
    --------
    >>> fv.VectorSoftClip()([0, 3])
    array([0.  , 0.75])
    """

    def __init__(self, groups: ArrayLike | None = None, *, axis: int | None = None) -> None:
        super().__init__(SoftClip("rational"), groups, axis=axis)
