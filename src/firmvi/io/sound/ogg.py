"""The links of a chained Ogg file, its comments and its order of channels (RFC 3533 and 7845)."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, pairwise
from pathlib import Path

from .flac import Tags, parse_comments
from .formats import bytes_of

FIRST_PAGE, LAST_PAGE = 2, 4  # flags
PAGE_HEADER = 27  # bytes
# For each channel in WAV's order, its place in that of Vorbis (Vorbis I, Section 4.3.9).
WAV_ORDER = {
    3: [0, 2, 1],
    5: [0, 2, 1, 3, 4],
    6: [0, 2, 1, 5, 3, 4],
    7: [0, 2, 1, 6, 5, 3, 4],
    8: [0, 2, 1, 7, 5, 6, 3, 4],
}
# WAV's speaker masks for those counts of channels. Vorbis has the surround channels of 5.1 at the rear.
SPEAKERS = {3: 0x7, 4: 0x33, 5: 0x37, 6: 0x3F, 7: 0x70F, 8: 0x63F}


@dataclass(frozen=True)
class Page:
    start: int
    flags: int
    body: range


def pages(file: Path) -> Iterator[Page]:
    with file.open("rb") as stream:
        start = 0
        while header := stream.read(PAGE_HEADER):
            if len(header) < PAGE_HEADER or not header.startswith(b"OggS"):
                return
            length = sum(stream.read(header[26]))
            body = range(stream.tell(), stream.tell() + length)
            yield Page(start, header[5], body)
            start = stream.seek(body.stop)


def links(file: Path) -> list[range]:
    """Return the bytes of each link of a chain. Streams that play at once have adjacent first pages."""
    starts = [0]
    for previous, page in pairwise(pages(file)):
        if page.flags & FIRST_PAGE and not previous.flags & FIRST_PAGE:
            starts.append(page.start)
    return [range(start, stop) for start, stop in pairwise([*starts, file.stat().st_size])]


def has_several_streams(file: Path) -> bool:
    return any(page.flags & FIRST_PAGE for page in islice(pages(file), 1, 2))


def is_finished(file: Path) -> bool:
    *_, last = pages(file)
    return bool(last.flags & LAST_PAGE) and last.body.stop <= file.stat().st_size


def is_vorbis_or_opus(file: Path) -> bool:
    """Recognise either codec. A file that ends within its first page is left to the decoder."""
    heads = [bytes_of(file, page.body) for page in islice(pages(file), 1)]
    return all(len(head) < 8 or head.startswith((b"\x01vorbis", b"OpusHead")) for head in heads)


def has_speakers(file: Path) -> bool:
    """Return whether the channels stand for speakers, as in Vorbis and Opus's mapping family 1."""
    head = bytes_of(file, next(pages(file)).body)
    return head.startswith(b"\x01vorbis") or (head.startswith(b"OpusHead") and head[18] == 1)


def comments(file: Path) -> Tags:
    """Return the first link's comments. They start on its second page, and fill a few hundred at most."""
    content = b"".join(bytes_of(file, page.body) for page in islice(pages(file), 1, 500))
    for signature in (b"\x03vorbis", b"OpusTags"):
        if content.startswith(signature):
            return parse_comments(content[len(signature) :])
    return []
