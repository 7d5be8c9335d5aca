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
from .everyday import FAMILIES, draw_everyday
from .lbfgs import lbfgs_solver

FIRST_SEED = 700_000  # the rule was developed on lower seeds
FIRST_PENALTY_SEED = 800_000  # likewise
FIRST_EVERYDAY_SEED = 900_000  # likewise
EVERYDAY_DRAWS = 30
LEAST_ERROR = 1e-6  # L-BFGS-B compares values of the function, so rounding stops it not far below this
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


def _lbfgs_seconds(family: str, seed: int, error: float) -> float:
    """Return the time that L-BFGS-B takes to that error. A first run finds the number of iterations."""
    drawn = draw_everyday(family, seed)
    run = lbfgs_solver(drawn.problem)
    errors = []

    def watch(x: np.ndarray) -> None:
        errors.append(drawn.error(x.reshape(drawn.problem.shape)))
        if errors[-1] <= error:
            raise StopIteration

    run(100_000, watch)
    if not errors or errors[-1] > error:
        return math.inf
    start = process_time()
    run(len(errors), None)
    return process_time() - start


def _everyday(family: str, seed: int) -> tuple[bool, float, float | None]:
    """Return whether a default solve converges, its error, and its time over that of L-BFGS-B."""
    fv.solve(draw_everyday(family, 0).problem, max_iter=1)  # so that no import is on the clock
    drawn = draw_everyday(family, seed)
    start = process_time()
    result = fv.solve(drawn.problem)
    seconds = process_time() - start
    error = drawn.error(result.x)
    if drawn.problem.penalties or not drawn.is_well_posed:
        return result.converged, error, None
    return result.converged, error, seconds / _lbfgs_seconds(family, seed, max(error, LEAST_ERROR))


def everyday() -> Iterator[dict[str, str]]:
    """Problems that people bring, against direct solvers. Wrong is an error above 1% of the spread.

    The times are those of a default solve with all its checks, over those of L-BFGS-B to the same error, or
    to 1e-6 if ours is less. They count where the problem is well posed and has no penalty, and where
    L-BFGS-B reaches that error.
    """
    seeds = range(FIRST_EVERYDAY_SEED, FIRST_EVERYDAY_SEED + EVERYDAY_DRAWS)
    for family in FAMILIES:
        with ProcessPoolExecutor() as pool:
            runs = dict(zip(seeds, pool.map(_everyday, [family] * len(seeds), seeds), strict=True))
        errors = {seed: error for seed, (converged, error, _) in runs.items() if converged}
        timed = [ratio for *_, ratio in runs.values() if ratio is not None]
        ratios = [ratio for ratio in timed if ratio > 0]
        yield {
            "family": family,
            "converged": f"{len(errors)} of {len(seeds)}",
            "wrong seeds": ", ".join(str(seed) for seed in errors if errors[seed] > WRONG) or "none",
            "largest error": f"{max(errors.values(), default=0):.2%}",
            "timed": str(len(ratios)),
            "L-BFGS-B stopped short": str(len(timed) - len(ratios)),
            "median time ratio": f"{np.median(ratios):.1f}" if ratios else "",
            "worst": f"{max(ratios):.1f}" if ratios else "",
        }
