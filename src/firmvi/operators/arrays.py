"""Conversion and checking of the arrays and numbers that operators are given."""

import math
import operator
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]
Shape = tuple[int, ...]
ShapeLike = int | Sequence[int]


def as_float(values: ArrayLike, what: str = "the input") -> Array:
    """Return float32 and float64 arrays as they are, and other real data as float64."""
    array = np.asarray(values)
    if array.dtype in (np.float64, np.float32):
        return array
    if array.dtype.kind == "c":
        raise ValueError(f"{what} is complex; stack its real and imaginary parts as two components")
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{what} must hold real numbers, not {array.dtype}")
    return array.astype(np.float64)


def finite(values: ArrayLike, what: str) -> Array:
    """Return a float64 copy, refusing NaN and infinity."""
    array = as_float(values, what).astype(np.float64)
    require_finite(array, what)
    return array


def require_finite(array: Array, what: str) -> None:
    if not np.isfinite(array).all():
        bad = np.argwhere(~np.isfinite(np.atleast_1d(array)))
        raise ValueError(
            f"{what} contains NaN or infinity ({len(bad)} of {array.size} values, "
            f"the first at index {tuple(bad[0].tolist())})"
        )


def non_negative(values: ArrayLike, what: str) -> Array:
    array = finite(values, what)
    if (array < 0).any():
        raise ValueError(f"{what} must not be negative, got {array.min():g}")
    return array


def positive(value: float, what: str) -> float:
    if not 0 < value < math.inf:
        raise ValueError(f"{what} must be positive and finite, got {value}")
    return float(value)


def count(value: int, what: str, least: int = 1) -> int:
    """Accept a whole number, also when it is written as `1e6`."""
    if not (isinstance(value, int | float | np.number) and value >= least and float(value).is_integer()):
        raise ValueError(f"{what} must be a whole number of at least {least}, got {value!r}")
    return int(value)


def as_shape(shape: ShapeLike) -> Shape:
    sizes = tuple(operator.index(size) for size in np.atleast_1d(shape))
    if not sizes or min(sizes) < 1:
        raise ValueError(f"a shape needs positive sizes, got {shape!r}")
    return sizes


def even_edges(length: int, parts: int) -> Array:
    """Edges of `parts` consecutive runs of `range(length)` whose lengths differ by at most one."""
    if count(parts, "the number of blocks") > length:
        raise ValueError(f"cannot split {length} entries into {parts} blocks")
    return np.arange(parts + 1) * length // parts


def inner(a: Array, b: Array) -> float:
    return float(np.vdot(a, b))


def norm(a: Array) -> float:
    return math.sqrt(inner(a, a))
