"""How often `converged` is wrong, and how often it is reached, on drawn problems with known solutions."""

import math
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from time import process_time
from typing import NamedTuple

import numpy as np

import firmvi as fv

from .drawn import draw
from .drawn_penalties import draw_with_penalties
from .everyday import FAMILIES, Everyday, draw_everyday
from .lbfgs import lbfgs_solver

FIRST_SEED = 700_000  # the rule was developed on lower seeds
FIRST_PENALTY_SEED = 800_000  # likewise
FIRST_EVERYDAY_SEED = 910_000  # likewise
EVERYDAY_DRAWS = 30
ENOUGH = 1e-6  # the error of the second comparison, which gives us no credit for a smaller one
LAST_DECADE = 8
WRONG = 0.01  # of the spread
# Whether the draws are large, whether each unknown has a unit of its own, and how many there are.
KINDS = {
    "3 to 30 unknowns": (False, False, 1000),
    "the same in other units": (False, True, 1000),
    "1,200 unknowns": (True, False, 60),
    "those in other units": (True, True, 60),
}
# With penalties: whether the draws are large, the type of the data and of the iterates, and how many.
PENALTY_KINDS = {
    "3 to 30 unknowns": (False, float, float, 1000),
    "complex data": (False, complex, float, 300),
    "data in single precision": (False, np.float32, float, 300),
    "300 unknowns": (True, float, float, 100),
    "iterates in single precision (not the default)": (False, float, np.float32, 300),
}


class Outcome(NamedTuple):
    kind: str
    seed: int
    decade: int
    converged: bool
    error: float


def _outcome(kind: str, seed: int) -> Outcome:
    large, other_units, _ = KINDS[kind]
    drawn = draw(seed, large, other_units)
    result = fv.solve(drawn.problem)
    decade = min(int(math.log10(drawn.condition)), LAST_DECADE)
    return Outcome(kind, seed, decade, result.converged, drawn.error(result.x))


def stopping() -> Iterator[dict[str, str]]:
    """With the default options, by the decade of the condition number before any change of units.

    Wrong is an error above 1% of the spread.
    """
    kinds = [kind for kind, (_, _, count) in KINDS.items() for _ in range(count)]
    with ProcessPoolExecutor() as pool:
        outcomes = list(pool.map(_outcome, kinds, range(FIRST_SEED, FIRST_SEED + len(kinds)), chunksize=4))
    for decade in sorted({outcome.decade for outcome in outcomes}):
        runs = [outcome for outcome in outcomes if outcome.decade == decade]
        row = {"condition": f"1e{decade} and more" if decade == LAST_DECADE else f"1e{decade}"}
        for kind in KINDS:
            converged = [run.converged for run in runs if run.kind == kind]
            row[kind] = f"{sum(converged)} of {len(converged)}"
        errors = {run.seed: run.error for run in runs if run.converged}
        row["wrong seeds"] = ", ".join(str(seed) for seed in errors if errors[seed] > WRONG) or "none"
        row["largest error"] = f"{max(errors.values(), default=0):.2%}"
        yield row


def _with_penalties(kind: str, seed: int) -> tuple[bool, float, int]:
    large, data, iterates, _ = PENALTY_KINDS[kind]
    drawn = draw_with_penalties(seed, large, data)
    result = fv.solve(drawn.problem, dtype=iterates)
    return result.converged, drawn.error(result.x), result.iterations


def drawn_penalties() -> Iterator[dict[str, str]]:
    """Drawn problems with penalties, against Clarabel. Wrong is an error above 1% of the spread."""
    first = FIRST_PENALTY_SEED
    for kind, (*_, count) in PENALTY_KINDS.items():
        seeds = range(first, first + count)
        first += count
        with ProcessPoolExecutor() as pool:
            runs = dict(zip(seeds, pool.map(_with_penalties, [kind] * count, seeds), strict=True))
        errors = {seed: error for seed, (converged, error, _) in runs.items() if converged}
        yield {
            "kind": kind,
            "converged": f"{len(errors):,} of {count:,}",
            "wrong seeds": ", ".join(str(seed) for seed in errors if errors[seed] > WRONG) or "none",
            "largest error": f"{max(errors.values(), default=0):.2%}",
            "median iterations": f"{np.median([iterations for *_, iterations in runs.values()]):,.0f}",
        }


def _lbfgs_seconds(drawn: Everyday, goals: list[float]) -> list[float]:
    """Return the time that L-BFGS-B takes to each error. A first run finds the numbers of iterations.

    Rounding can stop L-BFGS-B short of a goal. It is then timed only until it has twice its least error.
    """
    run = lbfgs_solver(drawn.problem)
    errors = []

    def watch(x: np.ndarray) -> None:
        errors.append(drawn.error(x.reshape(drawn.problem.shape)))
        if errors[-1] <= min(goals):
            raise StopIteration

    run(100_000, watch)
    least = min(errors, default=0)
    seconds = []
    for goal in goals:
        reachable = goal if least <= goal else 2 * least
        iterations = next((n for n, error in enumerate(errors, 1) if error <= reachable), 1)
        start = process_time()
        run(iterations, None)
        seconds.append(process_time() - start)
    return seconds


def _everyday(family: str, seed: int) -> tuple[bool, float, list[float]]:
    """Return whether a default solve converges, its error, and its time over each of L-BFGS-B's two."""
    fv.solve(draw_everyday(family, 0).problem, max_iter=1)  # so that no import is on the clock
    drawn = draw_everyday(family, seed)
    start = process_time()
    result = fv.solve(drawn.problem)
    seconds = process_time() - start
    error = drawn.error(result.x)
    if drawn.problem.penalties or not drawn.is_well_posed:
        return result.converged, error, []
    theirs = _lbfgs_seconds(drawn, [error, max(error, ENOUGH)])
    return result.converged, error, [seconds / each for each in theirs]


def _everyday_row(family: str, runs: list[tuple[int, bool, float, list[float]]]) -> dict[str, str]:
    errors = [(seed, error) for seed, converged, error, _ in runs if converged]
    ratios = np.array([ratios for *_, ratios in runs if ratios]).reshape(-1, 2)
    row = {
        "family": family,
        "converged": f"{len(errors)} of {len(runs)}",
        "wrong seeds": ", ".join(str(seed) for seed, error in errors if error > WRONG) or "none",
        "largest error": f"{max((error for _, error in errors), default=0):.2%}",
        "timed": str(len(ratios)),
    }
    for goal, column in zip(("our error", f"{ENOUGH:g}"), ratios.T, strict=True):
        row[f"time to {goal}: median, worst"] = (
            f"{np.median(column):.1f}, {max(column):.1f}" if len(column) else ""
        )
    return row


def everyday() -> Iterator[dict[str, str]]:
    """Problems that people bring, against direct solvers. Wrong is an error above 1% of the spread.

    The times are those of a default solve with all its checks, over those of L-BFGS-B. It runs to our error,
    and also only to 1e-6 if ours is less. They count where the problem is well posed and has no penalty.
    """
    seeds = range(FIRST_EVERYDAY_SEED, FIRST_EVERYDAY_SEED + EVERYDAY_DRAWS)
    all_runs = []
    for family in FAMILIES:
        with ProcessPoolExecutor() as pool:
            outcomes = pool.map(_everyday, [family] * len(seeds), seeds)
        runs = [(seed, *outcome) for seed, outcome in zip(seeds, outcomes, strict=True)]
        all_runs += runs
        yield _everyday_row(family, runs)
    yield _everyday_row("all", all_runs)
