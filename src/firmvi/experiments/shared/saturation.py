"""Find the level at which a detector saturates, from the plateau that it leaves in the readings."""

import numpy as np

from ...operators.arrays import Array

# We chose these on drawn scans. The top of a round object is 2.2 times as crowded as the values below it.
CROWDED = 3.5
ROUGHEST = 0.02  # Under more noise than this share of its level, knowing the plateau gains nothing.


def _rough_plateau(values: Array, roughest: float) -> tuple[float, float] | None:
    """Return the band of a bell-shaped crowd at the top of the sorted values, if there is one.

    Each quantile is tried as the bell's middle. The values above it give the bell's standard deviation,
    which must be below `roughest`.
    """

    def count(low: float, high: float) -> int:
        return int(np.searchsorted(values, high, "right") - np.searchsorted(values, low))

    found = []
    for share in np.geomspace(0.005, 0.4, 60):
        middle, quartile = np.quantile(values, [1 - share, 1 - share / 2])
        sd = (quartile - middle) / 0.675
        at_the_middle = count(middle - sd, middle + sd) / 2
        below = count(middle - 6 * sd, middle - 3 * sd) / 3
        crowding = at_the_middle / (below + np.sqrt(below) + 2)  # The added terms allow for chance.
        is_on_top = count(middle + 5 * sd, np.inf) <= 0.01 * at_the_middle
        if 0 < sd < min(roughest, ROUGHEST * middle) and is_on_top and crowding > CROWDED:
            found.append((crowding, float(middle - 3 * sd), float(middle + 5 * sd)))
    return max(found)[1:] if found else None


def plateau(sinogram: Array, is_seen: Array) -> tuple[float, float]:
    """Return the least and the greatest value of a saturated reading. Any reading above those is a stray one.

    The plateau is a value that many readings share and few exceed. Noise or a flat field may have spread it
    into a band. Without a plateau, both values are the highest reading.
    """
    readings = np.sort(sinogram[is_seen])
    levels, counts = np.unique(readings, return_counts=True)
    above = len(readings) - np.cumsum(counts)
    is_plateau = (counts >= 10 * above) & (levels > 0.1 * levels[-1]) & (counts < len(readings) - above)
    level = float(levels[np.argmax(counts * is_plateau)] if is_plateau.any() else levels[-1])
    # A flat object leaves a crowd too. But only saturation makes the sums vary more than the noise does.
    noise_of_the_sums = sinogram.sum(axis=1).std() / np.sqrt(sinogram.shape[1])
    band = _rough_plateau(readings, noise_of_the_sums / 1.5)
    if band and np.sum(readings >= band[0]) > 3 * np.sum(readings == level):
        return band
    return level, level
