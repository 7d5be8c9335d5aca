"""FITS images and cubes, through astropy."""

import warnings
from pathlib import Path

import numpy as np

from ..files import InputError, needed, require_size, warn
from .samples import Picture, levels_of_type, pick_frame


def read_fits(file: Path, frame: int | None) -> Picture:
    """The frames are the planes of all its images. Three planes by themselves are taken for colour."""
    fits = needed("astropy.io.fits", "FITS", "fits")
    with warnings.catch_warnings(action="ignore"), file.open("rb") as stream:
        warnings.filterwarnings("error", "File may have been truncated")
        try:
            units = fits.open(stream, memmap=False, do_not_scale_image_data=True)
            images = [unit for unit in units if unit.is_image and len(unit.shape) >= 2]
        except Warning:
            raise InputError("the file is truncated") from None
        if not images:
            raise InputError("the file holds no image")
        counts = [int(np.prod(unit.shape[:-2])) for unit in images]
        is_colour = frame is None and counts == [3]
        index = 0 if is_colour else pick_frame(frame, sum(counts))
        at = int(np.searchsorted(np.cumsum(counts), index, side="right"))
        unit, header = images[at], images[at].header.copy()
        require_size(unit.shape[-2:] + (3,) * is_colour)
        plane = (
            tuple(map(int, np.unravel_index(index - sum(counts[:at]), unit.shape[:-2])))
            if len(unit.shape) > 2
            else ()
        )
        raw = (
            np.moveaxis(unit.data.reshape(3, *unit.shape[-2:]), 0, -1)
            if is_colour
            else unit.section[plane or ...][..., None]
        )
    if is_colour and "RGB" not in str(header.get("CTYPE3", "")).upper():
        warn(file, "its three planes were taken for red, green and blue; set `frame` for one of them")
    scale, zero = header.get("BSCALE", 1), header.get("BZERO", 0)
    values = raw.astype(raw.dtype.newbyteorder("="))
    if (raw.dtype.kind, raw.itemsize, scale, zero) == ("i", 2, 1, 32768):
        values = (values.astype(np.int32) + 32768).astype(np.uint16)
    elif (scale, zero) != (1, 0):
        values = values * float(scale) + float(zero)
    levels = levels_of_type(values.dtype)
    if raw.dtype.kind in "iu" and "BLANK" in header and (raw == header["BLANK"]).any():
        values = np.where(raw == header["BLANK"], np.nan, values)
    return Picture(values, levels, may_be_blank=True, extras={"fits_header": header})
