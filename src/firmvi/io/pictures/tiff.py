"""Every TIFF, through tifffile."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...operators.arrays import Array
from ..containers import require_real
from ..files import InputError, needed, require_size, warn
from .samples import Picture, from_channels, opacity_of, pick_frame, upright


def _tiff_colours(page: Any, array: Array, levels: tuple[float, float] | None) -> Picture:
    """By the photometric interpretation."""
    kind, top = page.photometric.name, levels[1] if levels else np.nanmax(array)
    if kind in ("MINISBLACK", "RGB") or (
        kind == "YCBCR" and page.compression in (6, 7)
    ):  # JPEG decodes to RGB
        return Picture(array, levels)
    if kind == "MINISWHITE":
        return Picture(~array if array.dtype.kind in "bi" and levels else top - array, levels)
    if kind == "PALETTE":  # meant to be 16-bit, but some writers shift 8-bit colours and some leave them
        colours = page.colormap.T
        colours = colours >> 8 if not (colours % 256).any() else colours
        return from_channels(
            colours.astype(np.uint8 if colours.max() < 256 else np.uint16)[array[..., 0].astype(np.intp)]
        )
    if kind == "SEPARATED" and array.shape[2] == 4 and levels:
        return Picture(
            np.rint((top - array[..., :3]) * (1 - array[..., 3:] / top)).astype(array.dtype), levels
        )
    if kind == "YCBCR" and levels:
        mixture = np.array([[1, 1, 1], [0, -0.344136, 1.772], [1.402, -0.714136, 0]])
        rgb = (array - np.array([0, 1, 1]) * (top + 1) / 2) @ mixture
        return Picture(np.rint(rgb.clip(0, top)).astype(array.dtype), levels)
    if kind == "CIELAB" and levels and array.shape[2] == 3:
        from skimage.color import lab2rgb

        signed = array[..., 1:].astype(f"i{array.itemsize}") * 256.0 / (top + 1)
        return Picture(lab2rgb(np.dstack([array[..., 0] * 100.0 / top, signed]), "D50"), (0, 1))
    raise InputError(f"a TIFF whose colours are {kind} cannot be read; save it as RGB or grey")


def read_tiff(file: Path, frame: int | None) -> Picture:
    import tifffile

    with tifffile.TiffFile(file) as tiff:
        pages: list[Any] = [
            page
            for page in map(lambda page: page.aspage(), tiff.pages)
            if not (page.is_reduced or page.is_mask)
        ]
        if not pages:
            raise InputError("the file is truncated, or holds no image")
        # The further samples of a grey picture that are not alpha are channels, which `frame` may pick.
        channels = (
            pages[0].samplesperpixel
            if len(pages) == 1 and pages[0].photometric < 2 and not any(pages[0].extrasamples)
            else 1
        )
        page = pages[pick_frame(frame, len(pages)) if channels == 1 else 0]
        require_size(page.shape)
        if page.compression not in (1, 8, 32946) or page.predictor == 3 or page.bitspersample % 8 > 1:
            needed("imagecodecs", f"a TIFF with {page.compression.name} compression or packed samples")
        if page.imagedepth > 1:
            raise InputError("a TIFF whose one page is a volume cannot be read; save it as a stack of pages")
        array = (
            np.moveaxis(page.asarray(), 0, -1) if page.axes.startswith("S") else np.atleast_3d(page.asarray())
        )
        require_real(array)
        array, bits = upright(array, page.tags.valueof(274, 1)), page.bitspersample
        levels: tuple[float, float] | None = (
            (0, 2**bits - 1) if array.dtype.kind in "bu" and bits <= 16 else None
        )
        levels = (-128, 127) if array.dtype == np.int8 and array.min() < 0 else levels
        colours = (
            1
            if page.photometric.name in ("MINISBLACK", "MINISWHITE", "PALETTE")
            else 4
            if page.photometric == 5
            else 3
        )
        if channels == 3 and frame is None:  # colour, as a writer stores it that was not told so
            colours = 3
        elif channels > 1:
            array = array[..., pick_frame(frame or 1, channels), None]
            if frame is None:
                warn(file, f"the first of {channels} channels was read; set `frame` for another")
        picture = _tiff_colours(page, array[..., :colours], levels)
        kinds = list(page.extrasamples) or [2] * (array.shape[2] - colours)
        alpha = next((k for k, kind in enumerate(kinds) if kind), None)
        picture = replace(
            picture, may_be_blank=True, extras={"icc_profile": page.iccprofile if colours < 4 else None}
        )
    if alpha is None:
        return picture
    return replace(
        picture, opacity=opacity_of(array[..., colours + alpha], levels), is_premultiplied=kinds[alpha] == 1
    )
