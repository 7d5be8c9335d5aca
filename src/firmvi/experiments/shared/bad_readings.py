"""Find a sinogram's dead and stray readings, and interpolate across the missing ones.

A *dead* reading comes from a bin or a view that recorded nothing. A *stray* one is an outlier, as from a hot
pixel, or a mark such as −9999.
"""

import numpy as np
from scipy import ndimage

from ...operators.arrays import Array

STANDS_OUT = 0.1  # A dead reading differs from its neighbours by this share of the highest ones, at least.
# A view's sum is an outlier beyond so many median absolute deviations, which is 4 sd for Gaussian noise.
OUTLIER_MADS = 6


def interpolated(values: Array, is_seen: Array) -> Array:
    """Interpolate across the gaps of each view, and then across the views that have no reading."""
    filled = np.where(is_seen, values, np.nan)
    for lines in (filled, filled.T):
        for line in lines:
            known = np.flatnonzero(~np.isnan(line))
            if 0 < len(known) < len(line):
                line[:] = np.interp(np.arange(len(line)), known, line[known])
    return filled


def is_dead(values: Array) -> Array:
    """Mark the readings that are zero or stuck while their neighbours are not, and views that are blank."""
    is_stuck = np.ptp(values, axis=0) == 0
    if is_stuck.all():  # A round object on the axis gives such a scan.
        is_stuck[:] = False
    # Empty bins between live ones may be a wide gap, as between a detector's modules.
    is_between = np.maximum.accumulate(~is_stuck) & np.maximum.accumulate(~is_stuck[::-1])[::-1]
    bridged = interpolated(values, ~(is_stuck & is_between & (values <= 0)))
    around = ndimage.median_filter(bridged, (1, 5), mode="nearest")
    stands_out = np.abs(values - around) > STANDS_OUT * np.quantile(values, 0.99)
    is_blank_view = ~values.any(axis=1, keepdims=True)
    return (((values == 0) | is_stuck) & stands_out) | is_blank_view


def without_strays(values: Array) -> Array:
    """Replace stray readings by NaN: those far above all their neighbours, or far outside the usual range.

    The trace of a thin wire may lie outside that range too, but it leaves the views' sums equal. So such a
    reading counts only if its view's sum is off by at least half as much.
    """
    filled = interpolated(values, np.isfinite(values))
    low, high, peak = np.quantile(filled, [0.02, 0.98, 0.99])
    around = ndimage.maximum_filter(filled, footprint=np.arange(9).reshape(3, 3) != 4, mode="mirror")
    is_lone = filled > around + peak / 2
    excess = filled - filled.clip(2 * low - high, 2 * high - low)
    sums = filled.sum(axis=1, keepdims=True)
    shifts = sums - np.median(sums)
    has_outlying_sum = np.abs(shifts) > OUTLIER_MADS * np.median(np.abs(shifts))
    shifts_the_sum = has_outlying_sum & (excess * shifts > excess**2 / 2)
    return np.where(is_lone | shifts_the_sum, np.nan, values)
