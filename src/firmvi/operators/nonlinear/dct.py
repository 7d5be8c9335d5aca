"""Clip an image's DCT coefficients exactly, and quickly if only a few exceed the radius.

The projection is y − IDCT(excess). Only the few rows of coefficients that can have an excess are formed.
"""

from functools import lru_cache

import numpy as np
from scipy import fft

from ..arrays import Array, inner, squared_distance_bound

MAX_PRODUCT_ROWS = 80  # Up to this many rows, a product with the cosines beats a DCT of all columns.
WATCHED = 0.85  # a row is followed if a coefficient exceeds this share of the radius


@lru_cache(maxsize=4)
def _cosines(length: int, rows: tuple[int, ...], dtype: np.dtype) -> Array:
    return fft.idct(np.equal.outer(rows, np.arange(length)).astype(dtype), norm="ortho")


def _rows_reaching(y: Array, level: float) -> tuple[Array, Array]:
    """Return the indices and the coefficients of the rows that have a value above `level`, or NaN.

    A row's norm is known after the first of the two passes, so a row with a small norm skips the second.
    """
    halfway = fft.dct(y, axis=0, norm="ortho")
    rows = np.flatnonzero(~(np.vecdot(halfway, halfway) <= level**2))
    coefficients = fft.dct(halfway[rows], norm="ortho", overwrite_x=True)
    reaching = ~(np.abs(coefficients).max(axis=1) <= level)
    return rows[reaching], coefficients[reaching]


def _remove_excess(y: Array, rows: Array, coefficients: Array, radius: float, out: Array) -> None:
    excess = coefficients - coefficients.clip(-radius, radius)
    active = excess.any(axis=1)
    rows = rows[active]
    excess = fft.idct(excess[active], norm="ortho", overwrite_x=True)
    if len(rows) <= MAX_PRODUCT_ROWS:
        np.matmul(_cosines(len(y), tuple(rows.tolist()), y.dtype).T, excess, out=out)
    else:
        halfway = np.zeros_like(y)
        halfway[rows] = excess
        out[...] = fft.idct(halfway, axis=0, norm="ortho", overwrite_x=True)
    np.subtract(y, out, out=out)


def clip_coefficients(y: Array, radius: float, out: Array) -> None:
    if y.ndim == 2:
        _remove_excess(y, *_rows_reaching(y, radius), radius, out)
    else:
        out[...] = fft.idctn(fft.dctn(y, norm="ortho").clip(-radius, radius), norm="ortho")


class RowTracker:
    """Along a run, compute only the rows that were near the radius at the last whole transform.

    By Parseval's identity, no other coefficient can have changed by more than y has outside those rows.
    """

    is_exact = True

    def __init__(self, radius: float) -> None:
        self.radius, self.tolerance, self.transforms = radius, 0.0, 0
        self.state: dict[str, Array] = {}

    def __call__(self, y: Array) -> Array:
        out = np.empty_like(y)
        self.apply_into(y, out)
        return out

    def apply_into(self, y: Array, out: Array) -> None:
        if y.ndim != 2 or y.dtype != np.float64:
            clip_coefficients(y, self.radius, out)
        else:
            _remove_excess(y, *(self._watched(y) or self._renew(y)), self.radius, out)

    def _watched(self, y: Array) -> tuple[Array, Array] | None:
        if not self.state:
            return None
        rows = self.state["rows"]
        halfway = _cosines(len(y), tuple(rows.tolist()), y.dtype) @ y
        coefficients = fft.dct(halfway, norm="ortho", overwrite_x=True)
        inside = coefficients - self.state["coefficients"]
        outside = squared_distance_bound(y, self.state["anchor"], self.state["square"]) - inner(
            inside, inside
        )
        return (rows, coefficients) if outside <= ((1 - WATCHED) * self.radius) ** 2 else None

    def _renew(self, y: Array) -> tuple[Array, Array]:
        self.transforms += 1
        rows, coefficients = _rows_reaching(y, WATCHED * self.radius)
        self.state = {}
        if len(rows) <= MAX_PRODUCT_ROWS:
            self.state = {"rows": rows, "coefficients": coefficients}
            self.state |= {"anchor": y.copy(), "square": np.array(inner(y, y))}
        return rows, coefficients
