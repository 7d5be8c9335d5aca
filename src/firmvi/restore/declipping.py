"""Restore the peaks of a clipped recording.

The signal must clip to the data, and its spectrogram is asked to be sparse: each coefficient is projected
onto a disc, with p = 0. The discs shrink from stage to stage, and most where the last stage found energy.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..operators.arrays import Array, positive
from ..operators.linear.stft import STFT
from ..operators.nonlinear.sets import Box, ClipConsistent, Discs
from ..prescription import Prescription
from ..problem import Problem
from ..solvers.result import Result
from .clipping import Clipping, as_channels, find_clipping
from .stages import solve_in_stages
from .workers import in_order

PIECE_SECONDS, CONTEXT_SECONDS, FADE_SECONDS = 6.0, 0.3, 0.05
LEAST_KNOWN = 0.02  # share of a passage's samples, below which it is a square wave for all one can tell
GOLDEN = 0.618034


@dataclass(frozen=True)
class Settings:
    """The thresholds are shares of the clipping level.

    `window` is in seconds; None chooses it for each passage.
    """

    stages: int = 48
    iterations: int = 12
    first_threshold: float = 4.0
    last_threshold: float = 4e-4
    momentum: float = 0.97
    window: float | None = None


def _window(signal: Array, rate: float, seconds: float | None) -> int:
    """The length in which the spectrogram is sparsest, from 23 to 186 ms; the stages also use half and
    twice it.
    """
    lengths = [
        2 ** max(4, round(math.log2(rate * s)))
        for s in ([seconds] if seconds else (0.023, 0.046, 0.093, 0.186))
    ]
    costs = [np.abs(STFT(len(signal), n, n // 2).forward(signal)).sum() for n in lengths]
    return max(n for n, cost in zip(lengths, costs, strict=True) if cost <= 1.01 * min(costs))


class Passage:
    """The model of one stretch of one channel, scaled so that its clipping level is 1."""

    def __init__(
        self, observed: Array, lower: Array, upper: Array, roughness: float, rate: float, settings: Settings
    ):
        self.observed, self.settings = observed, settings
        self.is_clipped = (observed <= lower) | (observed >= upper)
        self.scale = (
            float(np.abs(observed.clip(lower, upper)[self.is_clipped]).min(initial=np.abs(observed).max()))
            or 1.0
        )
        self.consistent = ClipConsistent(observed / self.scale, lower / self.scale, upper / self.scale)
        self.start = (observed.clip(lower, upper) / self.scale).astype(np.float32)
        self.window = _window(self.start, rate, settings.window)
        # Rough plateaus make the equations inconsistent: the clip is then a prescription, not the constraint.
        self.sensor = [Prescription(Box(lower / self.scale, upper / self.scale), self.start, name="clip")] * (
            roughness > 0
        )
        self.last_threshold = max(settings.last_threshold, roughness / self.scale)

    def stage(self, k: int, x: Array) -> Problem:
        """The window and its position change from stage to stage, which averages out their artefacts."""
        first, done = self.settings.first_threshold, k / max(self.settings.stages - 1, 1)
        window = int(self.window * (1, 2, 0.5, 4)[k % 4])
        stft = STFT(len(x), window, window // 2, offset=int(k * GOLDEN % 1 * window / 2))
        power = np.square(np.abs(stft.forward(x)))
        energy = 0.39 * power
        for frames, share in (
            (1, 0.2),
            (2, 0.105),
        ):  # a partial lasts, so its neighbours in time vouch for it
            energy[frames:] += share * power[:-frames]
            energy[:-frames] += share * power[frames:]
        threshold = 1.7 * first * (self.last_threshold / first) ** done
        radius = 0.6 * threshold**2 / (np.sqrt(energy) + 0.6 * threshold)
        sparse = Prescription(Discs(radius), 0, stft, name="sparse")
        return Problem([sparse, *self.sensor], len(x), None if self.sensor else self.consistent, probe=False)

    def solve(self, **last: Any) -> Result:
        s = self.settings
        return solve_in_stages(self.stage, self.start, s.stages, s.iterations, s.momentum, **last)

    def restored(self, x: Array) -> Array:
        """The samples that were not clipped are kept as they are."""
        return np.where(self.is_clipped, self.scale * self.consistent.apply(x.astype(float)), self.observed)


def _restore_piece(
    piece: Array, start: int, core: slice, found: list[Clipping], rate: float, settings: Settings
) -> Array:
    """Only the passages around the clipped samples of its core are solved."""
    restored, context = piece.astype(float), int(CONTEXT_SECONDS * rate)
    for observed, clipping in zip(restored.T, found, strict=True):
        lower, upper = (
            -clipping.below.at(start, start + len(piece)),
            clipping.above.at(start, start + len(piece)),
        )
        clipped = np.flatnonzero(((observed <= lower) | (observed >= upper))[core]) + core.start
        for run in (
            np.split(clipped, np.flatnonzero(np.diff(clipped) > 2 * context) + 1) if len(clipped) else ()
        ):
            span = slice(max(0, run[0] - context), run[-1] + 1 + context)
            passage = Passage(observed[span], lower[span], upper[span], clipping.roughness, rate, settings)
            if 1 - passage.is_clipped.mean() >= LEAST_KNOWN:
                observed[span] = passage.restored(passage.solve().x)
    return restored


def _pieces(blocks: Iterable[Array], size: int, context: int) -> Iterator[tuple[Array, int, int]]:
    """Runs of `size` samples, with their context on both sides, its start and their own."""
    held, start, own = None, 0, 0
    for block in blocks:
        held = block if held is None else np.concatenate([held, block])
        while start + len(held) >= own + size + context:
            yield held[: own + size + context - start], start, own
            own += size
            held, start = held[own - context - start :], own - context
    while held is not None and own < start + len(held):
        yield held[: own + size + context - start], start, own
        own += size


def declip_blocks(
    blocks: Iterable[Array],
    rate: float,
    found: list[Clipping],
    settings: Settings,
    workers: int | None = None,
) -> Iterator[Array]:
    """A stream of any length, in bounded memory. Each piece is faded in over the end of the one before."""
    fade, context = max(1, int(FADE_SECONDS * rate)), max(2, int((CONTEXT_SECONDS + FADE_SECONDS) * rate))
    size = max(context, int(min(PIECE_SECONDS * rate, 2**21 / len(found))))

    def work(given: tuple[Array, int, int]) -> Array:
        piece, start, own = given
        core = slice(own - start, own - start + size + fade)
        return _restore_piece(piece, start, core, found, rate, settings)[core]

    overlap = np.zeros((0, len(found)))
    for restored in in_order(work, _pieces(blocks, size, context), workers):
        shared = restored[: len(overlap)]
        shared += (overlap - shared) * np.linspace(1, 0, len(overlap))[:, None]
        overlap = restored[size:]
        yield restored[:size]


def declip(
    sound: ArrayLike,
    rate: float = 44100,
    *,
    settings: Settings | None = None,
    workers: int | None = None,
    progress: Callable[[float], object] | None = None,
) -> Array:
    """Restore the clipped samples of a sound of shape (samples,) or (samples, channels), in its own units.

    The levels are found by `find_clipping`. `progress` is given the share that is done.

    Parameters
    ----------
    sound
        Of shape (samples,) or (samples, channels).
    rate
        Samples per second.
    settings
        Those of the model, in place of the defaults.
    workers
        Threads; by default the cores, up to 8.
    progress
        Is given the share that is done.

    Examples
    --------
    >>> sound = np.clip(np.sin(np.arange(4000) / 7) * np.hanning(4000), -0.8, 0.8)
    >>> round(float(fv.restore.declip(sound, rate=8000).max()), 1)
    1.0
    """
    channels, parts, done = as_channels(sound), [], 0
    found = find_clipping(channels)
    for part in declip_blocks([channels], positive(rate, "the rate"), found, settings or Settings(), workers):
        parts.append(part)
        if progress:
            progress((done := done + len(part)) / len(channels))
    return np.concatenate(parts).reshape(np.shape(sound))
