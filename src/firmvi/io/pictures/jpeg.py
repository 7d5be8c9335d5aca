"""The segments of a JPEG file, and a writer that carries them over."""

import io
import re
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

from .samples import Part, Picture, to_channels

QUALITY = 97  # without chroma subsampling, its error stays near one grey level
LONGEST_SIDE = 65_500  # the longest side that libjpeg writes
_START, _END = b"\xff\xd8", b"\xff\xd9"
# These go by how a segment's content starts.
_READ_WITH_THE_SAMPLES = (b"ICC_PROFILE", b"Adobe")
_NO_LONGER_TRUE = {b"MPF\0": "the further pictures of a camera", b"JP": "the content credentials"}
# These words announce data that follow the picture in the file.
_ANNOUNCES_MORE = rb"MotionPhoto|MicroVideo|Container:Directory"
_NAMES = {
    b"Exif": "the EXIF",
    b"http://ns.adobe.com/": "the XMP",
    b"Photoshop": "the IPTC",
    b"JFIF": "the pixel size",
}
_JFIF_UNIT = 7  # the byte that is 0 where no pixel size is given


def _name(marker: str, content: bytes, names: dict[bytes, str]) -> str | None:
    if marker == "COM":
        return None
    return next((name for start, name in names.items() if content.startswith(start)), None)


def parts(file: Path, picture: Picture) -> list[Part]:
    from PIL import JpegImagePlugin

    with JpegImagePlugin.JpegImageFile(file) as image:
        segments = image.applist
    found = []
    for marker, content in segments:
        says_nothing = content.startswith(b"JFIF\0") and content[_JFIF_UNIT:] == b"\0\0\1\0\1\0\0"
        if says_nothing or (marker != "COM" and content.startswith(_READ_WITH_THE_SAMPLES)):
            continue
        if name := _name(marker, content, _NO_LONGER_TRUE):
            found.append(Part(name))
            continue
        if content.startswith(b"http://ns.adobe.com/") and re.search(_ANNOUNCES_MORE, content):
            found.append(Part("the XMP, which announces a video or further pictures"))
            continue
        code = 0xFE if marker == "COM" else 0xE0 + int(marker.removeprefix("APP"))
        segment = bytes([0xFF, code]) + (len(content) + 2).to_bytes(2) + content
        usual = "a comment" if marker == "COM" else f"an {marker} segment"
        found.append(Part(_name(marker, content, _NAMES) or usual, segment))
    if not file.read_bytes().rstrip(b"\0").endswith(_END):
        found.append(Part("what follows the picture, such as a phone's short video"))
    return found


def write(stream: BinaryIO, picture: Picture, segments: list[bytes]) -> None:
    from PIL import Image

    encoded = io.BytesIO()
    image = Image.fromarray(to_channels(replace(picture, opacity=None)))
    image.save(encoded, "JPEG", quality=QUALITY, subsampling=0, icc_profile=picture.profile)
    content = encoded.getvalue()
    after_jfif = 4 + int.from_bytes(content[4:6])
    if not any(segment[4:8] in (b"JFIF", b"Exif") for segment in segments):
        # A JPEG file must begin with one of these two segments.
        segments = [content[2:after_jfif], *segments]
    stream.write(_START + b"".join(segments) + content[after_jfif:])
