"""Write a picture with its depth, its colour, its transparency, and what else its file held."""

import io
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ...atomic import atomic_open
from ..files import PROGRAMMING_ERRORS, InputError, needed, own_error, reading
from . import fits_units, jpeg, pillow, png, tiff_tags
from .samples import Part, Picture, as_stored, to_channels

FORMATS = {
    ".png": "PNG",
    ".jpg": "JPEG",
    ".jpeg": "JPEG",
    ".tif": "TIFF",
    ".tiff": "TIFF",
    ".fits": "FITS",
    ".fit": "FITS",
    ".npy": "NPY",
}
# Each has `parts(file, picture)`, and `write(stream, picture, the contents of those parts)`.
_CONTAINERS: dict[str, Any] = {"PNG": png, "JPEG": jpeg, "TIFF": tiff_tags, "FITS": fits_units}
_TYPES = {"PNG": ("uint8", "uint16"), "JPEG": ("uint8",)}


def _require_writable(file: Path, format: str, picture: Picture) -> None:
    """Refuse a format that would lose depth or transparency."""
    dtype = picture.samples.dtype.name
    if format in _TYPES and dtype not in _TYPES[format]:
        raise InputError(f"{file}: {file.suffix} cannot hold samples of type {dtype}; write .tif or .fits")
    is_transparent = picture.opacity is not None and picture.opacity.min() < 1
    if is_transparent and format in ("JPEG", "FITS"):
        raise InputError(f"{file}: {file.suffix} cannot hold transparency; write .png or .tif")
    if format == "JPEG" and max(picture.samples.shape[:2]) > jpeg.LONGEST_SIDE:
        raise InputError(
            f"{file}: a JPEG has at most {jpeg.LONGEST_SIDE:,} pixels a side; write .png or .tif"
        )
    if format == "FITS":
        needed("astropy.io.fits", "FITS", "fits")


def _parts(source: Path, picture: Picture) -> list[Part]:
    """Return what the source file holds besides its samples."""
    if picture.format in _CONTAINERS:
        return _CONTAINERS[picture.format].parts(source, picture)
    if picture.format in ("BMP", "GIF", "WEBP"):
        return pillow.parts(source)
    if picture.format == "arrays":
        return [Part("whatever the file holds besides this array")]
    return []


def _lost_with_the_samples(picture: Picture, format: str) -> list[str]:
    lost = list(picture.converted)
    dtype = picture.samples.dtype
    if picture.frames > 1 and (picture.format, format) != ("FITS", "FITS"):
        lost.append("the other frames")
    if picture.profile and format in ("FITS", "NPY"):
        lost.append("the colour profile")
    if picture.levels and dtype.kind == "u" and picture.levels[1] != np.iinfo(dtype).max:
        bits = 8 * dtype.itemsize
        lost.append(f"that white is {picture.levels[1]}, as the output has the same values in {bits} bits")
    return lost


def _mapped(picture: Picture, function: Any) -> Picture:
    opacity = None if picture.opacity is None else function(picture.opacity)
    return replace(picture, samples=function(picture.samples), opacity=opacity)


class Output:
    """Where a restored picture goes. It is tried out when it is made, so that no refusal comes later.

    In the source's own format it keeps the source's parts. `lost` names what it does not keep.
    """

    def __init__(self, file: Path, source: Path, picture: Picture) -> None:
        self.file = file
        self.format = FORMATS[file.suffix.lower()]
        _require_writable(file, self.format, picture)
        with reading(source):
            parts = _parts(source, picture)
        self._is_same_format = self.format == picture.format
        self.lost = _lost_with_the_samples(picture, self.format)
        self._contents = []
        for part in parts:
            if self._is_same_format and part.content is not None:
                self._contents.append(part.content)
            else:
                self.lost.append(part.name)
        try:
            self._write(io.BytesIO(), _mapped(picture, lambda array: array[:2, :2]))
        except InputError:
            raise
        except PROGRAMMING_ERRORS as error:
            raise InputError(f"{file}: {own_error(error)}") from error
        except Exception as error:  # Each encoder has its own kinds of error.
            raise InputError(
                f"{file}: {self.format} cannot hold this picture ({error}); try another format"
            ) from None

    def _write(self, stream: BinaryIO, picture: Picture) -> None:
        if self._is_same_format:  # its orientation tag is kept, and must stay true
            orientation = picture.orientation
            picture = _mapped(picture, lambda array: as_stored(array, orientation))
        if self.format == "NPY":
            np.save(stream, to_channels(picture))
        else:
            _CONTAINERS[self.format].write(stream, picture, self._contents)

    def write(self, picture: Picture) -> None:
        with atomic_open(self.file) as stream:
            self._write(stream, picture)

    @property
    def holds_premultiplied(self) -> bool:
        return self.format in ("TIFF", "NPY")
