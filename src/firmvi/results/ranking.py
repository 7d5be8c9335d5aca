"""Rank contenders by what they spend to come within a level of the limit.

A contender is a method or an activation strategy, and the limit is a long run that stands in for the
solution. The study has a run for each seed. The page's ranking is the same with a single seed.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from statistics import geometric_mean

import numpy as np

from .logged import LoggedRun
from .storage import Record

# With this margin, the limit's own error is under a third of the distance that is measured.
LIMIT_MARGIN_DB = 10.0
# The set-up is found from the first iterations. Over more of them, the noise in their pace would swamp a
# short set-up.
FIRST_ITERATIONS = 20
SOLVED = 1e-8  # a run with this residual has found a solution
# Costs within this share of each other tie. The tables show three digits, and two codes for one iteration
# differ by rounding.
TIE = 1e-3


@dataclass(frozen=True)
class Contender:
    """One contender's runs on one experiment, by seed.

    `given_label` is the user's name for it, if it has one. `timed` is a short run that had the machine alone.
    The error is measured `against` the limit, or is the residual.
    """

    name: str
    given_label: str | None
    runs: Mapping[int, LoggedRun]
    timed: LoggedRun | None = None
    against: str = "limit"

    @property
    def first(self) -> LoggedRun:
        return next(iter(self.runs.values()))

    @property
    def is_built_in(self) -> bool:
        return "method_parameters" not in self.first.params

    @property
    def error(self) -> str | None:
        return next((run.error for run in self.runs.values() if run.error), None)

    @cached_property
    def clock(self) -> tuple[float, float] | None:
        """The seconds of the set-up and of an iteration, from the timed run.

        The pace is that after the run's first quarter. What the first iterations took beyond it is set-up.
        """
        if self.timed is None or self.timed.error:
            return None
        iterations = self.timed.history["iteration"]
        seconds = self.timed.history["seconds"]
        start = int(np.flatnonzero(iterations <= iterations[-1] / 4)[-1])
        if iterations[-1] == iterations[start]:
            return None
        pace = float((seconds[-1] - seconds[start]) / (iterations[-1] - iterations[start]))
        early = np.flatnonzero(iterations <= FIRST_ITERATIONS)[-1]
        return max(0.0, float(seconds[early] - pace * iterations[early])), pace

    def seconds(self, iterations: float) -> float | None:
        if self.clock is None:
            return None
        set_up, pace = self.clock
        return set_up + pace * iterations if iterations else 0.0

    def costs(self, level_db: float, cost: str) -> list[float]:
        """Return the cost of reaching the level with each seed, or nothing if any seed did not reach it."""
        if self.error:
            return []
        costs = [run.cost_to(level_db, cost, self.against) for run in self.runs.values()]
        return [] if None in costs else [value for value in costs if value is not None]

    def timed_costs(self, level_db: float) -> list[float]:
        """Return the seconds of reaching the level with each seed, by the `clock`."""
        seconds = map(self.seconds, self.costs(level_db, "iteration"))
        return [value for value in seconds if value is not None]


def mean_of(values: list[float]) -> float:
    """Return the geometric mean, so that the ratio of two means is the mean of the paired ratios."""
    if min(values) in (0, max(values)):
        return min(values)
    return geometric_mean(values)


def why_no_rank(limits: Iterable[LoggedRun], level_db: float) -> str | None:
    """Say why a limit is too rough to tell when a run reaches the level. Return None if all are good."""
    needed = level_db - LIMIT_MARGIN_DB
    for limit in limits:
        if limit.error:
            return limit.error
        own_error = limit.record.get("own_error_db")
        if own_error is None or own_error > needed:
            moved = "by an unknown distance" if own_error is None else f"by {own_error:.0f} dB"
            return (
                f"the limit moved {moved} in the last half of its run, and a rank at {level_db:g} dB "
                f"needs {needed:g} dB; give the run `limit` more iterations"
            )
    return None


def ranks(costs: Mapping[str, list[float]]) -> dict[str, int]:
    """Rank contenders by their mean cost over the seeds, with 1 for the least.

    Costs that are all but equal share a rank. A contender without costs has no rank.
    """
    means = {name: mean_of(values) for name, values in costs.items() if values}
    return {name: 1 + sum(other < (1 - TIE) * means[name] for other in means.values()) for name in means}


def ranking_rows(runs: Mapping[str, LoggedRun], limit: LoggedRun, level_db: float) -> list[Record]:
    """Return the page's ranking of one experiment, with the least work first.

    A run that never reaches the level has no rank. Such runs come last, in the order of how near they got.
    """
    no_rank = why_no_rank([limit], level_db)
    contenders = [Contender(name, run.method_label, {0: run}) for name, run in runs.items()]
    rank_by = {}
    for cost in ("work", "seconds"):
        rank_by[cost] = (
            {} if no_rank else ranks({each.name: each.costs(level_db, cost) for each in contenders})
        )
    rows = [
        {
            "run": name,
            "method": run.method_label,
            **run.terms,
            "level_db": level_db,
            **{cost: run.cost_to(level_db, cost, "limit") for cost in rank_by},
            "nearest_db": float(run.errors("limit").min()),
            "work_done": run.outcome["work"],
            "no_rank": no_rank,
            **{f"rank_by_{cost}": rank_by[cost].get(name) for cost in rank_by},
        }
        for name, run in runs.items()
    ]
    return sorted(rows, key=lambda row: (row["rank_by_work"] or math.inf, row["nearest_db"]))
