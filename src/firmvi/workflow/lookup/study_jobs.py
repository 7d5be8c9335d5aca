"""The study's jobs. It is a sweep of every contender over experiments and seeds, plus a timed run."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...experiments.runner import loader
from ...experiments.runner.contenders import BUILT_IN
from ...experiments.runner.definition import Definition
from ...experiments.runner.plan import PERIODIC, ExperimentPlan
from ...experiments.runner.schema import nearest
from ...io.files import InputError
from ...results.logged import RESIDUAL
from ...results.storage import flattened
from ..sweeps.points import Sweep, expanded
from ..sweeps.reading import Declared
from .table import Job, seconds_for

TIMED_SECONDS = 1.0  # the length of a timed run, as estimated from the experiment's `cost`
# A timed run has one of these lengths. A quarter of each is a whole number of periods of 4 or 5.
TIMED_ITERATIONS = range(80, 4001, 80)


@dataclass(frozen=True)
class Entry:
    """One run of a contender. `label` is the user's name for it, and `keys` is its row of the sweep."""

    contender: str
    label: str | None
    is_timed: bool
    keys: dict[str, Any]


def _timed_keys(plan: ExperimentPlan) -> dict[str, Any]:
    """Return the run keys of a contender's timed run, which are those of the timing figure.

    Their exact SVD also puts the built-in contenders level with a user's method.
    """
    keys: dict[str, Any] = {"timed": True, "against": [], "until_db": None}
    if plan.timing_figure:
        keys |= plan.timing_figure.costed_with
    keys |= plan.experiment.only_options({"work": None, "passes": None})
    seconds = seconds_for(plan, plan.run("study_full") | keys | {"iterations": 1})
    keys["iterations"] = min(TIMED_ITERATIONS, key=lambda count: abs(count * seconds - TIMED_SECONDS))
    return keys


def _run_of(label: str, given: Mapping[str, Any], plan: ExperimentPlan) -> dict[str, Any]:
    """Return a listed contender as a run to start from, and the keys that it changes."""
    keys = flattened(given)
    for key in keys:
        if key.partition(".")[0] not in (*plan.experiment.run_parameters, *plan.own_contenders):
            hint = nearest(key, plan.experiment.run_parameters)
            raise InputError(f"study.contenders: {label} sets {key!r}, which is no key of a run; {hint}")
    for key in ("activation", "method"):
        if keys.get(key) in plan.own_contenders:
            return {"run": keys.pop(key)} | {name: value for name, value in keys.items() if name != "method"}
    if keys.get("method", "block") == "block":
        return {"run": "study_full"} | keys
    return {"run": "study_momentum" if keys.get("activation") in PERIODIC else "study_fista"} | keys


def _contenders(plan: ExperimentPlan) -> Iterator[tuple[str, str | None, dict[str, Any]]]:
    """Yield each contender's name, the label that the user gave it, and its keys."""
    listed = plan.settings["the study"]["contenders"]
    if listed:
        yield from ((label, label, _run_of(label, given, plan)) for label, given in listed)
        return
    own = plan.own_contenders
    for run in BUILT_IN:
        if run in plan.params["runs"] and run not in own:
            # A user's method that already has this name keeps it.
            is_taken = run == "study_rpdg" and "rpdg" in own
            yield run if is_taken else run.removeprefix("study_"), None, {"run": run}
    for run in own:
        is_taken = f"study_{run}" in BUILT_IN and run != "rpdg"
        yield f"own_{run}" if is_taken else run, run, {"run": run}


def _levels(settings: Mapping[str, Any]) -> list[float]:
    return list(dict.fromkeys([settings["rank_at_db"], *settings["the study"]["levels"]]))


def _stopping_keys(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Return the run keys that stop a contender at the lowest level."""
    lowest = min(_levels(settings))
    if settings["the study"]["measure"] == "distance":
        return {"until_db": lowest}
    return {"against": [], "until_db": None, "tol": 10 ** (lowest / 20), "residual_only": True}


def study_entries(plans: Mapping[str, ExperimentPlan], settings: Mapping[str, Any]) -> list[Entry]:
    """Return every run of the study: each contender on each experiment, with each seed and once timed."""
    study = settings["the study"]
    entries = []
    for name in study["experiments"]:
        if name in loader.LATER_NAMES and name not in plans:  # a user's method has that name
            continue
        if name not in plans:
            raise InputError(f"study.experiments: there is no experiment {name!r}; {nearest(name, plans)}")
        plan = plans[name]
        first = plan.params["seed"]
        for contender, label, keys in _contenders(plan):
            row = {"experiment": name} | keys
            for seed in range(first, first + study["seeds"]):
                entries.append(
                    Entry(contender, label, False, row | {"seed": seed} | _stopping_keys(settings))
                )
            if study["timed"]:
                entries.append(Entry(contender, label, True, row | {"seed": first} | _timed_keys(plan)))
    if not entries:
        raise InputError("study.experiments names no experiment")
    return entries


def study_sweep(entries: list[Entry], config: Mapping[str, Any]) -> Sweep:
    return expanded(Path("the study"), Declared([(entry.contender, entry.keys) for entry in entries]), config)


def _title(experiment: Definition) -> str:
    """Return an experiment's title for a table: the first sentence of its docstring, or else its name."""
    title = experiment.title_and_text[0].partition(". ")[0].removesuffix(".")
    title = title.removeprefix(f"Section {experiment.SECTION}: ") or experiment.name.replace("_", " ")
    return title[0].upper() + title[1:]


def study_job(entries: list[Entry], study: Sweep, batches: list[str], overrides: Mapping[str, Any]) -> Job:
    titles = {}
    points = []
    for entry, point in zip(entries, study.points, strict=True):
        experiment = point.plan.experiment
        titles[experiment.name] = [_title(experiment), experiment.work_unit]
        role = {"contender": entry.contender, "label": entry.label, "is_timed": entry.is_timed}
        points.append(point.entry(["seed"]) | role)
    shared = study.points[0].plan.settings
    settings = {
        "points": points,
        "titles": titles,
        "levels": _levels(shared),
        "against": "limit" if shared["the study"]["measure"] == "distance" else RESIDUAL,
        "overrides": dict(overrides),
    }
    records = [point.member.files[0] for point in study.points]
    return Job("study_results", settings, batches, tracks_files=True, also_reads=records)
