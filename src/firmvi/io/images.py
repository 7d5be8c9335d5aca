"""Read an image as grey levels from 0 to 255."""

import warnings
from pathlib import Path

import numpy as np

from ..atomic import StrPath
from ..operators.arrays import Array
from .containers import read_container, real_values, signature
from .files import MAX_VALUES, InputError, reading, require_size
from .numeric_text import read_numeric_table

REC_601 = (0.299, 0.587, 0.114)
_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_PICTURES = (b"\x89PNG", b"\xff\xd8", b"BM", b"GIF8", b"RIFF", b"P1", b"P2", b"P3", b"P4", b"P5", b"P6")
_FLIPS: dict[int, tuple[int, ...]] = {
    2: (1,),
    3: (0, 1),
    4: (0,),
    6: (1,),
    7: (0, 1),
    8: (0,),
}  # by EXIF code
_DIRECT_MODES = ("1", "L", "LA", "RGB", "RGBA", "I", "F", "I;16", "I;16B", "I;16L", "I;16N")


def read_image(
    path: StrPath,
    *,
    variable: str | None = None,
    frame: int | None = None,
    white: float | None = None,
    decimal: str | None = None,
) -> Array:
    """Read a PNG, JPEG, TIFF, NPY, NPZ, MAT, FITS or text matrix file as 2-D float64 on 0..255.

    Colour becomes Rec. 601 grey, transparency is laid over black, and EXIF rotation is applied.
    Unsigned 1-, 8- and 16-bit data are scaled by their type's range. Other data are scaled by their
    values: multiplied by 255 if within [0, 1], kept if within [0, 255], and otherwise stretched from
    min(0, minimum) and the maximum to 0 and 255.

    Parameters
    ----------
    variable
        The array, where a MAT or NPZ file holds several.
    frame
        The page or FITS image, from 1, where there are several.
    white
        The stored value that becomes 255, in place of the rule above; what lies beyond is clipped.
    decimal
        "." or ",", where a text file allows both readings.
    """
    with reading(path) as file:
        head = signature(file)
        array = read_container(file, variable)
        if array is None and head.startswith(b"SIMPLE  ="):
            array = _read_fits(file, frame)
        elif array is None and head.startswith(_TIFF):
            array = _read_tiff(file, frame)
        elif array is None and head.startswith(_PICTURES):
            array = _read_picture(file, frame)
        elif array is None:
            if file.suffix.lower() in (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".npy", ".fits"):
                raise InputError(f"this is not a {file.suffix[1:].upper()} file, or its start is damaged")
            array = read_numeric_table(file, decimal).values()
        return _to_grey(array, white)


def _pick_frame(frame: int | None, count: int) -> int:
    if (frame is None and count > 1) or not 1 <= (frame or 1) <= count:
        raise InputError(f"the file holds {count} images; set `frame` to a number from 1 to {count}")
    return (frame or 1) - 1


def _read_picture(file: Path, frame: int | None) -> Array:
    from PIL import Image, ImageOps

    # From a stream: given a path, Pillow maps the file, and then misreads rotated TIFFs.
    with file.open("rb") as stream, warnings.catch_warnings():
        warnings.simplefilter("ignore", Image.DecompressionBombWarning)  # our own limit follows
        try:
            opened = Image.open(stream)
        except Image.DecompressionBombError:
            raise InputError(f"the image exceeds the limit of {MAX_VALUES:,} pixels") from None
        with opened:
            if opened.format != "MPO":  # a camera's JPEG, whose further frames are previews
                opened.seek(_pick_frame(frame, getattr(opened, "n_frames", 1)))
            require_size(opened.size)
            image = ImageOps.exif_transpose(opened)
    keyed = "transparency" in image.info and image.mode in ("L", "RGB")
    return np.asarray(image if image.mode in _DIRECT_MODES and not keyed else image.convert("RGBA"))


def _read_tiff(file: Path, frame: int | None) -> Array:
    """Pillow knows more compressions and colour models; tifffile keeps deep and float samples."""
    import tifffile

    with tifffile.TiffFile(file) as tiff:
        pages = [index for index, page in enumerate(tiff.pages) if not page.is_reduced]
        index = pages[_pick_frame(frame, len(pages))]
        page = tiff.pages[index]
        require_size((page.imagelength, page.imagewidth))
        plain = (
            page.photometric in (0, 1, 2) and page.compression in (1, 8, 32946) and page.predictor in (1, 2)
        )
        if not (plain and page.bitspersample in (16, 32, 64)):
            return _read_picture(file, index + 1)
        array, orientation = page.asarray(), page.tags.valueof(274, 1)
        if page.photometric == 0:  # zero is white
            array = np.iinfo(array.dtype).max - array if array.dtype.kind == "u" else array.max() - array
        if page.axes.startswith("S"):
            array = np.moveaxis(array, 0, -1)
    if orientation > 4:
        array = array.swapaxes(0, 1)
    return np.flip(array, _FLIPS.get(orientation, ()))


def _read_fits(file: Path, frame: int | None) -> Array:
    try:
        from astropy.io import fits
    except ImportError:
        raise InputError("FITS needs astropy: pip install '.[fits]' in the firmvi folder") from None

    with warnings.catch_warnings():
        warnings.filterwarnings("error", "File may have been truncated")
        with fits.open(file, memmap=False) as units:
            images = [unit for unit in units if unit.is_image and len(unit.shape) >= 2]
            if not images:
                raise InputError("the file holds no image")
            unit = images[_pick_frame(frame, len(images))]
            require_size(unit.shape)
            return np.squeeze(unit.data)


def _to_grey(array: Array, white: float | None) -> Array:
    if array.ndim == 3 and array.shape[0] <= 4 < array.shape[2]:
        array = np.moveaxis(array, 0, -1)  # channels first
    if array.ndim not in (2, 3) or min(array.shape[:2]) < 2 or (array.ndim == 3 and array.shape[2] > 4):
        raise InputError(f"an image is a matrix with up to four channels, but this has shape {array.shape}")
    require_size(array.shape[:2])
    channels = np.atleast_3d(real_values(array))
    opacity = None
    if channels.shape[2] in (2, 4):
        channels, opacity = channels[..., :-1], _to_range(channels[..., -1], array.dtype, None) / 255
    channels = _to_range(channels, array.dtype, white)
    grey = channels[..., 0]
    if channels.shape[2] == 3:  # as differences, so that a grey picture stays exact
        grey = grey + REC_601[1] * (channels[..., 1] - grey) + REC_601[2] * (channels[..., 2] - grey)
    return np.clip(grey if opacity is None else grey * opacity, 0, 255)


def _to_range(values: Array, stored: np.dtype, white: float | None) -> Array:
    if white is not None:
        if not white > 0:
            raise InputError(f"white must be positive, got {white}")
        return np.clip(values * 255 / white, 0, 255)
    if stored.kind == "u" and stored.itemsize <= 2:
        return values * 255 / np.iinfo(stored).max
    low, high = min(values.min(), 0.0), values.max()
    for top in (1.0, 255.0):
        if low >= -1e-6 * top and high <= (1 + 1e-6) * top:  # rounding must not change the rule
            return values * (255 / top)
    return (values - low) * 255 / ((high - low) or 1.0)
