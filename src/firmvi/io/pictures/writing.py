"""Write a picture with its depth, its colour, its transparency, and its profile or FITS header."""

import io
import zlib
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ...atomic import atomic_open
from ...operators.arrays import Array
from ..files import InputError, needed
from .samples import Picture

SUFFIXES = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".fits", ".fit", ".npy")
_STRUCTURAL = ("BSCALE", "BZERO", "BLANK", "CHECKSUM", "DATASUM", "DATAMIN", "DATAMAX")


def require_writable(file: Path, picture: Picture) -> None:
    """Refuse a format that would lose depth or transparency."""
    suffix, dtype = file.suffix.lower(), picture.samples.dtype
    depths = {".png": ("uint8", "uint16"), ".jpg": ("uint8",), ".jpeg": ("uint8",)}.get(suffix)
    if dtype.kind == "b":
        raise InputError("a picture of only black and white has no blur to undo")
    if depths and dtype.name not in depths:
        raise InputError(f"{file}: {suffix} cannot hold samples of type {dtype.name}; write .tif or .fits")
    if picture.opacity is not None and suffix.startswith((".jp", ".fit")) and picture.opacity.min() < 1:
        raise InputError(f"{file}: {suffix} cannot hold transparency; write .png or .tif")
    if suffix.startswith(".fit"):
        needed("astropy.io.fits", "FITS", "fits")


def _with_alpha(picture: Picture, samples: Array, white: float) -> Array:
    if picture.opacity is not None:
        alpha = picture.opacity * white
        samples = np.dstack(
            [samples, (alpha if samples.dtype.kind == "f" else np.rint(alpha)).astype(samples.dtype)]
        )
    return np.ascontiguousarray(samples[..., 0] if samples.shape[2] == 1 else samples)


def _png(stream: BinaryIO, array: Array, profile: bytes | None) -> None:
    content = bytes(needed("imagecodecs", "writing a PNG").png_encode(array))
    chunk = b"iCCPprofile\0\0" + zlib.compress(profile) if profile else b""
    framed = (len(chunk) - 4).to_bytes(4) + chunk + zlib.crc32(chunk).to_bytes(4) if profile else b""
    stream.write(content[:33] + framed + content[33:])  # after the header chunk


def _fits(stream: BinaryIO, picture: Picture) -> None:
    fits, samples = needed("astropy.io.fits", "FITS", "fits"), picture.samples
    header = picture.extras.get("fits_header", fits.Header()).copy(strip=True)
    for key in _STRUCTURAL:
        header.remove(key, ignore_missing=True)
    if samples.shape[2] == 3:
        header["CTYPE3"] = "RGB"
    content = io.BytesIO()
    fits.writeto(
        content,
        samples[..., 0] if samples.shape[2] == 1 else np.moveaxis(samples, -1, 0),
        header,
        "silentfix+ignore",
    )
    stream.write(content.getbuffer())


def write_picture(file: Path, picture: Picture) -> None:
    """In the format of the suffix. Samples of 12 bits, say, are stretched over the type that holds them."""
    require_writable(file, picture)
    suffix, samples, profile = file.suffix.lower(), picture.samples, picture.extras.get("icc_profile")
    white = float(np.iinfo(samples.dtype).max) if samples.dtype.kind in "ui" else 1.0
    if picture.levels and samples.dtype.kind == "u" and picture.levels[1] != white:
        samples = np.rint(samples * (white / picture.levels[1])).astype(samples.dtype)
    with atomic_open(file) as stream:
        if suffix.startswith(".fit"):
            _fits(stream, picture)
        elif suffix.startswith(".jp"):
            from PIL import Image

            image = Image.fromarray(samples[..., 0] if samples.shape[2] == 1 else samples)
            image.save(stream, "JPEG", quality=97, subsampling=0, icc_profile=profile)
        elif suffix.startswith(".tif"):
            import tifffile

            options: dict[str, Any] = {"photometric": "rgb" if samples.shape[2] == 3 else "minisblack"}
            if picture.opacity is not None:
                options["extrasamples"] = ["assocalpha" if picture.is_premultiplied else "unassalpha"]
            tifffile.imwrite(stream, _with_alpha(picture, samples, white), iccprofile=profile, **options)
        elif suffix == ".png":
            _png(stream, _with_alpha(picture, samples, white), profile)
        else:
            np.save(stream, _with_alpha(picture, samples, white))
