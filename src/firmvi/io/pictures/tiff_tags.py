"""The tags of a TIFF file, and a writer that carries them over (TIFF 6.0)."""

import io
import re
import struct
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

from .samples import Part, Picture, to_channels
from .tiff import full_pages

DESCRIPTION, X_RESOLUTION, Y_RESOLUTION, RESOLUTION_UNIT, SOFTWARE = 270, 282, 283, 296, 305
LONG = 4  # a type of tag
# How the samples are stored: their size, strips, tiles, compression, colour coding and profile.
_STRUCTURE = {
    *(254, 255, 256, 257, 258, 259, 262, 263, 266, 273, 277, 278, 279, 284, 288, 289, 292, 293, 317, 320),
    *(322, 323, 324, 325, 332, 333, 334, 336, 338, 339, 347, *range(512, 522), 529, 530, 531, 532),
    *(32997, 32998, 34675),
}
# The samples' range; and offsets into the old file, as in sub-pictures, MetaMorph's and Zeiss's tags.
_NO_LONGER_TRUE = {280, 281, 340, 341, 330, 400, 33628, 33629, 33630, 33631, 34412, 40965}
_BLURRED_COPIES = {37724: "Photoshop's layers, which are still blurred"}
_OF_THE_STACK = {297, 50838, 50839}  # the page number, and ImageJ's labels
_DIRECTORIES = {34665: "ExifTag", 34853: "GPSTag"}
_OFFSETS_IN_EXIF = {37500: "the camera maker's note", 40965: "the EXIF's interoperability tags"}
_STACK_LINE = re.compile(rb"(?m)^(images|channels|slices|frames|hyperstack|mode|loop)=.*\n?")


@dataclass(frozen=True)
class Tag:
    """One tag. Its `value` has the bytes as they were stored, or a directory that Pillow has read."""

    code: int
    kind: int
    count: int
    value: Any
    byte_order: str


def _stored_bytes(tiff: Any, tag: Any) -> bytes:
    tiff.filehandle.seek(tag.valueoffset)
    return tiff.filehandle.read(tag.valuebytecount)


def _directory(file: Path, tiff: Any, tag: Any) -> list[Part]:
    from PIL.TiffImagePlugin import ImageFileDirectory_v2

    name = "the EXIF" if tag.name == "ExifTag" else "the GPS position"
    if tiff.is_bigtiff:
        return [Part(name)]
    with file.open("rb") as stream:
        directory = ImageFileDirectory_v2(stream.read(8), group=tag.code)
        stream.seek(tag.valueoffset)
        directory.load(stream)
    values = dict(directory)  # Pillow writes only the values that have been read
    lost = [code for code in _OFFSETS_IN_EXIF if code in values]
    for code in lost:
        del directory[code]
    kept = Part(name, Tag(tag.code, LONG, 1, directory, tiff.byteorder))
    return [kept, *(Part(_OFFSETS_IN_EXIF[code]) for code in lost)]


def _true_description(text: bytes, is_reshaped: bool) -> bytes | None:
    """Return the description without what ImageJ, OME or tifffile says of an outdated shape."""
    if not is_reshaped:
        return text
    if text.startswith(b"ImageJ="):
        return _STACK_LINE.sub(b"", text)
    if text.startswith(b'{"shape"') or b"<OME" in text:
        return None
    return text


def _says_nothing(tag: Any, page: Any) -> bool:
    """Return whether a tag holds only what tifffile writes when it is given no value."""
    if tag.code in (X_RESOLUTION, Y_RESOLUTION, RESOLUTION_UNIT):
        return page.resolution == (1, 1) and page.resolutionunit == 1
    if tag.code == DESCRIPTION:
        return bool(re.fullmatch(r'\{"shape": \[[\d, ]*\]\}', str(tag.value)))
    return tag.code == SOFTWARE and tag.value == "tifffile.py"


def parts(file: Path, picture: Picture) -> list[Part]:
    import tifffile

    found = []
    with tifffile.TiffFile(file) as tiff:
        pages = full_pages(tiff)
        page = pages[picture.frame if len(pages) > 1 else 0]
        # The first page of a stack speaks for all.
        tags = {tag.code: tag for tag in (*reversed(pages[0].tags.values()), *reversed(page.tags.values()))}
        is_reshaped = picture.frames > 1 or bool(picture.converted) or page.axes.startswith("S")
        untrue = _NO_LONGER_TRUE | (_OF_THE_STACK if picture.frames > 1 else set())
        for code, tag in sorted(tags.items()):
            if code in _STRUCTURE or _says_nothing(tag, page):
                continue
            if code in _DIRECTORIES:
                found += _directory(file, tiff, tag)
                continue
            if code in _BLURRED_COPIES:
                found.append(Part(_BLURRED_COPIES[code]))
                continue
            value: bytes | None = _stored_bytes(tiff, tag)
            if code == DESCRIPTION and value:
                value = _true_description(value, is_reshaped)
            is_size = code in (X_RESOLUTION, Y_RESOLUTION, RESOLUTION_UNIT)
            name = "the pixel size" if is_size else f"the tag {tag.name}"
            if value is None or code in untrue or tag.dtype.name.startswith("IFD"):
                found.append(Part(name))
            else:
                found.append(Part(name, Tag(code, int(tag.dtype), tag.count, value, tiff.byteorder)))
    return found


def _options(tags: list[Tag]) -> dict[str, Any]:
    """Return the options with which tifffile writes these tags.

    tifffile writes the resolution itself, and takes a directory's offset only by the tag's name.
    """
    order = tags[0].byte_order if tags else "<"
    values = {tag.code: tag.value for tag in tags}
    options: dict[str, Any] = {"byteorder": order, "metadata": None, "software": False, "extratags": []}
    for tag in tags:
        if tag.code in _DIRECTORIES:
            options["extratags"].append((_DIRECTORIES[tag.code], LONG, 1, 0, False))
        elif tag.code not in (X_RESOLUTION, Y_RESOLUTION, RESOLUTION_UNIT):
            options["extratags"].append((tag.code, tag.kind, tag.count, tag.value, False))
    ratios = [values.get(code, b"") for code in (X_RESOLUTION, Y_RESOLUTION)]
    if all(len(ratio) == 8 and any(ratio[4:]) for ratio in ratios):
        options["resolution"] = tuple(struct.unpack(f"{order}II", ratio) for ratio in ratios)
        unit = values.get(RESOLUTION_UNIT, b"\2")  # inches, unless it is stated
        options["resolutionunit"] = max(unit)
    return options


def write(stream: BinaryIO, picture: Picture, tags: list[Tag]) -> None:
    import tifffile

    options = _options(tags)
    options["photometric"] = "rgb" if picture.samples.shape[2] == 3 else "minisblack"
    if picture.opacity is not None:
        options["extrasamples"] = ["assocalpha" if picture.is_premultiplied else "unassalpha"]
    tifffile.imwrite(stream, to_channels(picture), iccprofile=picture.profile, **options)
    for tag in tags:
        if tag.code in _DIRECTORIES:
            _append_directory(stream, tag)


def _append_directory(stream: BinaryIO, tag: Tag) -> None:
    """Write a directory at the file's end, and put its offset into the first directory's entry."""
    order = tag.byte_order
    end = stream.seek(0, io.SEEK_END)
    offset = end + end % 2
    stream.write(bytes(end % 2) + tag.value.tobytes(offset))
    stream.seek(4)
    (first,) = struct.unpack(f"{order}I", stream.read(4))
    stream.seek(first)
    (count,) = struct.unpack(f"{order}H", stream.read(2))
    codes = [code for (code,) in struct.iter_unpack(f"{order}H10x", stream.read(12 * count))]
    stream.seek(first + 2 + 12 * codes.index(tag.code) + 8)
    stream.write(struct.pack(f"{order}I", offset))
