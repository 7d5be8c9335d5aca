"""A sequence of problems, each built from the point that the last one reached."""

from collections.abc import Callable
from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from ..model.problem import Problem
from ..operators.arrays import Array, count, finite, with_precision
from .driver import solve
from .methods.method import Method
from .result import Result
from .runtime import keep_freed_memory

LONGEST_STEP = 4 / 3  # With a longer step, momentum near 1 makes even a linear problem diverge.


def steps_with_momentum(
    stage: Callable[[int, Array], Problem],
    stages: int,
    x: Array,
    iterations: int,
    momentum: float,
    step: float,
) -> Array:
    """Take `iterations` steps on each stage, in the precision of x; see `solve_sequence`."""
    dtype = x.real.dtype
    y = x
    keep_freed_memory()
    for k in range(stages):
        problem = stage(k, x.copy())
        if problem.penalties:
            raise ValueError("only the last stage of a sequence can take penalties")
        if x.shape != problem.shape or np.iscomplexobj(x) != problem.is_complex:
            x = y = with_precision(problem.point(x, "x0"), dtype)
        method = Method(problem, x, step / problem.lipschitz_bound, exact=True)
        for _ in range(iterations):
            previous = x
            x = method.projected_step(y)
            y = np.subtract(x, previous)
            y *= momentum
            y += x
    return x


def solve_sequence(
    stage: Callable[[int, Array], Problem],
    stages: int,
    x0: ArrayLike,
    *,
    iterations: int = 10,
    momentum: float = 0.9,
    step: float = 1.0,
    dtype: DTypeLike = np.float64,
    **last: Any,
) -> Result:
    """Run `stage(k, x)` for k = 0, …, `stages` − 1, each from the x of the one before, as reweighting does.

    All but the last get `iterations` steps x ← proj_C(y − step · By/‖B‖), y ← x + momentum · (x − x_old),
    with the momentum kept from one problem to the next. That is a heuristic: it has no convergence proof,
    and only moves the start. The last is solved by `solve` with the options `last`, so the result is about
    that problem, and its `seconds` are the whole sequence's.

    Parameters
    ----------
    stage
        The function `stage(k, x)` builds problem k from the point x that has been reached.
    stages
        How many problems there are.
    x0
        The start.
    iterations, momentum, step
        The settings of every stage but the last.
    dtype
        The precision of the iterates.
    last
        The options of `solve` for the last stage.

    Returns
    -------
    Result
        The result of the last stage. Its `seconds` are those of the whole sequence.

    Examples
    --------
    >>> def stage(k, x):
    ...     return fv.Problem([fv.Prescription(None, k)], 1)
    >>> fv.solve_sequence(stage, stages=3, x0=0.0).x.round(3)
    array([2.])
    """
    if not (0 <= momentum < 1 and 0 < step < LONGEST_STEP):
        raise ValueError(f"momentum must lie in [0, 1[ and step in ]0, 4/3[, got {momentum} and {step}")
    iterations = count(iterations, "iterations")
    began = perf_counter()
    x = with_precision(finite(x0, "x0", complex_ok=True), dtype)
    x = steps_with_momentum(stage, count(stages, "stages") - 1, x, iterations, momentum, step)
    problem = stage(stages - 1, x.copy())
    before = perf_counter() - began
    result = solve(problem, x0=x, dtype=dtype, **last)
    return result.with_fields(seconds=before + result.seconds, stages=stages)
