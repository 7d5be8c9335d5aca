"""Read every kind of TIFF, through tifffile."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...operators.arrays import Array
from ..containers import require_real
from ..files import InputError, needed, require_size, warn
from . import pixel_size
from .samples import ORIENTATION, Picture, from_channels, opacity_of, pick_frame, upright

Levels = tuple[float, float] | None
_GREY = ("MINISBLACK", "MINISWHITE")
_COLOURS = {"MINISBLACK": 1, "MINISWHITE": 1, "PALETTE": 1, "SEPARATED": 4}  # the others have three
_CONVERTED = {
    "MINISWHITE": "the inverted values, as the output has 0 for black",
    "PALETTE": "the colour table and its indices, as the output has their colours",
    "SEPARATED": "the inks, as the output is RGB",
    "YCBCR": "the YCbCr coding, as the output is RGB",
    "CIELAB": "the Lab coding, as the output is RGB",
}
_JPEG_COMPRESSIONS = (6, 7)
_BUILT_IN_COMPRESSIONS = (1, 8, 32946)  # none, and the two codes of Deflate
_FLOAT_PREDICTOR = 3
_ASSOCIATED_ALPHA, _UNASSOCIATED_ALPHA = 1, 2
_YCBCR_COEFFICIENTS, _REFERENCE_BLACK_WHITE, _GDAL_NODATA = 529, 532, 42113  # tags
_REC_601 = (0.299, 0.587, 0.114)  # the shares of red, green and blue in luminance
_FULL_RANGE = (0, 255, 128, 255, 128, 255)


def _from_palette(page: Any, indices: Array) -> Picture:
    """Look the colours up. The table should have 16 bits, but writers shift 8-bit colours or not."""
    colours = page.colormap.T
    if not (colours % 256).any():
        colours = colours >> 8
    colours = colours.astype(np.uint8 if colours.max() < 256 else np.uint16)
    return from_channels(colours[indices[..., 0].astype(np.intp)])


def _ratios(page: Any, code: int, default: tuple[float, ...]) -> Array:
    stored = page.tags.valueof(code)
    return np.array(default, float) if stored is None else np.divide(stored[::2], stored[1::2])


def _from_ycbcr(page: Any, array: Array, top: float) -> Array:
    """Convert YCbCr to RGB, with the file's own ranges and shares of luminance."""
    reference = _ratios(page, _REFERENCE_BLACK_WHITE, _FULL_RANGE)
    middle = (top + 1) / 2
    if tuple(reference) == _FULL_RANGE:  # Writers state the 8-bit range whatever the depth.
        reference = np.array([0, top, middle, top, middle, top])
    black = reference[::2]
    white = reference[1::2]
    scaled = (array - black) * np.array([top, middle - 1, middle - 1]) / (white - black)
    luminance, blue_difference, red_difference = np.moveaxis(scaled, -1, 0)
    red_share, green_share, blue_share = _ratios(page, _YCBCR_COEFFICIENTS, _REC_601)
    red = luminance + (2 - 2 * red_share) * red_difference
    blue = luminance + (2 - 2 * blue_share) * blue_difference
    green = (luminance - red_share * red - blue_share * blue) / green_share
    return np.dstack([red, green, blue])


def _no_data(page: Any) -> float | None:
    """Return GDAL's mark for a blank pixel, or None if there is none or the samples are converted."""
    text = page.tags.valueof(_GDAL_NODATA)
    if text is None or page.photometric.name in _CONVERTED:
        return None
    try:
        return float(text.replace(",", "."))
    except ValueError:
        raise InputError(f"its tag GDAL_NODATA is {text!r}, which is not a number") from None


def _interpreted(page: Any, array: Array, levels: Levels) -> Picture:
    """Return the samples as grey or RGB, by the page's photometric interpretation."""
    kind = page.photometric.name
    top = levels[1] if levels else np.nanmax(array)
    is_decoded_to_rgb = kind == "YCBCR" and page.compression in _JPEG_COMPRESSIONS
    if kind in ("MINISBLACK", "RGB") or is_decoded_to_rgb:
        return Picture(array, levels)
    if kind == "MINISWHITE":
        return Picture(~array if array.dtype.kind in "bi" and levels else top - array, levels)
    if kind == "PALETTE":
        return _from_palette(page, array)
    if kind == "SEPARATED" and array.shape[2] == 4 and levels:
        rgb = (top - array[..., :3]) * (1 - array[..., 3:] / top)
        return Picture(np.rint(rgb).astype(array.dtype), levels)
    if kind == "YCBCR" and levels:
        rgb = _from_ycbcr(page, array, top)
        return Picture(np.rint(rgb.clip(0, top)).astype(array.dtype), levels)
    if kind == "CIELAB" and levels and array.shape[2] == 3:
        from skimage.color import lab2rgb

        signed = array[..., 1:].astype(f"i{array.itemsize}") * 256.0 / (top + 1)
        return Picture(lab2rgb(np.dstack([array[..., 0] * 100.0 / top, signed]), "D50"), (0, 1))
    raise InputError(f"a TIFF whose colours are {kind} cannot be read; save it as RGB or grey")


def full_pages(tiff: Any) -> list[Any]:
    """Return the pages that are neither previews nor masks."""
    pages = [page.aspage() for page in tiff.pages]
    return [page for page in pages if not (page.is_reduced or page.is_mask)]


def _require_no_raw(tiff: Any) -> None:
    """Refuse a camera's raw file. Its first page is a preview, with the sensor's mosaic below it."""
    for first in tiff.pages[:1]:
        if first.is_dng or any(page.aspage().photometric == 32803 for page in first.pages or ()):
            raise InputError("camera raw pictures cannot be read; export it as PNG or TIFF")


def _planes_of_one_page(tiff: Any, page: Any) -> int:
    """Count the planes of a stack of which ImageJ or MetaMorph describes only the first."""
    series = tiff.series[0]
    planes = series.size // page.size if series.dataoffset is not None else 1
    if tiff.is_imagej and tiff.imagej_metadata.get("images", 1) > planes * page.samplesperpixel:
        raise InputError(
            f"the file is truncated: it lacks some of its {tiff.imagej_metadata['images']} images"
        )
    return max(planes, 1)


def _samples(tiff: Any, page: Any, plane: int) -> Array:
    """Return one plane's samples, upright and with shape (rows, columns, samples)."""
    require_size(page.shape)
    is_packed = page.bitspersample % 8 > 1
    if page.compression not in _BUILT_IN_COMPRESSIONS or page.predictor == _FLOAT_PREDICTOR or is_packed:
        needed("imagecodecs", f"a TIFF with {page.compression.name} compression or packed samples")
    if page.photometric.name == "YCBCR" and page.is_subsampled and page.compression not in _JPEG_COMPRESSIONS:
        raise InputError("a TIFF with subsampled YCbCr colours cannot be read; save it as RGB")
    if page.imagedepth > 1:
        raise InputError("a TIFF whose one page is a volume cannot be read; save it as a stack of pages")
    if plane:
        tiff.filehandle.seek(page.dataoffsets[0] + plane * page.nbytes)
        array = tiff.filehandle.read_array(tiff.byteorder + page.dtype.char, page.size).reshape(page.shape)
    else:
        array = page.asarray()
    require_real(array)
    array = np.moveaxis(array, 0, -1) if page.axes.startswith("S") else np.atleast_3d(array)
    return upright(array, page.tags.valueof(ORIENTATION, 1))


def _levels(array: Array, bits: int) -> Levels:
    if array.dtype == np.int8 and array.min() < 0:
        return -128, 127
    if array.dtype.kind in "bu" and bits <= 16:
        return 0, 2**bits - 1
    return None


def _picture(page: Any, array: Array, colours: int) -> Picture:
    """Make a picture of a page. Samples after the first `colours` are alpha, or have no stated meaning."""
    levels = _levels(array, page.bitspersample)
    picture = _interpreted(page, array[..., :colours], levels)
    extra = array.shape[2] - colours
    kinds = list(page.extrasamples)[:extra] or [_UNASSOCIATED_ALPHA] * extra
    alphas = [index for index, kind in enumerate(kinds) if kind]
    converted = []
    if page.photometric.name in _CONVERTED:
        converted.append(_CONVERTED[page.photometric.name])
    if extra > len(alphas[:1]):
        converted.append("the extra channels")
    if alphas:
        opacity = opacity_of(array[..., colours + alphas[0]], levels)
        picture = replace(picture, opacity=opacity, is_premultiplied=kinds[alphas[0]] == _ASSOCIATED_ALPHA)
    return replace(
        picture,
        may_be_blank=True,
        format="TIFF",
        no_data=_no_data(page),
        pixel_size=pixel_size.of_tiff(page.parent, page),
        orientation=page.tags.valueof(ORIENTATION, 1),
        profile=None if page.photometric.name in ("SEPARATED", "CIELAB") else page.iccprofile,
        converted=tuple(converted),
    )


def _channel(file: Path, page: Any, array: Array, frame: int | None) -> Picture:
    """Make a picture of a grey page with several channels, of which `frame` may pick one."""
    channels = array.shape[2]
    if channels == 3 and frame is None:  # A writer that was not told of colour stores it in this way.
        return _picture(page, array, 3)
    if frame is None:
        warn(file, f"the first of {channels} channels was read; set `frame` for another")
    index = pick_frame(frame or 1, channels)
    return replace(_picture(page, array[..., index, None], 1), frame=index, frames=channels)


def read_tiff(file: Path, frame: int | None) -> Picture:
    import tifffile

    with tifffile.TiffFile(file) as tiff:
        _require_no_raw(tiff)
        pages = full_pages(tiff)
        if not pages:
            raise InputError("the file is truncated, or holds no image")
        first = pages[0]
        frames = len(pages) if len(pages) > 1 else _planes_of_one_page(tiff, first)
        has_channels = first.photometric.name in _GREY and first.samplesperpixel > 1
        if frames == 1 and has_channels and not any(first.extrasamples):
            return _channel(file, first, _samples(tiff, first, 0), frame)
        index = pick_frame(frame, frames)
        if len(pages) > 1:
            page = pages[index]
            array = _samples(tiff, page, 0)
        else:
            page = first
            array = _samples(tiff, page, index)
        picture = _picture(page, array, _COLOURS.get(page.photometric.name, 3))
    return replace(picture, frame=index, frames=frames)
