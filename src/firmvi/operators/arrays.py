"""Conversion and checking of the arrays and numbers that operators are given."""

import math
import operator
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

Array = NDArray[Any]
Shape = tuple[int, ...]
ShapeLike = int | Sequence[int]


def split_mask(values: Any) -> tuple[Any, Array | None]:
    """Return the plain values and the mask of a NumPy or astropy masked array; None if none is masked."""
    if isinstance(values, list | tuple) and any(isinstance(item, np.ma.MaskedArray) for item in values):
        values = np.ma.stack(list(values))
    mask: Any = getattr(values, "mask", None)
    if not isinstance(mask, np.ndarray | np.bool_ | bool):
        return values, None
    plain = np.asarray(values.unmasked if hasattr(values, "unmasked") else values.data)
    return plain, np.broadcast_to(mask, plain.shape).astype(bool) if np.any(mask) else None


def as_numbers(values: ArrayLike, what: str = "the input") -> Array:
    """Return real and complex arrays of single or double precision as they are, and other data as double."""
    if type(values) is not np.ndarray:
        values, mask = split_mask(values)
        if mask is not None:
            raise ValueError(f"{what} has masked entries, which only a prescription's p may have; fill them")
    array = np.asarray(values)
    if array.dtype in (np.float64, np.float32, np.complex128, np.complex64):
        return array
    if array.dtype.kind not in "biufc":
        raise TypeError(f"{what} must hold real numbers, not {array.dtype}")
    return array.astype(np.complex128 if array.dtype.kind == "c" else np.float64)


def as_float(values: ArrayLike, what: str = "the input") -> Array:
    """Convert the values as `as_numbers` does, and refuse complex ones."""
    array = as_numbers(values, what)
    if array.dtype.kind == "c":
        raise ValueError(f"{what} is complex, but must be real")
    return array


def with_precision(array: Array, like: DTypeLike) -> Array:
    """Return the array in the precision of the type `like`. A complex array stays complex."""
    real = np.finfo(like).dtype
    return array.astype(np.result_type(real, np.complex64) if array.dtype.kind == "c" else real, copy=False)


class ByPrecision:
    """An operator's constant array, kept in both precisions.

    Calling it with an input returns the array in the precision of that input.
    """

    def __init__(self, array: Any) -> None:
        self._double = array
        self._single: Any = None

    def __call__(self, like: Array) -> Any:
        if like.dtype.char not in "fF":
            return self._double
        if self._single is None:
            self._single = with_precision(self._double, np.float32)
        return self._single


def parts(array: Array) -> Array:
    """Return the entries as a flat real vector. It is a view if the array is contiguous."""
    flat = array.ravel()
    return flat.view(flat.real.dtype) if flat.dtype.kind == "c" else flat


def finite(values: ArrayLike, what: str, *, complex_ok: bool = False) -> Array:
    """Return a copy in double precision, refusing NaN and infinity."""
    array = with_precision((as_numbers if complex_ok else as_float)(values, what), np.float64).copy(order="K")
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
    """Return the edges that cut `range(length)` into `parts` runs whose lengths differ by one at most."""
    if count(parts, "the number of blocks") > length:
        raise ValueError(f"cannot split {length} entries into {parts} blocks")
    return np.arange(parts + 1) * length // parts


def inner(a: Array, b: Array) -> float:
    """Return the real inner product Re⟨a | b⟩."""
    return float(np.vdot(a, b).real)


def squared_distance_bound(a: Array, b: Array, b_squared: Array) -> float:
    """Bound ‖a − b‖² from above, allowing for rounding, without forming the difference."""
    return (inner(a, a) + float(b_squared)) * (1 + 1e-12) - 2 * inner(a, b)


def norm(a: Array) -> float:
    return math.sqrt(inner(a, a))
