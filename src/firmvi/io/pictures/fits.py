"""Read FITS images and cubes, through astropy."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ...operators.arrays import Array
from ..files import InputError, needed, require_size, warn
from . import pixel_size
from .samples import Picture, levels_of_type, pick_frame

_DISTORTION_TABLES = ("WCSDVARR", "D2IMARR")  # they are stored as images
_MOSAIC_KEYS = ("BAYERPAT", "COLORTYP")
_UNSIGNED_ZERO = 32768  # FITS stores 16 unsigned bits as signed ones, less this


@contextmanager
def opened(file: Path) -> Iterator[list[Any]]:
    """Open a FITS file, and yield the list of its header and data units."""
    fits = needed("astropy.io.fits", "FITS", "fits")
    with warnings.catch_warnings(action="ignore"), file.open("rb") as stream:
        warnings.filterwarnings("error", "File may have been truncated")
        try:
            units = list(fits.open(stream, memmap=False, do_not_scale_image_data=True))
        except Warning:
            raise InputError("the file is truncated") from None
        yield units


def planes(units: list[Any]) -> list[tuple[Any, tuple[int, ...]]]:
    """Return each plane of each image, as its unit and its index within that unit."""
    images = [unit for unit in units if unit.is_image and len(unit.shape) >= 2]
    pictures = [unit for unit in images if unit.name not in _DISTORTION_TABLES]
    return [(unit, index) for unit in pictures for index in np.ndindex(*unit.shape[:-2])]


def _values(raw: Array, header: Any) -> Array:
    scale = header.get("BSCALE", 1)
    zero = header.get("BZERO", 0)
    values = raw.astype(raw.dtype.newbyteorder("="))
    if (values.dtype, scale, zero) == (np.int16, 1, _UNSIGNED_ZERO):
        return (values.astype(np.int32) + _UNSIGNED_ZERO).astype(np.uint16)
    if (scale, zero) != (1, 0):
        return values * float(scale) + float(zero)
    return values


def read_fits(file: Path, frame: int | None) -> Picture:
    """Read one frame. The frames are the planes of all images, and three lone planes count as colour."""
    with opened(file) as units:
        frames = planes(units)
        if not frames:
            raise InputError("the file holds no image")
        is_colour = frame is None and len(frames) == 3 and frames[0][0] is frames[2][0]
        index = 0 if is_colour else pick_frame(frame, len(frames))
        unit, plane = frames[index]
        header = unit.header.copy()
        require_size(unit.shape[-2:])
        if is_colour:
            raw = np.moveaxis(unit.data.reshape(3, *unit.shape[-2:]), 0, -1)
        else:
            raw = unit.section[plane or ...][..., None]
    if is_colour and "RGB" not in str(header.get("CTYPE3", "")).upper():
        warn(file, "its three planes were taken for red, green and blue; set `frame` for one of them")
    values = _values(raw, header)
    levels = levels_of_type(values.dtype)
    if raw.dtype.kind in "iu" and "BLANK" in header and (raw == header["BLANK"]).any():
        values = np.where(raw == header["BLANK"], np.nan, values)
    is_widened = values.dtype.kind == "f" and raw.dtype.kind != "f"
    patterns = [str(header.get(key, "")).strip().upper() for key in _MOSAIC_KEYS]
    return Picture(
        values,
        levels,
        may_be_blank=True,
        is_mosaic=not is_colour and any(sorted(pattern) == list("BGGR") for pattern in patterns),
        format="FITS",
        pixel_size=pixel_size.of_fits(header),
        frame=index,
        frames=1 if is_colour else len(frames),
        converted=("the storage as integers, as the output has floats",) if is_widened else (),
    )
