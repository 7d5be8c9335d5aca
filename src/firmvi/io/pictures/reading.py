"""Read a picture in any format; the content decides which."""

import gzip
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...operators.arrays import Array
from ..containers import is_matlab, read_container, signature
from ..files import MAX_VALUES, InputError, needed, reading, require_size
from ..tables.body import read_table
from ..tables.layout import ALL
from .fits import read_fits
from .samples import Picture, from_channels, pick_frame, upright
from .tiff import read_tiff

_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_PILLOW = (b"\x89PNG", b"\xff\xd8", b"BM", b"GIF8", b"RIFF", b"P1", b"P2", b"P3", b"P4", b"P5", b"P6")
_SUFFIXES = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".npy", ".fits")
# The major brands of ISO base media files that hold pictures.
_UNREAD_BRANDS = {b"heic": "HEIC", b"heix": "HEIC", b"mif1": "HEIF", b"avif": "AVIF", b"avis": "AVIF"}
_DIRECT_MODES = ("1", "L", "LA", "RGB", "RGBA", "I", "F", "I;16", "I;16B", "I;16L", "I;16N")


def _by_pillow(file: Path, frame: int | None) -> Picture:
    from PIL import Image

    with warnings.catch_warnings(
        action="ignore", category=Image.DecompressionBombWarning
    ):  # our own limit follows
        try:
            image = Image.open(file)
        except Image.DecompressionBombError:
            raise InputError(f"the image exceeds the limit of {MAX_VALUES:,} pixels") from None
    with image:
        if image.format != "MPO":  # a camera's JPEG, whose further frames are previews
            image.seek(pick_frame(frame, getattr(image, "n_frames", 1)))
        require_size(image.size)
        head, keyed = signature(file), "transparency" in image.info and image.mode in ("L", "RGB")
        if image.format == "PNG" and head[24] == 16 and (head[25] or "transparency" in image.info):
            array = needed("imagecodecs", "a 16-bit colour PNG").png_decode(
                file.read_bytes()
            )  # Pillow keeps 8 bits
        else:
            plain = "RGBA" if image.has_transparency_data else "RGB"
            array = np.asarray(image if image.mode in _DIRECT_MODES and not keyed else image.convert(plain))
        array = array.astype(np.uint16) if image.mode == "I" else array  # as Pillow holds a deep PGM
        profile = image.info.get("icc_profile") if image.mode != "CMYK" else None
        return replace(
            from_channels(upright(array, image.getexif().get(274, 1))), extras={"icc_profile": profile}
        )


def _from_array(array: Array, frame: int | None, planes_last: bool) -> Picture:
    """An array does not say what its third axis is: up to four are channels, unless `frame` picks one."""
    if array.ndim == 3 and (frame is not None or min(array.shape[0], array.shape[2]) > 4):
        axis = 2 if planes_last or array.shape[2] <= 4 < array.shape[0] else 0
        return from_channels(array.take(pick_frame(frame, array.shape[axis]), axis))
    return from_channels(
        np.moveaxis(array, 0, -1) if array.ndim == 3 and array.shape[0] <= 4 < array.shape[2] else array
    )


def _is_fits(file: Path, head: bytes) -> bool:
    if head.startswith(b"\x1f\x8b"):
        with gzip.open(file) as stream:
            if not (head := stream.read(9)).startswith(b"SIMPLE  ="):
                raise InputError("of gzipped files only FITS can be read; unpack it")
    return head.startswith(b"SIMPLE  =")


def read_picture(file: Path, variable: str | None = None, frame: int | None = None, **table: Any) -> Picture:
    """`table` holds the choices for a text matrix."""
    head = signature(file)
    if (array := read_container(file, variable)) is not None:
        picture = _from_array(array, frame, is_matlab(file))
    elif _is_fits(file, head):
        picture = read_fits(file, frame)
    elif head.startswith(_TIFF):
        picture = read_tiff(file, frame)
    elif head.startswith(_PILLOW):
        picture = _by_pillow(file, frame)
    elif head[4:8] == b"ftyp" and head[8:12] in _UNREAD_BRANDS:
        raise InputError(f"{_UNREAD_BRANDS[head[8:12]]} pictures cannot be read; export it as PNG or TIFF")
    elif file.suffix.lower() in _SUFFIXES:
        raise InputError(f"this is not a {file.suffix[1:].upper()} file, or its start is damaged")
    else:
        picture = from_channels(read_table(file, ALL, sheet=variable, **table).values)
    require_size(picture.samples.shape)
    return picture


def read_kernel(file: Path) -> Array:
    """The image of a point, as a matrix at whatever scale it is stored."""
    with reading(file):
        point = read_picture(file)
        return point.samples.mean(axis=2) * (1 if point.opacity is None else point.opacity)


def filled(samples: Array, blank: Array) -> Array:
    """With each blank pixel set to the nearest one that is not."""
    from scipy import ndimage

    if blank.all():
        raise InputError("every pixel is blank")
    return samples[tuple(ndimage.distance_transform_edt(blank, return_distances=False, return_indices=True))]
