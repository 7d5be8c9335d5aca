"""A row of the table: what a rule cannot say by itself about one of its files."""

import math
from collections.abc import Sequence
from typing import Any, TypedDict

from ...experiments import Cost
from ...experiments.runner.plan import ExperimentPlan, Spec

# Measured on the default runs (docs/clusters.md).
BASE_MB = 350  # the interpreter and its imports, and the Snakemake processes that wrap a cluster job
BASE_MINUTES = 5
ITERATION_OVERHEAD_NS = 50_000
USUAL_COST = Cost(bytes=1e9, nanoseconds=1e8)
MEMORY_MARGIN = 1.5
TIME_MARGIN = 3.0


class Row(TypedDict):
    rule: str
    settings: dict[str, Any]  # the arguments of its task
    inputs: list[str]  # those that depend on the config
    also_reads: list[str]  # files that are up to date, and that Snakemake need not look after
    is_thorough: bool  # it runs a user's code or reads undeclared files, so all that it opens is noted
    threads: int
    megabytes: int
    minutes: int
    caption: str


Table = dict[str, Row]  # by the rule's first output


def row(
    rule: str,
    settings: dict[str, Any],
    inputs: Sequence[str] = (),
    is_thorough: bool = False,
    threads: int = 1,
    megabytes: int = 1000,
    minutes: int = 15,
    caption: str = "",
) -> Row:
    """The default resources serve figures and tables."""
    return Row(
        rule=rule,
        settings=settings,
        inputs=list(dict.fromkeys(inputs)),
        also_reads=[],
        is_thorough=is_thorough,
        threads=threads,
        megabytes=megabytes,
        minutes=minutes,
        caption=caption,
    )


def run_files(folder: str) -> list[str]:
    return [f"{folder}/run.json", f"{folder}/history.csv", f"{folder}/solution.npy"]


def _cost(plan: ExperimentPlan, spec: Spec) -> Cost:
    estimate = plan.experiment.cost
    return estimate(plan.shape, {**plan.params, **spec}) if estimate else USUAL_COST


def megabytes_for(plan: ExperimentPlan, spec: Spec) -> int:
    return math.ceil(MEMORY_MARGIN * (BASE_MB + _cost(plan, spec).bytes / 1e6))


def seconds_for(plan: ExperimentPlan, spec: Spec) -> float:
    """Of a run that uses all its iterations, or all its work."""
    iterations = min(spec["iterations"], plan.experiment.options(spec).work or math.inf)
    return iterations * (_cost(plan, spec).nanoseconds + ITERATION_OVERHEAD_NS) / 1e9


def minutes_for(seconds: float) -> int:
    return BASE_MINUTES + math.ceil(TIME_MARGIN * seconds / 60)
