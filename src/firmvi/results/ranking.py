"""Rank contenders by what they spend to come within a level of the limit.

A contender is a method or an activation strategy, and the limit is a long run that stands in for the
solution. The study has a run for each seed. The page's ranking is the same with a single seed.
"""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from statistics import geometric_mean

import numpy as np

from .logged import LoggedRun
from .storage import Record

LIMIT_MARGIN_DB = 10.0  # the limit's own error is then under a third of the distance that is measured
TIE = 1e-3  # relative; the tables show three digits, and two codes for one iteration differ by rounding


@dataclass(frozen=True)
class Contender:
    """One contender's runs on one experiment, by seed. `timed` is a short run that had the machine alone."""

    name: str
    label: str
    runs: Mapping[int, LoggedRun]
    is_built_in: bool = False
    timed: LoggedRun | None = None

    @property
    def error(self) -> str | None:
        return next((run.error for run in self.runs.values() if run.error), None)

    @property
    def seconds_per_iteration(self) -> float | None:
        """The pace of the timed run after its first quarter, which pays for setting up."""
        if self.timed is None or self.timed.error:
            return None
        iterations = self.timed.history["iteration"]
        seconds = self.timed.history["seconds"]
        start = int(np.flatnonzero(iterations <= iterations[-1] / 4)[-1])
        if iterations[-1] == iterations[start]:
            return None
        return float((seconds[-1] - seconds[start]) / (iterations[-1] - iterations[start]))

    def costs(self, level_db: float, cost: str) -> list[float]:
        """Return the cost of reaching the level with each seed, or nothing if any seed did not reach it."""
        if self.error:
            return []
        costs = [run.cost_to(level_db, cost, "limit") for run in self.runs.values()]
        return [] if None in costs else [value for value in costs if value is not None]


def _mean(values: list[float]) -> float:
    """Return the geometric mean, so that the ratio of two means is the mean of the paired ratios."""
    return geometric_mean(values) if min(values) > 0 else 0.0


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
    means = {name: _mean(values) for name, values in costs.items() if values}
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


def _mean_and_range(name: str, values: list[float]) -> Record:
    if not values:
        return {name: None, f"{name}_min": None, f"{name}_max": None}
    return {name: _mean(values), f"{name}_min": min(values), f"{name}_max": max(values)}


def _note(contender: Contender, level_db: float) -> str:
    """Say why a contender has no cost, if it has none."""
    if contender.error:
        return f"failed: {contender.error}"
    missed = [run for run in contender.runs.values() if run.cost_to(level_db, "work", "limit") is None]
    if not missed:
        return ""
    nearest = max(run.errors("limit").min() for run in missed)
    seeds = f"{len(missed)} of {len(contender.runs)} seeds"
    return f"not reached within the budget with {seeds}; it got to {nearest:.1f} dB"


def study_rows(
    experiment: str, contenders: list[Contender], limits: list[LoggedRun], level_db: float
) -> Iterator[Record]:
    """Yield the study's row for each contender on one experiment.

    Its `gain` is the best built-in contender's work divided by its own, with the runs paired by seed.
    """
    no_rank = why_no_rank(limits, level_db)
    work = {each.name: each.costs(level_db, "work") for each in contenders}
    rank_of = {} if no_rank else ranks(work)
    built_in = [each.name for each in contenders if each.is_built_in and each.name in rank_of]
    best = min(built_in, key=lambda name: _mean(work[name]), default=None)
    for each in contenders:
        gains = []
        if best and each.name in rank_of and min(work[each.name]) > 0:
            gains = [theirs / ours for theirs, ours in zip(work[best], work[each.name], strict=True)]
        pace = each.seconds_per_iteration
        seconds = [pace * count for count in each.costs(level_db, "iteration")] if pace else []
        first = next(iter(each.runs.values()))
        yield {
            "experiment": experiment,
            "contender": each.name,
            "label": each.label,
            "rank": rank_of.get(each.name),
            **_mean_and_range("work", work[each.name]),
            **_mean_and_range("gain", gains),
            "gain_against": best if gains else None,
            **_mean_and_range("seconds", seconds),
            "seconds_per_iteration": pace,
            **({"step": None, "bound": None} if first.error else first.terms),
            "activation": None if first.error else first.outcome["activation"],
            "budget": first.params.get("work"),
            "seeds": len(each.runs),
            "level_db": level_db,
            "limit_error_db": max(limit.record.get("own_error_db") or 0.0 for limit in limits),
            "no_rank": no_rank,
            "note": _note(each, level_db),
        }


CURVE_COLUMNS = ["experiment", "contender", "seed", "iteration", "work", "seconds", "error_db"]


def curve_rows(experiment: str, contender: Contender) -> Iterator[Record]:
    """Yield a row of the study's curves for each check of each of a contender's runs."""
    pace = contender.seconds_per_iteration
    for seed, run in contender.runs.items():
        if run.error:
            continue
        checks = zip(run.history["iteration"], run.history["work"], run.errors("limit"), strict=True)
        for iteration, work, error in checks:
            seconds = pace * iteration if pace else None
            cells = (experiment, contender.name, seed, int(iteration), work, seconds, error)
            yield dict(zip(CURVE_COLUMNS, cells, strict=True))
