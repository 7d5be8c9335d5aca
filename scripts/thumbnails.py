"""Small copies of the figures, for the documentation: `thumbnails.py FIGURES IMAGES`."""

import sys
from pathlib import Path

from PIL import Image

from firmvi.atomic import atomic_open

GALLERY_WIDTH, README_WIDTH = 520, 840


def shrink(source: Path, target: Path, width: int) -> None:
    with Image.open(source) as figure, atomic_open(target) as stream:
        small = figure.convert("RGB")
        small.thumbnail((width, width), Image.Resampling.LANCZOS)
        small.quantize(64).save(stream, "PNG", optimize=True)


def main(figures: Path, images: Path) -> None:
    for file in figures.glob("fig*.png"):
        shrink(file, images / "gallery" / f"{file.name[:5]}.png", GALLERY_WIDTH)
    shrink(figures / "fig05_clipped_blur.png", images / "clipped_blur.png", README_WIDTH)
    shrink(figures / "panels_deblur.png", images / "deblur.png", README_WIDTH)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
