"""The table of jobs: what a rule cannot say by itself about each job, and the resources that a job needs."""

import math
from dataclasses import dataclass, field
from typing import Any

from ...experiments import Cost
from ...experiments.runner.plan import ExperimentPlan, Spec

# These were measured on the default runs; see docs/clusters.md.
# Every job needs this for the interpreter and its imports, and for the Snakemake processes that wrap a
# cluster job.
BASE_MB = 350
BASE_MINUTES = 5
ITERATION_OVERHEAD_NS = 50_000
USUAL_COST = Cost(bytes=1e9, nanoseconds=1e8)
MEMORY_MARGIN = 1.5
TIME_MARGIN = 3.0


@dataclass
class Job:
    """One job of a rule. The default resources are enough for a figure or a table.

    Attributes
    ----------
    settings
        The keyword arguments of the function that the rule runs.
    inputs
        The input files that depend on the config.
    tracks_files
        The job runs a user's code or reads undeclared files, so its receipt lists all that it opens.
    also_reads
        Files that the job reads as they are. They are up to date, and Snakemake is not told of them.
    caption, plotted, run_folder
        A figure's caption, the input files that hold the data in its picture, and the run that it shows.
    """

    rule: str
    settings: dict[str, Any]
    inputs: list[str] = field(default_factory=list)
    tracks_files: bool = False
    threads: int = 1
    megabytes: int = 1000
    minutes: int = 15
    also_reads: list[str] = field(default_factory=list)
    caption: str = ""
    plotted: list[str] = field(default_factory=list)
    run_folder: str | None = None

    def __post_init__(self) -> None:
        self.inputs = list(dict.fromkeys(self.inputs))


Jobs = dict[str, Job]  # The keys are the jobs' first outputs.


def _cost(plan: ExperimentPlan, spec: Spec) -> Cost:
    estimate = plan.experiment.cost
    return estimate(plan.shape, {**plan.params, **spec}) if estimate else USUAL_COST


def megabytes_for(plan: ExperimentPlan, spec: Spec) -> int:
    return math.ceil(MEMORY_MARGIN * (BASE_MB + _cost(plan, spec).bytes / 1e6))


def seconds_for(plan: ExperimentPlan, spec: Spec) -> float:
    """Estimate the seconds of a run that uses all of its iterations, or all of its work."""
    options = plan.experiment.options(spec)
    iterations = min(spec["iterations"], options.work or options.passes or math.inf)
    return iterations * (_cost(plan, spec).nanoseconds + ITERATION_OVERHEAD_NS) / 1e9


def minutes_for(seconds: float) -> int:
    return BASE_MINUTES + math.ceil(TIME_MARGIN * seconds / 60)
