"""Estimate how wrong a kernel is, from a short run on the parts of the picture with the most detail.

A wrong kernel leaves a misfit at edges, in proportion to their slope. Noise leaves the same everywhere.
"""

import itertools
import math
from collections.abc import Callable

import numpy as np
from scipy import ndimage

from ...operators.arrays import Array
from ..workers import in_order
from .exposure import Exposure
from .picture_model import MODEL_ERROR, Frame, PictureSettings

PATCHES = 4
PATCH_SIDE = 160  # A patch is this many pixels wide, or four kernels if that is more.
PROBE = PictureSettings(stages=3)
LEAST_PIXELS = 2000  # a tenth of the pixels count as edges, and fewer give no stable percentile
NORMAL_PERCENTILE = 1.645  # This is the 90th percentile of the magnitude of a standard normal variable.
# Model error per pixel of misfit over slope. It was set by eye on one real photograph with an estimated
# kernel, and leaves measured and exact kernels at `MODEL_ERROR`.
ERROR_PER_PIXEL = 0.11
MOST_ERROR = 0.03


def _detail(patch: Array) -> float:
    return float(np.nansum(np.abs(np.diff(patch, axis=1))) + np.nansum(np.abs(np.diff(patch, axis=2))))


def _detailed_patches(planes: Array, kernel: Array) -> list[Array]:
    side = max(PATCH_SIDE, 4 * max(kernel.shape))
    bands = np.array_split(planes, max(1, planes.shape[1] // side), axis=1)
    rows_of_patches = [np.array_split(band, max(1, planes.shape[2] // side), axis=2) for band in bands]
    return sorted(itertools.chain(*rows_of_patches), key=_detail)[-PATCHES:]


def _slopes_and_misfits(frame: Frame, x: Array) -> Array:
    """Return the slope and the misfit of each pixel that is not missing, black or saturated."""
    smooth = ndimage.gaussian_filter(frame.seen, (0, 1, 1))
    slope = np.hypot(*np.gradient(smooth, axis=(1, 2)))
    misfit = np.abs(frame.misfit(frame.blur.forward(x)))
    # The filter keeps one bad pixel from counting as saturation.
    is_saturated = ndimage.minimum_filter(frame.seen, (1, 2, 2)) >= frame.ceiling
    is_near_saturation = ndimage.maximum_filter(is_saturated, (1, *frame.kernel.shape))
    is_usable = ~is_near_saturation & (frame.cap > 0) & (frame.seen > frame.floor + MODEL_ERROR)
    return np.array([slope[is_usable], misfit[is_usable]])


def model_error(
    planes: Array,
    kernel: Array,
    exposure: Exposure,
    sharpen: Callable[[Frame], Array],
    workers: int | None = 1,
) -> float:
    """Estimate what the kernel's error adds to the noise, as a share of the picture's contrast."""
    if planes.size < LEAST_PIXELS or min(planes.shape[1:]) < 2:
        return MODEL_ERROR

    def probe(patch: Array) -> Array:
        frame = Frame(patch, kernel, exposure, PROBE)
        return _slopes_and_misfits(frame, sharpen(frame))

    slope, misfit = np.hstack(list(in_order(probe, _detailed_patches(planes, kernel), workers)))
    if len(slope) < LEAST_PIXELS:
        return MODEL_ERROR
    is_edge = slope >= np.percentile(slope, 90)
    is_flat = slope <= np.median(slope)
    at_edges = np.percentile(misfit[is_edge], 90)
    elsewhere = np.percentile(misfit[is_flat], 90)
    edge_slope = np.percentile(slope[is_edge], 90)
    if at_edges <= elsewhere or edge_slope == 0:
        return MODEL_ERROR
    excess = math.sqrt(at_edges**2 - elsewhere**2) / NORMAL_PERCENTILE
    return float(np.clip(ERROR_PER_PIXEL * excess / float(edge_slope), MODEL_ERROR, MOST_ERROR))
