"""Figures 5, 6, 8, 9 and 11: original, observation and recovery."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ..io.logged import LoggedRun
from ..operators.arrays import Array
from .style import BLUE, WIDTH, footnote, show_image

Runs = Mapping[str, LoggedRun]


def _panels(folder: Path) -> list[Array]:
    return [np.load(folder / f"{name}.npy") for name in ("original", "observed", "recovered")]


def _note(figure: Figure, run: LoggedRun) -> Figure:
    source = run.params["origin"]["kind"]
    footnote(figure, f"Recovery: {run.description}.", f"Source: {source}. Recipe: {run.params['recipe']}.")
    return figure


def _image_grid(panels: Sequence[tuple[Array, str, float]], columns: int, width: float = WIDTH) -> Figure:
    rows, (height, breadth) = len(panels) // columns, panels[0][0].shape
    panel_height = width / columns * float(np.clip(height / breadth, 0.2, 2.0))
    figure = Figure(figsize=(width, rows * (panel_height + 0.3) + 0.5))
    for axes, panel in zip(figure.subplots(rows, columns, squeeze=False).flat, panels, strict=True):
        show_image(axes, *panel)
    return figure


def clipped_blur(folder: Path, runs: Runs) -> Figure:
    (original, observed, recovered), run = _panels(folder), runs["recovered"]
    clip = run.params["clip"]
    panels = [
        (original, r"(a) Original $\overline{x}$", 255),
        (observed, f"(b) Observation $p_1$ (white is {clip:g})", clip),
        (recovered, "(c) Recovery", 255),
    ]
    return _note(_image_grid(panels, 3), run)


def piecewise_signal(folder: Path, runs: Runs) -> Figure:
    figure = Figure(figsize=(WIDTH, 6.2))
    titles = (r"(a) Original $\overline{x}$", "(b) Piecewise constant approximation $p_1$", "(c) Recovery")
    column = figure.subplots(3, sharex=True, sharey=True)
    for axes, signal, title in zip(column, _panels(folder), titles, strict=True):
        axes.plot(signal, color=BLUE, linewidth=0.9)
        axes.set(title=title, xlim=(0, len(signal)))
        axes.grid()
    column[-1].set_xlabel("Sample")
    return _note(figure, runs["recovered"])


def lowrank_text(folder: Path, runs: Runs) -> Figure:
    shown = "p_1" if runs["recovered"].params["recipe"] == "published" else "q_1"
    titles = (r"(a) Original $\overline{x}$", f"(b) Observation ${shown}$", r"(c) Recovery, $\ell^1$ penalty")
    panels = [(image, title, 255) for image, title in zip(_panels(folder), titles, strict=True)]
    return _note(_image_grid(panels, 3), runs["recovered"])


def lowrank_text_log(folder: Path, runs: Runs) -> Figure:
    panel = (np.load(folder / "recovered_log.npy"), "Recovery, logarithmic penalty", 255)
    return _note(_image_grid([panel], 1, width=3.2), runs["recovered_log"])


def star_galaxy(folder: Path, runs: Runs) -> Figure:
    original, observed, (stars, galaxy) = _panels(folder)
    panels = [
        (original, r"(a) Original $\overline{x}_1+\overline{x}_2$", 255),
        (observed, f"(b) Rank-{np.linalg.matrix_rank(observed)} compression $q_1$", 255),
        (stars, "(c) Recovered stars", 255),
        (galaxy, "(d) Recovered galaxy", 255),
    ]
    return _note(_image_grid(panels, 2), runs["recovered"])
