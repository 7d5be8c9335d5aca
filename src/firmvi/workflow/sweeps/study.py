"""The study is two sweeps over experiments, one for curves and one for times. The variants are contenders."""

from collections.abc import Mapping
from typing import Any

from ...experiments.runner import loader
from ...experiments.runner.config import Config
from ...experiments.runner.contenders import BUILT_IN
from ...experiments.runner.plan import PERIODIC, Outline, plan
from ...experiments.runner.schema import nearest
from ...io.files import InputError
from ...results.logged import RESIDUAL
from ...results.storage import Record, flattened
from ..jobs import ExperimentJobs
from .grids import Row, require_few
from .points import Sweep, sweep_of

TIMED_SECONDS = 1.0  # This is the length of a timed run, as estimated from the experiment's `cost`.
# A timed run has one of these lengths. A quarter of each is a whole number of periods of 4 or 5.
TIMED_ITERATIONS = range(80, 4001, 80)


def _listed_contender(label: str, given: Mapping[str, Any], outline: Outline) -> dict[str, Any]:
    """Return a contender of the config as a run to start from, and the keys that it changes."""
    keys = flattened(given)
    for key in keys:
        if key.partition(".")[0] not in (*outline.experiment.run_parameters, *outline.config.methods):
            hint = nearest(key, outline.experiment.run_parameters)
            raise InputError(f"study.contenders: {label} sets {key!r}, which is no key of a run; {hint}")
        if key in ("baseline", *outline.experiment.problem_keys):
            advice = "set it in the run `limit`, or compare models by a sweep's `variants`"
            raise InputError(f"study.contenders: {label} sets {key!r}, but all solve one problem; {advice}")
    for key in ("activation", "method"):
        if keys.get(key) in outline.config.methods:
            return {"run": keys.pop(key)} | {name: value for name, value in keys.items() if name != "method"}
    if keys.get("method", "block") == "block":
        return {"run": "study_full"} | keys
    return {"run": "study_momentum" if keys.get("activation") in PERIODIC else "study_fista"} | keys


def _contenders(outline: Outline) -> dict[str, dict[str, Any]]:
    """Return each contender's keys, by its name."""
    listed = outline.config.study["contenders"]
    if listed:
        return {
            str(label): _listed_contender(label, given, outline) | {"label": label}
            for label, given in listed.items()
        }
    built_in = {run.removeprefix("study_"): {"run": run} for run in BUILT_IN if run in outline.runs}
    own = {
        f"own_{run}" if run in built_in else run: {"run": run, "label": run} for run in outline.config.methods
    }
    return built_in | own


def _timed_keys(outline: Outline) -> dict[str, Any]:
    """Return the keys of a contender's timed run, which are those of the timing figure.

    Their exact SVD also puts the built-in contenders level with a user's method.
    """
    keys: dict[str, Any] = {"timed": True, "against": [], "until_db": None, "work": None, "passes": None}
    if outline.timing_figure:
        keys |= outline.timing_figure.costed_with
    seconds = plan(outline.config, outline.name, "study_full", keys | {"iterations": 1}).seconds
    return keys | {"iterations": min(TIMED_ITERATIONS, key=lambda n: abs(n * seconds - TIMED_SECONDS))}


def _title(name: str) -> list[str]:
    """Return an experiment's title, which is its docstring's first sentence, and its unit of work."""
    experiment = loader.experiment(name)
    title = experiment.title_and_text[0].partition(". ")[0].removesuffix(".")
    title = title.removeprefix(f"Section {experiment.SECTION}: ") or name.replace("_", " ")
    return [title[0].upper() + title[1:], experiment.work_unit]


def study_sweeps(
    config: Config, experiments: Mapping[str, ExperimentJobs]
) -> tuple[dict[str, Sweep], Record]:
    """Return the sweeps "curves" and, unless the study is not timed, "times"; and the table's settings."""
    study = config.study
    levels = list(dict.fromkeys([config.settings["rank_at_db"], *study["levels"]]))
    stopping: dict[str, Any] = {"until_db": min(levels)}
    if study["measure"] == RESIDUAL:
        stopping = {"against": [], "until_db": None, "tol": 10 ** (min(levels) / 20), "residual_only": True}
    rows: dict[str, list[Row]] = {"curves": [], "times": []}
    if not study["experiments"]:
        raise InputError("study.experiments names no experiment")
    for name in study["experiments"]:
        if name not in experiments:
            raise InputError(
                f"study.experiments: there is no experiment {name!r}; {nearest(name, experiments)}"
            )
        outline = experiments[name].outline
        seeds = range(outline.params["seed"], outline.params["seed"] + study["seeds"])
        timed_keys = _timed_keys(outline) if study["timed"] else None
        for label, own in _contenders(outline).items():
            given = {"experiment": name} | own
            require_few(len(rows["curves"]) + len(seeds))
            rows["curves"] += [Row(given | stopping | {"seed": seed}, label, label) for seed in seeds]
            if timed_keys:
                rows["times"].append(Row(given | timed_keys, label, label))
    sweeps = {kind: sweep_of(rows[kind], config, "the study") for kind in rows if rows[kind]}
    titles = {name: _title(name) for name in study["experiments"]}  # No receipt notices a docstring.
    against = RESIDUAL if study["measure"] == RESIDUAL else "limit"
    return sweeps, {"titles": titles, "levels": levels, "against": against}
