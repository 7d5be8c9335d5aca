"""Error curves: the paper's Figures 7, 10 and 12, and each experiment's convergence figure."""

from collections.abc import Mapping
from itertools import cycle
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..replication import published
from ..results.locations import DATA_RECORD
from ..results.logged import PAPER_LEVEL_DB, LoggedRun, Timed, gain
from ..results.storage import Record, load_record, load_table
from .style import BLUE, GREEN, PALETTE, RED, WIDTH, footnote, literal

_ERROR = r"$20\log_{10}(\Vert x_n-x_\infty\Vert\,/\,\Vert x_0-x_\infty\Vert)$  (dB)"
ROUNDING_DB = 20 * np.log10(np.finfo(float).eps)  # A run that equals the limit is drawn at this error.
_LINES = {"full": (RED, "-"), "block": (GREEN, "--"), "accelerated": (BLUE, "-")}
_SVD = {"auto": "warm-started subspace sweeps", "gram": "the Gram matrix", "full": "a full SVD"}


def _conditions(specs: list[Record]) -> str:
    ways = " or ".join(dict.fromkeys(_SVD[spec["svd"]] for spec in specs if spec.get("svd") in _SVD))
    threads = "one thread" if specs[0]["threads"] == 1 else f"{specs[0]['threads']} threads"
    return f"on {threads}" + (f", with singular values by {ways}" if ways else "")


def _own_clocks(runs: list[LoggedRun]) -> str:
    alone = "alone" if all(run.params["timed"] for run in runs) else "beside other jobs"
    return f"Whole runs were timed {alone}, {_conditions([run.params for run in runs])}."


def _draw_published(
    axes: Axes,
    figure: published.PublishedFigure,
    curves: Mapping[str, published.Points],
    runs: dict[str, LoggedRun],
) -> str:
    """Lay the published points over our curves, and return a note on them."""
    misfits: list[str] = []
    for name, run in runs.items():
        points = published.laid_over(figure.curves[name], curves[name])
        misfit = published.misfit_db(run.curve("iteration"), figure.curves[name])
        if points is None or misfit is None:
            continue
        label = None if misfits else f"Published, from Figure {figure.number}"
        axes.plot(*points.T, "o", color="black", markersize=4, markerfacecolor="none", mew=0.7, label=label)
        misfits.append(f"{misfit:.2f} dB ({name})")
    if not misfits:
        return ""
    return (
        "The circles are Combettes and Woodstock's curves, each stretched in time to reach −30 dB with ours. "
        f"The misfit is {' and '.join(misfits)}."
    )


def _reference_note(folder: Path, full: LoggedRun) -> str:
    if full.reference == "self":
        iterate = f"{full.outcome['iterations']:,}"
        reference = f"each run's own iterate {iterate}, as inferred from the published curves"
    else:
        kind = "the limit" if full.reference == "limit" else "a long run, not the limit"
        reference = f"{kind}: {LoggedRun(folder / str(full.reference)).description}"
    return rf"$x_\infty$ is {reference}. The runs have {full.step_label}."


def _time_note(timed: Timed, full: LoggedRun, block: LoggedRun) -> str:
    cost = timed.record["seconds_per_iteration"].get("figure")
    if not cost:
        return _own_clocks([full, block])
    milliseconds = f"{1e3 * cost['full']:.3g} and {1e3 * cost['block']:.3g} ms"
    conditions = _conditions([full.params | timed.record["costed_with"]])
    return (
        f"Time is the iteration count times a mean cost ({milliseconds}), measured alone, "
        f"over whole periods, {conditions}."
    )


def timing(folder: Path, work: str, section: str = "") -> Figure:
    """Draw the error against time for full and block activation, as in Figures 7, 10 and 12.

    `section` is the paper's section, whose published curves are added if the input is the authors' own.
    """
    timed = Timed(load_record(folder / "timing.json"))
    full, block = (LoggedRun(folder / name) for name in timed.runs)
    runs = {"full": full, "block": block}
    curves = published.by_activation(load_table(folder / "timing.csv"))
    figure = Figure(figsize=(WIDTH, 4.3))
    axes = figure.add_subplot(xlabel="Time (s)", ylabel=_ERROR, ylim=(PAPER_LEVEL_DB, 0))
    ends = []
    for name, curve in curves.items():
        curve = curve or [(0.0, np.nan)]  # A run that starts at its x_∞ has no finite error.
        colour, dashes = _LINES[name]
        axes.plot(*zip(*curve, strict=True), dashes, color=colour, label=runs[name].method_label)
        ends.append(next((seconds for seconds, error in curve if error <= PAPER_LEVEL_DB), curve[-1][0]))
    notes = [_reference_note(folder, full), _time_note(timed, full, block)]
    gained = gain(full, block)
    if gained:
        notes.append(
            f"Full over block, to −{-gained.level_db:g} dB: {timed.gain(full, block):.2f} in time, "
            f"{gained.work:.2f} in {literal(work)}."
        )
    theirs = published.FIGURES.get(section)
    observation = load_record(DATA_RECORD.format(experiment=folder.name))
    if theirs and not published.why_not_comparable(theirs, observation, timed):
        notes.append(_draw_published(axes, theirs, curves, runs))
    axes.set_xlim(0, 1.02 * max(ends) or 1)
    axes.grid()
    axes.legend()
    footnote(figure, *filter(None, notes))
    return figure


def convergence(folder: Path, runs: list[str], work: str) -> Figure:
    """Draw each run's distance to the limit against solver time and against operator work."""
    figure = Figure(figsize=(WIDTH, 4.1))
    by_time, by_work = figure.subplots(1, 2, sharey=True, subplot_kw={"xscale": "log"})
    compared = {name: LoggedRun(folder / name) for name in runs}
    compared = {name: run for name, run in compared.items() if not run.error}
    if not compared:
        figure.suptitle("No run to compare has a result")
        return figure
    lines = dict(_LINES)
    spare_colours = cycle(PALETTE[3:])
    for name, run in compared.items():
        kind = name.removeprefix("paper_").removeprefix("study_").replace("fista", "accelerated")
        colour, dashes = lines.pop(kind) if kind in lines else (next(spare_colours), "-.")
        errors = np.maximum(run.errors("limit"), ROUNDING_DB)
        for axes, cost in ((by_time, "seconds"), (by_work, "work")):
            is_shown = run.history[cost] > 0  # the start has no place on a logarithmic axis
            marker = "o" if is_shown.sum() == 1 else ""
            label = run.method_label if axes is by_time else None
            axes.plot(
                run.history[cost][is_shown], errors[is_shown], dashes + marker, color=colour, label=label
            )
    by_time.set(xlabel="Solver time (s)", ylabel=_ERROR)
    by_work.set(xlabel=f"Operator work ({literal(work)})")
    by_time.grid()
    by_work.grid()
    figure.legend(loc="outside upper center", ncols=2)
    steps = dict.fromkeys(run.step_label for run in compared.values() if run.outcome["algorithm"] == "block")
    footnote(
        figure,
        rf"$x_\infty$ is the limit, for all curves: {LoggedRun(folder / 'limit').description}.",
        _own_clocks(list(compared.values())),
        *([f"The paper's algorithm has {' or '.join(steps)}."] if steps else []),
    )
    return figure
