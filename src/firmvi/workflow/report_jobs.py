"""The jobs of the tables and the page. They wait for what is wanted, and add all else that is up to date."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..experiments import NAMES
from ..results import locations
from .figure_jobs import DIAGRAMS, FigureJob
from .jobs import Job
from .project import Project
from .reruns import named, receipts

SMALLEST_CASE = Job(locations.SMALLEST_CASE, {})
_COMPARISONS = {"study": locations.STUDY_TABLE, "baselines": locations.BASELINES_TABLE}


def tables_job(project: Project, wanted: list[str]) -> Job:
    covered = [
        jobs for name, jobs in project.experiments.items() if name in wanted or jobs.has_current_results()
    ]
    settings = {
        "runs": {jobs.name: jobs.outline.default_runs for jobs in covered},
        "like_limit": {jobs.name: jobs.runs_like_limit for jobs in covered},
        "ranked": {jobs.name: jobs.compared_runs for jobs in covered},
        "timed": [jobs.name for jobs in covered if jobs.timing],
        "rank_at_db": project.config.settings["rank_at_db"],
    }
    inputs = [file for jobs in covered if jobs.name in wanted for file in jobs.result_files]
    return Job(locations.SUMMARY, settings, inputs)


def _listed(figures: Sequence[FigureJob]) -> list[dict[str, Any]]:
    return [
        {"file": job.output, "caption": job.caption, "run": job.run_folder, "data": job.plotted}
        | {"function": f"{job.settings.get('owner', 'firmvi.plots')}.{job.settings['draw']}"}
        for job in figures
    ]


def _described(project: Project, name: str) -> dict[str, Any]:
    """Return what the page says about an experiment. Its docstring gives the title and the problem."""
    experiment = project.experiments[name].outline.experiment
    title, problem = experiment.title_and_text
    text = {"title": title.removesuffix(".") if name in NAMES else title, "problem": problem}
    return text | {"name": name, "section": experiment.SECTION, "figures": _listed(project.figures_of[name])}


def _is_out_of_date(table: str) -> bool:
    """Return whether the points of a stored sweep or study came from code or data that have changed."""
    changed = receipts.read(table).changed_uses()
    return any(not named.is_product(name.split(":", 1)[-1]) for name in changed)


def page_job(project: Project, has_failed: bool = False) -> Job:
    """Return the page's job. After a job `has_failed`, the page waits for nothing."""
    targets = set() if has_failed else project.request.targets
    wanted = [] if has_failed else project.wanted
    wanted_sweeps = [] if has_failed else project.wanted_sweeps
    tabled = tables_job(project, wanted).settings["runs"]
    inputs = [locations.SUMMARY, locations.TABLES] if tabled else []

    def is_shown(jobs: Sequence[Job], is_wanted: bool) -> bool:
        if is_wanted:
            inputs.extend(job.output for job in jobs)
        return is_wanted or all(job.is_current() for job in jobs)

    names = [name for name in tabled if is_shown(project.figures_of[name], name in wanted)]
    stored = sorted({*(file.parent.name for file in Path().glob(locations.ALL_SWEEPS)), *wanted_sweeps})
    sweeps = [name for name in stored if is_shown([project.sweep_plots(name)], not has_failed)]
    as_they_are = [locations.SWEEP_TABLE.format(sweep=name) for name in sweeps if name not in wanted_sweeps]
    for name, table in _COMPARISONS.items():
        if any(each == name or each.startswith((f"results/{name}/", f"figures/{name}.")) for each in targets):
            inputs.append(table)
        elif Path(table).exists() and Path(f"figures/{name}.png").exists():
            as_they_are.append(table)
    asked = [name for name in project.mistakes if name.removesuffix(".py") in project.request.targets]
    settings = {
        "mistakes": [project.mistakes[name] for name in (project.mistakes if project.wants_all else asked)],
        "experiments": [_described(project, name) for name in names],
        "diagrams": _listed(DIAGRAMS) if is_shown(DIAGRAMS, project.wants_all and not has_failed) else [],
        "has_smallest_case": is_shown([SMALLEST_CASE], any(name in NAMES for name in wanted)),
        "sweeps": sweeps,
        "comparisons": [name for name, table in _COMPARISONS.items() if table in inputs + as_they_are],
        "out_of_date": list(filter(_is_out_of_date, as_they_are)),
        "overrides": {
            key: value
            for key, value in project.overrides.items()
            if key not in ("checkpoint_seconds", "sweeps")
        },
    }
    return Job(locations.PAGE, settings, inputs)
