"""The chunks of a PNG file, and a writer that carries them over (the PNG specification, third edition)."""

import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from ..files import needed
from .samples import Part, Picture, to_channels

_AFTER_SIGNATURE = 8
_AFTER_HEADER = 33
_READ_WITH_THE_SAMPLES = (b"IHDR", b"PLTE", b"IDAT", b"IEND", b"tRNS", b"iCCP", b"acTL", b"fcTL", b"fdAT")
# A chunk whose last letter is a capital depends on the samples. These depend only on what their values mean.
_MEANINGS = (b"gAMA", b"cHRM", b"sRGB", b"cICP", b"mDCV", b"pCAL", b"sCAL")
_NAMES = {b"eXIf": "the EXIF", b"pHYs": "the pixel size", b"tEXt": "text", b"zTXt": "text", b"iTXt": "text"}


def _chunks(content: bytes) -> Iterator[tuple[bytes, bytes]]:
    """Yield the type and the whole bytes of each chunk."""
    start = _AFTER_SIGNATURE
    kind = b""
    while kind != b"IEND" and start + 12 <= len(content):
        kind = content[start + 4 : start + 8]
        stop = start + 12 + int.from_bytes(content[start : start + 4])
        yield kind, content[start:stop]
        start = stop


def parts(file: Path, picture: Picture) -> list[Part]:
    chunks = list(_chunks(file.read_bytes()))
    keeps_colour_type = not any(kind in (b"PLTE", b"tRNS") for kind, _ in chunks)
    found = []
    for kind, chunk in chunks:
        if kind in _READ_WITH_THE_SAMPLES:
            continue
        is_true = kind[3:].islower() or kind in _MEANINGS
        if kind == b"bKGD":
            is_true = keeps_colour_type
        name = _NAMES.get(kind, f"the {kind.decode(errors='replace')} chunk")
        found.append(Part(name, chunk if is_true else None))
    return found


def write(stream: BinaryIO, picture: Picture, chunks: list[bytes]) -> None:
    if picture.profile:
        chunk = b"iCCPprofile\0\0" + zlib.compress(picture.profile)
        chunks = [(len(chunk) - 4).to_bytes(4) + chunk + zlib.crc32(chunk).to_bytes(4), *chunks]
    content = bytes(needed("imagecodecs", "writing a PNG").png_encode(to_channels(picture)))
    stream.write(content[:_AFTER_HEADER] + b"".join(chunks) + content[_AFTER_HEADER:])
