"""Find a sinogram's dead and stray readings, and interpolate across the missing ones."""

import numpy as np
from scipy import ndimage

from ...operators.arrays import Array

STANDS_OUT = 0.1  # A dead reading differs from its neighbours by this share of the highest ones, at least.
ODD_SUM = 6  # A sum is odd if it is off by so many median deviations, which is 4 sd for Gaussian noise.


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
    """Put NaN for the lone readings that are far too high, and for all that lie far outside the usual range.

    A thin, dense part may lie outside that range too. But it leaves the sums of the views equal.
    """
    filled = interpolated(values, np.isfinite(values))
    low, high, peak = np.quantile(filled, [0.02, 0.98, 0.99])
    around = ndimage.maximum_filter(filled, footprint=np.arange(9).reshape(3, 3) != 4, mode="mirror")
    is_lone = filled > around + peak / 2
    excess = filled - filled.clip(2 * low - high, 2 * high - low)
    sums = filled.sum(axis=1, keepdims=True)
    shifts = sums - np.median(sums)
    is_odd_view = np.abs(shifts) > ODD_SUM * np.median(np.abs(shifts))
    shifts_the_sum = is_odd_view & (excess * shifts > excess**2 / 2)
    return np.where(is_lone | shifts_the_sum, np.nan, values)
