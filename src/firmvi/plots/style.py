"""The one look that all figures share, and how they are saved."""

import textwrap
from collections.abc import Callable, Iterable
from pathlib import Path

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from ..atomic import StrPath, atomic_open
from ..operators.arrays import Array

WIDTH = 7.0  # inches, the paper's text block
# The paper's colours, in shades that colour-blind readers can tell apart (Okabe and Ito).
BLUE, RED, GREEN, GREY = "#0072B2", "#D55E00", "#009E73", "#595959"
PALETTE = (BLUE, RED, GREEN, "#CC79A7", "#E69F00", "#56B4E9", "#000000")

_STYLE = {
    "font.family": ["STIXGeneral", "DejaVu Sans"],
    "mathtext.fontset": "stix",
    "font.size": 10.5,
    "axes.titlesize": 10.5,
    "axes.linewidth": 0.6,
    "axes.prop_cycle": cycler(color=PALETTE),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.color": "#e4e4e4",
    "grid.linewidth": 0.5,
    "legend.frameon": False,
    "legend.fontsize": 9.5,
    "lines.linewidth": 1.4,
    "figure.constrained_layout.use": True,
    "savefig.bbox": "tight",
    "savefig.pad_inches": 0.06,
    "savefig.dpi": 200,
    "pdf.fonttype": 42,
}


def render(draw: Callable[[], Figure], paths: Iterable[StrPath]) -> None:
    """Draw a figure in the shared style, and save it in the format of each path's suffix."""
    with matplotlib.rc_context(_STYLE):  # type: ignore[arg-type]
        figure = draw()
        for path in paths:
            kind = Path(path).suffix[1:]
            with atomic_open(path) as stream:
                figure.savefig(
                    stream, format=kind, metadata={"CreationDate": None} if kind == "pdf" else None
                )


def literal(text: object) -> str:
    """Users' text, kept from being read as mathematics."""
    return str(text).replace("$", r"\$")


def footnote(figure: Figure, *paragraphs: str) -> None:
    columns = int(19 * figure.get_figwidth())
    text = "\n".join(textwrap.fill(paragraph, columns) for paragraph in paragraphs)
    figure.supxlabel(text, fontsize=8.5, color=GREY)


def show_image(axes: Axes, image: Array, title: str, white: float = 255) -> None:
    axes.imshow(image, cmap="gray", vmin=0, vmax=white)
    axes.set_title(title)
    axes.set_axis_off()
