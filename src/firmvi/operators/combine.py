"""Linear maps built from other linear maps."""

import math
from collections.abc import Sequence
from itertools import accumulate
from typing import Any

import numpy as np

from .arrays import Array, finite
from .linear import LinearMap
from .matrices import as_linear


def _known(maps: Sequence[LinearMap]) -> list[float]:
    """The closed-form bounds of all the maps, or nothing if one lacks it."""
    bounds = [L.known_bound for L in maps if L.known_bound is not None]
    return bounds if len(bounds) == len(maps) else []


def _common_shape(maps: Sequence[Any]) -> list[LinearMap]:
    if not maps:
        raise ValueError("need at least one linear map")
    ours = [L.in_shape for L in maps if isinstance(L, LinearMap)]
    shape = ours[0] if ours else as_linear(next((L for L in maps if L is not None), None)).in_shape
    return [as_linear(L, shape) for L in maps]


class Composition(LinearMap):
    """x ↦ outer(inner(x)); also written `outer @ inner`."""

    def __init__(self, outer: Any, inner: Any) -> None:
        self.inner = as_linear(inner, out_shape=getattr(outer, "in_shape", None))
        self.outer = as_linear(outer, self.inner.out_shape)
        self.in_shape, self.out_shape = self.inner.in_shape, self.outer.out_shape
        self.injective = self.inner.injective and self.outer.injective
        if bounds := _known([self.outer, self.inner]):
            self.known_bound = math.prod(bounds)

    def forward(self, x: Array) -> Array:
        return self.outer.forward(self.inner.forward(x))

    def backward(self, y: Array) -> Array:
        return self.inner.backward(self.outer.backward(y))


class Scaled(LinearMap):
    """x ↦ c L(x); also written `c * L`."""

    def __init__(self, factor: float, L: Any) -> None:
        self.factor, self.L = float(finite(factor, "the factor")), as_linear(L)
        self.in_shape, self.out_shape = self.L.in_shape, self.L.out_shape
        self.injective = self.L.injective and self.factor != 0
        if self.L.known_bound is not None:
            self.known_bound = self.factor**2 * self.L.known_bound

    def forward(self, x: Array) -> Array:
        return self.factor * self.L.forward(x)

    def backward(self, y: Array) -> Array:
        return self.factor * self.L.backward(y)


class Stack(LinearMap):
    """x ↦ (L_1 x, …, L_m x): along a new first axis if the shapes agree, else flattened end to end."""

    def __init__(self, maps: Sequence[Any]) -> None:
        self.maps = _common_shape(maps)
        self.in_shape = self.maps[0].in_shape
        *self._cuts, total = accumulate(math.prod(L.out_shape) for L in self.maps)
        shapes = {L.out_shape for L in self.maps}
        self.out_shape = (len(self.maps), *shapes.pop()) if len(shapes) == 1 else (total,)
        self.injective = any(L.injective for L in self.maps)
        if bounds := _known(self.maps):
            self.known_bound = sum(bounds)

    def _join(self, parts: list[Array]) -> Array:
        return np.concatenate([part.ravel() for part in parts]).reshape(self.out_shape)

    def _split(self, y: Array) -> list[tuple[LinearMap, Array]]:
        parts = np.split(y.ravel(), self._cuts)
        return [(L, part.reshape(L.out_shape)) for L, part in zip(self.maps, parts, strict=True)]

    def forward(self, x: Array) -> Array:
        return self._join([L.forward(x) for L in self.maps])

    def backward(self, y: Array) -> Array:
        first, *others = (L.backward(part) for L, part in self._split(y))
        return sum(others, start=first)


class BlockDiagonal(Stack):
    """(x_1, …, x_m) ↦ (L_1 x_1, …, L_m x_m) (Section 5.4), with the output laid out as in `Stack`."""

    def __init__(self, maps: Sequence[Any]) -> None:
        super().__init__(maps)
        self.in_shape = (len(self.maps), *self.in_shape)
        self.injective = all(L.injective for L in self.maps)
        self.known_bound = max(_known(self.maps), default=None)

    def forward(self, x: Array) -> Array:
        return self._join([L.forward(part) for L, part in zip(self.maps, x, strict=True)])

    def backward(self, y: Array) -> Array:
        return np.stack([L.backward(part) for L, part in self._split(y)])
