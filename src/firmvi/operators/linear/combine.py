"""Linear maps side by side."""

import math
from collections.abc import Sequence
from itertools import accumulate
from typing import Any

import numpy as np

from ..arrays import Array
from .algebra import Composition as Composition
from .algebra import LinearMap, as_linear, known_bounds
from .algebra import Scaled as Scaled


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
