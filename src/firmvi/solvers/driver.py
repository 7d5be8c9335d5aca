"""`solve`: choose a method, run it, and describe the outcome."""

import sys
import warnings
from collections.abc import Callable, Mapping
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..analysis import diagnose, fits
from ..atomic import StrPath
from ..operators.arrays import Array, count
from ..problem import Problem
from .activation import LOOKAHEAD, Plan, as_activation
from .anderson import Anderson
from .block import BlockIterative
from .checkpoint import Checkpoint, CheckpointFile, digest
from .fista import Fista
from .history import Row
from .method import Method
from .result import Result
from .run import Run
from .runtime import keep_freed_memory, thread_limit

METHODS = ("auto", "block", "accelerated")


def solve(
    problem: Problem,
    method: str = "auto",
    *,
    tol: float = 1e-6,
    max_iter: int = 10_000,
    activation: Any = None,
    gamma: float = 1.0,
    x0: ArrayLike = 0.0,
    metrics: Mapping[str, Callable[[Array], float]] | None = None,
    callback: Callable[[Array, Row], bool | None] | None = None,
    check_every: int | Callable[[int], int] | None = None,
    progress: bool | Callable[[str], object] = False,
    checkpoint: Checkpoint | StrPath | None = None,
    threads: int | None = None,
    exact: bool = False,
) -> Result:
    """Solve the variational inequality of `problem`, in float64.

    Parameters
    ----------
    method
        "block" is the paper's algorithm. "accelerated" is FISTA with restart if every F_i is known to be
        a gradient, else safeguarded Anderson acceleration. "auto" is "block" if `activation` skips
        prescriptions, else "accelerated".
    tol
        Stop at this relative residual (see `Problem.residual`).
    activation
        `Cyclic`, `Every`, `Random`, `Schedule` or a list of selections that repeats; None is full.
    gamma
        The step, in ]0, 2[. FISTA caps it at 1.
    metrics
        Named functions of x to log in the history, off the clock.
    callback
        `callback(x, row)` runs at each check, off the clock, and stops the run by returning True.
    check_every
        Iterations between checks of the residual, each of which evaluates every operator. By default
        the gap after n iterations is the larger of √n and n/20; a function of n may give another.
    progress
        True writes a line to standard error every ten seconds; a function receives the lines.
    checkpoint
        A path or a `Checkpoint` to save to and resume from.
    threads
        Threads for the FFT, the DCT and BLAS; None leaves them as they are.
    exact
        Turn off warm-started operators, whose errors otherwise stay below 1% of the residual.
    """
    if method not in METHODS:
        raise ValueError(f"unknown method {method!r}; choose from {', '.join(METHODS)}")
    if not 0 < gamma < 2:
        raise ValueError(f"gamma must lie in ]0, 2[, got {gamma}")
    if not tol >= 0:
        raise ValueError(f"tol must not be negative, got {tol}")
    max_iter = count(max_iter, "max_iter", least=0)
    if check_every is not None and not callable(check_every):
        check_every = count(check_every, "check_every")
    metrics = dict(metrics or {})
    if taken := metrics.keys() & {"iteration", "seconds", "residual", "evaluations"}:
        raise ValueError(f"the history already has a column {taken.pop()!r}; rename the metric")
    start = problem.point(0.0 if x0 is None else x0, "x0")
    plan = as_activation(activation).bind(problem)
    algorithm, reason = _choose(problem, method, plan)
    report = partial(print, file=sys.stderr, flush=True) if progress is True else progress or None

    keep_freed_memory()
    with thread_limit(threads), np.errstate(over="ignore", invalid="ignore"):
        began = perf_counter()
        iteration = _start(algorithm, problem, start, gamma, plan, exact)
        setup_seconds = perf_counter() - began
        store = None
        if checkpoint is not None:
            settings = {
                "method": algorithm,
                "check_every": "function" if callable(check_every) else check_every,
                "metrics": list(metrics),
            }
            store = CheckpointFile(checkpoint, problem, settings | _identify(iteration, plan))
        run = Run(iteration, tol, max_iter, check_every, metrics, callback, report, store, setup_seconds)
        status, last = run.finish()
        history = run.now.history.columns(last)
        result = Result(
            x=iteration.x,
            status=status,
            message=_describe(problem, status, history),
            iterations=run.now.iteration,
            residual=last["residual"],
            seconds=last["seconds"],
            method="block" if algorithm == "block" else "accelerated",
            algorithm=algorithm,
            reason=reason,
            activation=plan.name,
            history=history,
            fits=fits(problem, iteration.x),
            problem=problem,
        )
    if status == "diverged":
        warnings.warn(result.message, RuntimeWarning, stacklevel=2)
    return result


def _choose(problem: Problem, method: str, plan: Plan) -> tuple[str, str]:
    if method == "block":
        return "block", "the block method was asked for"
    if plan.name != "full":
        if method == "accelerated":
            raise ValueError("acceleration needs every operator at every iteration; use method='block'")
        return "block", "only the block method can skip prescriptions"
    if problem.is_gradient:
        return "fista", "every F is a gradient, so FISTA with restart applies"
    unknown = next(term for term in problem.terms if not term.is_gradient)
    return "anderson", f"F in {unknown.label} is not known to be a gradient, so Anderson replaces momentum"


def _start(algorithm: str, problem: Problem, x0: Array, gamma: float, plan: Plan, exact: bool) -> Method:
    if algorithm == "block":
        return BlockIterative(problem, x0, gamma, plan, exact)
    return (Fista if algorithm == "fista" else Anderson)(problem, x0, gamma, exact)


def _identify(iteration: Method, plan: Plan) -> dict[str, Any]:
    """What a checkpoint must share with a method that has not moved yet."""
    schedule = np.array([i for n in range(LOOKAHEAD) for i in (*plan.at(n), -1)])
    return {
        "gamma or norm bounds": f"{iteration.step:.9e}",
        "x0": digest(iteration.x),
        "activation": digest(schedule, np.array([plan.window, *plan.always])),
        "names": [term.name for term in iteration.problem.terms],
        "exact": [pull.tracker is None for pull in iteration.pulls],
    }


def _describe(problem: Problem, status: str, history: dict[str, Array]) -> str:
    first, last = history["residual"][[0, -1]]
    where = f"at iteration {history['iteration'][-1]:,} with residual {last:.2e}"
    if status == "converged":
        return f"converged {where}"
    if status == "stopped":
        return f"stopped by the callback {where}"
    if status == "diverged":
        return f"the iterates blew up {where}: {diagnose(problem)}"
    if last > 10 * max(first, 1.0):
        return f"ran out of iterations {where}, which has grown: {diagnose(problem)}"
    return f"ran out of iterations {where}"
