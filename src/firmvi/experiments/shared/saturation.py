"""Find the level at which a detector saturates, from the plateau that it leaves in the readings."""

import numpy as np

from ...operators.arrays import Array

# A plateau's peak in the histogram must be so many times as high as the bins just below it. We chose this on
# random scans. The peak that an unsaturated disc leaves is about 2.2 times as high.
LEAST_PEAK = 3.5
MOST_NOISE = 0.02  # With more noise than this share of its level, finding a plateau did not help our trials.


def _noisy_plateau(values: Array, most_sd: float) -> tuple[float, float] | None:
    """Return the range of a Gaussian peak at the top of the histogram of the sorted values, if there is one.

    Several quantiles are tried as the peak's centre. The values above each give the standard deviation, which
    must be below `most_sd`.
    """

    def count(low: float, high: float) -> int:
        return int(np.searchsorted(values, high, "right") - np.searchsorted(values, low))

    found = []
    shares = np.geomspace(0.005, 0.4, 60)
    middles, quartiles = np.quantile(values, [1 - shares, 1 - shares / 2])
    for middle, quartile in zip(middles, quartiles, strict=True):
        sd = (quartile - middle) / 0.675  # A Gaussian's upper quartile lies so many sd above its centre.
        at_the_middle = count(middle - sd, middle + sd) / 2
        below = count(middle - 6 * sd, middle - 3 * sd) / 3
        peak = at_the_middle / (below + np.sqrt(below) + 2)  # The added terms allow for chance.
        is_on_top = count(middle + 5 * sd, np.inf) <= 0.01 * at_the_middle
        if 0 < sd < min(most_sd, MOST_NOISE * middle) and is_on_top and peak > LEAST_PEAK:
            found.append((peak, float(middle - 3 * sd), float(middle + 5 * sd)))
    return max(found)[1:] if found else None


def plateau(sinogram: Array, is_seen: Array) -> tuple[float, float]:
    """Return the least and the greatest value of a saturated reading. Any reading above those is a stray one.

    The plateau is a value that many readings share and few exceed. Noise or a flat field may have spread it
    into a band. Without a plateau, both values are the highest reading.
    """
    readings = np.sort(sinogram[is_seen])
    levels, counts = np.unique(readings, return_counts=True)
    above = len(readings) - np.cumsum(counts)
    is_seldom_exceeded = counts >= 10 * above
    is_above_the_air = (levels > 0.1 * levels[-1]) & (levels > levels[0])
    is_plateau = is_seldom_exceeded & is_above_the_air
    level = float(levels[np.argmax(counts * is_plateau)] if is_plateau.any() else levels[-1])
    # A flat object leaves such a peak too. But only saturation makes the sums vary more than the noise does.
    noise_of_the_sums = sinogram.sum(axis=1).std() / np.sqrt(sinogram.shape[1])
    band = _noisy_plateau(readings, noise_of_the_sums / 1.5)
    # The band wins only if it holds far more readings than the one level does.
    if band and np.sum(readings >= band[0]) > 3 * np.sum(readings == level):
        return band
    return level, level
