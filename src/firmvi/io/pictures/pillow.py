"""Read PNG, JPEG, BMP, GIF, WebP, PGM and PPM files through Pillow."""

import re
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...operators.arrays import Array
from ..containers import signature
from ..files import MAX_VALUES, InputError, needed, require_size
from . import pixel_size
from .samples import ORIENTATION, Part, Picture, from_channels, pick_frame, upright

_DIRECT_MODES = ("1", "L", "LA", "RGB", "RGBA", "I", "F", "I;16", "I;16B", "I;16L", "I;16N")
_CONVERTED = {
    "P": "the colour table, as the output has its colours",
    "CMYK": "the inks, as the output is RGB",
}
_PARTS = {"exif": "the EXIF", "xmp": "the XMP", "comment": "a comment", "dpi": "the pixel size"}


def _opened(file: Path) -> Any:
    from PIL import Image

    with warnings.catch_warnings(action="ignore", category=Image.DecompressionBombWarning):
        try:
            return Image.open(file)
        except Image.DecompressionBombError:
            raise InputError(f"the image exceeds the limit of {MAX_VALUES:,} pixels") from None


def _is_deep_png(file: Path, image: Any) -> bool:
    """Return whether a PNG has 16 bits with colour or transparency, of which Pillow would keep 8."""
    if image.format != "PNG":
        return False
    depth, colour_type = signature(file)[24:26]
    return depth == 16 and (colour_type != 0 or "transparency" in image.info)


def _unscaled_ppm(file: Path, image: Any) -> Picture | None:
    """Read a PGM or PPM with an unusual maximum without Pillow, which would stretch its values."""
    decoder, _, offset, arguments = image.tile[0]
    if not decoder.startswith("ppm") or image.mode == "1":
        return None
    maximum = arguments[-1]
    dtype = np.dtype(np.uint8 if maximum < 256 else np.uint16)
    shape = (image.height, image.width, len(image.getbands()))
    content = file.read_bytes()[offset:]
    if decoder == "ppm_plain":
        values = np.array(re.sub(rb"#.*", b"", content).split(), dtype)[: np.prod(shape)]
    else:
        values = np.frombuffer(content, dtype.newbyteorder(">"), np.prod(shape)).astype(dtype)
    return from_channels(values.reshape(shape), (0, maximum))


def _channels(file: Path, image: Any) -> Array:
    if _is_deep_png(file, image):
        return needed("imagecodecs", "a 16-bit colour PNG").png_decode(file.read_bytes())
    has_transparent_colour = "transparency" in image.info and image.mode in ("L", "RGB")
    if image.mode not in _DIRECT_MODES or has_transparent_colour:
        return np.asarray(image.convert("RGBA" if image.has_transparency_data else "RGB"))
    if image.mode == "I":  # Pillow holds a 16-bit PGM in this mode.
        return np.asarray(image).astype(np.uint16)
    return np.asarray(image)


def read_by_pillow(file: Path, frame: int | None) -> Picture:
    with _opened(file) as image:
        is_jpeg = image.format in ("JPEG", "MPO")  # the further frames of a camera's JPEG are previews
        frames = 1 if is_jpeg else getattr(image, "n_frames", 1)
        index = 0 if image.format == "MPO" else pick_frame(frame, frames)
        image.seek(index)
        require_size(image.size)
        if image.format == "PPM" and (picture := _unscaled_ppm(file, image)):
            return picture
        channels = _channels(file, image)
        orientation = image.getexif().get(ORIENTATION, 1)
        return replace(
            from_channels(upright(channels, orientation)),
            format="JPEG" if is_jpeg else image.format,
            orientation=orientation,
            pixel_size=pixel_size.from_resolution(image.info.get("dpi"), "inch"),
            frame=index,
            frames=frames,
            profile=None if image.mode == "CMYK" else image.info.get("icc_profile"),
            converted=(_CONVERTED[image.mode],) if image.mode in _CONVERTED else (),
        )


def parts(file: Path) -> list[Part]:
    """Name the metadata of a file in a format that we can read but not write."""
    with _opened(file) as image:
        return [Part(name) for key, name in _PARTS.items() if image.info.get(key)]
