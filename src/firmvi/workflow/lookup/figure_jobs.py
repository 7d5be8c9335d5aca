"""The jobs that draw the figures. Each one refers to the function that draws it, and gives its arguments."""

from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ...experiments import Drawing, Panels, Timing
from ...experiments.runner.plan import ExperimentPlan
from ...experiments.runner.settings import others
from ...io.files import InputError
from ...plots import curves, diagrams, panels
from ...results import locations
from ...results.locations import run_files
from .experiment_jobs import data_files, panel_files, timing_files
from .table import Job, Jobs


def _name(draw: Callable[..., Any]) -> str:
    """Return the name by which a job finds a function of `firmvi.plots`, such as `curves.timing`."""
    return f"{draw.__module__.rpartition('.')[2]}.{draw.__name__}"


def _diagram_job(draw: Callable[[], Any], caption: str) -> Job:
    return Job("figure", {"draw": _name(draw)}, caption=caption)


DIAGRAMS = {
    "figures/fig01_wiener_systems.png": _diagram_job(
        diagrams.wiener_systems,
        "Each prescription is the output of a linear map followed by a firmly nonexpansive one.",
    ),
    "figures/fig02_variational_inequality.png": _diagram_job(
        diagrams.variational_inequality,
        "At a solution x, Bx makes an angle of at most 90° with every direction into C.",
    ),
    "figures/fig03_soft_clippers.png": _diagram_job(
        diagrams.soft_clippers, "Three soft clippers that are proximity operators."
    ),
    "figures/fig04_distortion.png": _diagram_job(
        diagrams.distortion, "Two distortions in series, blended evenly with the input."
    ),
}


def _panels_job(plan: ExperimentPlan, figure: Panels) -> Job:
    settings = {
        "draw": _name(panels.panels),
        "run": figure.run,
        "columns": figure.columns,
        "panels": [asdict(panel) for panel in figure.panels],
        "record": locations.DATA_RECORD.format(experiment=plan.name),
        "is_papers": bool(plan.experiment.SECTION),
    }
    plotted = panel_files(plan, [*plan.arrays, figure.run])
    inputs = data_files(plan) + run_files(plan.name, [figure.run]) + plotted
    run_folder = locations.RUN_FOLDER.format(experiment=plan.name, run=figure.run)
    return Job("figure", settings, inputs, caption=figure.caption, plotted=plotted, run_folder=run_folder)


def _timing_job(plan: ExperimentPlan) -> Job:
    settings = {
        "draw": _name(curves.timing),
        "work": plan.experiment.work_unit,
        "section": plan.experiment.paper_section,
        "record": locations.DATA_RECORD.format(experiment=plan.name),
    }
    runs = list(plan.params["timing"])
    for name in plan.params["timing"]:
        runs += others(plan.params["runs"][name])[:1]  # the note under the plot describes this reference
    caption = (
        "Relative error against time, for full (red) and block (green) activation of the paper's "
        "algorithm. The note under the plot says what the error is measured from, and how the time axis "
        "was made."
    )
    inputs = timing_files(plan) + data_files(plan) + run_files(plan.name, runs)
    return Job("figure", settings, inputs, caption=caption, plotted=timing_files(plan))


def _drawing_job(plan: ExperimentPlan, figure: Drawing) -> Job:
    settings = {"draw": figure.function, "owner": plan.name}
    inputs = data_files(plan) + run_files(plan.name, list(figure.runs))
    plotted = [file for file in inputs if file.endswith((".npy", ".csv")) and "solution" not in file]
    return Job("figure", settings, inputs, tracks_files=True, caption=figure.caption, plotted=plotted)


def _convergence_job(plan: ExperimentPlan) -> Job:
    settings = {
        "draw": _name(curves.convergence),
        "runs": plan.compared_runs,
        "work": plan.experiment.work_unit,
    }
    caption = "Each method's distance to one shared limit, against solver time and operator work."
    inputs = run_files(plan.name, ["limit", *plan.compared_runs])
    plotted = [file for file in inputs if file.endswith("history.csv")]
    return Job("figure", settings, inputs, caption=caption, plotted=plotted)


def figure_jobs(plan: ExperimentPlan) -> Jobs:
    """Return the jobs of the figures that an experiment declares, and of its convergence figure."""
    named = []
    for figure in plan.figures:
        if isinstance(figure, Panels):
            named.append((figure.name, _panels_job(plan, figure)))
        elif isinstance(figure, Timing):
            named.append((figure.name, _timing_job(plan)))
        else:
            named.append((figure.name, _drawing_job(plan, figure)))
    if plan.compared_runs:
        named.append((f"convergence_{plan.name}", _convergence_job(plan)))
    jobs: Jobs = {}
    for name, job in named:
        job.settings["folder"] = locations.EXPERIMENT.format(experiment=plan.name)
        add_figure(jobs, locations.FIGURE.format(figure=name), job)
    return jobs


def add_figure(jobs: Jobs, file: str, figure: Job) -> None:
    if file in jobs:
        raise InputError(f"two figures are named {Path(file).stem!r}; rename one")
    jobs[file] = figure
