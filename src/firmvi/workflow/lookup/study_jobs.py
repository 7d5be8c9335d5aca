"""The study's jobs. It is a sweep of every contender over experiments and seeds, plus a timed run."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...experiments.runner.contenders import BUILT_IN
from ...experiments.runner.plan import ExperimentPlan
from ...experiments.runner.schema import nearest
from ...io.files import InputError
from ..sweeps.points import Sweep, expanded
from ..sweeps.reading import Declared
from .table import Job, seconds_for

TIMED_SECONDS = 1.0  # the length of a timed run, as estimated from the experiment's `cost`
TIMED_ITERATIONS = range(80, 4001, 80)  # a quarter of each is whole periods of 4 or 5


def _timed_keys(plan: ExperimentPlan) -> dict[str, Any]:
    """Return the run keys of a contender's timed run, which are those of the timing figure.

    Their exact SVD also puts the built-in contenders level with a user's method.
    """
    keys: dict[str, Any] = {"timed": True, "against": [], "until_db": None}
    if plan.timing_figure:
        keys |= plan.timing_figure.costed_with
    keys |= plan.experiment.only_options({"work": None})
    seconds = seconds_for(plan, plan.run("study_full") | keys | {"iterations": 1})
    keys["iterations"] = min(TIMED_ITERATIONS, key=lambda count: abs(count * seconds - TIMED_SECONDS))
    return keys


def study_sweep(
    plans: Mapping[str, ExperimentPlan], settings: Mapping[str, Any], config: Mapping[str, Any]
) -> Sweep:
    study = settings["the study"]
    rows = []
    for name in study["experiments"]:
        if name not in plans:
            raise InputError(f"study.experiments: there is no experiment {name!r}; {nearest(name, plans)}")
        plan = plans[name]
        first = plan.params["seed"]
        for run in [*BUILT_IN, *plan.own_contenders]:
            point = {"experiment": name, "run": run}
            rows += [(run, point | {"seed": seed}) for seed in range(first, first + study["seeds"])]
            if study["timed"]:
                rows.append((run, point | {"seed": first} | _timed_keys(plan)))
    if not rows:
        raise InputError("study.experiments names no experiment")
    return expanded(Path("the study"), Declared(rows), config)


def study_job(study: Sweep, batches: list[str], overrides: Mapping[str, Any]) -> Job:
    titles = {}
    for point in study.points:
        experiment = point.plan.experiment
        section = experiment.paper_section
        title = f"Section {section}: {experiment.name}" if section else experiment.name
        titles[experiment.name] = [title, experiment.work_unit]
    settings = {
        "points": [point.entry(["seed"]) for point in study.points],
        "titles": titles,
        "level_db": study.points[0].plan.settings["rank_at_db"],
        "overrides": dict(overrides),
    }
    return Job("study_results", settings, batches, tracks_files=True)
