"""A picture as its file describes it: the stored samples, and what they mean."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...operators.arrays import Array
from ..containers import require_real
from ..files import InputError
from .pixel_size import PixelSize

ORIENTATION = 274  # the tag, in TIFF and EXIF
# The axes to flip for each value of the tag. From 5 on, rows and columns are swapped first.
_FLIPS = {2: (1,), 3: (0, 1), 4: (0,), 6: (1,), 7: (0, 1), 8: (0,)}
_SWAPPED = (5, 6, 7, 8)


@dataclass(frozen=True, eq=False)
class Picture:
    """A picture as it was read.

    `samples` has shape (rows, columns, 1 or 3), is upright, and is NaN where a pixel is blank.

    `levels` are the stored values of black and white, where the file fixes them. `opacity` is on 0..1.
    `frame` counts from 0. `converted` names what the file's samples lost in being read.
    """

    samples: Array
    levels: tuple[float, float] | None = None
    opacity: Array | None = None
    is_premultiplied: bool = False
    may_be_blank: bool = False
    is_mosaic: bool = False
    format: str = ""
    orientation: int = 1
    frame: int = 0
    frames: int = 1
    profile: bytes | None = None
    converted: tuple[str, ...] = ()
    no_data: float | None = None  # a stored value that marks a blank pixel too
    pixel_size: PixelSize | None = None

    @property
    def values(self) -> Array:
        """The samples, with NaN for every blank."""
        if self.no_data is None:
            return self.samples
        values = self.samples.astype(np.promote_types(self.samples.dtype, np.float32))
        with np.errstate(over="ignore"):
            values[values == values.dtype.type(self.no_data)] = np.nan
        return values


@dataclass(frozen=True)
class Part:
    """Something that a file holds besides its samples. Without `content`, no output can keep it."""

    name: str
    content: Any = None


def levels_by_values(values: Array) -> tuple[float, float]:
    """Guess the values of black and white from the data.

    They are 0 and 1, or 0 and 255, if the values lie within that range but for rounding. Otherwise they are
    min(0, minimum) and the maximum.
    """
    low = min(float(np.nanmin(values)), 0.0)
    high = float(np.nanmax(values))
    for top in (1.0, 255.0):
        if low >= -1e-6 * high and high <= (1 + 1e-6) * top:
            return 0.0, top
    return low, high if high > low else low + 1


def levels_of_type(dtype: np.dtype) -> tuple[float, float] | None:
    if dtype.kind == "b":
        return 0, 1
    if dtype.kind == "u" and dtype.itemsize <= 2:
        return 0, np.iinfo(dtype).max
    return None


def opacity_of(alpha: Array, levels: tuple[float, float] | None) -> Array:
    low, high = levels or levels_by_values(alpha)
    return (alpha.astype(np.float64) - low) / (high - low)


def from_channels(array: Array, levels: tuple[float, float] | None = None) -> Picture:
    """Make a picture of grey or RGB channels, which an alpha channel may follow."""
    require_real(array)
    if array.ndim not in (2, 3) or (array.ndim == 3 and array.shape[2] > 4):
        raise InputError(f"an image is a matrix with up to four channels, but this has shape {array.shape}")
    channels = np.atleast_3d(array)
    levels = levels or levels_of_type(array.dtype)
    if channels.shape[2] in (2, 4):
        return Picture(channels[..., :-1], levels, opacity_of(channels[..., -1], levels))
    return Picture(channels, levels)


def to_channels(picture: Picture) -> Array:
    """Return a picture as one array of channels. This undoes `from_channels`."""
    samples = picture.samples
    if picture.opacity is not None:
        alpha = picture.opacity
        if samples.dtype.kind in "ui":
            alpha = np.rint(alpha * np.iinfo(samples.dtype).max)
        samples = np.dstack([samples, alpha.astype(samples.dtype)])
    return np.ascontiguousarray(samples[..., 0] if samples.shape[2] == 1 else samples)


def upright(array: Array, orientation: int) -> Array:
    if orientation in _SWAPPED:
        array = array.swapaxes(0, 1)
    return np.flip(array, _FLIPS.get(orientation, ()))


def as_stored(array: Array, orientation: int) -> Array:
    """Turn an array back to the orientation in which it was stored. This undoes `upright`."""
    array = np.flip(array, _FLIPS.get(orientation, ()))
    return array.swapaxes(0, 1) if orientation in _SWAPPED else array


def pick_frame(frame: int | None, count: int) -> int:
    if frame is None and count == 1:
        return 0
    if frame is None or not 1 <= frame <= count:
        raise InputError(f"the file holds {count} images; set `frame` to a number from 1 to {count}")
    return frame - 1
