"""Original, observation and recovery side by side, as in Figures 5, 6, 8, 9 and 11."""

import math
from collections import ChainMap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..operators.arrays import Array
from ..results.locations import DATA, DATA_RECORD
from ..results.logged import LoggedRun
from ..results.storage import Record, load_record
from .style import WIDTH, footnote, is_signal, show


def _column_of_signals(arrays: list[Array]) -> tuple[Figure, Any]:
    figure = Figure(figsize=(WIDTH, 0.5 + 1.9 * len(arrays)))
    alike = len({array.shape for array in arrays}) == 1
    grid = figure.subplots(len(arrays), sharex=alike, sharey=alike, squeeze=False)
    grid[-1, 0].set_xlabel("Sample")
    return figure, grid


def _grid_of_images(arrays: list[Array], columns: int) -> tuple[Figure, Any]:
    columns = min(columns, len(arrays))
    rows = math.ceil(len(arrays) / columns)
    width = WIDTH if columns > 1 else 3.2
    aspect = 1.0
    if arrays[-1].ndim == 2:
        aspect = np.clip(arrays[-1].shape[0] / arrays[-1].shape[1], 0.2, 2.0)
    figure = Figure(figsize=(width, rows * (width / columns * aspect + 0.3) + 0.5))
    return figure, figure.subplots(rows, columns, squeeze=False)


def draw_panels(arrays: Mapping[str, Array], panels: list[Record], columns: int, facts: Record) -> Figure:
    """Draw a figure's panels. `arrays` holds each array under the name that the panels use."""
    shown = []
    for panel in panels:
        array = arrays[panel["array"]]
        shown.append(array if panel["layer"] is None else array[panel["layer"]])
    if all(map(is_signal, shown)):
        figure, grid = _column_of_signals(shown)
    else:
        figure, grid = _grid_of_images(shown, columns)
    for axes, array, panel in zip(grid.flat, shown, panels, strict=False):
        title = panel["title"]
        for name, value in facts.items():
            title = title.replace(f"<{name}>", str(value))
        white = panel["white"]
        if isinstance(white, str):
            white = facts[white]
        show(axes, array, title, None if white is None else (0, white))
    for unused in grid.flat[len(panels) :]:
        unused.set_axis_off()
    return figure


def panels(folder: Path, run: str, columns: int, panels: list[Record], is_papers: bool) -> Figure:
    """Draw a figure's panels from an experiment's stored data, and from one run in its `folder`."""
    logged = LoggedRun(folder / run)
    facts = load_record(DATA_RECORD.format(experiment=folder.name))["facts"]
    with np.load(DATA.format(experiment=folder.name)) as data:  # Only the arrays that are shown are read.
        figure = draw_panels(ChainMap({"recovered": logged.restored}, data), panels, columns, facts)
    source = f"Source: {logged.params['origin']['kind']}."
    if is_papers:
        source += f" Recipe: {logged.params['recipe']}."
    footnote(figure, f"Recovery: {logged.description}.", source)
    return figure
