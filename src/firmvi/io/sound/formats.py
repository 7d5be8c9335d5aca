"""Look at a sound file's raw bytes: tell its format from the first ones, and read a range of them."""

import io
import re
from pathlib import Path
from typing import Any

ID3_HEADER = 10  # bytes
_SIGNATURES = {
    "WAV": rb"(RIFF|RF64)....WAVE",
    "BW64": rb"BW64....WAVE",
    "RIFX": rb"RIFX....WAVE",
    "Wave64": rb"riff\x2e\x91",
    "AIFF": rb"FORM....AIF[FC]",
    "CAF": rb"caff\x00\x01",
    "AU": rb"\.snd\x00",
    "FLAC": rb"fLaC",
    "Ogg": rb"OggS",
    "MP3": rb"\xff[\xe2\xe3\xf2-\xf5\xfa-\xfd]",
    "AAC": rb"\xff[\xf0\xf1\xf8\xf9]",
    "MP4": rb"\x00...(ftyp|moov|mdat|wide)",
    "Matroska": rb"\x1a\x45\xdf\xa3",
    "AMR": rb"#!AMR",
    "WMA": rb"\x30\x26\xb2\x75",
    "WavPack": rb"wvpk...\x00",
    "AVI": rb"RIFF....AVI ",
    "DSD": rb"DSD \x1c\x00",
    "MIDI": rb"MThd\x00",
}


def id3_length(file: Path) -> int:
    """Return the length of the ID3v2 tag that may stand before any format, or 0 without one."""
    with file.open("rb") as stream:
        header = stream.read(ID3_HEADER)
    if not re.match(rb"ID3[\x02-\x04].{6}", header, re.DOTALL):
        return 0
    length = 0
    for byte in header[6:]:  # Each byte holds seven bits of the size.
        length = 128 * length + byte
    has_footer = bool(header[5] & 0x10)
    return length + ID3_HEADER * (2 if has_footer else 1)


def format_of(file: Path) -> str | None:
    start = id3_length(file)
    with file.open("rb") as stream:
        stream.seek(start)
        head = stream.read(16)
    for name, pattern in _SIGNATURES.items():
        if re.match(pattern, head, re.DOTALL):
            return name
    return "MP3" if start else None  # taggers may leave padding before the first frame


def is_audio(file: Path) -> bool:
    return format_of(file) is not None


class Section(io.RawIOBase):
    """A range of a file's bytes, which a decoder takes for a whole file."""

    def __init__(self, file: Path, span: range) -> None:
        self._stream = file.open("rb")
        self._span = span
        self._position = 0

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        origins = {io.SEEK_SET: 0, io.SEEK_CUR: self._position, io.SEEK_END: len(self._span)}
        self._position = max(0, origins[whence] + offset)
        return self._position

    def readinto(self, buffer: Any) -> int:
        left = max(0, len(self._span) - self._position)
        self._stream.seek(self._span.start + self._position)
        count = self._stream.readinto(memoryview(buffer)[:left])
        self._position += count
        return count

    def close(self) -> None:
        self._stream.close()
        super().close()


def bytes_of(file: Path, span: range) -> bytes:
    with file.open("rb") as stream:
        stream.seek(span.start)
        return stream.read(len(span))
