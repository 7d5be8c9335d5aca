"""Find and undo the high-pass filter of a recorder's input, which makes the plateaus of clipping slope."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy  # it loads `scipy.signal` on first use, which saves every workflow a second

from ...operators.arrays import Array
from .rough_levels import BUMP, LEAST_IN_BUMP

CUTOFFS = np.geomspace(4e-5, 1e-2, 26)  # in cycles per sample: from 2 Hz at 48 kHz to 80 Hz at 8 kHz
ORDERS = (1, 2)  # the orders of Butterworth filters to try; the first is a coupling capacitor
LEAK = 1 / 16  # the inverse ends at this share of the cutoff, as rounding would make it drift
BINS = 100  # the histogram's bins for each sign


@dataclass(frozen=True)
class HighPass:
    order: int
    cutoff: float
    offset: float = 0.0  # the constant that the converter added after the filter

    def inverse(self) -> tuple[Array, Array]:
        """Return the inverse filter's numerator and denominator. The zeros of both filters cancel."""
        zeros, poles = scipy.signal.butter(self.order, 2 * self.cutoff, "highpass")
        leaky_zeros, leaky_poles = scipy.signal.butter(self.order, 2 * LEAK * self.cutoff, "highpass")
        return poles * leaky_zeros[0] / zeros[0], leaky_poles


class Inverse:
    """Undo each channel's filter, if it has one, in consecutive blocks of shape (samples, channels)."""

    def __init__(self, filters: Sequence[HighPass | None]) -> None:
        self._filters = {channel: found for channel, found in enumerate(filters) if found}
        self._states = {channel: np.zeros(found.order) for channel, found in self._filters.items()}

    def __call__(self, block: Array) -> Array:
        out = block.astype(float)
        for channel, found in self._filters.items():
            samples = out[:, channel] - found.offset
            out[:, channel], self._states[channel] = scipy.signal.lfilter(
                *found.inverse(), samples, zi=self._states[channel]
            )
        return out


def _pile_up(excerpt: Array) -> float:
    """Count the samples in the clearest bump of each sign, beyond those that smooth peaks explain."""
    top = np.abs(excerpt).max()
    counts, _ = np.histogram(excerpt, 2 * BINS, (-top, top))
    total = 0.0
    for side in (counts[BINS:], counts[BINS - 1 :: -1]):
        bands = np.convolve(side[BINS // 3 :], np.ones(3), "valid")
        total += max(0, np.max(bands[4:] - BUMP * bands[:-4]))
    return total


def find_high_pass(excerpt: Array) -> HighPass | None:
    """Return the filter whose inverse makes the samples pile up most, if it doubles the pile-up."""
    if len(excerpt) < LEAST_IN_BUMP or not excerpt.any():
        return None

    offset = float(np.average(excerpt, weights=np.hanning(len(excerpt))))

    def pile_up(candidate: HighPass) -> float:
        levelled = scipy.signal.lfilter(*candidate.inverse(), excerpt - offset)
        if np.abs(levelled).max() > np.abs(excerpt).max():  # the filter would have made plateaus overshoot
            return 0.0
        return _pile_up(levelled)

    coarse = max((HighPass(order, cutoff, offset) for order in ORDERS for cutoff in CUTOFFS), key=pile_up)
    nearby = coarse.cutoff * (CUTOFFS[1] / CUTOFFS[0]) ** np.linspace(-1, 1, 11)
    best = max((HighPass(coarse.order, float(cutoff), offset) for cutoff in nearby), key=pile_up)
    if pile_up(best) < max(LEAST_IN_BUMP, 2 * _pile_up(excerpt)):
        return None
    return best
