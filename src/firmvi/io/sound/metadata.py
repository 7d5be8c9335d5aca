"""What a sound file holds besides its samples, and what of that an output can keep."""

import io
import re
from dataclasses import dataclass, field

from . import flac, ogg, wav
from .formats import bytes_of, id3_length
from .sound import Sound

# Chunks and blocks that only say how the samples are stored; the writer makes its own.
_STRUCTURE = (
    b"fmt ",
    b"fact",
    b"data",
    b"ds64",
    b"JUNK",
    b"junk",
    b"PAD ",
    b"FLLR",
    b"COMM",
    b"SSND",
    b"FVER",
)
_AIFF_TAGS = (b"NAME", b"AUTH", b"ANNO", b"(c) ")  # libsndfile hands these on
_FLAC_STRUCTURE = (flac.STREAM_INFO, flac.PADDING, flac.SEEK_TABLE, flac.COMMENTS)
# What was measured on the clipped samples, and is no longer true.
_MEASURED_CHUNKS = (b"PEAK", b"levl", b"MD5 ")
_MEASURED_TAG = re.compile(r"replaygain_|r128_|itunnorm", re.IGNORECASE)
_BEXT_VERSION = slice(346, 348)
_BEXT_LOUDNESS = slice(412, 422)  # five numbers, from version 2 on
_UNSET_LOUDNESS = b"\xff\x7f" * 5
_INFO_NAMES = {
    "title": b"INAM",
    "artist": b"IART",
    "album": b"IPRD",
    "comment": b"ICMT",
    "date": b"ICRD",
    "genre": b"IGNR",
    "copyright": b"ICOP",
    "software": b"ISFT",
    "tracknumber": b"ITRK",
    "track": b"ITRK",
    "encoder": b"ISFT",
}
_BLOCK_NAMES = {
    flac.APPLICATION: "an application's block",
    flac.CUE_SHEET: "the cue sheet",
    flac.PICTURE: "a picture",
}


@dataclass
class Metadata:
    """What an output keeps: a WAV file's chunks around the samples, or FLAC blocks. `lost` names the rest."""

    before: list[wav.Chunk] = field(default_factory=list)
    after: list[wav.Chunk] = field(default_factory=list)
    blocks: list[flac.Block] = field(default_factory=list)
    lost: list[str] = field(default_factory=list)


def _chunk_name(name: bytes) -> str:
    return f"the {name.decode(errors='replace').strip()} chunk"


def _flac_blocks(sound: Sound) -> list[flac.Block]:
    return flac.blocks_of(sound.file) if sound.format == "FLAC" else []


def _tags(sound: Sound, lost: list[str]) -> flac.Tags:
    """Return the tags that are still true after declipping, and add the others to `lost`."""
    tags = sound.tags
    if sound.format == "FLAC":
        tags = flac.tags_of(_flac_blocks(sound))
    if sound.format == "Ogg":
        tags = ogg.comments(sound.file) or tags
    lost += [f"the tag {key}" for key, _ in tags if _MEASURED_TAG.match(key)]
    return [(key, value) for key, value in tags if not _MEASURED_TAG.match(key)]


def _unknown_info(content: bytes) -> list[str]:
    """Name the entries of a LIST INFO chunk that libsndfile does not hand on."""
    stream = io.BytesIO(content[4:])
    names = []
    while name := stream.read(4):
        length = int.from_bytes(stream.read(4), "little")
        stream.seek(length + length % 2, io.SEEK_CUR)
        if name not in _INFO_NAMES.values():
            names.append(f"the tag {name.decode(errors='replace')}")
    return names


def _besides_tags(sound: Sound) -> list[str]:
    """Name the parts that only a file of the same format could hold."""
    if sound.format in ("CAF", "Wave64", "AU"):
        return [f"whatever the {sound.format} file holds besides its common tags"]
    if sound.format not in ("WAV", "unfinished WAV", "RIFX", "AIFF"):
        blocks = [kind for kind, _ in _flac_blocks(sound) if kind not in _FLAC_STRUCTURE]
        return [_BLOCK_NAMES.get(kind, f"a block of type {kind}") for kind in blocks]
    names = []
    for place in wav.places(sound.file):
        if place.name == b"LIST" and bytes_of(sound.file, place.content[:4]) == b"INFO":
            names += _unknown_info(bytes_of(sound.file, place.content))
        elif place.name not in _STRUCTURE + _AIFF_TAGS:
            names.append(_chunk_name(place.name))
    return names


def _own_chunks(sound: Sound) -> Metadata:
    kept = Metadata()
    chunks = kept.before
    for place in wav.places(sound.file):
        if place.name == b"data":
            chunks = kept.after
        if place.name in _MEASURED_CHUNKS:
            kept.lost.append(_chunk_name(place.name))
        elif place.name not in _STRUCTURE:
            content = bytearray(bytes_of(sound.file, place.content))
            is_loudness_set = any(content[_BEXT_LOUDNESS]) and content[_BEXT_LOUDNESS] != _UNSET_LOUDNESS
            if place.name == b"bext" and content[_BEXT_VERSION] >= b"\2\0" and is_loudness_set:
                content[_BEXT_LOUDNESS] = _UNSET_LOUDNESS
                kept.lost.append("the loudness in the bext chunk")
            chunks.append((place.name, bytes(content)))
    return kept


def for_wav(sound: Sound) -> Metadata:
    if sound.format in ("WAV", "unfinished WAV"):
        return _own_chunks(sound)
    kept = Metadata(lost=sound.left_out + _besides_tags(sound))
    id3 = bytes_of(sound.file, range(id3_length(sound.file)))
    if id3:
        kept.after.append((b"id3 ", id3))
    values: dict[bytes, list[str]] = {}
    for key, value in _tags(sound, kept.lost):
        name = _INFO_NAMES.get(key.lower())
        is_elsewhere = key.upper() == flac.SPEAKERS_TAG or (id3 and sound.format == "MP3")
        if name and value:
            values.setdefault(name, []).append(value)
        elif value and not is_elsewhere:
            kept.lost.append(f"the tag {key}")
    if values:
        entries = [
            (name, "; ".join(texts).encode(errors="surrogateescape") + b"\0")
            for name, texts in values.items()
        ]
        kept.before.append((b"LIST", b"INFO" + wav.packed(entries)))
    return kept


def for_flac(sound: Sound) -> Metadata:
    kept = Metadata(lost=list(sound.left_out))
    tags = _tags(sound, kept.lost)
    if sound.format != "FLAC":
        kept.lost += _besides_tags(sound)
        tags = [(key.upper(), value) for key, value in tags if key.isascii() and "=" not in key]
        if sound.channels > 2 and sound.speakers != flac.USUAL_SPEAKERS[sound.channels]:
            tags.append((flac.SPEAKERS_TAG, f"0x{sound.speakers:04X}"))
        if not sound.fits_single_precision:
            kept.lost.append("the bits beyond 24")
    if id3_length(sound.file):
        kept.lost.append("the ID3 tag, but for its common fields")
    comments = flac.packed_comments(tags)
    if len(comments) > flac.MOST_BLOCK_BYTES:
        kept.lost.append("the tags, which are too long")
        comments = flac.packed_comments([])
    kept.blocks.append((flac.COMMENTS, comments))
    kept.blocks += [block for block in _flac_blocks(sound) if block[0] not in _FLAC_STRUCTURE]
    return kept
