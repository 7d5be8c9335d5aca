"""The jobs that draw the figures. Each names a function of `firmvi.plots`, and gives its arguments."""

from dataclasses import asdict, dataclass, field
from typing import Any

from ..experiments import Drawing, Panels, Timing
from ..results import locations
from ..results.locations import FIGURE, run_files
from .jobs import ExperimentJobs, Job

_TIMING = (
    "Relative error against time, for full (red) and block (green) activation of the paper's algorithm. The "
    "note under the plot says what the error is measured from, and how the time axis was made."
)
_CONVERGENCE = "Each method's distance to one shared limit, against solver time and operator work."
_DIAGRAMS = {
    "fig01_wiener_systems": (
        "Each prescription is the output of a linear map followed by a firmly nonexpansive one."
    ),
    "fig02_variational_inequality": (
        "At a solution x, Bx makes an angle of at most 90° with every direction into C."
    ),
    "fig03_soft_clippers": "Three soft clippers that are proximity operators.",
    "fig04_distortion": "Two distortions in series, blended evenly with the input.",
}


@dataclass(frozen=True, eq=False)
class FigureJob(Job):
    """`plotted` are the inputs that hold the picture's data, and `run_folder` is the run that it shows."""

    caption: str = ""
    plotted: list[str] = field(default_factory=list)
    run_folder: str | None = None


DIAGRAMS = [
    FigureJob(FIGURE.format(figure=name), {"draw": f"diagrams.{name[6:]}"}, caption=caption)
    for name, caption in _DIAGRAMS.items()
]


def _job(
    jobs: ExperimentJobs, name: str, settings: dict[str, Any], runs: list[str], files: list[str], **page: Any
) -> FigureJob:
    """Return the job of a figure that reads these runs and files. `page` has the fields for the page."""
    settings["folder"] = locations.EXPERIMENT.format(experiment=jobs.name)
    inputs = files + run_files(jobs.name, [jobs.run(run).name for run in runs])
    return FigureJob(FIGURE.format(figure=name), settings, list(dict.fromkeys(inputs)), **page)


def _declared(jobs: ExperimentJobs, figure: Panels | Timing | Drawing) -> FigureJob:
    experiment = jobs.outline.experiment
    files = jobs.data_files
    if isinstance(figure, Panels):
        settings = {"draw": "panels.panels", "is_papers": bool(experiment.SECTION)}
        settings |= {"run": figure.run, "columns": figure.columns, "panels": list(map(asdict, figure.panels))}
        plotted = jobs.panel_files([*jobs.outline.arrays, figure.run])
        folder = locations.RUN_FOLDER.format(experiment=jobs.name, run=figure.run)
        page = {"caption": figure.caption, "plotted": plotted, "run_folder": folder}
        return _job(jobs, figure.name, settings, [figure.run], files + plotted, **page)
    if isinstance(figure, Timing):
        settings = {"draw": "curves.timing", "work": experiment.work_unit}
        settings["section"] = "" if experiment.is_own else experiment.SECTION
        runs = jobs.outline.params["timing"]
        runs = runs + [name for run in runs for name in list(jobs.run(run).references)[:1]]
        plotted = jobs.timing_files
        return _job(jobs, figure.name, settings, runs, plotted + files, caption=_TIMING, plotted=plotted)
    runs = list(figure.runs)
    settings = {"draw": figure.function, "owner": jobs.name}
    plotted = jobs.panel_files(jobs.outline.arrays) + run_files(jobs.name, runs)[1::3]
    files = files + jobs.panel_files([run for run in runs if run in jobs.shown_runs])
    return _job(jobs, figure.name, settings, runs, files, caption=figure.caption, plotted=plotted)


def figure_jobs(jobs: ExperimentJobs) -> list[FigureJob]:
    """Return the jobs of the figures that an experiment declares, and of its convergence figure."""
    found = [_declared(jobs, figure) for figure in jobs.outline.figures]
    if compared := jobs.compared_runs:
        settings = {"draw": "curves.convergence", "runs": compared, "work": jobs.outline.experiment.work_unit}
        runs = ["limit", *compared]
        page = {"caption": _CONVERGENCE, "plotted": run_files(jobs.name, runs)[1::3]}
        found.append(_job(jobs, f"convergence_{jobs.name}", settings, runs, [], **page))
    return found
