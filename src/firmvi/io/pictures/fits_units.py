"""The units and cards of a FITS file, and a writer that carries them over (the FITS standard, version 4)."""

import gzip
import io
import re
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ..containers import signature
from ..files import needed
from .fits import opened, planes
from .samples import Part, Picture

RECORD = 2880  # The size of every unit is a multiple of this many bytes.
_STRUCTURE = re.compile(r"SIMPLE|XTENSION|BITPIX|NAXIS\d*|EXTEND|[PG]COUNT|BSCALE|BZERO|BLANK")
_MEASURED = ("CHECKSUM", "DATASUM", "DATAMIN", "DATAMAX")
_AXIS_KEY = re.compile(r"C(?:TYPE|RVAL|RPIX|DELT|UNIT|D\d_)(?P<axis>\d)(?P<version>[A-Z]?)")


@dataclass(frozen=True)
class Header:
    """The cards of the picture's own unit. `planes` is the shape of its axes before the last two."""

    cards: list[Any]
    planes: tuple[int, ...]


def _is_valid(card: Any) -> bool:
    """Return whether a card is valid after the repairs that astropy can make."""
    fits = needed("astropy.io.fits", "FITS", "fits")
    try:
        card.verify("silentfix+exception")
        fits.Header.fromstring(card.image).tostring().encode("ascii")
    except (fits.VerifyError, ValueError):
        return False
    return True


def _move_to_plane(header: Any, plane: tuple[int, ...]) -> None:
    """Make the world coordinates of a cube's further axes count their pixels from this plane."""
    matches = [_AXIS_KEY.fullmatch(key) for key in header]
    axes = {(int(match["axis"]), match["version"]) for match in matches if match}
    for axis, version in sorted(axes):
        if 3 <= axis <= 2 + len(plane):
            key = f"CRPIX{axis}{version}"
            header[key] = header.get(key, 0.0) - plane[2 - axis]
            if f"WCSAXES{version}" not in header:
                header.insert(0, (f"WCSAXES{version}", 2 + len(plane)))


def _own_parts(unit: Any, plane: tuple[int, ...], picture: Picture) -> list[Part]:
    fits = needed("astropy.io.fits", "FITS", "fits")
    lost = []
    header = fits.Header()
    for card in unit.header.cards:
        if _STRUCTURE.fullmatch(card.keyword):
            continue
        if card.keyword in _MEASURED or not _is_valid(card):
            lost.append(Part(f"the card {card.keyword}"))
        else:
            header.append(card, bottom=True, useblanks=False)
    if isinstance(unit, fits.CompImageHDU):
        lost.append(Part("the tile compression"))
    leading = unit.shape[:-2] if picture.samples.shape[2] == 3 else ()
    if not leading:
        _move_to_plane(header, plane)
    if not leading and np.prod(unit.shape[:-2]) > 1:
        lost.append(Part("the cube's other planes"))
    return [Part("the FITS header", Header(list(header.cards), leading)), *lost]


def _stored_bytes(file: Path, unit: Any) -> bytes:
    place = unit.fileinfo()
    opener: Any = gzip.open if signature(file).startswith(b"\x1f\x8b") else open
    with opener(file, "rb") as stream:
        stream.seek(place["hdrLoc"])
        length = place["datLoc"] + place["datSpan"] - place["hdrLoc"]
        return stream.read(length).ljust(length, b"\0")


def parts(file: Path, picture: Picture) -> list[Part]:
    """Return what the file holds besides the picture. The other units are kept byte for byte."""
    found = []
    with opened(file) as units:
        own, plane = planes(units)[picture.frame]
        for number, unit in enumerate(units):
            if unit is own:
                found += _own_parts(unit, plane, picture)
            else:
                found.append(Part(f"the unit {unit.name or number}", _stored_bytes(file, unit)))
    return found


def _own_unit(picture: Picture, given: Header, is_first: bool) -> bytes:
    fits = needed("astropy.io.fits", "FITS", "fits")
    data = np.moveaxis(picture.samples, -1, 0).reshape(*given.planes, *picture.samples.shape[:2])
    header = fits.Header(given.cards, copy=True)
    units = [fits.PrimaryHDU(data, header)] if is_first else [fits.PrimaryHDU(), fits.ImageHDU(data, header)]
    if is_first:
        units[0].header.set("EXTEND", True, after=f"NAXIS{data.ndim}")
    content = io.BytesIO()
    with warnings.catch_warnings(action="ignore"):
        fits.HDUList(units).writeto(content, "silentfix+ignore")
    return content.getvalue()[0 if is_first else RECORD :]


def write(stream: BinaryIO, picture: Picture, units: list[bytes | Header]) -> None:
    if not units:
        is_colour = picture.samples.shape[2] == 3
        units = [Header([("CTYPE3", "RGB")], (3,)) if is_colour else Header([], ())]
    for number, unit in enumerate(units):
        stream.write(_own_unit(picture, unit, number == 0) if isinstance(unit, Header) else unit)
