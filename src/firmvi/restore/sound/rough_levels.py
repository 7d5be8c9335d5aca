"""Find clipping whose plateaus noise, resampling or lossy coding made rough: a bump in the histogram."""

from dataclasses import dataclass

import numpy as np
import scipy  # it loads `scipy.signal` on first use, which saves every workflow a second
from scipy import fft

from ...operators.arrays import Array

# A bump holds this many times the samples of an equal band below it. Smooth peaks spend a time ∝ √depth
# near their top, so they reach √3/(√6.5 − √3.5) = 2.55 with the bands of `inside_and_below`.
BUMP = 3.0
STEADY_BUMP = 10  # a few harmonics can add up to a flatter top than a parabola's, which then repeats itself
RIPPLE = 0.01  # interpolation leaves this share of the level as ripple on a true plateau
STEADY_SINES = 24
# A sound is steady if its sines leave at most this share of the power. Rounding a soft sound to 8 bits leaves
# about as much.
STEADY_REST = 3e-3
WINDOW_BINS = 8  # a sine fills this many bins under the Blackman-Harris window
LEAST_ADJACENT = 0.15  # the share of a bump's samples that follow another: 0.38 if clipped, 0.07 if limited
LEAST_IN_BUMP = 60
WIDTHS = np.geomspace(1e-3, 0.06, 13)  # the widths to try, as shares of the level
MOST_WIDTH = 0.07
LOWEST_LEVEL = 0.6  # as a share of the highest sample
MOST_BEYOND = 0.3  # this share of a bump's samples may lie well above it
LEAST_SCATTER = 3e-4  # The scatter is at least this share of the level, which is about half a bin.
_SHIFT = 12  # the bins are float32 values without their last bits, so 0.05% wide


@dataclass(frozen=True)
class Plateau:
    """`level` lies below the `scatter` of the plateaus, and `samples` are above it."""

    level: float
    scatter: float
    samples: int


class _Counter:
    def __init__(self, sorted_values: Array, counts: Array) -> None:
        self._values = sorted_values
        self._total = np.r_[0, counts.cumsum()]

    def between(self, low: Array, high: Array) -> Array:
        return (
            self._total[np.searchsorted(self._values, high)] - self._total[np.searchsorted(self._values, low)]
        )

    def inside_and_below(self, centre: Array, width: Array) -> tuple[Array, Array]:
        inside = self.between(centre - 1.5 * width, centre + 1.5 * width)
        return inside, self.between(centre - 5 * width, centre - 2 * width)


def _best_bump(values: Array, counts: Array) -> tuple[Array, Array] | None:
    """Return the centre and the width of the clearest bump, or None if there is none."""
    centres = values[values > LOWEST_LEVEL * values.max(initial=0)]
    if len(centres) < 3:
        return None
    gaps = np.diff(centres)
    rounding_step = gaps.min() if len(centres) < 20 else np.percentile(gaps, 25)
    widths = np.maximum(np.outer(WIDTHS, centres), rounding_step)
    counter = _Counter(values, counts)
    inside, below = counter.inside_and_below(centres, widths)
    beyond = counter.between(centres + 4 * widths, np.full_like(widths, np.inf))
    is_significant = (inside >= LEAST_IN_BUMP) & (inside > BUMP * (below + 2 * np.sqrt(below) + 2))
    is_narrow_top = (beyond < MOST_BEYOND * inside) & (widths < MOST_WIDTH * centres)
    score = np.where(is_significant & is_narrow_top, inside - BUMP * below, 0)
    if not score.any():
        return None
    row, column = np.unravel_index(score.argmax(), score.shape)
    return centres[column], widths[row, column]


def _is_steady(excerpt: Array) -> bool:
    """Return whether a few steady sines make up nearly all of the excerpt."""
    window = scipy.signal.windows.blackmanharris(len(excerpt))
    power = np.sort(np.abs(fft.rfft(window * excerpt)) ** 2)
    bins = min(STEADY_SINES * WINDOW_BINS, len(power) // 8)
    return bool(power[:-bins].sum() < STEADY_REST * power.sum())


def _is_explained(excerpt: Array, centre: Array, width: Array) -> bool:
    """Return whether the sound's own smoothness or period explains the bump.

    A limiter's peaks touch the level with one sample each. A periodic sound is sampled at a few phases only,
    so its samples pile up where its waveform does not.
    """
    is_inside = np.abs(excerpt - centre) <= 1.5 * width
    if is_inside.sum() < LEAST_IN_BUMP / 4:
        return False  # The excerpt has too few of the bump's samples to tell.
    if np.sum(is_inside[1:] & is_inside[:-1]) < LEAST_ADJACENT * is_inside.sum():
        return True
    if not _is_steady(excerpt):
        return False
    # 401 is prime, so the new samples fall at hundreds of phases. The ends hold the filter's transient.
    waveform = scipy.signal.resample_poly(excerpt, 401, 100, window=("kaiser", 10))[50:-50]
    counter = _Counter(np.sort(waveform), np.ones(len(waveform), int))
    inside, below = counter.inside_and_below(centre, np.maximum(width, RIPPLE * centre))
    return bool(inside <= STEADY_BUMP * below)


class RoughLevel:
    """The histogram of the magnitudes of one sign."""

    def __init__(self) -> None:
        self._histogram = np.zeros(0, np.int64)

    def add(self, values: Array) -> None:
        bins = values[values > 0].astype(np.float32).view(np.int32) >> _SHIFT
        counts = np.bincount(bins, minlength=len(self._histogram))
        counts[: len(self._histogram)] += self._histogram
        self._histogram = counts

    def found(self, excerpt: Array) -> Plateau | None:
        """Return the plateau, if there is one. `excerpt` is the loudest part of what was added."""
        used = np.flatnonzero(self._histogram)
        middles = (used << _SHIFT) + 2 ** (_SHIFT - 1)
        values = middles.astype(np.int32).view(np.float32).astype(float)
        counts = self._histogram[used]
        bump = _best_bump(values, counts)
        if bump is None or _is_explained(excerpt, *bump):
            return None
        centre, width = bump
        is_near = np.abs(values - centre) <= 1.5 * width
        running = counts[is_near].cumsum()
        height = values[is_near][np.searchsorted(running, running[-1] / 2)]
        is_outer = values >= height  # the inner half is mixed with samples that were never clipped
        variance = np.average((values[is_outer] - height) ** 2, weights=counts[is_outer])
        scatter = max(np.sqrt(variance), LEAST_SCATTER * height)
        level = max(height - 3 * scatter, 0.7 * height)
        return Plateau(float(level), float(scatter), int(counts[values >= level].sum()))
