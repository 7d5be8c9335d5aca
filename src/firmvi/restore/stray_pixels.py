"""Find the few pixels that would otherwise decide a picture's floor or ceiling."""

import numpy as np

from ..operators.arrays import Array

MOST_STRAYS = 3  # in one channel; a blur spreads any true feature over more pixels than this
LEAST_PLATEAU = 20  # pixels of exactly one value, which only saturation leaves at the top of a picture
LEAST_GAP = 0.05  # above that value, as a share of its height over the darkest pixel


def _above_saturation(plane: Array) -> Array:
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
    """With NaN at those pixels. `planes` has shape (channels, rows, columns), and is not changed."""
    is_stray = np.array([_above_saturation(plane) | _alone_below_zero(plane) for plane in planes])
    if is_stray.any():
        return np.where(is_stray, np.nan, planes)
    return planes
