"""`solve`: choose a method, run it, and describe the outcome."""

import sys
import warnings
from collections.abc import Callable, Mapping
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from ..analysis import fits
from ..atomic import StrPath
from ..operators.arrays import Array, count, with_precision
from ..operators.nonlinear.tracking import is_exact
from ..problem import Problem
from .activation import LOOKAHEAD, Plan, as_activation, select
from .checkpoint import Checkpoint, CheckpointFile, digest
from .history import Row
from .methods.adaptive import AdaptiveFista
from .methods.anderson import Anderson
from .methods.block import BlockIterative
from .methods.fista import Fista
from .methods.method import Method
from .result import Result
from .run import Run
from .runtime import keep_freed_memory, thread_limit
from .verdict import describe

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
    xtol: float | None = None,
    dtype: DTypeLike = np.float64,
    t_init: ArrayLike | Mapping[int | str, ArrayLike] | None = None,
) -> Result:
    """Solve the variational inequality of `problem`.

    Parameters
    ----------
    method
        "block" is the paper's algorithm. "accelerated" is FISTA with restart if every F_i is known to be
        a gradient, else safeguarded Anderson acceleration. "auto" is "block" if `activation` skips
        prescriptions, else "accelerated"; and where bad scaling holds that up, it finishes by other means.
    tol, xtol
        The run has converged when its relative residual (see `Problem.residual`) is at most `tol`, and its
        estimated distance from a solution is at most `xtol` times the spread of x. By default `xtol` is
        √tol, but at least 10⁻³. `math.inf` leaves the residual as the only test.
    activation
        `Cyclic`, `Every`, `Random`, `Schedule` or a list of selections that repeats; None is full.
    gamma
        The step, in ]0, 2[. FISTA caps it at 1. At 1, and with a `tol`, "auto" lets FISTA's step follow
        the local curvature.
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
        Turn off warm-started operators, whose estimated errors otherwise stay below 1% of the residual.
    dtype
        The precision of the iterates, `np.float64` or `np.float32`. Residuals are always in double.
    t_init
        The t_{i,−1} of the block method: one array for all, or a mapping from positions or names. It
        stands in for a prescription until that is first active. The default is x0.
    """
    if method not in METHODS:
        raise ValueError(f"unknown method {method!r}; choose from {', '.join(METHODS)}")
    if not 0 < gamma < 2:
        raise ValueError(f"gamma must lie in ]0, 2[, got {gamma}")
    if not tol >= 0:
        raise ValueError(f"tol must not be negative, got {tol}")
    if xtol is not None and not xtol > 0:
        raise ValueError(f"xtol must be positive, got {xtol}")
    if np.dtype(dtype).char not in ("fdFD" if problem.is_complex else "fd"):
        raise ValueError(
            f"dtype must be float32 or float64, got {np.dtype(dtype)}; a complex x is the Problem's dtype"
        )
    max_iter = count(max_iter, "max_iter", least=0)
    if check_every is not None and not callable(check_every):
        check_every = count(check_every, "check_every")
    metrics = dict(metrics or {})
    if taken := metrics.keys() & {"iteration", "seconds", "residual", "evaluations"}:
        raise ValueError(f"the history already has a column {taken.pop()!r}; rename the metric")
    start = with_precision(problem.point(0.0 if x0 is None else x0, "x0"), dtype)
    given = (
        {}
        if t_init is None
        else t_init
        if isinstance(t_init, Mapping)
        else {range(len(problem.terms)): t_init}
    )
    kept = {i: problem.point(t, "t_init") for key, t in given.items() for i in select(problem, key)}
    plan = as_activation(activation).bind(problem)
    algorithm, reason = _choose(problem, method, plan)
    report = partial(print, file=sys.stderr, flush=True) if progress is True else progress or None

    keep_freed_memory()
    with thread_limit(threads), np.errstate(over="ignore", invalid="ignore"):
        began = perf_counter()
        if method == "auto" and algorithm == "fista" and tol > 0 and gamma == 1:
            iteration: Method = AdaptiveFista(problem, start, exact)
        else:
            iteration = _start(algorithm, problem, start, gamma, plan, exact, kept)
        setup_seconds = perf_counter() - began
        store = None
        if checkpoint is not None:
            settings: dict[str, Any] = {
                "method": algorithm,
                "check_every": "function" if callable(check_every) else check_every,
                "metrics": list(metrics),
            }
            settings |= {
                "gamma": gamma,
                "t_init": digest(np.array(list(kept)), *kept.values()) if kept else None,
            }
            store = CheckpointFile(checkpoint, problem, settings | _identify(iteration, plan))
        aside = _solve_aside if method == "auto" and algorithm != "block" else None
        run = Run(
            iteration,
            tol,
            max_iter,
            check_every,
            metrics,
            callback,
            report,
            store,
            setup_seconds,
            xtol,
            aside,
        )
        status, last = run.finish()
        history = run.now.history.columns(last)
        result = Result(
            x=iteration.x,
            status=status,
            message=describe(problem, status, history, run.estimate),
            iterations=run.now.iteration,
            residual=last["residual"],
            seconds=last["seconds"],
            method="block" if algorithm == "block" else "accelerated",
            algorithm=algorithm,
            reason=reason + (f"; x was then found by {how}" if (how := run.ending.rescued_by) else ""),
            activation=plan.name,
            history=history,
            fits=fits(problem, with_precision(iteration.x, float)),
            problem=problem,
            distance=run.estimate.distance,
            relative_distance=run.estimate.relative,
        )
    if status == "diverged":
        warnings.warn(result.message, RuntimeWarning, stacklevel=2)
    return result


def _solve_aside(problem: Problem, x0: Array, max_iter: int) -> Result:
    return solve(problem, "accelerated", x0=x0, tol=1e-13, xtol=1e-6, max_iter=max_iter)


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


def _start(
    algorithm: str,
    problem: Problem,
    x0: Array,
    gamma: float,
    plan: Plan,
    exact: bool,
    t_init: Mapping[int, Array],
) -> Method:
    if algorithm == "block":
        return BlockIterative(problem, x0, gamma, plan, exact, t_init)
    return (Fista if algorithm == "fista" else Anderson)(problem, x0, gamma, exact)


def _identify(iteration: Method, plan: Plan) -> dict[str, Any]:
    """What a checkpoint must share with a method that has not moved yet."""
    schedule = np.array([i for n in range(LOOKAHEAD) for i in (*plan.at(n), -1)])
    step = 1 / iteration.problem.lipschitz_bound if isinstance(iteration, AdaptiveFista) else iteration.step
    return {
        "gamma or norm bounds": f"{step:.9e}",
        "x0": digest(iteration.x),
        "activation": digest(schedule, np.array([plan.window, *plan.always])),
        "names": [term.name for term in iteration.problem.terms],
        "exact": [is_exact(pull.tracker) for pull in iteration.pulls],
    }
