"""Find where a recording was clipped, from the amplitudes at which its samples pile up."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ..operators.arrays import Array, as_float, require_finite

BLOCK = 4096  # samples that share a level; the gain may change from one block to the next
NEIGHBOURS, SPIKE, LEAST_SAMPLES = 4, 4.5, 5  # a flat level is this much more frequent than the next values
BUMP, LEAST_IN_BUMP = 3.0, 60  # a rough one holds this much more than an equal range below it
WIDTHS = np.geomspace(1e-3, 0.06, 13)  # that are tried for it, as shares of the level
_SHIFT = 12  # the histogram's bins are float32 values without their last bits, so 0.05% wide


@dataclass(frozen=True, eq=False)
class Side:
    """The clipping of one sign of one channel, in magnitudes.

    `levels` has one level per block, infinite where nothing is clipped. `roughness` is the scatter of the
    plateaus about their height, zero where they are flat; the level then lies below that scatter.
    """

    levels: Array
    roughness: float = 0.0
    samples: int = 0

    def at(self, start: int, stop: int) -> Array:
        return self.levels[np.minimum(np.arange(start, stop) // BLOCK, len(self.levels) - 1)]

    @property
    def height(self) -> float:
        """The highest of its levels; 0 if it has none."""
        return float(self.levels[np.isfinite(self.levels)].max(initial=0))


@dataclass(frozen=True)
class Clipping:
    """Of one channel.

    Parameters
    ----------
    below, above
        What was found on each side.
    length
        Samples of the channel.

    Examples
    --------
    >>> sound = np.clip(np.sin(np.arange(4000) / 7) * np.hanning(4000), -0.8, 0.8)
    >>> bool(fv.restore.find_clipping(sound)[0])
    True
    """

    below: Side
    above: Side
    length: int

    def __bool__(self) -> bool:
        return self.below.samples + self.above.samples > 0

    @property
    def roughness(self) -> float:
        return max(self.below.roughness, self.above.roughness)

    def __str__(self) -> str:
        sides = [
            f"{sign}{side.height:.4g}"
            for sign, side in (("−", self.below), ("+", self.above))
            if side.samples
        ]
        share = (self.below.samples + self.above.samples) / self.length
        rough = f", with plateaus that scatter by {self.roughness:.2g}" if self.roughness else ""
        return (
            f"{share:.2%} of the samples are clipped, at {' and '.join(sides)}{rough}"
            if self
            else "not clipped"
        )


@dataclass
class _Tally:
    """What one pass over the magnitudes of one sign leaves."""

    peaks: list[float] = field(default_factory=list)
    tops: dict[float, Counter[float]] = field(default_factory=lambda: defaultdict(Counter))
    histogram: Array = field(default_factory=lambda: np.zeros(0, np.int64))

    def add(self, values: Array) -> None:
        counts = np.bincount(
            values[values > 0].astype(np.float32).view(np.int32) >> _SHIFT, minlength=len(self.histogram)
        )
        counts[: len(self.histogram)] += self.histogram
        self.histogram = counts
        for start in range(0, len(values), BLOCK):
            block = values[start : start + BLOCK]
            self.peaks.append(peak := float(block.max()))
            if (peak > max(0, block.min()) and (block == peak).sum() > 1) or peak in self.tops:
                distinct, counts = np.unique(block[block > 0], return_counts=True)
                self.tops[peak].update(
                    dict(zip(distinct[-1 - NEIGHBOURS :], counts[-1 - NEIGHBOURS :], strict=True))
                )

    def flat(self) -> Side:
        """The values that are some blocks' peak, and far more frequent there than the values just below."""
        found = {}
        for peak, counts in self.tops.items():
            below = [counts[value] for value in sorted(counts, reverse=True)[1 : 1 + NEIGHBOURS]]
            if len(below) == NEIGHBOURS and counts[peak] >= max(LEAST_SAMPLES, SPIKE * float(np.mean(below))):
                found[peak] = counts[peak]
        # A chance pile-up below a true level is told from a change of gain by how few samples it has.
        found = {peak: n for peak, n in found.items() if n >= 4 * LEAST_SAMPLES or peak == max(self.peaks)}
        peaks = np.array(self.peaks)
        return Side(np.where(np.isin(peaks, list(found)), peaks, np.inf), 0.0, int(sum(found.values())))

    def rough(self) -> Side | None:
        """A narrow bump near the top of the histogram, as noise, resampling or lossy coding leave of a
        plateau.
        """
        used = np.flatnonzero(self.histogram)
        values = ((used << _SHIFT) + 2 ** (_SHIFT - 1)).astype(np.int32).view(np.float32).astype(float)
        counts, best = self.histogram[used], None
        total = np.r_[0, counts.cumsum()]
        if len(centres := values[values > 0.6 * values.max(initial=0)]) < 3:
            return None

        def between(low: Array, high: Array) -> Array:
            return total[np.searchsorted(values, high)] - total[np.searchsorted(values, low)]

        quantum = np.min(np.diff(centres)) if len(centres) < 20 else np.percentile(np.diff(centres), 25)
        for share in WIDTHS:
            width = np.maximum(share * centres, quantum)
            inside = between(centres - 1.5 * width, centres + 1.5 * width)
            below, beyond = (
                between(centres - 5 * width, centres - 2 * width),
                between(centres + 4 * width, np.inf * centres),
            )
            is_bump = (
                (inside >= LEAST_IN_BUMP)
                & (inside > BUMP * (below + 2 * np.sqrt(below) + 2))
                & (beyond < 0.3 * inside)
            )
            if (score := (inside - BUMP * below) * is_bump * (width < 0.07 * centres)).max() > (
                best[0] if best else 0
            ):
                best = (score.max(), centres[score.argmax()], width[score.argmax()])
        if best is None:
            return None
        _, centre, width = best
        near = np.abs(values - centre) <= 1.5 * width
        centre = values[near][np.searchsorted(counts[near].cumsum(), counts[near].sum() / 2)]
        outer = values >= centre  # the inner half is mixed with samples that were never clipped
        scatter = max(np.average((values[outer] - centre) ** 2, weights=counts[outer]) ** 0.5, 3e-4 * centre)
        level = max(centre - 3 * scatter, 0.7 * centre)
        return Side(np.full(len(self.peaks), level), float(scatter), int(counts[values >= level].sum()))

    def side(self) -> Side:
        flat, rough = self.flat(), self.rough()
        return rough if rough and flat.samples < 0.3 * rough.samples else flat


def survey(blocks: Iterable[Array]) -> list[Clipping]:
    """Per channel, from pieces of shape (samples, channels).

    All but the last are whole multiples of `BLOCK`.
    """
    tallies: dict[tuple[int, int], _Tally] = defaultdict(_Tally)
    length = channels = 0
    for piece in blocks:
        require_finite(piece, f"the sound, from sample {length:,} on,")
        length, channels = length + len(piece), piece.shape[1]
        for channel in range(channels):
            for sign in (-1, 1):
                tallies[channel, sign].add(sign * piece[:, channel])
    return [Clipping(tallies[k, -1].side(), tallies[k, 1].side(), length) for k in range(channels)]


def as_channels(sound: ArrayLike) -> Array:
    array = as_float(sound, "the sound")
    if array.ndim not in (1, 2) or array.size == 0 or (array.ndim == 2 and array.shape[1] > len(array)):
        raise ValueError(f"a sound has shape (samples,) or (samples, channels), got {array.shape}")
    return array.reshape(len(array), -1)


def find_clipping(sound: ArrayLike) -> list[Clipping]:
    """Per channel, for a sound of shape (samples,) or (samples, channels).

    Parameters
    ----------
    sound
        Of shape (samples,) or (samples, channels).

    Examples
    --------
    >>> sound = np.clip(np.sin(np.arange(4000) / 7) * np.hanning(4000), -0.8, 0.8)
    >>> [bool(channel) for channel in fv.restore.find_clipping(np.c_[sound, np.hanning(4000) * sound])]
    [True, False]
    """
    return survey([as_channels(sound)])
