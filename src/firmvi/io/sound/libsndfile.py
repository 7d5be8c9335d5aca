"""Decode through libsndfile, which comes with the core packages, and make up for what it leaves out."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ...operators.arrays import Array
from ..files import InputError, needed, warn
from . import flac, ogg, wav
from .formats import Section, bytes_of, id3_length
from .sound import BLOCK, Sound

FORMATS = ("WAV", "RIFX", "Wave64", "AIFF", "CAF", "AU", "FLAC", "Ogg", "MP3")
ID3V1_BYTES = 128
# This many bytes after a WAV file's last chunk are notable. Tags and padding are shorter, or are recognised.
NOTABLE_BYTES = 4096
# A program that writes to a pipe cannot know the length, and puts about 2³¹ or 2³² there.
_UNKNOWN_BYTES = 0x7FFF0000
_UNKNOWN_FRAMES = 2**62
_SHOULD_BE = r" +: (?P<stated>\d+) \(should be (?P<found>\d+)\)"
# For WAV, AIFF, CAF and AU, Wave64, and RF64: the line in the log, its unit, and the least "unknown" size.
_SHORTFALLS = (
    (r"(?m)^ *(?:data|SSND|Data Size)" + _SHOULD_BE, "bytes of samples", _UNKNOWN_BYTES),
    (r"(?m)^riff" + _SHOULD_BE, "bytes", _UNKNOWN_FRAMES),
    (r"frame count (?P<found>\d+) .* 'ds64' chunk of (?P<stated>\d+)", "samples", _UNKNOWN_FRAMES),
)
# This matches a Xing header whose flags say that it has both counts.
_XING = rb"(Xing|Info)\0\0\0[\x03\x07\x0b\x0f]....(?P<bytes>....)"
_MP3_FRAME = rb"\xff[\xe2\xe3\xf2-\xf5\xfa-\xfd]|ID3"


class Unsupported(Exception):
    """libsndfile cannot read all of the file. The message says what kind of file it is."""


def _require_whole(log: str) -> None:
    """Refuse a truncated file. libsndfile reads what is left of one, and says so only in its log."""
    for pattern, unit, unknown in _SHORTFALLS:
        match = re.search(pattern, log)
        if match and int(match["found"]) < int(match["stated"]) < unknown:
            raise InputError(
                f"the file is truncated: it has {match['found']} of its {match['stated']} {unit}"
            )


class LibsndfileSound(Sound):
    def __init__(self, file: Path, format: str) -> None:
        super().__init__(file, format)
        self._soundfile = needed("soundfile", "a sound file")
        self._spans = [range(file.stat().st_size)]  # these ranges of bytes are decoded in turn
        self._raw: dict[str, Any] = {}  # how to read samples that have no header
        self._order: list[int] | slice = slice(None)
        if format == "FLAC":
            self._prepare_flac()
        if format == "Ogg":
            if not ogg.is_vorbis_or_opus(file):
                raise Unsupported("an Ogg file that is not Vorbis or Opus")
            self._spans = ogg.links(file)
        self._read_headers()
        if format == "FLAC":
            self.speakers = flac.speakers_of(flac.blocks_of(file), self.channels)
        if format == "WAV":
            self._prepare_wav()
        if format == "Ogg":
            self._prepare_ogg()
        if format == "MP3":
            self._prepare_mp3()

    @contextmanager
    def _opened(self, span: range) -> Iterator[Any]:
        class Unseeking(self._soundfile.SoundFile):  # type: ignore[name-defined]
            """A file without seeks, which fail at the end of a FLAC file of unknown length."""

            def seekable(self) -> bool:
                return False

        with Section(self.file, span) as self._section, Unseeking(self._section, **self._raw) as stream:
            yield stream

    def _read_headers(self) -> None:
        lengths = []
        kinds = set()
        for span in reversed(self._spans):
            try:
                with self._opened(span) as stream:
                    self.rate = stream.samplerate
                    self.channels = stream.channels
                    self._subtype = stream.subtype
                    self.tags = list(stream.copy_metadata().items())
                    _require_whole(stream.extra_info)
                    lengths.append(stream.frames)
            except self._soundfile.LibsndfileError as error:
                if re.search("unimplemented|unsupported encoding", error.error_string.lower()):
                    raise Unsupported(f"this {self.format} file's codec") from None
                raise InputError(
                    f"the {self.format} file is truncated or damaged ({error.error_string})"
                ) from None
            kinds.add((self.rate, self.channels))
        if len(kinds) > 1:
            raise InputError("the links of this chained Ogg file differ in rate or channels; split it")
        self.fits_single_precision = self._subtype not in ("DOUBLE", "PCM_32", "ALAC_32")
        self.frames = sum(lengths) if max(lengths) < _UNKNOWN_FRAMES else None

    def _prepare_flac(self) -> None:
        """Leave out any ID3 tags, as the decoder takes an ID3v1 tag at the end for a damaged frame."""
        start = id3_length(self.file)
        size = self.file.stat().st_size
        bits = flac.bits_of(flac.blocks_of(self.file))
        if bits not in (8, 16, 24):
            raise Unsupported(f"FLAC of {bits} bits")
        last = range(max(0, size - ID3V1_BYTES), size)
        has_id3v1 = bytes_of(self.file, last).startswith(b"TAG")
        self._spans = [range(start, last.start if has_id3v1 else size)]
        if has_id3v1:
            self.left_out.append("the ID3v1 tag")

    def _prepare_wav(self) -> None:
        """Handle a header that states too few samples, as a recorder leaves it when it crashes."""
        if self._subtype.startswith("MPEG"):
            raise Unsupported("MP3 inside a WAV file")
        self.speakers = wav.speakers_of(self.file)
        chunks = wav.places(self.file)
        if not chunks:
            return
        rest = range(chunks[-1].content.stop, self.file.stat().st_size)
        head = bytes_of(self.file, rest[:NOTABLE_BYTES])
        if self.frames == 0 and chunks[-1].name == b"data" and rest:
            warn(self.file, "its header was not finished, so all that follows it was read as samples")
            self._spans = [rest]
            self._raw = {"format": "RAW", "endian": "LITTLE", "subtype": self._subtype}
            self._raw |= {"samplerate": self.rate, "channels": self.channels}
            self.frames = None
            self.format = "unfinished WAV"
        elif len(head) == NOTABLE_BYTES and any(head) and not head.startswith((b"ID3", b"APETAG")):
            warn(self.file, f"{len(rest):,} bytes beyond the end that its header states were not read")

    def _prepare_ogg(self) -> None:
        if ogg.has_several_streams(self.file):
            self.left_out.append("the Ogg file's other streams")
        if len(self._spans) > 1:
            self.left_out.append("the tags of all but the first link")
        if not ogg.is_finished(self.file):
            warn(self.file, "the Ogg stream has no last page, so it may be cut short")
            self.frames = None
        if self.channels > 2 and ogg.has_speakers(self.file):
            self._order = ogg.WAV_ORDER.get(self.channels, slice(None))
            self.speakers = ogg.SPEAKERS.get(self.channels, 0)

    def _where_decoding_stops(self) -> int:
        with self._opened(self._spans[0]) as stream:
            for done in range(0, stream.frames, BLOCK):
                stream.read(min(BLOCK, stream.frames - done), "float32")
            return self._section.tell()

    def _prepare_mp3(self) -> None:
        """Refuse an MP3 with frames beyond the length that libsndfile takes from its header or guesses."""
        start = id3_length(self.file)
        xing = re.search(_XING, bytes_of(self.file, range(start, start + 64)), re.DOTALL)
        if xing:
            stop = start + int.from_bytes(xing["bytes"])
        else:
            stop = self._where_decoding_stops()
            self.frames = None
        following = bytes_of(self.file, range(stop, stop + ID3V1_BYTES + 3))
        if re.match(b"(TAG.{125})?(" + _MP3_FRAME + b")", following, re.DOTALL):
            raise Unsupported("an MP3 file whose header does not give its whole length")

    def decoded(self) -> Iterator[Array]:
        for span in self._spans:
            with self._opened(span) as stream:
                block = stream.read(BLOCK, always_2d=True)
                while len(block):
                    yield block[:, self._order]
                    block = stream.read(BLOCK, always_2d=True)
