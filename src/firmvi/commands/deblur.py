"""`firmvi deblur IN OUT --kernel FILE`."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ..io.files import InputError, reading
from ..io.pictures.reading import read_kernel, read_picture
from ..io.pictures.samples import Picture, levels_by_values
from ..io.pictures.writing import FORMATS, Output
from ..operators.arrays import Array
from ..restore import deblur, estimate_noise, gaussian_blur
from ..restore.measured_kernels import examine_kernel
from ..restore.srgb import from_light, to_light
from .shared import Progress, plain_messages, require_safe_outputs, say, say_what_is_lost

NOTABLE_LOSS = 0.01  # of the restored light; less is only ringing at a few pixels


def _require_photograph(picture: Picture) -> None:
    if picture.samples.dtype.kind == "b":
        raise InputError("a picture of only black and white has no blur to undo")
    if picture.is_mosaic:
        raise InputError("this is a Bayer mosaic, whose colours would be mixed; demosaic it first")


def _kernel(file: Path | None, sigma: float, blurred: Picture) -> Array:
    if file is None:
        if 8 * sigma > min(blurred.samples.shape[:2]):
            raise InputError(f"a Gaussian of sigma {sigma:g} is larger than the image")
        return gaussian_blur(sigma)
    kernel, findings = examine_kernel(read_kernel(file))
    for finding in findings:
        say(finding)
    return kernel


def _colours(picture: Picture) -> Array:
    """The samples without their opacity, and NaN where they are fully transparent."""
    if picture.opacity is None:
        return picture.samples
    opacity = picture.opacity[..., None]
    colours = picture.samples.astype(np.promote_types(picture.samples.dtype, np.float32))
    if picture.is_premultiplied:
        colours /= np.where(opacity > 0, opacity, 1)
    return np.where(opacity > 0, colours, np.nan)


def _with_opacity_of(picture: Picture, colours: Array) -> Array:
    """Undoes `_colours`. A fully transparent pixel keeps what it had."""
    if picture.opacity is None:
        return colours
    opacity = picture.opacity[..., None]
    if picture.is_premultiplied:
        colours *= opacity
    return np.where(opacity > 0, colours, picture.samples)


def _in_type_of(blurred: Picture, sharp: Array) -> Array:
    """Overwrites `sharp`, and reports the light that an integer type cannot hold."""
    dtype = blurred.samples.dtype
    if dtype.kind == "f":
        sharp[~np.isfinite(blurred.samples)] = np.nan  # blank pixels stay blank
        return sharp.astype(dtype)
    low = np.iinfo(dtype).min
    high = np.iinfo(dtype).max
    excess = np.sum(sharp[sharp > high] - high, dtype=float)
    light = np.sum(np.abs(sharp), dtype=float)
    if excess > NOTABLE_LOSS * light:
        say(
            f"{excess / light:.0%} of the restored light lies above {high:g}, and was cut off. "
            "To keep it, convert the input to floating-point TIFF or FITS."
        )
    sharp.clip(low, high, out=sharp)
    return np.rint(sharp, out=sharp).astype(dtype)


def deblur_file(
    source: Path,
    target: Path,
    kernel: Path | None = None,
    gaussian: float | None = None,
    noise: float | None = None,
    strength: float = 1.0,
    frame: int | None = None,
    picture: Path | None = None,
    workers: int | None = None,
    srgb: bool = False,
) -> None:
    with plain_messages():
        require_safe_outputs([source, kernel], target, FORMATS, picture)
        with reading(source):
            blurred = read_picture(source, frame=frame)
            _require_photograph(blurred)
        output = Output(target, source, blurred)
        point = _kernel(kernel, gaussian or 0, blurred)
        say_what_is_lost(output.lost)
        colours = _colours(blurred)
        if srgb:
            white = (blurred.levels or levels_by_values(colours))[1]
            colours = white * to_light(colours / np.float32(white))
        if noise is None:
            noise = estimate_noise(colours)
            say(f"The noise is about {noise:.3g}; --noise or --strength overrides it.")
        sharp = deblur(colours, point, noise=noise, strength=strength, workers=workers, progress=Progress())
        if srgb:
            sharp = white * from_light(sharp / white)
        if not output.holds_premultiplied:
            blurred = replace(blurred, is_premultiplied=False)
        restored = replace(blurred, samples=_in_type_of(blurred, _with_opacity_of(blurred, sharp)))
        output.write(restored)
        if picture:
            from ..plots.comparisons import write_pictures

            write_pictures(picture, blurred.samples, restored.samples)
        say(f"Wrote {target}.")
