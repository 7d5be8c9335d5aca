"""The runs in which strategies and methods meet on equal terms: one problem, start, limit and budget."""

from collections.abc import Iterable, Mapping
from typing import Any

from .definition import Definition

BUILT_IN = ("study_full", "study_block", "study_random", "study_fista", "study_momentum", "study_rgem")
RENAMED = {"study_rpdg": "study_rgem"}  # Stored configs and sweeps may have the old name of a run.
UNLIMITED = 10**9


def contender_runs(
    experiment: Definition, own: Iterable[str], gamma: float, shared: Mapping[str, Any]
) -> dict[str, dict[str, Any]]:
    """Return the runs of the built-in contenders, and of the user's `own` methods and rules.

    `gamma` is for the strategies of the paper's algorithm. Any other method takes its own default step.
    `shared` has the run keys of the budget, the level and the problem.
    """
    terms: dict[str, Any] = {"against": ["limit"], "iterations": UNLIMITED, **shared}
    if "grouping" in experiment.run_parameters and not experiment.is_own:
        terms["grouping"] = "blocks"  # A norm for each row would slow only the paper's algorithm, 200-fold.
    block = "cyclic" if experiment.BLOCKS else "every"
    built_in: dict[str, dict[str, Any]] = {
        "study_full": {"gamma": gamma},
        "study_block": {"gamma": gamma, "activation": block},
        "study_random": {"gamma": gamma, "activation": "random" if experiment.BLOCKS else "sporadic"},
        "study_fista": {"gamma": 1.0, "method": "accelerated"},
        "study_momentum": {"method": "accelerated", "activation": block},
    }
    if experiment.BLOCKS:
        built_in["study_rgem"] = {"method": "accelerated", "activation": "random"}
    runs = {name: terms | run | {"on_request": True} for name, run in built_in.items()}
    return runs | {name: terms | {"method": name, "gamma": gamma} for name in own}
