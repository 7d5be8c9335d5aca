"""A picture as its file describes it: the stored samples, and what they mean."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...operators.arrays import Array
from ..containers import require_real
from ..files import InputError

_FLIPS: dict[int, tuple[int, ...]] = {
    2: (1,),
    3: (0, 1),
    4: (0,),
    6: (1,),
    7: (0, 1),
    8: (0,),
}  # by EXIF code


@dataclass(frozen=True, eq=False)
class Picture:
    """`samples` has shape (rows, columns, 1 or 3), and is NaN where a pixel is blank.

    `levels` are the stored values of black and white, where the file fixes them. `opacity` is on 0..1.
    `extras` are what a writer should hand on: a colour profile, or a FITS header.
    """

    samples: Array
    levels: tuple[float, float] | None = None
    opacity: Array | None = None
    is_premultiplied: bool = False
    may_be_blank: bool = False
    extras: dict[str, Any] = field(default_factory=dict)


def levels_by_values(values: Array) -> tuple[float, float]:
    """0..1 or 0..255 if the values lie within that, but for rounding; else from min(0, minimum) to the
    maximum.
    """
    low, high = min(float(np.nanmin(values)), 0.0), float(np.nanmax(values))
    for top in (1.0, 255.0):
        if low >= -1e-6 * high and high <= (1 + 1e-6) * top:
            return 0.0, top
    return low, high if high > low else low + 1


def levels_of_type(dtype: np.dtype) -> tuple[float, float] | None:
    return (
        (0, 1)
        if dtype.kind == "b"
        else (0, np.iinfo(dtype).max)
        if dtype.kind == "u" and dtype.itemsize <= 2
        else None
    )


def opacity_of(alpha: Array, levels: tuple[float, float] | None) -> Array:
    low, high = levels or levels_by_values(alpha)
    return (alpha.astype(np.float64) - low) / (high - low)


def from_channels(array: Array, levels: tuple[float, float] | None = None) -> Picture:
    """Grey or RGB, and then perhaps alpha."""
    require_real(array)
    if array.ndim not in (2, 3) or (array.ndim == 3 and array.shape[2] > 4):
        raise InputError(f"an image is a matrix with up to four channels, but this has shape {array.shape}")
    channels, levels = np.atleast_3d(array), levels or levels_of_type(array.dtype)
    if channels.shape[2] in (2, 4):
        return Picture(channels[..., :-1], levels, opacity_of(channels[..., -1], levels))
    return Picture(channels, levels)


def upright(array: Array, orientation: int) -> Array:
    return np.flip(
        array.swapaxes(0, 1) if orientation in (5, 6, 7, 8) else array, _FLIPS.get(orientation, ())
    )


def pick_frame(frame: int | None, count: int) -> int:
    if (frame is None and count > 1) or not (frame is None or 1 <= frame <= count):
        raise InputError(f"the file holds {count} images; set `frame` to a number from 1 to {count}")
    return (frame or 1) - 1
