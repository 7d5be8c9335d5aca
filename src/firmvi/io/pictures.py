"""A picture as its file describes it: the stored samples, and what they mean."""

import gzip
import warnings
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..operators.arrays import Array
from .containers import is_matlab, read_container, require_real, signature
from .files import MAX_VALUES, InputError, needed, reading, require_size, warn
from .table_body import read_table
from .table_layout import ALL

_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_PILLOW = (b"\x89PNG", b"\xff\xd8", b"BM", b"GIF8", b"RIFF", b"P1", b"P2", b"P3", b"P4", b"P5", b"P6")
_SUFFIXES = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".npy", ".fits")
_DIRECT_MODES = ("1", "L", "LA", "RGB", "RGBA", "I", "F", "I;16", "I;16B", "I;16L", "I;16N")
_FLIPS: dict[int, tuple[int, ...]] = {
    2: (1,),
    3: (0, 1),
    4: (0,),
    6: (1,),
    7: (0, 1),
    8: (0,),
}  # by EXIF code


@dataclass(frozen=True, eq=False)
class Picture:
    """`samples` has shape (rows, columns, 1 or 3), and is NaN where a pixel is blank.

    `levels` are the stored values of black and white, where the file fixes them. `opacity` is on 0..1.
    `extras` are what a writer should hand on: a colour profile, or a FITS header.
    """

    samples: Array
    levels: tuple[float, float] | None = None
    opacity: Array | None = None
    is_premultiplied: bool = False
    may_be_blank: bool = False
    extras: dict[str, Any] = field(default_factory=dict)


def levels_by_values(values: Array) -> tuple[float, float]:
    """0..1 or 0..255 if the values lie within that, but for rounding; else from min(0, minimum) to the
    maximum.
    """
    low, high = min(float(np.nanmin(values)), 0.0), float(np.nanmax(values))
    for top in (1.0, 255.0):
        if low >= -1e-6 * high and high <= (1 + 1e-6) * top:
            return 0.0, top
    return low, high if high > low else low + 1


def _levels_of_type(dtype: np.dtype) -> tuple[float, float] | None:
    return (
        (0, 1)
        if dtype.kind == "b"
        else (0, np.iinfo(dtype).max)
        if dtype.kind == "u" and dtype.itemsize <= 2
        else None
    )


def _opacity(alpha: Array, levels: tuple[float, float] | None) -> Array:
    low, high = levels or levels_by_values(alpha)
    return (alpha.astype(np.float64) - low) / (high - low)


def _from_channels(array: Array, levels: tuple[float, float] | None = None) -> Picture:
    """Grey or RGB, and then perhaps alpha."""
    require_real(array)
    if array.ndim not in (2, 3) or (array.ndim == 3 and array.shape[2] > 4):
        raise InputError(f"an image is a matrix with up to four channels, but this has shape {array.shape}")
    channels, levels = np.atleast_3d(array), levels or _levels_of_type(array.dtype)
    if channels.shape[2] in (2, 4):
        return Picture(channels[..., :-1], levels, _opacity(channels[..., -1], levels))
    return Picture(channels, levels)


def _upright(array: Array, orientation: int) -> Array:
    return np.flip(
        array.swapaxes(0, 1) if orientation in (5, 6, 7, 8) else array, _FLIPS.get(orientation, ())
    )


def _pick_frame(frame: int | None, count: int) -> int:
    if (frame is None and count > 1) or not (frame is None or 1 <= frame <= count):
        raise InputError(f"the file holds {count} images; set `frame` to a number from 1 to {count}")
    return (frame or 1) - 1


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
            image.seek(_pick_frame(frame, getattr(image, "n_frames", 1)))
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
            _from_channels(_upright(array, image.getexif().get(274, 1))), extras={"icc_profile": profile}
        )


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
        return _from_channels(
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


def _by_tifffile(file: Path, frame: int | None) -> Picture:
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
        page = pages[_pick_frame(frame, len(pages)) if channels == 1 else 0]
        require_size(page.shape)
        if page.compression not in (1, 8, 32946) or page.predictor == 3 or page.bitspersample % 8 > 1:
            needed("imagecodecs", f"a TIFF with {page.compression.name} compression or packed samples")
        if page.imagedepth > 1:
            raise InputError("a TIFF whose one page is a volume cannot be read; save it as a stack of pages")
        array = (
            np.moveaxis(page.asarray(), 0, -1) if page.axes.startswith("S") else np.atleast_3d(page.asarray())
        )
        require_real(array)
        array, bits = _upright(array, page.tags.valueof(274, 1)), page.bitspersample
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
            array = array[..., _pick_frame(frame or 1, channels), None]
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
        picture, opacity=_opacity(array[..., colours + alpha], levels), is_premultiplied=kinds[alpha] == 1
    )


def _by_astropy(file: Path, frame: int | None) -> Picture:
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
        index = 0 if is_colour else _pick_frame(frame, sum(counts))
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
    levels = _levels_of_type(values.dtype)
    if raw.dtype.kind in "iu" and "BLANK" in header and (raw == header["BLANK"]).any():
        values = np.where(raw == header["BLANK"], np.nan, values)
    return Picture(values, levels, may_be_blank=True, extras={"fits_header": header})


def _from_array(array: Array, frame: int | None, planes_last: bool) -> Picture:
    """An array does not say what its third axis is: up to four are channels, unless `frame` picks one."""
    if array.ndim == 3 and (frame is not None or min(array.shape[0], array.shape[2]) > 4):
        axis = 2 if planes_last or array.shape[2] <= 4 < array.shape[0] else 0
        return _from_channels(array.take(_pick_frame(frame, array.shape[axis]), axis))
    return _from_channels(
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
        picture = _by_astropy(file, frame)
    elif head.startswith(_TIFF):
        picture = _by_tifffile(file, frame)
    elif head.startswith(_PILLOW):
        picture = _by_pillow(file, frame)
    elif file.suffix.lower() in _SUFFIXES:
        raise InputError(f"this is not a {file.suffix[1:].upper()} file, or its start is damaged")
    else:
        picture = _from_channels(read_table(file, ALL, sheet=variable, **table).values)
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
