"""The jobs that write the tables and the page."""

import ast
import importlib.util
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from ...experiments import NAMES
from ...experiments.runner import loader
from ...experiments.runner.plan import ExperimentPlan
from ...io.digests import file_digest
from ...paths import PACKAGE, ROOT
from ...results import locations
from .experiment_jobs import result_files
from .figure_jobs import figure_jobs
from .table import Job, Jobs

_SHARED_KEYS = ("seed", "recipe", "originals", "svd", "threads", "rank_at_db")
_NOT_FOR_FIGURES = ("checkpoint_seconds", "sweeps")


def tables_job(plans: Sequence[ExperimentPlan], settings: Mapping[str, Any]) -> Job:
    shown = {key: settings[key] for key in _SHARED_KEYS}
    for plan in plans:
        default_runs = {name: plan.params["runs"][name] for name in plan.default_runs}
        shown[plan.name] = {**plan.params, "runs": default_runs}
    runs = {plan.name: plan.default_runs for plan in plans}
    ranked = {plan.name: plan.compared_runs for plan in plans}
    inputs = [file for plan in plans for file in result_files(plan)]
    runs_users_code = any(plan.experiment.is_own for plan in plans)
    return Job("tables", {"settings": shown, "runs": runs, "ranked": ranked}, inputs, runs_users_code)


def _function(settings: Mapping[str, Any]) -> dict[str, str]:
    """Return the file, the name and the source of the function that draws a figure."""
    if "owner" in settings:
        name = settings["draw"]
        file = Path(str(loader.experiment(settings["owner"]).module.__file__))
        place = f"experiments/{file.name}"
    else:
        module, name = settings["draw"].split(".")
        file = PACKAGE / "plots" / f"{module}.py"
        place = f"firmvi/plots/{file.name}"
    return {"file": place, "name": name, "text": _function_texts(file.read_bytes()).get(name, "")}


@cache
def _function_texts(code: bytes) -> dict[str, str]:
    lines = importlib.util.decode_source(code).splitlines()
    functions = [node for node in ast.parse(code).body if isinstance(node, ast.FunctionDef)]
    return {node.name: "\n".join(lines[node.lineno - 1 : node.end_lineno]) for node in functions}


def _listed(figures: Jobs, is_papers: bool) -> list[dict[str, Any]]:
    return [
        {
            "file": file,
            "caption": figure.caption,
            "run": figure.run_folder,
            "is_papers": is_papers,
            "data": figure.plotted,
            "function": _function(figure.settings),
        }
        for file, figure in figures.items()
    ]


def _described(plan: ExperimentPlan) -> dict[str, Any]:
    """Return what the page says about an experiment. Its docstring gives the title and the problem."""
    title, problem = plan.experiment.title_and_text
    return {
        "name": plan.name,
        "section": plan.experiment.SECTION,
        "title": title.removesuffix(".") if plan.name in NAMES else title,
        "problem": problem,
        "figures": _listed(figure_jobs(plan), plan.name in NAMES),
    }


def _as_text(value: Any) -> Any:
    """Spell every scalar of a config as text, so that it is the same however the config was read."""
    if isinstance(value, dict):
        return {str(key): _as_text(entry) for key, entry in value.items()}
    if isinstance(value, list):
        return [_as_text(entry) for entry in value]
    if isinstance(value, bool):
        return str(value).lower()
    return None if value is None else str(value)


def page_job(
    plans: Sequence[ExperimentPlan],
    diagrams: Jobs,
    has_case: bool,
    sweeps: list[str],
    overrides: Mapping[str, Any],
) -> Job:
    experiments = [_described(plan) for plan in plans]
    settings = {
        "experiments": experiments,
        "diagrams": _listed(diagrams, True),
        "sweeps": sweeps,
        "study": None,
        "smallest_case": locations.SMALLEST_CASE if has_case else None,
        "overrides": _as_text({key: overrides[key] for key in overrides if key not in _NOT_FOR_FIGURES}),
        "references": file_digest(ROOT / "references"),
    }
    inputs = [*diagrams, *(figure["file"] for each in experiments for figure in each["figures"])]
    if has_case:
        inputs.append(locations.SMALLEST_CASE)
    if plans:
        inputs += [locations.SUMMARY, locations.TABLES]
    inputs += [locations.SWEEP_PLOTS.format(sweep=name) for name in sweeps]
    return Job("replication", settings, inputs)
