"""Give a timing figure's curves their time axis. The job has the machine to itself."""

import itertools
from collections.abc import Callable, Mapping
from pathlib import Path
from statistics import median
from time import perf_counter
from typing import Any

import numpy as np

from ...experiments import Data
from ...experiments.runner.records import Run
from ...experiments.runner.solving import activation_of, build_problem
from ...operators.arrays import Array
from ...results.logged import LoggedRun
from ...results.storage import load_arrays, save_record, save_table
from ...solvers.methods.block import BlockIterative
from ...solvers.runtime import keep_freed_memory, thread_limit
from ..reruns import calls

LEAST_ROUNDS, LEAST_SECONDS = 7, 2.0  # cheap iterations get more rounds, to outlast a slow spell
ROUND_SECONDS = 0.04
# The runs "full" and "block", with the keys by which the "figure" counts costs, and "as_run" if those differ.
Ways = dict[str, dict[str, Run]]


def _stopwatch(run: Run, x: Array, data: Data) -> Callable[[], float]:
    """Return a function that continues the run for whole periods, and gives an iteration's mean time."""
    problem = build_problem(run, data)
    calls.watch(False)
    plan = activation_of(run, problem).bind(problem)
    method = BlockIterative(problem, x, run.solver.gamma, plan, exact=False)
    method.tie_errors_to(problem.displacement(x))
    count = itertools.count()

    def seconds_per_iteration() -> float:
        start = perf_counter()
        done = 0
        while perf_counter() - start < ROUND_SECONDS:
            for _ in range(plan.window):
                method.advance(next(count))
            done += plan.window
        return (perf_counter() - start) / done

    seconds_per_iteration()  # This first round only warms up.
    return seconds_per_iteration


def _rounds(ways: Ways, runs: Mapping[str, LoggedRun], data: Data) -> dict[str, Any]:
    """Measure the seconds per iteration in rounds, both as the figure counts them and as the runs ran.

    The rounds are interleaved, so that a slow spell of the machine hits all alike.
    """
    watches = {
        (way, name): _stopwatch(ways[way][name], runs[name].solution, data) for way in ways for name in runs
    }
    rounds: list[dict[tuple[str, str], float]] = []
    start = perf_counter()
    while len(rounds) < LEAST_ROUNDS or perf_counter() - start < LEAST_SECONDS:
        rounds.append({key: watch() for key, watch in watches.items()})
    return {way: {name: [times[way, name] for times in rounds] for name in runs} for way in ways}


def _curve(activation: str, run: LoggedRun, costs: dict[str, Any]) -> list[dict[str, Any]]:
    iterations = run.history["iteration"].astype(int)
    seconds = iterations * costs["figure"][activation] if costs else run.history["seconds"]
    return [
        {"activation": activation, "iteration": n, "seconds": time, "error_db": error}
        for n, time, error in zip(iterations, seconds, run.errors(), strict=True)
        if np.isfinite(error)
    ]


def write_timing(
    inputs: list[str], outputs: list[str], ways: Ways, costed_with: dict[str, Any], usual: bool
) -> None:
    """Write a timing figure's curves and the measured costs.

    Runs that were timed whole, or that are not the paper's algorithm, keep their own clocks.
    """
    curves_file, record_file = outputs
    folders = [Path(path).parent for path in inputs if Path(path).name == "run.json"]
    named = {role: run.name for role, run in ways["figure"].items()}
    runs = {"full": LoggedRun(folders[0]), "block": LoggedRun(folders[-1])}
    full = runs["full"].params
    are_the_papers = all(run.outcome["algorithm"] == "block" for run in runs.values())
    were_timed = all(run.params["timed"] for run in runs.values())
    rounds = {}
    if are_the_papers and not were_timed:
        keep_freed_memory()
        with thread_limit(full["threads"]):
            rounds = _rounds(ways, runs, load_arrays(inputs[0]))
    costs = {way: {name: median(rounds[way][name]) for name in runs} for way in rounds}
    save_table(curves_file, _curve("full", runs["full"], costs) + _curve("block", runs["block"], costs))
    has_the_papers_costs = bool(costs) or full | costed_with == full
    record = {
        "runs": named,
        "seconds_per_iteration": costs,
        "rounds": rounds,
        "costed_with": costed_with if costs else {},
        "as_published": usual and has_the_papers_costs,
    }
    save_record(record_file, record)
