"""A sweep's plots, per experiment: curves with the spread over seeds, a heat map and a contact sheet."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..operators.arrays import Array
from ..results.logged import LoggedRun
from ..results.storage import Record
from ..results.tuning import is_number
from . import summaries
from .style import MOST_LINES, WIDTH, footnote, line_style, literal, show

MAX_CONTACTS = 48
SAMPLED_CONTACTS = 24  # this many are shown if a sweep has more
MAX_COLUMNS = 6
MAX_LABELLED = 14
MOST_CHARACTERS_ACROSS = 50
IS_BEST = "is the best point"  # We add this column. Its spaces keep it apart from any parameter.
_STAR: dict[str, Any] = {
    "marker": "*",
    "markersize": 14,
    "color": "gold",
    "mec": "black",
    "mew": 0.6,
    "ls": "",
}
MOST_IN_AN_INNER_LEGEND = 5
_METRICS = {
    "truth_error_db": "Error against the original (dB)",
    "holdout_misfit": "Misfit on the held-out data",
    "psnr_db": "PSNR (dB)",
    "ssim": "SSIM",
    "error_db": r"Error against $x_\infty$ (dB)",
    "iterations_to_target": "Iterations to the target",
    "seconds_to_target": "Seconds to the target",
    "work_to_target": "Operator work to the target",
}


def _text(value: object) -> str:
    return literal(f"{value:g}" if isinstance(value, float) else value)[-40:]


def _name(metric: str) -> str:
    part = metric.removesuffix("_error_db")
    return _METRICS.get(metric, literal(metric if part == metric else f"Error: {part} (dB)"))


def _settings(names: list[str], values: tuple[object, ...], separator: str = ", ") -> str:
    return separator.join(
        f"{literal(name)} = {_text(value)}" for name, value in zip(names, values, strict=True)
    )


def _spans_decades(values: "pd.Series[float]") -> bool:
    return bool(values.min() > 0 and values.max() >= 20 * values.min())


def _say_that_none_has(axes: Axes, metric: str) -> None:
    words = (
        "No point reached the target" if metric.endswith("_to_target") else f"No point has {literal(metric)}"
    )
    axes.text(0.5, 0.5, words, ha="center", transform=axes.transAxes)
    axes.set(xticks=[], yticks=[])


def _left_out(table: pd.DataFrame, metrics: list[str], failed: int) -> list[str]:
    """Return notes on the points that a mean leaves out."""
    notes = [f"{failed} of {failed + len(table)} points failed, and are left out."] if failed else []
    for metric in metrics:
        lacking = int(table[metric].isna().sum())
        if 0 < lacking < len(table):
            notes.append(
                f"{lacking} of {len(table)} solved points have no {literal(metric)}, and are left out."
            )
    return notes


def curves(
    table: pd.DataFrame, varied: list[str], metrics: list[str], failed: int, width: float | None = None
) -> Figure:
    """Draw each metric along the first varied parameter. In a narrow figure they stand one below another."""
    along, *series = varied
    numeric = pd.api.types.is_numeric_dtype(table[along])
    levels = sorted(table[along].unique()) if numeric else list(table[along].unique())
    groups = list(table.groupby(series, sort=False)) if series else [((), table)]
    best = table[table[IS_BEST]]
    notes = _left_out(table, metrics, failed)
    if len(groups) > MOST_LINES:
        notes.append(f"{MOST_LINES} of {len(groups):,} curves are shown, from the whole table.")
        groups = [groups[round(place)] for place in np.linspace(0, len(groups) - 1, MOST_LINES)]
    is_narrow = (width or WIDTH) < 5
    has_outer_legend = len(groups) > (1 if is_narrow else MOST_IN_AN_INNER_LEGEND)
    longest = max(len(_settings(series, values)) for values, _ in groups)
    columns = max(1, int((width or WIDTH) * 14 / (8 + longest)))
    legend_height = 0.18 * math.ceil((len(groups) + 1) / columns) * has_outer_legend
    if is_narrow:
        figure = Figure(figsize=(width or WIDTH, 0.4 + 2.2 * len(metrics) + legend_height))
    else:
        figure = Figure(figsize=(max(WIDTH, 3.2 * len(metrics)), 3.7 + legend_height))
    layout = (len(metrics), 1) if is_narrow else (1, len(metrics))
    for axes, metric in zip(figure.subplots(*layout, squeeze=False).flat, metrics, strict=True):
        axes.set(xlabel=literal(along), ylabel=_name(metric))
        if table[metric].isna().all():
            _say_that_none_has(axes, metric)
            continue
        for index, (values, group) in enumerate(groups):
            stats = group.groupby(along)[metric].agg(["mean", "min", "max"]).reindex(levels)
            x = levels if numeric else range(len(levels))
            label = _settings(series, values)
            style = line_style(index) | ({} if numeric else {"linestyle": ""})
            (line,) = axes.plot(x, stats["mean"], markersize=4, label=label, **style)
            colour = line.get_color()
            if numeric:
                axes.fill_between(x, stats["min"], stats["max"], color=colour, alpha=0.2, linewidth=0)
            else:
                axes.vlines(x, stats["min"], stats["max"], color=colour)
        if len(best):
            place = best[along].iloc[0]
            axes.plot(place if numeric else levels.index(place), best[metric].mean(), label="Best", **_STAR)
        if not numeric:
            axes.set_xticks(range(len(levels)), map(_text, levels))
            axes.set_xlim(-0.5, len(levels) - 0.5)
        elif _spans_decades(table[along]):
            axes.set_xscale("log")
        if _spans_decades(table[metric]) and not metric.endswith("_db"):
            axes.set_yscale("log")
        axes.grid()
    if (series or len(best)) and figure.axes[0].lines:
        if has_outer_legend:
            handles, labels = figure.axes[0].get_legend_handles_labels()
            figure.legend(handles, labels, loc="outside upper center", ncols=columns, fontsize=8)
        else:
            figure.axes[0].legend()
    for name, what in (("source", "pictures"), ("seed", "seeds")):
        if name not in varied and name in table and table[name].nunique() > 1:
            notes.insert(
                0, f"Mean and range over {'at most ' if failed else ''}{table[name].nunique()} {what}."
            )
    if notes:
        footnote(figure, *notes)
    return figure


def _as_shown(value: float) -> float:
    """Round a value to the digits of its label, so that equal labels have equal colours."""
    return float(f"{value:.0f}" if abs(value) >= 100 else f"{value:.3g}")


def _colour_scale(values: Array) -> Normalize:
    finite = pd.Series(values[np.isfinite(values)])
    if _spans_decades(finite):
        return LogNorm(finite.min(), finite.max())
    margin = 0.0
    if finite.min() == finite.max():
        margin = 0.1 * abs(finite.max()) or 1.0
    return Normalize(finite.min() - margin, finite.max() + margin)


def heat_map(table: pd.DataFrame, varied: list[str], metric: str, failed: int) -> Figure:
    across, down, *others = varied
    grid = table.groupby([down, across])[metric].mean().unstack()
    figure = Figure(figsize=(WIDTH, min(1.6 + 0.45 * len(grid), 9)))
    axes = figure.add_subplot(xlabel=literal(across), ylabel=literal(down), title=_name(metric))
    notes = _left_out(table, [metric], failed)
    if others:
        notes.insert(0, f"Mean over {literal(', '.join(others))}.")
    if notes:
        footnote(figure, *notes)
    if table[metric].isna().all():
        _say_that_none_has(axes, metric)
        return figure
    is_labelled = max(grid.shape) <= MAX_LABELLED
    values = (grid.map(_as_shown) if is_labelled else grid).to_numpy(float)
    scale = _colour_scale(values)
    figure.colorbar(axes.imshow(values, norm=scale, aspect="auto", origin="lower"))
    for axis, labels in ((axes.xaxis, grid.columns), (axes.yaxis, grid.index)):
        places = range(0, len(labels), math.ceil(len(labels) / MAX_LABELLED))
        axis.set_ticks(places, [_text(labels[place]) for place in places])
    if sum(len(label.get_text()) for label in axes.get_xticklabels()) > MOST_CHARACTERS_ACROSS:
        axes.tick_params("x", labelrotation=45)
    for (row, column), value in np.ndenumerate(values):
        if is_labelled and np.isfinite(value):
            text = f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
            axes.text(column, row, text, ha="center", va="center", color="k" if scale(value) > 0.55 else "w")
    for point in table[table[IS_BEST]].head(1).to_dict("records"):
        beside_the_label = 0.3 if is_labelled else 0.0
        axes.plot(
            grid.columns.get_loc(point[across]) + beside_the_label, grid.index.get_loc(point[down]), **_STAR
        )
    return figure


def _contacts(distinct: pd.DataFrame) -> pd.DataFrame:
    """Return the settings to show. Of too many, take an even sample that includes the best one."""
    if len(distinct) <= MAX_CONTACTS:
        return distinct
    positions = np.linspace(0, len(distinct) - 1, SAMPLED_CONTACTS).round().astype(int)
    for best in np.flatnonzero(distinct[IS_BEST]):
        positions[np.abs(positions - best).argmin()] = best
    return distinct.iloc[positions]


def contact_sheet(table: pd.DataFrame, varied: list[str]) -> Figure:
    distinct = table.drop_duplicates(varied)
    shown = _contacts(distinct)
    rows = math.ceil(len(shown) / MAX_COLUMNS)
    columns = math.ceil(len(shown) / rows)
    solutions = [LoggedRun(Path(folder)).restored for folder in shown["folder"]]
    has_layers = solutions[0].ndim == 3 and len(solutions[0]) <= 3
    layers = len(solutions[0]) if has_layers else 1
    lowest = min(x.real.min() for x in solutions)
    limits = (min(0, lowest), max(np.abs(x).max() for x in solutions))
    figure = Figure(figsize=(max(2.1 * columns, 4), rows * (2.1 * layers + 0.15 * len(varied)) + 0.4))
    for index, point in enumerate(shown.to_dict("records"), start=1):
        axes = figure.add_subplot(rows, columns, index)
        show(axes, solutions[index - 1], "", limits)
        axes.set_xticks([])  # laying out ticks takes most of the time
        axes.yaxis.set_major_locator(MaxNLocator(2))
        label = point.get("label")
        settings = _settings(varied, tuple(point[name] for name in varied), "\n")
        title = _text(label) if isinstance(label, str) else settings
        axes.set_title(f"Best: {title}" if point[IS_BEST] else title, fontsize=8.5)
    if len(distinct) > len(shown):
        footnote(figure, f"{len(shown)} of {len(distinct):,} settings, from the whole table.")
    return figure


def _with_note(draw: Callable[[], Figure], note: str) -> Figure:
    """Draw a figure, and put this note before any that it has in its footer."""
    figure = draw()
    footnote(figure, *filter(None, [literal(note), figure.get_supxlabel().replace("\n", " ")]))
    return figure


def _with_plain_columns(table: pd.DataFrame, parameters: list[str]) -> pd.DataFrame:
    """Make each parameter's column either all numbers or all text."""
    table = table.infer_objects()
    for name in ("run", *parameters):
        if table[name].isna().any() or table[name].dtype in (object, bool):
            table[name] = table[name].map(str, na_action="ignore").astype(object).fillna("none")
    return table


def _varied(table: pd.DataFrame, parameters: list[str], averaged: list[str]) -> list[str]:
    """Return the axes of the plots. A parameter that only differs between runs is no axis of its own."""
    names = [name for name in parameters if table.groupby("run")[name].nunique().max() > 1]
    if table["run"].nunique() > 1 or not names:
        names.append("run")
    return [name for name in names if name not in averaged] or names


def _metrics(table: pd.DataFrame, asked: list[str]) -> list[str]:
    """Return the metrics to draw for one experiment. Other experiments' scores are left out."""
    present = [name for name in table if table[name].notna().any()]
    drawn = [name for name in asked if name in present or name.endswith("_to_target")]
    if drawn or asked != ["truth_error_db"]:
        return drawn or asked
    return ["holdout_misfit" if "holdout_misfit" in present else "inconsistency"]  # there is no original


def _are_stored(rows: list[Record]) -> bool:
    """Return whether the store still has the run of each row. The rows of failed points do not count."""
    solved = [row for row in rows if row["status"] != "failed"]
    return all(LoggedRun(Path(row["folder"])).is_described_by(row) for row in solved)


def _along_parameters(
    sweep: Record, points: pd.DataFrame, is_variant: bool
) -> dict[str, Callable[[], Figure]]:
    """Return the plots of one experiment's or one variant's points. A variant's show only its tuning."""
    manifest = sweep["manifest"]
    solved = points[points["status"] != "failed"]
    if solved.empty:
        return {}
    failed = len(points) - len(solved)
    table = _with_plain_columns(solved, manifest["parameters"])
    averaged = manifest.get("average_over", ["seed"])
    apart = manifest.get("for_each", [])
    varied = sorted(_varied(table, manifest["parameters"], averaged), key=lambda name: name in apart)
    if is_variant and varied[0] in ("run", *averaged, *apart):
        return {}
    metrics = _metrics(table, manifest["metrics"])
    table = table.reindex(columns=list(dict.fromkeys([*table.columns, *metrics])))
    table[metrics] = table[metrics].map(lambda value: value if is_number(value) else np.nan).astype(float)
    plots: dict[str, Callable[[], Figure]] = {}
    plots["curves"] = partial(curves, table, varied, metrics, failed, manifest.get("figure_width"))
    if len(varied) > 1 and not is_variant:
        plots["heat_map"] = partial(heat_map, table, varied, metrics[0], failed)
    if not is_variant and _are_stored(solved.to_dict("records")):
        plots["contact_sheet"] = partial(contact_sheet, table, varied)
    return plots


def plots_of(sweep: Record) -> Iterator[tuple[str, Callable[[], Figure]]]:
    """Yield the name of each plot of a sweep.json, and the function that draws it."""
    manifest = sweep["manifest"]
    width = manifest.get("figure_width")
    summary = sweep.get("summary", [])
    if (
        any(row["mean"] is not None for row in summary)
        and len({row["variant"] for row in summary}) <= MOST_LINES
    ):
        yield (
            "summary",
            partial(
                _with_note, partial(summaries.summary, summary, manifest["metrics"], width), sweep["caption"]
            ),
        )
    sheets = sweep.get("sheets", ())
    has_solutions = bool(sheets) and _are_stored(sweep["rows"])
    for number, sheet in enumerate(sheets, start=1):
        if sheet["pictures"] and has_solutions:
            name = "contact_sheet" if number == 1 else f"contact_sheet_{number}"
            note = (
                f"Each row has one input, and each variant's recovery at its chosen setting. {sheet['where']}"
            )
            yield name, partial(_with_note, partial(summaries.side_by_side, sheet["pictures"], width), note)
    everything = pd.DataFrame(sweep["rows"])
    best = [point["values"] | {"experiment": point["experiment"]} for point in sweep.get("best", ())]
    best = best if not manifest.get("for_each") else []
    everything[IS_BEST] = [any(values.items() <= row.items() for values in best) for row in sweep["rows"]]
    has_variants = manifest.get("has_variants", False)
    parts = everything.groupby(["experiment", "variant"] if has_variants else ["experiment"], sort=False)
    for number, (names, points) in enumerate(parts, start=1):
        for kind, draw in _along_parameters(sweep, points, has_variants).items():
            name = f"{names[0]}_{kind}_{number}" if has_variants else f"{names[0]}_{kind}"
            yield name, partial(_with_note, draw, f"{manifest['title']}: {', '.join(names)}.")
