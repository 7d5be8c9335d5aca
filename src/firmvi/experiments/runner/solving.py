"""Build an experiment's problem, and run the solver as a run's settings say."""

import math
from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import dataclass
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np

from ...io.files import InputError
from ...model.ablation import leaving_out
from ...model.problem import Problem
from ...operators.arrays import Array, norm
from ...solvers import driver
from ...solvers.activation import PASSES_IN_A_WINDOW, Activation, Adaptive, Cyclic, Every, Full, Random
from ...solvers.result import Result
from ...solvers.run import check_gap
from ...solvers.runtime import thread_limit
from ...solvers.selection import State
from .. import Data
from ..shared.noise import decibels
from ..shared.scores import error_db
from . import holdout, loader
from .data import Stage
from .definition import Definition
from .records import Run, Solver
from .schema import nearest
from .seeding import seeded

# The error against a run's own last iterate bends sharply near the end, so such a run is checked this often.
LEAST_CHECKS = 40
LEAST_WINDOW = 20  # This is the least window of a user's rule, which is four of the paper's periods.
# A run that never evaluates the costly operator ends after this many iterations for each pass of its budget.
ITERATIONS_PER_WORK = 50
GROWTH = 1.25  # With slots that grow by this factor, the "last half" of a run is its last 50 to 60%.


def _slot(iteration: int) -> int:
    """Return the slot of an iterate. A run's length is unknown, so the slots grow by a fixed factor."""
    return int(math.log(1 + iteration, GROWTH))


def own_error_db(iterates: Any, result: Result, has_distance: bool) -> float:
    """Judge a limit's own error by how far it moved in the last half of its run.

    A run that converged by its estimated distance may have arrived within that half, so a smaller estimate
    counts instead.
    """
    checks = result.history["iteration"]
    slot = _slot(checks[checks <= result.iterations / 2].max())
    moved_db = error_db(iterates[slot], result.x) if slot in iterates else math.inf
    if has_distance and result.converged and not math.isnan(result.distance):
        return min(decibels(result.distance, norm(result.x)), moved_db)
    return moved_db


class UnknownPrescription(InputError):
    """`without` names a prescription that the problem lacks. This stops a sweep, as any mistyped key does."""


@dataclass(frozen=True)
class Recovery:
    """What a baseline returns: its array `x`, and the `seconds` that it took."""

    method: str
    x: Array
    seconds: float


def by_baseline(run: Run, data: Data) -> Recovery:
    """Run a baseline to its own end. It gets a copy of the data, on which its result is scored.

    It gets the same threads as the model, and any problem that it builds leaves out the same prescriptions.
    """
    name = run.solver.method
    recover = loader.baseline(name, run.data.experiment).function_for(run.solver.method_parameters or {})
    copies = deepcopy((data, Stage(run.parameters)))  # A baseline may write into them. Copying is not timed.
    without = run.solver.without or ()
    with seeded(run.seed, "run"), leaving_out(without) as met, thread_limit(run.solver.threads):
        start = perf_counter()
        returned = recover(*copies)
        seconds = perf_counter() - start
    if set(without) - set(met):
        build_problem(run, data)  # This refuses a name that the model lacks too.
    x = np.asarray(returned)
    if x.dtype.kind not in "biufc":
        raise InputError(f"the baseline {name} must return an array, not {type(returned).__name__}")
    if not np.isfinite(x).all():
        raise ArithmeticError(f"the baseline {name} returned values that are not finite")
    experiment = loader.experiment(run.data.experiment)
    is_like_original = "original" not in data or experiment.picture(x).shape == data["original"].shape
    if not is_like_original and x.shape != (shape := build_problem(run, data).shape):
        raise InputError(f"the baseline {name} returned the shape {x.shape}, but x has the shape {shape}")
    return Recovery(name, x, seconds)


def build_problem(run: Run, data: Data) -> Problem:
    experiment = loader.experiment(run.data.experiment)
    with seeded(run.seed, "run"), leaving_out(run.solver.without or ()) as met:
        problem = experiment.build(data, Stage(run.parameters))
    names = set(met) - {""}
    if not isinstance(problem, Problem):
        raise experiment.mistake_in("build", f"it must return a Problem, not {type(problem).__name__}")
    for name in set(run.solver.without or ()) - names:
        hint = nearest(name, sorted(names)) if names else "give each one a `name`"
        raise UnknownPrescription(f"without: {experiment.name} has no prescription {name!r}; {hint}")
    for role, named in (("COSTLY", experiment.COSTLY), ("BLOCKS", experiment.BLOCKS)):
        if isinstance(named, str) and named not in (*names, *(term.name for term in problem.terms)):
            cause = f"{role} is {named!r}, but the prescriptions are {sorted(names)}"
            raise experiment.mistake_in("build", cause)
    has_its_first = next(iter(met.values()), True)
    if run.solver.holdout and experiment.DATA is None and not has_its_first:
        raise holdout.CannotHoldOut("holdout hides the first prescription, which is left out; declare DATA")
    return problem


def activation_of(run: Run, problem: Problem) -> Activation:
    """Return a run's activation. The experiment's BLOCKS take turns, or else all prescriptions do."""
    experiment = loader.experiment(run.data.experiment)
    solver = run.solver
    costly = experiment.COSTLY or 0
    period = solver.period or 1
    skipped = experiment.BLOCKS if solver.activation in ("cyclic", "random") else costly
    if isinstance(skipped, str) and skipped not in [term.name for term in problem.terms]:  # It is left out.
        return Full()
    if solver.method_parameters is not None and (own := loader.method(solver.method)).is_activation:
        among = problem.positions(experiment.BLOCKS or costly)
        window = max(LEAST_WINDOW, PASSES_IN_A_WINDOW * len(among)) if own.window is None else own.window
        return Adaptive(own.function_for(solver.method_parameters), among, window, run.seed)
    if solver.activation == "full":
        return Full()
    if solver.activation == "random":
        return Random(experiment.BLOCKS, seed=run.seed)
    has_cheap_ones = len(problem.terms) > len(problem.positions(costly))
    if solver.activation == "every" and has_cheap_ones:
        return Every(period, costly)
    if solver.activation == "sporadic":

        def sporadic(state: State) -> tuple[int, ...]:
            return state.blocks if state.rng.random() < 1 / period else ()

        return Adaptive(sporadic, costly, PASSES_IN_A_WINDOW * period, run.seed)
    return Cyclic(experiment.BLOCKS)


def _metrics(
    experiment: Definition, problem: Problem, data: Data, references: Mapping[str, Array]
) -> dict[str, Callable[[Array], float]]:
    """Return functions for the error against each reference, and against the original if x has its shape."""
    metrics: dict[str, Callable[[Array], float]] = {
        f"{name}_error_db": partial(error_db, reference=x) for name, x in references.items()
    }
    if "original" not in data or experiment.restored:
        return metrics
    if experiment.picture(np.zeros(problem.shape)).shape == data["original"].shape:
        metrics.setdefault("truth_error_db", lambda x: error_db(experiment.picture(x), data["original"]))
    return metrics


def _method_options(solver: Solver, problem: Problem) -> dict[str, Any]:
    """Return the options of `fv.solve` that pick the method. Methods for penalties take no step."""
    if solver.method_parameters is not None:
        own = loader.method(solver.method)
        if own.is_activation:
            return {"method": "block", "gamma": solver.gamma}
        return {"method": own.function_for(solver.method_parameters), "checkpoint": None}
    if problem.penalties:
        # The usual run `limit` asks for the accelerated method, which cannot take penalties.
        return {"method": "primal_dual" if solver.method == "accelerated" else solver.method}
    if solver.method == "newton":
        return {"method": "newton"}
    restart = {"restart": solver.restart} if solver.restart and solver.method == "accelerated" else {}
    return {"method": solver.method, "gamma": solver.gamma, **restart}


def _work_of_a_pass(run: Run, problem: Problem) -> int:
    if loader.experiment(run.data.experiment).COSTLY:
        return 1
    return max(1, sum(term.count for term in problem.terms))


def work_budget(run: Run, problem: Problem) -> float | None:
    """Return the most work that a run may take, in the experiment's unit of work."""
    if run.solver.work is None and run.solver.passes is not None:
        return run.solver.passes * _work_of_a_pass(run, problem)
    return run.solver.work


def solve(
    run: Run,
    data: Data,
    references: Mapping[str, Array],
    iterates: Any = None,
    on_set_up: Callable[[], None] = lambda: None,
    **options: Any,
) -> Result:
    """Carry out a run. The history gains `work`, and the error against each run in `against`.

    `references` are the solutions of the run's references. A limit, and a run against itself, keep some
    iterates in `iterates`, or else in a dict. `on_set_up` is called once the user's code has read what it
    needs. The `options` go to `fv.solve`.
    """
    experiment = loader.experiment(run.data.experiment)
    solver = run.solver
    problem = build_problem(run, data)
    metrics = _metrics(experiment, problem, data, references)
    if solver.holdout:
        if experiment.solve:
            raise holdout.CannotHoldOut(f"holdout cannot hide data from the `solve` of {experiment.name}")
        hidden = holdout.hidden_entries(problem, experiment.DATA, solver.holdout, run.seed)
        metrics["holdout_misfit"] = partial(holdout.misfit, problem, hidden)
        problem = holdout.without(problem, hidden, solver.holdout)
    kept: Any = {} if iterates is None else iterates
    budget = work_budget(run, problem) or math.inf
    passes = budget / _work_of_a_pass(run, problem)
    most_iterations = passes * max(ITERATIONS_PER_WORK, PASSES_IN_A_WINDOW * len(problem.terms))
    work_column = f"passes:{experiment.COSTLY}"

    def callback(x: Array, row: Mapping[str, float]) -> bool:
        iteration = int(row["iteration"])
        if iteration > 0:
            on_set_up()
        single = np.complex64 if np.iscomplexobj(x) else np.float32
        if "self" in solver.against:
            kept[iteration] = x.astype(single)
        elif solver.is_limit and _slot(iteration) not in kept:
            kept[_slot(iteration)] = x.astype(single)  # One of these will lie near the middle of the run.
        if row.get(work_column, row["evaluations"]) >= budget or iteration >= most_iterations:
            return True
        return solver.until_db is not None and row[next(iter(metrics))] <= solver.until_db

    if "self" in solver.against:
        longest_gap = max(1, solver.iterations // LEAST_CHECKS)
        options["check_every"] = lambda n: min(check_gap(n), longest_gap)
    options.setdefault("activation", activation_of(run, problem))
    options |= _method_options(solver, problem) | {
        "metrics": metrics,
        "callback": callback,
        "tol": solver.tol,
        "xtol": math.inf if solver.residual_only else None,
        "threads": solver.threads,
        "max_iter": solver.iterations,
    }
    # A user's own solver may go on reading files until its first iterate.
    has_own_solver = bool(experiment.solve) or solver.method_parameters is not None
    if solver.timed or not has_own_solver:
        on_set_up()
    with seeded(run.seed, "run"):
        if experiment.solve:
            with leaving_out(solver.without or ()):
                result = experiment.solve(data, Stage(run.parameters), **options)
        else:
            result = driver.solve(problem, **options)
    if not isinstance(result, Result):
        raise experiment.mistake_in(
            "solve", "it must return a Result; a function that returns an array is a baseline, for BASELINES"
        )
    history = result.history
    history["work"] = history.get(work_column, history["evaluations"])
    if "self" in solver.against:
        errors = [error_db(kept[n], result.x) for n in history["iteration"][:-1]]
        history["self_error_db"] = np.array([*errors, -np.inf])
    return result


def restored(run: Run, data: Data, x: Array) -> Array:
    """Return what the experiment makes of a solution, such as a crop in the data's units."""
    restore = loader.experiment(run.data.experiment).restored
    if restore is None:
        return x
    with seeded(run.seed, "run"):
        return restore(data, Stage(run.parameters), x)
