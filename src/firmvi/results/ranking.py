"""The study's numbers, from the logged points of its sweep: costs to the level, gains, and curves."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from statistics import geometric_mean

import numpy as np

from .logged import LoggedRun
from .storage import Record

LIMIT_MARGIN_DB = 10.0  # the limit's error is then under a third of the distance that is measured
TIE = 1e-3  # relative; the tables show three digits, and two codes for one iteration differ by rounding


def rank_of(cost: float, costs: Iterable[float]) -> int:
    """1 for the least. Costs that are all but equal share a rank."""
    return 1 + sum(other < (1 - TIE) * cost for other in costs)


def why_no_rank(limit: LoggedRun, level_db: float) -> str | None:
    """None if the limit is good enough to tell when a run is within this level of a solution."""
    own_error = limit.record.get("own_error_db")
    needed = level_db - LIMIT_MARGIN_DB
    if own_error is not None and own_error <= needed:
        return None
    moved = "by an unknown distance" if own_error is None else f"by {own_error:.0f} dB"
    return (
        f"the limit moved {moved} in the last half of its run, and a rank at {level_db:g} dB "
        f"needs {needed:g} dB; give the run `limit` more iterations"
    )


def ranking(runs: Mapping[str, LoggedRun], limit: LoggedRun, level_db: float) -> list[Record]:
    """A row for each of these runs against the limit, the least work first.

    A run that never reaches the level has no rank, and comes after the others by how near it got.
    """
    no_rank = why_no_rank(limit, level_db)
    rows: list[Record] = [
        {
            "run": name,
            "method": run.method_label,
            **run.terms,
            "level_db": level_db,
            "work": run.cost_to(level_db, "work", "limit"),
            "seconds": run.cost_to(level_db, "seconds", "limit"),
            "nearest_db": float(run.errors("limit").min()),
            "work_done": run.outcome["work"],
            "no_rank": no_rank,
        }
        for name, run in runs.items()
    ]
    reached = [row for row in rows if row["work"] is not None]
    for cost in ("work", "seconds"):
        for row in rows:
            rank = None
            if row[cost] is not None and not no_rank:
                rank = rank_of(row[cost], [other[cost] for other in reached])
            row[f"rank_by_{cost}"] = rank
    return sorted(rows, key=lambda row: (row["rank_by_work"] or math.inf, row["nearest_db"]))


@dataclass(frozen=True)
class Contender:
    """Its runs on one experiment, by seed, and a short run that was timed alone."""

    name: str
    label: str
    is_built_in: bool
    runs: Mapping[int, LoggedRun]
    timed: LoggedRun | None

    @property
    def error(self) -> str | None:
        return next((run.error for run in self.runs.values() if run.error), None)

    @property
    def seconds_per_iteration(self) -> float | None:
        """After the first quarter, which pays for setting up."""
        if self.timed is None or self.timed.error:
            return None
        iterations = self.timed.history["iteration"]
        seconds = self.timed.history["seconds"]
        start = int(np.flatnonzero(iterations <= iterations[-1] / 4)[-1])
        if iterations[-1] == iterations[start]:
            return None
        return float((seconds[-1] - seconds[start]) / (iterations[-1] - iterations[start]))

    def costs(self, level_db: float, cost: str) -> list[float]:
        """For each seed; empty unless the level was reached with every one."""
        if self.error:
            return []
        costs = [run.cost_to(level_db, cost, "limit") for run in self.runs.values()]
        return [] if None in costs else [value for value in costs if value is not None]


def _spread(name: str, values: list[float]) -> Record:
    """The geometric mean, so that the ratio of two means is the mean of the paired ratios."""
    if not values:
        return {name: None, f"{name}_min": None, f"{name}_max": None}
    mean = geometric_mean(values) if min(values) > 0 else 0.0
    return {name: mean, f"{name}_min": min(values), f"{name}_max": max(values)}


def _note(contender: Contender, level_db: float) -> str:
    if contender.error:
        return f"failed: {contender.error}"
    missed = [run for run in contender.runs.values() if run.cost_to(level_db, "work", "limit") is None]
    if not missed:
        return ""
    nearest = max(run.errors("limit").min() for run in missed)
    seeds = f"{len(missed)} of {len(contender.runs)} seeds"
    return f"not reached within the budget with {seeds}; it got to {nearest:.1f} dB"


def table_rows(
    experiment: str, contenders: list[Contender], limits: Mapping[int, LoggedRun], level_db: float
) -> list[Record]:
    """A row per contender. `gain` is the best built-in contender's work over this one's, paired by seed."""
    reasons = (limit.error or why_no_rank(limit, level_db) for limit in limits.values())
    no_rank = next(filter(None, reasons), None)
    work = {each.name: each.costs(level_db, "work") for each in contenders}
    means = {name: _spread("work", values)["work"] for name, values in work.items() if values}
    built_in = [each.name for each in contenders if each.is_built_in and each.name in means]
    best = min(built_in, key=lambda name: means[name], default=None)
    rows = []
    for each in contenders:
        is_ranked = each.name in means and not no_rank
        gains = []
        if is_ranked and best and means[each.name] > 0:
            gains = [theirs / ours for theirs, ours in zip(work[best], work[each.name], strict=True)]
        pace = each.seconds_per_iteration
        seconds = [pace * count for count in each.costs(level_db, "iteration")] if pace else []
        first = next(iter(each.runs.values()))
        rows.append(
            {
                "experiment": experiment,
                "contender": each.name,
                "label": each.label,
                "rank": rank_of(means[each.name], means.values()) if is_ranked else None,
                **_spread("work", work[each.name]),
                **_spread("gain", gains),
                "gain_against": best if gains else None,
                **_spread("seconds", seconds),
                "seconds_per_iteration": pace,
                **({"step": None, "bound": None} if first.error else first.terms),
                "activation": None if first.error else first.outcome["activation"],
                "budget": first.params.get("work"),
                "seeds": len(each.runs),
                "level_db": level_db,
                "limit_error_db": max(limit.record.get("own_error_db") or 0.0 for limit in limits.values()),
                "no_rank": no_rank,
                "note": _note(each, level_db),
            }
        )
    return rows


def curve_rows(experiment: str, contender: Contender) -> Iterator[Record]:
    pace = contender.seconds_per_iteration
    for seed, run in contender.runs.items():
        if run.error:
            continue
        checks = zip(run.history["iteration"], run.history["work"], run.errors("limit"), strict=True)
        for iteration, work, error in checks:
            yield {
                "experiment": experiment,
                "contender": contender.name,
                "seed": seed,
                "iteration": int(iteration),
                "work": work,
                "seconds": pace * iteration if pace else None,
                "error_db": error,
            }
