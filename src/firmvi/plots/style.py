"""The one look that all figures share, and how they are saved."""

import textwrap
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.rcsetup import cycler

from ..atomic import StrPath, atomic_open
from ..operators.arrays import Array

WIDTH = 7.0  # inches, the paper's text block
MOST_CHANNELS = 8  # the most channels that a signal has, as in 7.1 sound
# The paper's colours, in shades that colour-blind readers can tell apart (Okabe and Ito).
BLUE, RED, GREEN, GREY = "#0072B2", "#D55E00", "#009E73", "#595959"
PALETTE = (BLUE, RED, GREEN, "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_LINES = [("o", "-"), ("s", "--"), ("^", ":"), ("D", "-.")]
MOST_LINES = len(PALETTE) * len(_LINES)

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
    "figure.dpi": 200,
    "pdf.fonttype": 42,
}
# A PDF has no date, so that it is repeatable. A PNG is signed, to tell it from a user's own.
_METADATA: dict[str, dict[str, Any]] = {"pdf": {"CreationDate": None}, "png": {"Software": "firmvi"}}


def _write(figure: Figure, path: StrPath, **options: Any) -> None:
    kind = Path(path).suffix[1:]
    with atomic_open(path) as stream:
        figure.savefig(stream, format=kind, metadata=_METADATA.get(kind), **options)


def _lay_out(figure: Figure) -> None:
    """Fix a figure's layout. Matplotlib would else draw it once more for that, in every format."""
    ConstrainedLayoutEngine().execute(figure)
    figure.set_layout_engine("none")


def render(draw: Callable[[], Figure], paths: Iterable[StrPath]) -> None:
    """Draw a figure in the shared style, and save it in the format of each path's suffix."""
    with matplotlib.style.context(["default", _STYLE]):
        # The defaults come first, to override a matplotlibrc.
        figure = draw()
        _lay_out(figure)
        box = figure.get_tightbbox().padded(0.06)
        for path in paths:
            _write(figure, path, bbox_inches=box)


def render_with_a_paper_copy(draw: Callable[[], Figure], stem: str, width: float | None) -> str:
    """Save a PNG, and a PDF of exactly this width without title or footer. Return what those said."""
    sizes = ("font.size", "axes.titlesize", "legend.fontsize") if width and width < 5 else ()
    with matplotlib.style.context(["default", _STYLE, dict.fromkeys(sizes, 8)]):
        figure = draw()
        _lay_out(figure)
        _write(figure, f"{stem}.png")
        said = [text.get_text() for text in figure.texts]
        for text in figure.texts:
            text.set(visible=False, in_layout=False)
        if width:
            own_width, own_height = figure.get_size_inches()
            figure.set_size_inches(width, own_height * max(width / own_width, 0.8))
        _lay_out(figure)
        _write(figure, f"{stem}.pdf")
    return " ".join(" ".join(said).replace(r"\$", "$").split())


def line_style(index: int) -> dict[str, Any]:
    """Return a look for one of up to `MOST_LINES` curves. When the colours run out, the marker changes."""
    marker, dashes = _LINES[index // len(PALETTE) % len(_LINES)]
    return {"color": PALETTE[index % len(PALETTE)], "marker": marker, "linestyle": dashes}


def showable(draw: Callable[[], Figure]) -> Figure:
    """Draw a figure in the shared style, and hand it to pyplot, so that a notebook or `plt.show` shows it."""
    from matplotlib import pyplot

    with matplotlib.style.context(_STYLE):
        figure = draw()
    pyplot.figure(figure)
    return figure


def literal(text: object) -> str:
    """Escape a user's text, so that matplotlib does not read it as mathematics."""
    return str(text).replace("$", r"\$")


def footnote(figure: Figure, *paragraphs: str) -> None:
    columns = int(19 * figure.get_figwidth())
    text = "\n".join(textwrap.fill(paragraph, columns) for paragraph in paragraphs)
    figure.supxlabel(text, fontsize=8.5, color=GREY)


def is_signal(array: Array) -> bool:
    """Return whether an array is a signal of one channel, or of a few channels in columns."""
    if array.ndim != 2:
        return array.ndim < 2
    samples, channels = array.shape
    return channels <= MOST_CHANNELS and samples > MOST_CHANNELS * channels


def show(axes: Axes, array: Array, title: str, limits: tuple[float, float] | None = None) -> None:
    """Draw any array: a signal, an image, a few layers one below another, or the middle of a volume."""
    array = np.abs(array) if np.iscomplexobj(array) else np.asarray(array, float)
    axes.set_title(title)
    if is_signal(array):
        axes.plot(array, linewidth=0.9 if len(array) < 5000 else 0.3)
        axes.set_xlim(0, max(len(np.atleast_1d(array)), 1))
        axes.grid()
        return
    low, high = limits or (array.min(), array.max())
    while array.ndim > 2 and array.shape[2:] != (3,):
        array = np.concatenate(list(array)) if len(array) <= 3 else array[len(array) // 2]
    axes.imshow(np.clip((array - low) / ((high - low) or 1), 0, 1), cmap="gray", vmin=0, vmax=1)
    axes.set_axis_off()
