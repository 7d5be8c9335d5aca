"""Sound files, through libsndfile."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ...operators.arrays import Array
from ..containers import signature
from ..files import InputError, needed, require_size

BLOCK = 2**18
# A program that writes to a pipe cannot know the length, and puts about 2³¹ or 2³² there.
_UNKNOWN_BYTES, _UNKNOWN_FRAMES = 0x7FFF0000, 2**62
_SHOULD_BE = r" : (?P<stated>\d+) \(should be (?P<found>\d+)\)"
# For WAV and AIFF, Wave64, and RF64: the line in the log, its unit, and the least size that means "unknown".
_SHORTFALLS = (
    (r"(?m)^ *(?:data|SSND)" + _SHOULD_BE, "bytes of samples", _UNKNOWN_BYTES),
    (r"(?m)^riff" + _SHOULD_BE, "bytes", _UNKNOWN_FRAMES),
    (r"frame count (?P<found>\d+) .* 'ds64' chunk of (?P<stated>\d+)", "samples", _UNKNOWN_FRAMES),
)


def is_audio(file: Path) -> bool:
    head = signature(file)
    return head.startswith(
        (b"RIFF", b"RIFX", b"RF64", b"riff", b"fLaC", b"OggS", b"FORM\0", b"ID3\3", b"ID3\4", b"\xff\xfb")
    )


def _require_whole(log: str) -> None:
    """libsndfile reads what is left of a truncated file, and says so only in its log."""
    for pattern, unit, unknown in _SHORTFALLS:
        match = re.search(pattern, log)
        if match and int(match["found"]) < int(match["stated"]) < unknown:
            raise InputError(
                f"the file is truncated: it has {match['found']} of its {match['stated']} {unit}"
            )


class Sound:
    """A sound file that is read in blocks of shape (frames, channels), with integer samples on [−1, 1]."""

    def __init__(self, file: Path) -> None:
        self.file, self._soundfile = file, needed("soundfile", "a sound file")
        with self._soundfile.SoundFile(file) as stream:
            self.rate, self.channels, self.subtype = stream.samplerate, stream.channels, stream.subtype
            self.tags = stream.copy_metadata()
            self.frames = stream.frames if stream.frames < _UNKNOWN_FRAMES else None
            self._is_exact = stream.format not in ("MP3", "OGG")
            _require_whole(stream.extra_info)
        if self.frames == 0:
            raise InputError("the file holds no samples, or its header says so")

    def blocks(self, size: int = BLOCK) -> Iterator[Array]:
        class Unseeking(self._soundfile.SoundFile):  # type: ignore[name-defined]
            """soundfile seeks after each read, which fails at the end of a FLAC file of unknown length."""

            def seekable(self) -> bool:
                return False

        done = 0
        stream: Any = Unseeking(self.file)
        with stream:
            while len(block := stream.read(size, always_2d=True)):
                done += len(block)
                yield block
        if self.frames is not None and done < self.frames and self._is_exact:
            raise InputError(f"the file is truncated: it has {done:,} of its {self.frames:,} samples")
        self.frames = done

    def channel(self, index: int) -> Array:
        require_size((self.frames or 0,))
        parts, total = [np.empty(0)], 0
        for block in self.blocks():
            require_size((total := total + len(block),))
            parts.append(block[:, index].copy())
        return np.concatenate(parts)
