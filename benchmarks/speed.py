"""Time per iteration against the baseline and the floor, and time to a residual against the peers."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from statistics import median
from time import perf_counter

import firmvi as fv
from firmvi.experiments import NAMES
from firmvi.operators.arrays import Array
from firmvi.solvers.run import check_gap

from .baseline import baseline_step
from .cases import Case, make_case, seconds_per_call
from .floors import floor_of
from .lbfgs import lbfgs_solver
from .peer import peer_solver

ROUNDS = 3
ITERATIONS = {"clipped_blur": 500, "piecewise_signal": 2000, "lowrank_text": 1000, "star_galaxy": 500}
RESIDUALS = (1e-3, 1e-5, 1e-6)
Row = dict[str, str]
Peer = Callable[[int, Callable[[Array], None] | None], Array]


def spread(ratios: list[float]) -> str:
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
            "times faster": spread([b / a for a, b, _ in rounds]),
            "floor (ms)": f"{1e3 * least:.2f}",
            "ours / floor": f"{median(a / c for a, _, c in rounds):.1f}",
        }


class _Reached(Exception):
    pass


def _race(case: Case, run: Peer, levels: tuple[float, ...]) -> list[tuple[int, float]]:
    """A peer's iterations and seconds to each residual that it reaches, checked off the clock on our
    schedule.
    """
    problem, reached = case.problem(), list[tuple[int, float]]()
    done, next_check, start = 0, 1, perf_counter()

    def watch(x: Array) -> None:
        nonlocal done, next_check, start
        if (done := done + 1) == next_check:
            now, next_check = perf_counter(), done + check_gap(done)
            residual = problem.residual(x.reshape(problem.shape))
            reached.extend([(done, now - start) for level in levels[len(reached) :] if residual <= level])
            if len(reached) == len(levels):
                raise _Reached
            start += perf_counter() - now

    with suppress(_Reached):
        run(100_000, watch)
    return reached


def _ours(case: Case, levels: tuple[float, ...], threads: int) -> list[tuple[int, float]]:
    history = fv.solve(
        case.problem(), tol=levels[-1], xtol=math.inf, max_iter=100_000, threads=threads
    ).history
    firsts = ((history["residual"] <= level).argmax() for level in levels)
    return [(history["iteration"][k], history["seconds"][k]) for k in firsts]


def _against(
    solver: Callable[[Case], Peer], threads: int, levels: tuple[float, ...], names: tuple[str, ...]
) -> Iterator[Row]:
    for name in names:
        case = make_case(name)
        rounds = [(_ours(case, levels, threads), _race(case, solver(case), levels))]
        for _ in range(
            ROUNDS - 1
        ):  # with SVDs, a peer's one run is long enough to average the machine's spells
            is_long = "svd" in case.params
            rounds.append(
                (_ours(case, levels, threads), rounds[0][1] if is_long else _race(case, solver(case), levels))
            )
        ours, theirs = sorted(rounds, key=lambda pair: pair[1][-1][1] / pair[0][-1][1] if pair[1] else 0)[
            ROUNDS // 2
        ]
        for k, level in enumerate(levels):
            is_reached = k < len(theirs)
            yield {
                "experiment": name,
                "residual": f"{level:.0e}",
                "iterations, peer/ours": f"{theirs[k][0] if is_reached else 'never'}/{ours[k][0]}",
                "seconds, peer/ours": f"{theirs[k][1] if is_reached else math.nan:.3g}/{ours[k][1]:.3g}",
                "times faster": spread([b[k][1] / a[k][1] for a, b in rounds]) if is_reached else "",
            }


def peer(threads: int) -> Iterator[Row]:
    """PyProximal, to the same residual.

    Finding the step is on both clocks, checking the residual on neither.
    """
    return _against(peer_solver, threads, RESIDUALS, NAMES)


def _lbfgs_for(case: Case) -> Peer:
    return lbfgs_solver(case.problem())


def lbfgs(threads: int) -> Iterator[Row]:
    """SciPy's L-BFGS-B on our exact operators, to the same residual."""
    return _against(_lbfgs_for, threads, RESIDUALS, NAMES)


def peers(threads: int) -> Iterator[Row]:
    """Both peers, to the first residual only; `peer` and `lbfgs` go all the way."""
    for label, solver in (("PyProximal", peer_solver), ("L-BFGS-B", _lbfgs_for)):
        yield from ({"peer": label} | row for row in _against(solver, threads, RESIDUALS[:1], NAMES))
