"""The chunks of a WAV file, and a writer that carries them over (RIFF, and RF64 by EBU Tech 3306)."""

import re
import struct
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from ...operators.arrays import Array
from .formats import bytes_of
from .sound import Sound

FLOAT, EXTENSIBLE = 3, 0xFFFE  # format codes
USUAL_SUBFORMAT = bytes.fromhex("000000001000800000aa00389b71")  # an extensible format's GUID, after its code
NO_SIZE = 0xFFFFFFFF  # RF64 has the size in its ds64 chunk
Chunk = tuple[bytes, bytes]


@dataclass(frozen=True)
class Place:
    name: bytes
    content: range


def places(file: Path, start: int = 12) -> list[Place]:
    """Locate the chunks, up to the first thing that is no chunk. AIFF and RIFX only differ in byte order."""
    size = file.stat().st_size
    found = []
    long_size = NO_SIZE
    with file.open("rb") as stream:
        is_big_endian = stream.read(4) in (b"RIFX", b"FORM")
        while start + 8 <= size:
            stream.seek(start)
            name, length = struct.unpack(">4sI" if is_big_endian else "<4sI", stream.read(8))
            if name == b"ds64":
                (long_size,) = struct.unpack("<8xQ", stream.read(16))
            if name == b"data" and length == NO_SIZE:
                length = long_size
            end = start + 8 + length
            if not re.fullmatch(rb"[ -~]{4}", name) or (end > size and name != b"data"):
                break
            found.append(Place(name, range(start + 8, min(end, size))))
            stream.seek(end)
            is_padded = length % 2 == 1 and not stream.read(1).isalpha()  # some writers forget the padding
            start = end + is_padded
    return found


def _extension(file: Path) -> bytes:
    """Return the valid bits, the speakers and the GUID of an extensible format chunk, if there is one."""
    for place in places(file):
        if place.name == b"fmt ":
            content = bytes_of(file, place.content)
            if int.from_bytes(content[:2], "little") == EXTENSIBLE:
                return content[18:40]
    return b""


def speakers_of(file: Path) -> int:
    return int.from_bytes(_extension(file)[2:6], "little")


def packed(chunks: Iterable[Chunk]) -> bytes:
    parts = [
        name + struct.pack("<I", len(content)) + content + bytes(len(content) % 2) for name, content in chunks
    ]
    return b"".join(parts)


def _format_chunk(sound: Sound, width: int) -> bytes:
    extension = _extension(sound.file) if sound.format == "WAV" else b""
    frame = width * sound.channels
    common = struct.pack("<HIIHH", sound.channels, sound.rate, frame * sound.rate, frame, 8 * width)
    if not extension and sound.channels <= 2:
        return struct.pack("<H", FLOAT) + common + bytes(2)
    subformat = extension[8:] or USUAL_SUBFORMAT  # another one marks Ambisonics
    return (
        struct.pack("<H", EXTENSIBLE)
        + common
        + struct.pack("<HHIH", 22, 8 * width, sound.speakers, FLOAT)
        + subformat
    )


def write_wav(
    stream: BinaryIO, sound: Sound, blocks: Iterable[Array], before: list[Chunk], after: list[Chunk]
) -> None:
    """Write the samples as floats that hold the input exactly. The sound's length must be known."""
    frames = sound.frames or 0
    width = 4 if sound.fits_single_precision else 8
    data_size = width * sound.channels * frames
    head = packed(
        [(b"fmt ", _format_chunk(sound, width)), (b"fact", struct.pack("<I", min(frames, NO_SIZE))), *before]
    )
    tail = packed(after)
    size = 4 + len(head) + 8 + data_size + len(tail)
    if size < NO_SIZE:
        stream.write(
            struct.pack("<4sI4s", b"RIFF", size, b"WAVE") + head + struct.pack("<4sI", b"data", data_size)
        )
    else:
        sizes = packed([(b"ds64", struct.pack("<QQQI", size + 36, data_size, frames, 0))])  # it adds 36 bytes
        stream.write(b"RF64\xff\xff\xff\xffWAVE" + sizes + head + b"data\xff\xff\xff\xff")
    for block in blocks:
        stream.write(block.astype(f"<f{width}").tobytes())
    stream.write(tail)
