"""The study's figure: each experiment's error against work and against time, in a band over the seeds."""

from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..results.storage import Record
from .style import BLUE, GREEN, RED, WIDTH, literal

_BUILT_IN = {
    "full": (RED, "-"),
    "block": (GREEN, "--"),
    "random": ("#CC79A7", ":"),
    "fista": (BLUE, "-"),
    "momentum": ("#E69F00", "--"),
}
_OWN = [("#000000", "-."), ("#56B4E9", "-."), ("#000000", ":"), ("#777777", "-")]
LEVELS = 200  # the number of levels at which the seeds' costs are compared


def _cost_at(levels: np.ndarray, curve: pd.DataFrame, cost: str) -> np.ndarray:
    """Return the cost at which a curve first reaches each level, or NaN where it never does."""
    errors = curve["error_db"].astype(float).fillna(-np.inf).clip(lower=2 * levels[-1])
    is_record = errors <= errors.cummin()
    return np.interp(-levels, -errors[is_record], curve[cost][is_record].astype(float), right=np.nan)


def _band(axes: Axes, curves: pd.DataFrame, cost: str, level_db: float, line: tuple[str, str]) -> None:
    levels = np.linspace(0, level_db, LEVELS)
    costs = np.array([_cost_at(levels, curve, cost) for _, curve in curves.groupby("seed")])
    # Up to the first iteration there is nothing to interpolate.
    is_shown = (costs > 0).all(axis=0) & (costs.min(axis=0) >= curves[cost][curves[cost] > 0].min())
    colour, dashes = line
    low, middle, high = np.percentile(costs[:, is_shown], [0, 50, 100], axis=0)
    axes.fill_betweenx(levels[is_shown], low, high, color=colour, alpha=0.25, linewidth=0)
    axes.plot(middle, levels[is_shown], dashes, color=colour)


def study(rows: list[Record], curves: pd.DataFrame, titles: Record) -> Figure:
    """Draw the study's figure. `titles` gives each experiment's title and the unit of its work."""
    labels = {row["contender"]: row["label"] for row in rows}
    spare = cycle(_OWN)
    lines: dict[str, Any] = {name: _BUILT_IN.get(name) or next(spare) for name in labels}
    costs = ["work", "seconds"] if any(row["seconds_per_iteration"] for row in rows) else ["work"]
    level_db = rows[0]["level_db"]
    figure = Figure(figsize=(WIDTH, 0.7 + 1.95 * len(titles)))
    grid = figure.subplots(len(titles), len(costs), sharey=True, squeeze=False, subplot_kw={"xscale": "log"})
    for panels, (experiment, (title, work)) in zip(grid, titles.items(), strict=True):
        is_unranked = any(row["no_rank"] for row in rows if row["experiment"] == experiment)
        panels[0].set_title(literal(title) + (" (the limit is too rough)" if is_unranked else ""), loc="left")
        panels[0].set(ylabel=r"Error against $x_\infty$ (dB)", ylim=(level_db, 0))
        for axes, cost in zip(panels, costs, strict=True):
            axes.set_xlabel(literal(work[0].upper() + work[1:]) if cost == "work" else "Seconds")
            axes.grid()
            for name, own in curves[curves["experiment"] == experiment].groupby("contender", sort=False):
                if (own[cost].astype(float) > 0).any():
                    _band(axes, own, cost, level_db, lines[name])
    handles = [Line2D([], [], color=colour, linestyle=dashes) for colour, dashes in lines.values()]
    figure.legend(handles, [literal(label) for label in labels.values()], loc="outside upper center", ncols=3)
    return figure
