"""What is measured once on a whole picture: its floor, ceiling, contrast and noise."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from ...operators.arrays import Array, as_float, split_mask

MOST_STRAYS = 3  # A channel has at most this many stray pixels. A blur spreads any true feature over more.
LEAST_PLATEAU = 20  # Only saturation leaves this many pixels of exactly one value at the top of a picture.
# A stray pixel lies above the plateau by this share of the plateau's height over the darkest pixel.
LEAST_GAP = 0.05


def _above_saturation(plane: Array) -> Array:
    """Mark the few pixels that lie well above a plateau of saturated ones."""
    values = plane[~np.isnan(plane)]
    if len(values) <= MOST_STRAYS:
        return np.zeros(plane.shape, bool)
    level = np.partition(values, -MOST_STRAYS - 1)[-MOST_STRAYS - 1]
    height = level - values.min()
    if height == 0 or np.count_nonzero(values == level) < LEAST_PLATEAU:
        return np.zeros(plane.shape, bool)
    return plane > level + LEAST_GAP * height


def _alone_below_zero(plane: Array) -> Array:
    is_negative = plane < 0
    is_few = np.count_nonzero(is_negative) <= min(MOST_STRAYS, plane.size // 1000)
    return is_negative & is_few


def without_strays(planes: Array) -> Array:
    """Return the planes with NaN at the few pixels that would else decide the floor or the ceiling.

    `planes` has shape (channels, rows, columns), and is not changed.
    """
    is_stray = np.array([_above_saturation(plane) | _alone_below_zero(plane) for plane in planes])
    if is_stray.any():
        return np.where(is_stray, np.nan, planes)
    return planes


MOST_PIXELS = 2**21  # only some rows of a larger picture are measured
CEILING_MARGIN = 0.004  # one grey level in 255, because JPEG leaves saturated areas a little uneven
TRIMMED_DEVIATION = 0.789  # A standard normal variable has this deviation without its largest tenth.


@dataclass(frozen=True)
class Exposure:
    """The levels of a picture, in its own units.

    `ceiling` is where each channel saturates. The contrast is the range of the middle 99% of the values, and
    `bright` is the upper end of that range.
    """

    floor: float
    ceiling: Array
    bright: float
    contrast: float
    noise: float

    @classmethod
    def of(cls, planes: Array, noise: float | None = None) -> "Exposure":
        row_step = max(1, planes[0].size // MOST_PIXELS)
        dark, bright = np.nanpercentile(planes[:, ::row_step], [0.5, 99.5])
        least = float(np.nanmin(planes))
        brightest = np.nanmax(planes, axis=(1, 2), keepdims=True).astype(float)
        contrast = float(bright - dark) or float(brightest.max() - least) or 1.0
        floor = 0.0 if least >= 0 else -np.inf
        # The brightest value is taken for the ceiling: where nothing saturates, that frees a pixel or two.
        ceiling = brightest - CEILING_MARGIN * contrast
        if noise is None:
            noise = _noise(planes)
        return cls(floor, ceiling, float(bright), contrast, noise)


def _bands(planes: Array) -> list[Array]:
    """Return the parts to measure: the whole picture, or an eighth of the rows of a large one."""
    if planes[0].size <= MOST_PIXELS:
        return [planes]
    return [planes[:, row : row + 32] for row in range(0, planes.shape[1], 256)]


def _noise(planes: Array) -> float:
    """Estimate the noise from the mixed fourth difference, of which a blur leaves little.

    Pixels beside the brightest or darkest value, and the largest tenth of the differences, are left out.
    """
    least = np.nanmin(planes)
    brightest = np.nanmax(planes, axis=(1, 2), keepdims=True)
    found = [np.zeros(0)]
    for band in _bands(planes):
        if min(band.shape[1:]) < 3:
            continue
        near_ceiling = ndimage.maximum_filter(~(band < brightest), (1, 3, 3))
        on_floor = ndimage.minimum_filter(band <= least, (1, 3, 3))
        is_usable = ~(near_ceiling | on_floor)[:, 1:-1, 1:-1]
        # The norm of this filter is 6.
        difference = np.diff(np.diff(band.astype(float), 2, axis=1), 2, axis=2) / 6
        found.append(np.abs(difference[is_usable]))
    sizes = np.sort(np.concatenate(found))
    if len(sizes) == 0:
        return 0.0
    kept = sizes[: math.ceil(0.9 * len(sizes))]
    return float(np.sqrt(np.mean(kept**2)) / TRIMMED_DEVIATION)


def as_planes(image: ArrayLike) -> Array:
    """Return the image with shape (channels, rows, columns), and NaN where a value is missing or stray."""
    plain, mask = split_mask(image)
    array = np.asarray(plain)
    if array.dtype.kind in "ui" and array.itemsize <= 2:
        array = array.astype(np.float32)
    array = as_float(array, "the image")
    is_colour = array.ndim == 3 and array.shape[2] <= 4
    if array.size == 0 or not (array.ndim == 2 or is_colour):
        raise ValueError(
            f"an image has shape (rows, columns) or (rows, columns, channels), got {array.shape}"
        )
    is_missing = np.isinf(array)
    if mask is not None:
        is_missing |= mask
    if is_missing.any():
        array = np.where(is_missing, np.nan, array)
    if np.isnan(array).all(axis=(0, 1)).any():
        raise ValueError("the image has no values")
    return without_strays(np.moveaxis(np.atleast_3d(array), -1, 0))


def estimate_noise(image: ArrayLike) -> float:
    """Estimate the standard deviation of white noise in a blurred picture.

    Parameters
    ----------
    image
        An array of shape (rows, columns) or (rows, columns, channels).

    Returns
    -------
    float
        The standard deviation, in the picture's units.

    References
    ----------
    J. Immerkær, "Fast noise variance estimation", Computer Vision and Image Understanding 64(2), 300–302,
    1996. We take its difference operator, and leave out saturated pixels and the largest differences.

    Examples
    --------
    >>> round(fv.restore.estimate_noise(np.random.default_rng(0).normal(100, 3, (200, 200))))
    3
    """
    return _noise(as_planes(image))
