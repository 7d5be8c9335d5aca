"""The rows of the figures. The setting `draw` names the function in `firmvi.plots` that draws each."""

from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ...experiments import Drawing, Panels, Timing
from ...experiments.runner.plan import ExperimentPlan
from ...experiments.runner.settings import others
from ...io.files import InputError
from ...solvers.choice import METHODS
from .experiment_jobs import data_files, files_of_runs, timing_files
from .table import Row, Table, row

DIAGRAMS = {
    "figures/fig01_wiener_systems.png": row(
        "figure",
        {"draw": "diagrams.wiener_systems"},
        caption="Each prescription is the output of a linear map followed by a firmly nonexpansive one.",
    ),
    "figures/fig02_variational_inequality.png": row(
        "figure",
        {"draw": "diagrams.variational_inequality"},
        caption="At a solution x, Bx makes an angle of at most 90° with every direction into C.",
    ),
    "figures/fig03_soft_clippers.png": row(
        "figure",
        {"draw": "diagrams.soft_clippers"},
        caption="Three soft clippers that are proximity operators.",
    ),
    "figures/fig04_distortion.png": row(
        "figure",
        {"draw": "diagrams.distortion"},
        caption="Two distortions in series, blended evenly with the input.",
    ),
}


def _method_in_words(run: Mapping[str, Any]) -> str:
    if run["method"] not in METHODS:
        return f"your own {run['method']}"
    if run["method"] != "block" and run["activation"] == "full":
        return "FISTA with adaptive restart, or by Anderson acceleration where an F is no gradient"
    activation = "periodic" if run["activation"] == "every" else run["activation"]
    momentum = " and momentum" if run["method"] == "accelerated" else ""
    return f"the paper's algorithm with {activation} activation{momentum}"


def _panels(plan: ExperimentPlan, figure: Panels) -> Row:
    settings = {
        "draw": "panels.panels",
        "folder": f"results/{plan.name}",
        "run": figure.run,
        "columns": figure.columns,
        "panels": [asdict(panel) for panel in figure.panels],
        "record": f"data/{plan.name}/degraded.json",
        "is_papers": bool(plan.experiment.SECTION),
    }
    method = _method_in_words(plan.params["runs"][figure.run])
    inputs = [*data_files(plan), *files_of_runs(plan, [figure.run]), f"results/{plan.name}/{figure.run}.npy"]
    return row("figure", settings, inputs, caption=f"{figure.caption} Computed by {method}.")


def _timing(plan: ExperimentPlan) -> Row:
    experiment = plan.experiment
    settings = {
        "draw": "curves.timing",
        "folder": f"results/{plan.name}",
        "work": experiment.work_unit,
        "section": experiment.paper_section,
        "record": f"data/{plan.name}/degraded.json",
    }
    runs = list(plan.params["timing"])
    for name in plan.params["timing"]:
        runs += others(plan.params["runs"][name])[:1]  # the note under the plot describes it
    caption = (
        "Relative error against time, for full (red) and block (green) activation of the paper's "
        "algorithm. The note under the plot says what the error is measured from, and how the time axis "
        "was made."
    )
    inputs = timing_files(plan) + data_files(plan) + files_of_runs(plan, runs)
    return row("figure", settings, inputs, caption=caption)


def _drawing(plan: ExperimentPlan, figure: Drawing) -> Row:
    settings = {"draw": figure.function, "folder": f"results/{plan.name}", "owner": plan.name}
    inputs = data_files(plan) + files_of_runs(plan, list(figure.runs))
    return row("figure", settings, inputs, is_thorough=True, caption=figure.caption)


def _convergence(plan: ExperimentPlan, runs: list[str]) -> Row:
    settings = {
        "draw": "curves.convergence",
        "folder": f"results/{plan.name}",
        "runs": runs,
        "work": plan.experiment.work_unit,
    }
    caption = "Each method's distance to one shared limit, against solver time and operator work."
    return row("figure", settings, files_of_runs(plan, ["limit", *runs]), caption=caption)


def figure_rows(plan: ExperimentPlan) -> Table:
    """Those that the experiment declares, and its convergence figure."""
    rows: Table = {}
    for figure in plan.figures:
        file = f"figures/{figure.name}.png"
        if isinstance(figure, Panels):
            add_figure(rows, file, _panels(plan, figure))
        elif isinstance(figure, Timing):
            add_figure(rows, file, _timing(plan))
        else:
            add_figure(rows, file, _drawing(plan, figure))
    if plan.compared_runs:
        add_figure(rows, f"figures/convergence_{plan.name}.png", _convergence(plan, plan.compared_runs))
    return rows


def add_figure(rows: Table, file: str, figure: Row) -> None:
    if file in rows:
        raise InputError(f"two figures are named {Path(file).stem!r}; rename one")
    rows[file] = figure
