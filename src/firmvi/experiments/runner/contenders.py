"""The runs in which strategies and methods meet on equal terms: one problem, start, limit and budget."""

from collections.abc import Iterable, Mapping
from typing import Any

from .definition import Definition

BUILT_IN = ("study_full", "study_block", "study_random", "study_fista", "study_momentum", "study_rpdg")
# A run that never evaluates the costly operator ends after this many iterations for each pass of its budget.
ITERATIONS_PER_WORK = 50
UNLIMITED = 10**9


def built_in_runs(experiment: Definition) -> list[str]:
    """Return the names of an experiment's built-in contenders. RPDG needs blocks."""
    return [name for name in BUILT_IN if name != "study_rpdg" or experiment.BLOCKS]


def contender_runs(
    experiment: Definition,
    own: Iterable[str],
    gamma: float,
    work: float,
    level_db: float,
    in_passes: bool = True,
) -> dict[str, Mapping[str, Any]]:
    """Return the runs of the built-in contenders, and of the user's `own` methods and rules.

    `gamma` is for the strategies of the paper's algorithm. Any other method takes its own default step.
    If `in_passes`, the budget `work` counts passes over the data. Otherwise it has the experiment's unit.
    """
    budget = experiment.only_options({"passes" if in_passes and not experiment.COSTLY else "work": work})
    terms: dict[str, Any] = {
        "against": ["limit"],
        "until_db": level_db,
        "iterations": UNLIMITED if budget else max(1, round(ITERATIONS_PER_WORK * work)),
        **budget,
    }
    if "grouping" in experiment.run_parameters and not experiment.is_own:
        terms["grouping"] = "blocks"  # a norm for each row would slow only the paper's algorithm, 200-fold
    has_blocks = bool(experiment.BLOCKS)
    block = "cyclic" if has_blocks else "every"
    random = "random" if has_blocks else "sporadic"
    runs: dict[str, dict[str, Any]] = {
        "study_full": {"gamma": gamma},
        "study_block": {"gamma": gamma, "activation": block},
        "study_random": {"gamma": gamma, "activation": random},
        "study_fista": {"gamma": 1.0, "method": "accelerated"},
        "study_momentum": {"method": "accelerated", "activation": block},
        "study_rpdg": {"method": "accelerated", "activation": "random"},
    }
    contenders: dict[str, Mapping[str, Any]] = {}
    for name in built_in_runs(experiment):
        contenders[name] = terms | runs[name] | {"on_request": True}
    for name in own:
        contenders[name] = terms | {"method": name, "gamma": gamma}
    return contenders
