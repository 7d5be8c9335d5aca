"""The interface that every decoder of sound files has."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...operators.arrays import Array
from ..files import InputError, require_size

BLOCK = 2**18  # samples


class Sound:
    """A file that is read in blocks of shape (samples, channels), with integer samples on [−1, 1].

    The channels come in WAV's order. `speakers` is WAV's mask of them, and 0 where the file names none.
    `frames` is None until the file has been read once, unless its container states the length.
    """

    rate: int
    channels: int
    frames: int | None = None
    speakers = 0
    fits_single_precision = True

    def __init__(self, file: Path, format: str) -> None:
        self.file = file
        self.format = format
        self.tags: list[tuple[str, str]] = []  # the tags that the decoder knows
        self.left_out: list[str] = []  # These name the parts of the file that the decoder passes over.

    def decoded(self) -> Iterator[Array]:
        """Yield the samples in pieces of any length."""
        raise NotImplementedError

    def blocks(self) -> Iterator[Array]:
        """Yield the samples in blocks. All but the last have `BLOCK` samples."""
        held: list[Array] = []
        done = 0
        for piece in self.decoded():
            held.append(piece)
            waiting = done % BLOCK + len(piece)
            done += len(piece)
            if waiting >= BLOCK:
                *whole, rest = np.split(np.concatenate(held), range(BLOCK, waiting + 1, BLOCK))
                yield from whole
                held = [rest]
        if done % BLOCK:
            yield np.concatenate(held)
        if self.frames is not None and done < self.frames:
            raise InputError(f"the file is truncated: it has {done:,} of its {self.frames:,} samples")
        if done == 0:
            raise InputError("the file holds no samples")
        self.frames = done

    def channel(self, index: int) -> Array:
        require_size((self.frames or 0,))
        parts = []
        total = 0
        for block in self.blocks():
            total += len(block)
            require_size((total,))
            parts.append(block[:, index].copy())
        return np.concatenate(parts)
