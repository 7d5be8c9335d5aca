"""Read a picture in any format; the content decides which."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...operators.arrays import Array
from ..containers import is_matlab, read_container, signature
from ..files import InputError, reading, require_size
from ..tables.body import read_table
from ..tables.layout import ALL
from . import fits, pillow, tiff
from .samples import Picture, from_channels, pick_frame

MOST_CHANNELS = 4
_FITS = (b"SIMPLE  =", b"\x1f\x8b")  # Of gzipped files, only FITS is read.
_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_PILLOW = (b"\x89PNG", b"\xff\xd8", b"BM", b"GIF8", b"RIFF", b"P1", b"P2", b"P3", b"P4", b"P5", b"P6")
_SUFFIXES = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".npy", ".fits")
# These are HEIC, AVIF, cameras' raw files, JPEG XL, JPEG 2000, OpenEXR, Photoshop's files, XISF and PDF.
_UNREAD = rb"....ftyp|II\*\0....CR\x02|IIR[OS]|IIU\0|FUJIF|\xff[\x0a\x4f]|\0\0\0\x0c|v/1\x01|8BPS|XISF|%PDF"


def _from_array(array: Array, frame: int | None, planes_last: bool) -> Picture:
    """Make a picture of an array. A first or last axis of up to four is channels, unless `frame` picks one.

    `frame` counts along the first axis of up to four, as in views × 1 × bins, or else along axis 0.
    With `planes_last`, as MATLAB stores a stack, it counts along the last axis.
    """
    if array.ndim != 3:
        return from_channels(array)
    is_short = [length <= MOST_CHANNELS for length in array.shape]
    if frame is None and is_short[2]:
        return from_channels(array)
    if frame is None and is_short[0]:
        return from_channels(np.moveaxis(array, 0, -1))
    axis = 2 if planes_last else int(np.argmax(is_short))
    index = pick_frame(frame, array.shape[axis])
    return replace(from_channels(array.take(index, axis)), parts=[("the other frames", None)])


def read_picture(file: Path, variable: str | None = None, frame: int | None = None, *table: Any) -> Picture:
    """Read a picture in the format that its content shows. `table` has further choices of `read_table`."""
    head = signature(file)
    if re.match(_UNREAD, head, re.DOTALL):
        raise InputError("HEIC, AVIF, JPEG XL, camera raw and the like cannot be read; export it as TIFF")
    if (array := read_container(file, variable)) is not None:
        picture = _from_array(array, frame, is_matlab(file))
        if not head.startswith(b"\x93NUMPY"):
            picture.parts.append(("whatever the file holds besides this array", None))
    elif head.startswith(_FITS):
        picture = fits.read(file, frame)
    elif head.startswith(_TIFF):
        picture = tiff.read(file, frame)
    elif head.startswith(_PILLOW):
        picture = pillow.read(file, frame)
    elif file.suffix.lower() in _SUFFIXES:
        raise InputError(f"this is not a {file.suffix[1:].upper()} file, or its start is damaged")
    else:
        picture = from_channels(read_table(file, ALL, variable, *table).values)
    require_size(picture.samples.shape)
    return picture


def light_of(point: Picture) -> Array:
    """Return the image of a point in each of its colours, at whatever scale it is stored."""
    return point.values * (1 if point.opacity is None else point.opacity[..., None])


def read_kernel(file: Path) -> Array:
    """Read the image of a point as one matrix, for use on a grey picture."""
    with reading(file):
        return light_of(read_picture(file)).mean(axis=2)


def filled(samples: Array, blank: Array) -> Array:
    """Return the samples with each blank pixel set to the nearest pixel that is not blank."""
    from scipy import ndimage

    if blank.all():
        raise InputError("every pixel is blank")
    return samples[tuple(ndimage.distance_transform_edt(blank, return_distances=False, return_indices=True))]
