"""`firmvi deblur IN OUT --kernel FILE`."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ..io.files import InputError, reading
from ..io.picture_writers import SUFFIXES, require_writable, write_picture
from ..io.pictures import read_kernel, read_picture
from ..restore import deblur, estimate_noise, gaussian_blur
from .shared import Progress, plain_messages, require_safe_outputs, say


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
) -> None:
    with plain_messages():
        require_safe_outputs([source, kernel], target, SUFFIXES, picture)
        with reading(source):
            blurred = read_picture(source, frame=frame)
        require_writable(target, blurred)
        if kernel is None and 8 * (gaussian or 0) > min(blurred.samples.shape[:2]):
            raise InputError(f"a Gaussian of sigma {gaussian:g} is larger than the image")
        point = read_kernel(kernel) if kernel else gaussian_blur(gaussian or 0)
        if noise is None:
            say(
                f"The noise is about {(noise := estimate_noise(blurred.samples)):.3g}; "
                "--noise or --strength overrides it."
            )
        sharp = deblur(
            blurred.samples, point, noise=noise, strength=strength, workers=workers, progress=Progress()
        )
        if blurred.samples.dtype.kind == "f":
            sharp[~np.isfinite(blurred.samples)] = np.nan  # blank pixels stay blank
        else:
            limits = blurred.levels or (
                np.iinfo(blurred.samples.dtype).min,
                np.iinfo(blurred.samples.dtype).max,
            )
            np.rint(sharp.clip(*limits, out=sharp), out=sharp)
        restored = replace(blurred, samples=sharp.astype(blurred.samples.dtype))
        write_picture(target, restored)
        if picture:
            from ..plots.comparisons import write_pictures

            write_pictures(picture, blurred.samples, restored.samples)
        say(f"Wrote {target}.")
