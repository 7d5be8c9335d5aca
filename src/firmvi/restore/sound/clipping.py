"""Find where a recording was clipped, from the amplitudes at which its samples pile up."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ...operators.arrays import Array, as_float, require_finite
from .flat_levels import BLOCK, FlatLevels
from .high_pass import HighPass, Inverse, find_high_pass
from .rough_levels import RoughLevel

EXCERPT = 2**16  # samples; the loudest such stretch of each channel is kept for a closer look
LEAST_FLAT_SHARE = 0.3  # plateaus count as flat if this share of a bump's samples is exactly equal


@dataclass(frozen=True, eq=False)
class Side:
    """The clipping of one sign of one channel, in magnitudes about its centre.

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
        """The highest of the side's levels, or 0 if it has none."""
        return float(self.levels[np.isfinite(self.levels)].max(initial=0))


@dataclass(frozen=True)
class Clipping:
    """Where one channel was clipped. It is true if any sample was.

    Parameters
    ----------
    below, above
        The clipping of the negative and of the positive side.
    length
        The number of samples in the channel.
    centre
        The value from which the levels are measured. It is 0 unless the sound starts all on one side of zero.
    high_pass
        The filter that made the plateaus slope, if one did. The levels are those before it.
    """

    below: Side
    above: Side
    length: int
    centre: float = 0.0
    high_pass: HighPass | None = None

    def __bool__(self) -> bool:
        return self.samples > 0

    @property
    def samples(self) -> int:
        return self.below.samples + self.above.samples

    @property
    def roughness(self) -> float:
        return max(self.below.roughness, self.above.roughness)

    def __str__(self) -> str:
        if not self:
            return "not clipped"
        sides = ((-1, self.below), (1, self.above))
        heights = [f"{self.centre + sign * side.height:+.4g}" for sign, side in sides if side.samples]
        text = f"{self.samples / self.length:.2%} of the samples are clipped, at "
        text += " and ".join(heights).replace("-", "−")
        if self.roughness:
            text += f", with plateaus that scatter by {self.roughness:.2g}"
        if self.high_pass:
            text += ", once a high-pass filter is undone"
        return text


class _Channel:
    """The statistics that one pass over a channel collects."""

    def __init__(self, first: Array) -> None:
        is_one_sided = first.min() > 0 or first.max() < 0
        self.centre = 0.0
        if is_one_sided:
            self.centre = float(np.percentile(first, 50, method="lower"))
        self.length = 0
        self.excerpt = np.zeros(0)
        self._energy = 0.0
        self._flat = {sign: FlatLevels() for sign in (-1, 1)}
        self._rough = {sign: RoughLevel() for sign in (-1, 1)}

    def add(self, samples: Array) -> None:
        values = samples.astype(float) - self.centre
        self.length += len(values)
        for sign in (-1, 1):
            self._flat[sign].add(sign * values)
            self._rough[sign].add(sign * values)
        for start in range(0, len(values), EXCERPT):
            stretch = values[start : start + EXCERPT]
            energy = float(np.square(stretch).sum())
            if energy > self._energy:
                self._energy = energy
                self.excerpt = stretch.copy()

    def _side(self, sign: int) -> Side:
        levels, samples = self._flat[sign].found()
        plateau = self._rough[sign].found(sign * self.excerpt)
        if plateau and samples < LEAST_FLAT_SHARE * plateau.samples:
            return Side(np.full(len(levels), plateau.level), plateau.scatter, plateau.samples)
        if any(flat.has_corners() for flat in self._flat.values()):
            return Side(levels, 0.0, samples)
        return Side(np.full(len(levels), np.inf))

    def clipping(self) -> Clipping:
        return Clipping(self._side(-1), self._side(1), self.length, self.centre)


def _one_pass(blocks: Iterable[Array]) -> list[_Channel]:
    channels: list[_Channel] = []
    length = 0
    for block in blocks:
        require_finite(block, f"the sound, from sample {length:,} on,")
        length += len(block)
        channels = channels or [_Channel(samples) for samples in block.T]
        for channel, samples in zip(channels, block.T, strict=True):
            channel.add(samples)
    return channels


def _is_flat(found: Clipping) -> bool:
    return bool(found) and found.roughness == 0


def _is_clearer(new: Clipping, old: Clipping) -> bool:
    """Return whether the new finding has twice the samples of the old one, or half its scatter."""
    return bool(new) and (new.samples > 2 * old.samples or new.roughness < old.roughness / 2)


def survey(read: Callable[[], Iterable[Array]]) -> list[Clipping]:
    """Find the clipping of each channel of a sound that is read in blocks.

    `read` gives blocks of shape (samples, channels), and may be called twice. All blocks but the last are
    whole multiples of `BLOCK`.
    """
    channels = _one_pass(read())
    found = [channel.clipping() for channel in channels]
    filters = [
        None if _is_flat(clipping) else find_high_pass(channel.excerpt)
        for channel, clipping in zip(channels, found, strict=True)
    ]
    if not any(filters):
        return found
    for index, channel in enumerate(_one_pass(map(Inverse(filters), read()))):
        levelled = channel.clipping()
        if filters[index] and _is_clearer(levelled, found[index]):
            found[index] = replace(levelled, high_pass=filters[index])
    return found


def as_channels(sound: ArrayLike) -> Array:
    array = as_float(sound, "the sound")
    has_channels_last = array.ndim == 2 and array.shape[1] <= len(array)
    if array.size == 0 or not (array.ndim == 1 or has_channels_last):
        raise ValueError(f"a sound has shape (samples,) or (samples, channels), got {array.shape}")
    return array.reshape(len(array), -1)


def find_clipping(sound: ArrayLike) -> list[Clipping]:
    """Find the levels at which each channel of a sound was clipped.

    Parameters
    ----------
    sound
        An array of shape (samples,) or (samples, channels).

    Returns
    -------
    list of Clipping
        One for each channel. It is true if that channel is clipped.

    Examples
    --------
    >>> sound = np.clip(np.sin(np.arange(4000) / 7) * np.hanning(4000), -0.8, 0.8)
    >>> [bool(channel) for channel in fv.restore.find_clipping(np.c_[sound, np.hanning(4000) * sound])]
    [True, False]
    """
    channels = as_channels(sound)
    return survey(lambda: [channels])
