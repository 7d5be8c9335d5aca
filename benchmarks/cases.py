"""The four experiments' default problems, built in memory."""

from collections.abc import Callable
from dataclasses import dataclass
from statistics import median
from time import perf_counter
from typing import Any

import firmvi as fv
from firmvi import experiments
from firmvi.experiments import Data
from firmvi.experiments.runner import loader
from firmvi.experiments.runner.data import make_data
from firmvi.experiments.runner.plan import ExperimentPlan
from firmvi.experiments.runner.settings import combined, merge, resolve


@dataclass(frozen=True)
class Case:
    name: str
    plan: ExperimentPlan
    data: Data

    @property
    def params(self) -> dict[str, Any]:
        return self.plan.run("limit")

    def problem(self, **changes: Any) -> fv.Problem:
        return experiments.load(self.name).build(self.data, self.params | changes)


def make_case(name: str, originals: str | None = None, **overrides: Any) -> Case:
    config = merge(combined([], [loader.experiment(name)]), {"originals": originals, name: overrides})
    plan = ExperimentPlan(name, resolve(config, (name,)))
    return Case(name, plan, make_data(plan.observation)[0])


def seconds_per_call(function: Callable[[], object], budget: float = 0.5) -> float:
    """The median over at least three calls, after one to warm up."""
    function()
    times: list[float] = []
    while len(times) < 3 or sum(times) < budget:
        start = perf_counter()
        function()
        times.append(perf_counter() - start)
    return median(times)
