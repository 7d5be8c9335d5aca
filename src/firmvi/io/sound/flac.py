"""The metadata blocks of a FLAC file, and a writer that carries them over (RFC 9639)."""

import io
import re
import shutil
import struct
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ...operators.arrays import Array
from ..files import InputError, needed
from .formats import id3_length
from .sound import Sound

STREAM_INFO, PADDING, APPLICATION, SEEK_TABLE, COMMENTS, CUE_SHEET, PICTURE = range(7)
LAST = 0x80  # marks the last block
MOST_BLOCK_BYTES = 2**24 - 1
SPEAKERS_TAG = "WAVEFORMATEXTENSIBLE_CHANNEL_MASK"
# By channels, as the `flac` tool decodes a file without that tag. Its surround channels are at the sides.
USUAL_SPEAKERS = {1: 0x4, 2: 0x3, 3: 0x7, 4: 0x33, 5: 0x607, 6: 0x60F, 7: 0x70F, 8: 0x63F}
Block = tuple[int, bytes]
Tags = list[tuple[str, str]]


def read_blocks(stream: BinaryIO) -> list[Block]:
    """Read the metadata blocks, from the file's signature on. The stream is left at the first frame."""
    stream.read(4)
    blocks = []
    while header := stream.read(4):
        blocks.append((header[0] & ~LAST, stream.read(int.from_bytes(header[1:]))))
        if header[0] & LAST:
            break
    return blocks


def blocks_of(file: Path) -> list[Block]:
    with file.open("rb") as stream:
        stream.seek(id3_length(file))
        return read_blocks(stream)


def bits_of(blocks: list[Block]) -> int:
    stream_info = blocks[0][1]
    return (int.from_bytes(stream_info[12:14]) >> 4 & 0x1F) + 1


def parse_comments(content: bytes) -> Tags:
    """Parse Vorbis comments, as in FLAC and Ogg. Bytes that are not UTF-8 survive being packed again."""
    stream = io.BytesIO(content)

    def number() -> int:
        return int.from_bytes(stream.read(4), "little")

    stream.read(number())  # the encoder's name
    tags = []
    for _ in range(min(number(), len(content))):
        key, equals, value = stream.read(number()).decode(errors="surrogateescape").partition("=")
        if equals:
            tags.append((key, value))
    return tags


def tags_of(blocks: list[Block]) -> Tags:
    return [tag for kind, content in blocks if kind == COMMENTS for tag in parse_comments(content)]


def speakers_of(blocks: list[Block], channels: int) -> int:
    for key, value in tags_of(blocks):
        if key.upper() == SPEAKERS_TAG and re.fullmatch(r"0[xX][0-9a-fA-F]{1,8}", value):
            return int(value, 16)
    return USUAL_SPEAKERS[channels]


def packed_comments(tags: Tags) -> bytes:
    def counted(text: str) -> bytes:
        encoded = text.encode(errors="surrogateescape")
        return struct.pack("<I", len(encoded)) + encoded

    entries = b"".join(counted(f"{key}={value}") for key, value in tags)
    return counted("firmvi") + struct.pack("<I", len(tags)) + entries


def require_writable(sound: Sound) -> None:
    """Try the encoder, which refuses many rates above 65,535 Hz only once it is given samples."""
    soundfile = needed("soundfile", "a sound file")
    try:
        soundfile.write(io.BytesIO(), np.zeros((1, sound.channels)), sound.rate, "PCM_24", format="FLAC")
    except soundfile.LibsndfileError:
        raise InputError(
            f"FLAC cannot hold {sound.channels} channels at {sound.rate} Hz; write a WAV file"
        ) from None


def write_flac(
    stream: BinaryIO, sound: Sound, blocks: Iterable[Array], metadata: list[Block], folder: Path
) -> None:
    """Write a 24-bit FLAC file. libsndfile encodes it in `folder`, and its metadata are then replaced."""
    open_sound = needed("soundfile", "a sound file").SoundFile
    with tempfile.TemporaryFile(dir=folder) as plain:
        # By its descriptor, as errors such as a full disk would get lost in soundfile's Python callbacks.
        with open_sound(
            plain.fileno(), "w", sound.rate, sound.channels, "PCM_24", format="FLAC", closefd=False
        ) as out:
            for block in blocks:
                out.write(block)
        plain.seek(0)
        stream_info = read_blocks(plain)[0]
        stream.write(b"fLaC")
        for index, (kind, content) in enumerate([stream_info, *metadata]):
            mark = LAST if index == len(metadata) else 0
            stream.write(bytes([kind | mark]) + len(content).to_bytes(3) + content)
        shutil.copyfileobj(plain, stream)
