"""Build an experiment's problem, and run the solver as a run's settings say."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from ...model.problem import Problem
from ...operators.arrays import Array, norm
from ...solvers.activation import PASSES_IN_A_WINDOW, Activation, Adaptive, Cyclic, Every, Full, Random
from ...solvers.driver import solve
from ...solvers.result import Result
from ...solvers.run import check_gap
from ...solvers.selection import State
from .. import Data, Params
from ..shared import scores
from ..shared.noise import decibels
from ..shared.scores import error_db
from . import holdout, loader
from .contenders import ITERATIONS_PER_WORK
from .data import Stage
from .definition import Definition, OwnMethod, runs_own_method
from .seeding import seeded

GROWTH = 1.25  # With slots that grow by this factor, the "last half" of a run is its last 50 to 60%.


def _slot(iteration: int) -> int:
    """Return the slot of an iterate. A run's length is unknown, so the slots grow by a fixed factor."""
    return int(math.log(1 + iteration, GROWTH))


def keep_for_last_half(iterates: Any, iteration: int, x: Array) -> None:
    """Keep the first iterate of each slot, so that one lies near the middle of the run."""
    if _slot(iteration) not in iterates:
        iterates[_slot(iteration)] = x.astype(np.complex64 if np.iscomplexobj(x) else np.float32)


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


# The error against a run's own last iterate bends sharply near the end, so such a run is checked this often.
LEAST_CHECKS = 40
LEAST_WINDOW = 20  # the least window of a user's rule, which is four of the paper's periods


def build_problem(spec: Params, data: Data) -> Problem:
    experiment = loader.experiment(spec["experiment"])
    with seeded(spec["seed"], "run"):
        problem = experiment.build(data, Stage(spec))
    if not isinstance(problem, Problem):
        cause = f"it must return a Problem, not {type(problem).__name__}"
        raise experiment.mistake_in("build", cause)
    costly = experiment.COSTLY
    names = [term.name for term in problem.terms]
    if costly is not None and costly not in names:
        cause = f"COSTLY is {costly!r}, but the prescriptions are {names}"
        raise experiment.mistake_in("build", cause)
    return problem


def activation_of(spec: Params, problem: Problem) -> Activation:
    """Return a run's activation. The experiment's BLOCKS take turns, or else all prescriptions do."""
    experiment = loader.experiment(spec["experiment"])
    costly = experiment.COSTLY or 0
    blocks = experiment.BLOCKS
    own = _own_method(spec)
    if own and own.is_activation:
        among = problem.positions(blocks or costly)
        window = max(LEAST_WINDOW, PASSES_IN_A_WINDOW * len(among)) if own.window is None else own.window
        return Adaptive(own.function_for(spec), among, window, spec["seed"])
    if spec["activation"] == "full":
        return Full()
    if spec["activation"] == "random":
        return Random(blocks, seed=spec["seed"])
    has_cheap_ones = len(problem.terms) > len(problem.positions(costly))
    if spec["activation"] == "every" and has_cheap_ones:
        return Every(spec["period"], costly)
    if spec["activation"] == "sporadic":

        def sporadic(state: State) -> tuple[int, ...]:
            return state.blocks if state.rng.random() < 1 / spec["period"] else ()

        return Adaptive(sporadic, costly, PASSES_IN_A_WINDOW * spec["period"], spec["seed"])
    return Cyclic(blocks)


def _own_method(spec: Params) -> OwnMethod | None:
    return loader.method(spec["method"]) if runs_own_method(spec) else None


def _metrics(
    experiment: Definition, problem: Problem, data: Data, references: Mapping[str, Array]
) -> dict[str, Callable[[Array], float]]:
    """Return functions for the error against each reference, and against the original if x has its shape."""
    metrics: dict[str, Callable[[Array], float]] = {
        f"{name}_error_db": partial(scores.error_db, reference=x) for name, x in references.items()
    }
    if "original" not in data or experiment.restored:
        return metrics
    if experiment.picture(np.zeros(problem.shape)).shape == data["original"].shape:
        metrics["truth_error_db"] = lambda x: scores.error_db(experiment.picture(x), data["original"])
    return metrics


def _method_options(spec: Params, problem: Problem) -> dict[str, Any]:
    """Return the options of `solve` that pick the method. Methods for penalties take no step."""
    own = _own_method(spec)
    if own and own.is_activation:
        return {"method": "block", "gamma": spec["gamma"]}
    if own:
        return {"method": own.function_for(spec), "checkpoint": None}  # a generator cannot be saved
    if not problem.penalties:
        return {"method": spec["method"], "gamma": spec["gamma"]}
    if spec["method"] == "accelerated":
        # The usual run `limit` asks for this method, which cannot take penalties.
        return {"method": "primal_dual"}
    return {"method": spec["method"]}


def _errors_against_last(iterates: Mapping[int, Array], result: Result) -> Array:
    errors = [scores.error_db(iterates[n], result.x) for n in result.history["iteration"][:-1]]
    return np.array([*errors, -np.inf])


def _work_of_a_pass(experiment: Definition, problem: Problem) -> int:
    return 1 if experiment.COSTLY else max(1, sum(term.count for term in problem.terms))


def work_budget(spec: Params, problem: Problem) -> float | None:
    """Return the most work that a run may take, in the experiment's unit of work."""
    experiment = loader.experiment(spec["experiment"])
    options = experiment.options(spec)
    if options.work is None and options.passes is not None:
        return options.passes * _work_of_a_pass(experiment, problem)
    return options.work


def _most_iterations(experiment: Definition, problem: Problem, budget: float) -> float:
    """Return the iteration at which a run ends even if its budget is unspent. Many blocks need more."""
    passes = budget / _work_of_a_pass(experiment, problem)
    return passes * max(ITERATIONS_PER_WORK, PASSES_IN_A_WINDOW * len(problem.terms))


def solve_spec(
    spec: Params,
    data: Data,
    references: Mapping[str, Array],
    iterates: Any = None,
    **options: Any,
) -> Result:
    """Run what `spec` describes. The history gains `work`, and the error against each run in `against`.

    `references` are the solutions of the other runs in `against`, in order. A run against itself keeps its
    iterate of each check in `iterates`, or else in a dict.
    The `options` go to `solve`.
    """
    experiment = loader.experiment(spec["experiment"])
    whole = build_problem(spec, data)
    problem = whole
    metrics = _metrics(experiment, whole, data, references)
    share = experiment.options(spec).holdout
    if share:
        if experiment.solve:
            raise holdout.CannotHoldOut(f"holdout cannot hide data from the `solve` of {experiment.name}")
        hidden = holdout.hidden_entries(whole, experiment.DATA, share, spec["seed"])
        problem = holdout.without(whole, hidden, share)
        metrics["holdout_misfit"] = partial(holdout.misfit, whole, hidden)
    is_against_self = any(name == "self" for name, _ in spec["against"])
    kept: Any = {} if iterates is None else iterates

    budget = work_budget(spec, problem)
    most_iterations = math.inf if budget is None else _most_iterations(experiment, problem, budget)
    work_column = f"passes:{experiment.COSTLY}"

    def callback(x: Array, row: Mapping[str, float]) -> bool:
        if is_against_self:
            kept[int(row["iteration"])] = x.astype(np.complex64 if np.iscomplexobj(x) else np.float32)
        elif spec.get("is_limit"):
            keep_for_last_half(kept, int(row["iteration"]), x)
        if budget is not None and row.get(work_column, row["evaluations"]) >= budget:
            return True
        if row["iteration"] >= most_iterations:
            return True
        if spec["until_db"] is None:
            return False
        return row[next(iter(metrics))] <= spec["until_db"]

    if is_against_self:
        longest_gap = max(1, spec["iterations"] // LEAST_CHECKS)
        options["check_every"] = lambda n: min(check_gap(n), longest_gap)
    options.setdefault("activation", activation_of(spec, problem))
    restart = experiment.options(spec).restart
    if restart and spec["method"] == "accelerated":
        options["restart"] = restart
    options |= _method_options(spec, problem) | {
        "metrics": metrics,
        "callback": callback,
        "tol": spec["tol"],
        "xtol": math.inf if spec["residual_only"] else None,
        "threads": spec["threads"],
        "max_iter": spec["iterations"],
    }
    with seeded(spec["seed"], "run"):
        if experiment.solve:
            result: Result = experiment.solve(data, Stage(spec), **options)
        else:
            result = solve(problem, **options)
    history = result.history
    history["work"] = history.get(work_column, history["evaluations"])
    if is_against_self:
        history["self_error_db"] = _errors_against_last(kept, result)
    return result


def restored(spec: Params, data: Data, x: Array) -> Array:
    """Return what the experiment makes of a solution, such as a crop in the data's units."""
    restore = loader.experiment(spec["experiment"]).restored
    if restore is None:
        return x
    with seeded(spec["seed"], "run"):
        return restore(data, Stage(spec), x)
