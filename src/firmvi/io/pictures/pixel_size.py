"""The size of a pixel, where a file states one that is more than its program's default."""

import math
import re
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

MICROMETRES = {
    "nm": 1e-3,
    "um": 1.0,
    "µm": 1.0,
    "μm": 1.0,
    "micron": 1.0,
    "mm": 1e3,
    "cm": 1e4,
    "inch": 25400.0,
}
DEFAULT_DOTS_PER_INCH = (1, 72, 96, 100)  # the defaults of Pillow, macOS, Windows and matplotlib
TOLERANCE = 0.02  # files round their sizes
_TIFF_UNITS = {2: "inch", 3: "cm"}


@dataclass(frozen=True)
class PixelSize:
    """The square root of a pixel's area, which does not depend on how the picture is turned."""

    length: float
    unit: str

    def differs_from(self, other: "PixelSize") -> bool:
        return self.unit == other.unit and not math.isclose(self.length, other.length, rel_tol=TOLERANCE)

    def __str__(self) -> str:
        return f"{self.length:.4g} {self.unit}"


def from_resolution(resolution: Any, unit: str) -> PixelSize | None:
    """Return the pixel size for a `resolution` in pixels per `unit`, across and down."""
    if unit not in MICROMETRES or not resolution or not min(resolution) > 0:
        return None
    length = MICROMETRES[unit] / math.sqrt(math.prod(map(float, resolution)))
    if any(
        math.isclose(MICROMETRES["inch"] / length, dots, rel_tol=TOLERANCE) for dots in DEFAULT_DOTS_PER_INCH
    ):
        return None
    return PixelSize(length, "µm")


def of_tiff(tiff: Any, page: Any) -> PixelSize | None:
    """Return the pixel size of a TIFF page. OME and ImageJ state their units in the description."""
    stated = dict(re.findall(r'PhysicalSize(\w+)="([^"]*)"', tiff.ome_metadata or ""))
    with suppress(KeyError, ValueError, ZeroDivisionError):
        return from_resolution([1 / float(stated["X"]), 1 / float(stated["Y"])], stated.get("XUnit", "µm"))
    unit = _TIFF_UNITS.get(page.resolutionunit, "")
    if tiff.is_imagej:
        unit = str(tiff.imagej_metadata.get("unit", unit)).replace("\\u00B5", "µ")
    return from_resolution(page.resolution, unit)


def of_fits(header: Any) -> PixelSize | None:
    """Return the pixel size from world coordinates on the sky, which are in degrees."""
    with suppress(KeyError, TypeError):
        if "CD1_1" in header:
            area = header["CD1_1"] * header["CD2_2"] - header.get("CD1_2", 0) * header.get("CD2_1", 0)
        else:
            rotation = header.get("PC1_1", 1) * header.get("PC2_2", 1)
            rotation -= header.get("PC1_2", 0) * header.get("PC2_1", 0)
            area = header["CDELT1"] * header["CDELT2"] * rotation
        if abs(area) not in (0, 1) and str(header.get("CUNIT1", "deg")).strip() == "deg":
            return PixelSize(3600 * math.sqrt(abs(area)), "arcsec")
    return None
