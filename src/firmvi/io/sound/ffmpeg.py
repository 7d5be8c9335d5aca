"""Decode through FFmpeg's libraries, which come with PyAV in the extra `media`."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ...operators.arrays import Array
from ..files import InputError, needed, warn
from .sound import Sound

# Named, so that FFmpeg never takes a file for a playlist and opens what that lists.
DEMUXERS = {
    "WAV": "wav",
    "RIFX": "wav",
    "Wave64": "w64",
    "AIFF": "aiff",
    "CAF": "caf",
    "AU": "au",
    "FLAC": "flac",
    "Ogg": "ogg",
    "MP3": "mp3",
    "AAC": "aac",
    "MP4": "mp4",
    "Matroska": "matroska",
    "AMR": "amr",
    "WMA": "asf",
    "WavPack": "wv",
    "AVI": "avi",
}
STATE_THEIR_LENGTH = ("FLAC", "MP4", "Matroska", "WavPack", "CAF")
LENGTH_TOLERANCE = 0.15  # seconds; lossy codecs pad their first and last frames
SPEAKERS = "FL FR FC LFE BL BR FLC FRC BC SL SR TC TFL TFC TFR TBL TBC TBR".split()  # noqa: SIM905
_CONTAINER_TAGS = (
    "major_brand",
    "minor_version",
    "compatible_brands",
    "encoder",
    "handler_name",
    "vendor_id",
    "duration",
)


def _is_technical(key: str, value: str) -> bool:
    return key.lower() in _CONTAINER_TAGS or (key, value) == ("language", "und")


def _as_vorbis_comments(tags: dict[str, str]) -> list[tuple[str, str]]:
    """Convert FFmpeg's tags. It has its own names for some, and writes a track as "3/12"."""
    comments = []
    for key, value in tags.items():
        if _is_technical(key, value):
            continue
        if key.lower() in ("track", "disc"):
            number, _, total = value.partition("/")
            comments.append((f"{key.lower()}number", number))
            if total:
                comments.append((f"{key.lower()}total", total))
        else:
            comments.append(("albumartist" if key.lower() == "album_artist" else key, value))
    return comments


def _samples(frame: Any) -> Array:
    array = frame.to_ndarray()
    array = array.T if frame.format.is_planar else array.reshape(frame.samples, -1)
    if array.dtype == np.uint8:
        return array / 128 - 1
    if array.dtype.kind == "i":
        return array / -float(np.iinfo(array.dtype).min)
    return array.astype(float)


class FFmpegSound(Sound):
    """A file's first sound track. `why` names the kind of file, for the message if PyAV is missing."""

    def __init__(self, file: Path, format: str, why: str) -> None:
        super().__init__(file, format)
        self._av = needed("av", why, "media")
        with self._opened() as container:
            if not container.streams.audio:
                raise InputError(f"this {format} file holds no sound")
            track = container.streams.audio[0]
            first = next(container.decode(track), None)
            if first is None:
                raise InputError("the file holds no samples")
            self.rate = first.sample_rate
            names = [channel.name for channel in first.layout.channels]
            self.channels = len(names)
            tags = {**track.metadata, **container.metadata}
            self.tags = _as_vorbis_comments(tags)
            self.left_out = [
                f"track {other.index + 1} ({other.type})"
                for other in container.streams
                if other.index != track.index
            ]
            self._stated_seconds = self._seconds(container, track)
        self._order = list(range(self.channels))
        if set(names) <= set(SPEAKERS):
            self._order.sort(key=lambda channel: SPEAKERS.index(names[channel]))
            self.speakers = sum(1 << SPEAKERS.index(name) for name in set(names))

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        options = {"format": DEMUXERS[self.format]}
        # Later versions of PyAV accept any bytes in a tag by themselves.
        if int(self._av.__version__.partition(".")[0]) < 19:
            options["metadata_errors"] = "replace"
        with self.file.open("rb") as stream, self._av.open(stream, "r", **options) as container:
            yield container

    def _seconds(self, container: Any, track: Any) -> float:
        if self.format not in STATE_THEIR_LENGTH:
            return 0.0
        if track.duration:
            return float(track.duration * track.time_base)
        if len(container.streams) == 1 and container.duration:
            return container.duration / self._av.time_base
        return 0.0

    def _without_padding(self, last: Array, done: int) -> Array:
        """Drop the samples with which AAC fills its last frame beyond an MP4 file's stated length."""
        excess = done - round(self._stated_seconds * self.rate)
        if self.format == "MP4" and 0 < excess < len(last):
            return last[:-excess]
        return last

    def decoded(self) -> Iterator[Array]:
        done = 0
        skipped = 0
        last = np.zeros((0, self.channels))
        with self._opened() as container:
            for packet in container.demux(container.streams.audio[0]):
                try:
                    frames = packet.decode()
                except self._av.InvalidDataError:
                    # The tag between two MP3 files that were joined is such data.
                    skipped += 1
                    continue
                for frame in frames:
                    if (frame.sample_rate, len(frame.layout.channels)) != (self.rate, self.channels):
                        raise InputError(
                            f"the rate or the channels change at {done / self.rate:.1f} s; split it"
                        )
                    done += frame.samples
                    yield last
                    last = _samples(frame)[:, self._order]
                    if self.fits_single_precision:  # a decoder may hand on 16 or 24 bits as 32
                        self.fits_single_precision = np.array_equal(
                            last, last.astype(np.float32), equal_nan=True
                        )
        yield self._without_padding(last, done)
        seconds = done / self.rate
        if seconds < self._stated_seconds - LENGTH_TOLERANCE:
            raise InputError(
                f"the file is truncated: it has {seconds:.2f} of its {self._stated_seconds:.2f} s"
            )
        if skipped and self.frames is None:
            warn(self.file, f"{skipped} of its packets could not be decoded, and were left out")
