"""Partitions of an array's entries into groups, for maps that act on each group's norm."""

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, count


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
        """The Euclidean norm of each group."""
        if self._axis is not None:
            return np.atleast_1d(np.linalg.norm(y, axis=self._axis))
        return np.sqrt(np.bincount(self._labels(y), weights=np.square(np.abs(y), dtype=float).ravel()))

    def spread(self, values: Array, y: Array) -> Array:
        """One value per group, laid out so that it broadcasts against `y`."""
        if self._axis is not None:
            return values if y.ndim == 1 else np.expand_dims(values, self._axis)
        return values[self._labels(y)].reshape(y.shape)
