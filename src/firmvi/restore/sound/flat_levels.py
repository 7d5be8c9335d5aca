"""Find clipping that left flat plateaus: one value that many samples share, with corners at its ends."""

import math
from collections import Counter, defaultdict

import numpy as np

from ...operators.arrays import Array

BLOCK = 4096  # samples that share a level; the gain may change from one block to the next
NEIGHBOURS = 4  # the values just below a level, with which its count is compared
SPIKE = 4.5  # a level has this many times their mean count; a sine that is rounded reaches 4/(√5 − 1) = 3.2
LEAST_SAMPLES = 5
# A clipped sound falls by this many steps of the rounding beside a plateau. Half its width beyond its flat
# top, a parabola has fallen by at most 4.
CORNER = 8
LEAST_PAIRS = 0.15  # a share of the runs; a fast limiter left up to 0.08 of its peaks with two equal samples
MOST_RUNS = 1000  # the most runs that are remembered for one value

# A run is given by its length, and by how far the sound has fallen before and after it.
Run = tuple[int, float, float]


def _rounding_step(block: Array) -> float:
    """Return the largest power of two that divides all values, which is 2⁻¹⁵ for 16 bits."""
    mantissas, exponents = np.frexp(block[block != 0])
    integers = (mantissas * 2**53).astype(np.int64)
    lowest_bits = integers & -integers
    return float(np.ldexp(lowest_bits.astype(float), exponents - 53).min())


def _runs(block: Array, peak: float) -> set[Run]:
    """Return the runs of samples at the peak. A sound that repeats itself gives each run only once."""
    edges = np.flatnonzero(np.diff(block == peak, prepend=False, append=False))
    starts = edges[::2]
    stops = edges[1::2]
    lengths = stops - starts
    reach = (lengths + 1) // 2
    before = np.maximum(starts - reach, 0)
    after = np.minimum(stops - 1 + reach, len(block) - 1)
    step = _rounding_step(block)
    falls = (peak - block[[before, after]]) / step
    is_whole = (starts > 0) & (stops < len(block))
    return set(zip(lengths[is_whole].tolist(), *falls[:, is_whole].tolist(), strict=True))


def _has_corners(runs: set[Run]) -> bool:
    """Return whether more samples are equal than smooth peaks explain, as in a tone or a limiter.

    A smooth peak has two equal samples if it lies midway between them, and three if rounding hides its bend.
    """
    steep = [run for run in runs if max(run[1:]) > CORNER]
    long = sum(length > 2 for length, _, _ in steep)
    uneven_pairs = sum(length == 2 and abs(before - after) > CORNER for length, before, after in steep)
    if uneven_pairs < LEAST_PAIRS * len(steep):
        uneven_pairs = 0
    ties = 2 * long + uneven_pairs
    by_chance = sum(2 / max(before, after) for _, before, after in steep)
    return ties >= 2 and ties > by_chance + 3 * math.sqrt(by_chance)


class FlatLevels:
    """The peaks and their repeats, which one pass over the magnitudes of one sign collects."""

    def __init__(self) -> None:
        self.peaks: list[float] = []  # one for each block
        # For each peak, this counts how often the highest values occur.
        self._counts: dict[float, Counter[float]] = defaultdict(Counter)
        self._runs: dict[float, set[Run]] = defaultdict(set)

    def add(self, values: Array) -> None:
        for start in range(0, len(values), BLOCK):
            block = values[start : start + BLOCK].astype(float)
            peak = float(block.max())
            self.peaks.append(peak)
            is_repeated = peak > max(0, block.min()) and np.count_nonzero(block == peak) > 1
            if not is_repeated and peak not in self._counts:
                continue
            distinct, counts = np.unique(block[block > 0], return_counts=True)
            highest = slice(-1 - NEIGHBOURS, None)
            self._counts[peak].update(dict(zip(distinct[highest], counts[highest], strict=True)))
            if len(self._runs[peak]) < MOST_RUNS:
                self._runs[peak] |= _runs(block, peak)

    def _is_spike(self, peak: float, highest: float) -> bool:
        counts = self._counts[peak]
        below = [counts[value] for value in sorted(counts, reverse=True)[1 : 1 + NEIGHBOURS]]
        if len(below) < NEIGHBOURS or counts[peak] < SPIKE * np.mean(below):
            return False
        # A chance pile-up below a true level is told from a change of gain by how few samples it has.
        return counts[peak] >= (LEAST_SAMPLES if peak == highest else 4 * LEAST_SAMPLES)

    def _spikes(self) -> list[float]:
        """Return the peaks that are far more frequent than the values just below them."""
        highest = max(self.peaks)
        return [peak for peak in self._counts if self._is_spike(peak, highest)]

    def has_corners(self) -> bool:
        return any(_has_corners(self._runs[peak]) for peak in self._spikes())

    def found(self) -> tuple[Array, int]:
        """Return each block's level, infinite if it has none, and the count of samples at a level."""
        levels = self._spikes()
        samples = sum(self._counts[level][level] for level in levels)
        return np.where(np.isin(self.peaks, levels), self.peaks, np.inf), int(samples)
