"""Time per iteration against the baseline and the floor, and time to a residual against the peer."""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from statistics import median
from time import perf_counter

import numpy as np

import firmvi as fv
from firmvi.experiments import NAMES
from firmvi.operators.arrays import Array
from firmvi.solvers.run import check_gap

from .baseline import baseline_step
from .cases import Case, make_case, seconds_per_call
from .floors import floor_of
from .peer import peer_solver

ROUNDS = 5
ITERATIONS = {"clipped_blur": 500, "piecewise_signal": 2000, "lowrank_text": 1000, "star_galaxy": 500}
TARGETS = {"clipped_blur": 3, "piecewise_signal": 0.9, "lowrank_text": 5, "star_galaxy": 5}
RESIDUALS = (1e-3, 1e-5, 1e-6)
Row = dict[str, str]


def _spread(ratios: list[float]) -> str:
    return f"{median(ratios):.2f}" + (f" ({min(ratios):.2f}–{max(ratios):.2f})" if len(ratios) > 1 else "")


def iteration(threads: int) -> Iterator[Row]:
    """Time per fully activated iteration. Ours is the mean of a run from zero, cold start included."""
    for name in NAMES:
        case, rounds = make_case(name), []
        step, floor = baseline_step(case), floor_of(case)
        for _ in range(ROUNDS):  # interleaved, so that a slow spell of the machine hits all three
            run = fv.solve(case.problem(), "block", tol=0, max_iter=ITERATIONS[name], threads=threads)
            timings = seconds_per_call(partial(step, run.x)), seconds_per_call(floor, 0.2)
            rounds.append((run.seconds / run.iterations, *timings))
        ours, plain, least = (median(column) for column in zip(*rounds, strict=True))
        yield {
            "experiment": name,
            "baseline (ms)": f"{1e3 * plain:.2f}",
            "ours (ms)": f"{1e3 * ours:.2f}",
            "times faster": _spread([b / a for a, b, _ in rounds]),
            "target": f"{TARGETS[name]:g}",
            "floor (ms)": f"{1e3 * least:.2f}",
            "ours / floor": f"{median(a / c for a, _, c in rounds):.1f}",
        }


class _Reached(Exception):
    pass


def _peer_counts(case: Case) -> list[int]:
    """The peer's iterations to each residual, checked on the same schedule as ours."""
    problem, counts = case.problem(), list[int]()
    done, next_check = 0, 1

    def watch(x: Array) -> None:
        nonlocal done, next_check
        done += 1
        if done == next_check:
            next_check += check_gap(done)
            residual = problem.residual(x.reshape(problem.shape))
            counts.extend(done for level in RESIDUALS[len(counts) :] if residual <= level)
            if len(counts) == len(RESIDUALS):
                raise _Reached

    with suppress(_Reached):
        peer_solver(case)(100_000, watch)
    return counts


def _peer_seconds(case: Case, counts: list[int]) -> list[float]:
    run, stamps = peer_solver(case), list[float]()
    start = perf_counter()
    run(counts[-1], lambda _: stamps.append(perf_counter()))
    return [stamps[count - 1] - start for count in counts]


def peer(threads: int) -> Iterator[Row]:
    """Time to the same residual. Finding the step is on both clocks, checking the residual on neither."""
    for name in NAMES:
        case = make_case(name)
        counts, ours, theirs = _peer_counts(case), [], []
        for _ in range(1 if "svd" in case.params else ROUNDS):
            history = fv.solve(case.problem(), tol=RESIDUALS[-1], max_iter=100_000, threads=threads).history
            reached = [np.flatnonzero(history["residual"] <= level)[0] for level in RESIDUALS]
            ours.append(history["seconds"][reached])
            theirs.append(_peer_seconds(case, counts))
        for k, level in enumerate(RESIDUALS):
            yield {
                "experiment": name,
                "residual": f"{level:.0e}",
                "peer: iterations": str(counts[k]),
                "peer (s)": f"{median(row[k] for row in theirs):.3g}",
                "ours: iterations": str(history["iteration"][reached[k]]),
                "ours (s)": f"{median(row[k] for row in ours):.3g}",
                "times faster": _spread([b[k] / a[k] for a, b in zip(ours, theirs, strict=True)]),
                "target": "3",
            }
