"""`firmvi declip IN OUT`."""

import math
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..atomic import atomic_open
from ..io.files import InputError, needed, reading
from ..io.sound.reading import BLOCK, Sound, is_audio
from ..operators.arrays import Array
from ..restore.clipping import survey
from ..restore.declipping import Settings, declip_blocks
from .shared import Progress, plain_messages, require_safe_outputs, say

FLAC_CHANNELS, FLAC_RATE, FLAC_PEAK = 8, 655_350, 0.999
EXCERPT_SECONDS = 0.03


def _write(target: Path, sound: Sound, blocks: Iterable[Array]) -> None:
    """WAV as floats that hold the input's samples exactly, and FLAC with 24 bits."""
    form, subtype = "FLAC", "PCM_24"
    if target.suffix.lower() == ".wav":
        subtype, size = ("DOUBLE", 8) if sound.subtype in ("DOUBLE", "PCM_32") else ("FLOAT", 4)
        form = "RF64" if size * sound.channels * (sound.frames or 0) > 2**32 - 2**16 else "WAV"
    open_sound: Any = needed("soundfile", "a sound file").SoundFile
    # By its descriptor, as errors such as a full disk would get lost in soundfile's Python callbacks.
    with (
        atomic_open(target) as stream,
        open_sound(
            stream.fileno(), "w", sound.rate, sound.channels, subtype, format=form, closefd=False
        ) as out,
    ):
        for tag, text in sound.tags.items():
            setattr(out, tag, text)
        for block in blocks:
            out.write(block)


def _within_full_scale(blocks: Iterable[Array], channels: int, folder: Path) -> Iterator[Array]:
    """The peak is known only at the end, so the samples wait in a temporary file."""
    with tempfile.TemporaryFile(dir=folder) as spool:
        peak = 0.0
        for block in blocks:
            peak = max(peak, block.max(), -block.min() * (1 - 2.0**-23))
            spool.write(block.astype(np.float32).tobytes())
        if (gain := FLAC_PEAK / peak if peak >= 1 else 1.0) < 1:
            say(
                f"The gain was lowered by {-20 * math.log10(gain):.2f} dB to "
                "fit the peaks; a WAV file would keep it."
            )
        spool.seek(0)
        while content := spool.read(4 * channels * BLOCK):
            yield gain * np.frombuffer(content, np.float32).reshape(-1, channels).astype(float)


class _Watcher:
    """Reports progress, and keeps the excerpt around the highest peak, for the picture."""

    def __init__(self, sound: Sound) -> None:
        self.sound, self.peak, self.start, self.channel, self.excerpt = sound, -1.0, 0, 0, np.zeros(0)

    def __call__(self, blocks: Iterable[Array]) -> Iterator[Array]:
        progress, done, half = Progress(), 0, int(EXCERPT_SECONDS * self.sound.rate / 2) + 1
        for block in blocks:
            at, channel = map(int, np.unravel_index(np.abs(block).argmax(), block.shape))
            if abs(block[at, channel]) > self.peak:
                self.peak, self.start, self.channel = (
                    abs(block[at, channel]),
                    done + max(0, at - half),
                    channel,
                )
                self.excerpt = block[max(0, at - half) : at + half, channel].copy()
            progress((done := done + len(block)) / (self.sound.frames or done))
            yield block

    def before(self) -> Array:
        wanted, parts = np.arange(len(self.excerpt)) + self.start, []
        for k, block in zip(range(wanted[-1] // BLOCK + 1), self.sound.blocks(), strict=False):
            parts.append(block[wanted[wanted // BLOCK == k] % BLOCK, self.channel])
        return np.concatenate(parts)


def declip_file(source: Path, target: Path, picture: Path | None = None, workers: int | None = None) -> None:
    with plain_messages():
        require_safe_outputs([source], target, (".wav", ".flac"), picture)
        with reading(source):
            if not is_audio(source):
                raise InputError("this is not a sound file; WAV and FLAC can be read")
            sound, is_flac = Sound(source), target.suffix.lower() == ".flac"
            if is_flac and (sound.channels > FLAC_CHANNELS or sound.rate > FLAC_RATE):
                raise InputError(
                    f"FLAC cannot hold {sound.channels} channels at {sound.rate} Hz; write a WAV file"
                )
            try:
                found = survey(sound.blocks())
            except ValueError as error:
                raise InputError(str(error)) from None
        for number, clipping in enumerate(found, start=1):
            say(f"Channel {number}: {clipping}.")
        watcher = _Watcher(sound)
        blocks = watcher(
            declip_blocks(sound.blocks(), sound.rate, found, Settings(), workers)
            if any(found)
            else sound.blocks()
        )
        if not any(found):
            say("No clipping was found, so the sound is unchanged.")
        if not any(found) and source.suffix.lower() == target.suffix.lower():
            with source.open("rb") as original, atomic_open(target) as copy:
                shutil.copyfileobj(original, copy)
        else:
            _write(
                target,
                sound,
                _within_full_scale(blocks, sound.channels, target.resolve().parent) if is_flac else blocks,
            )
            if watcher.peak > 1 and not is_flac:
                say(
                    f"The peaks reach {20 * math.log10(watcher.peak):.1f} dB above "
                    "full scale; lower the volume to play it."
                )
        if picture:
            from ..plots.comparisons import write_waveforms

            for _ in blocks:  # those of a file that was only copied
                pass
            write_waveforms(picture, watcher.before(), watcher.excerpt, watcher.start, sound.rate)
        say(f"Wrote {target}.")
