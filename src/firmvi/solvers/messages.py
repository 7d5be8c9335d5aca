"""The outcome of a run, in words."""

import math

from ..analysis import diagnose
from ..operators.arrays import Array
from ..problem import Problem
from .stopping import LEAST_XTOL, Estimate

_ENDINGS = {
    "converged": "converged",
    "stopped": "stopped by the callback",
    "stalled": "stopped without converging",
    "max_iter": "ran out of iterations",
}


def _how_far(estimate: Estimate, entries: int) -> str:
    if estimate.relative <= LEAST_XTOL:
        return ""
    if estimate.relative > 10:
        return "x may still be far from a solution"
    return (
        f"x may still be about {estimate.distance / math.sqrt(entries):.2g} "
        "from a solution (root mean square), "
        f"{float(f'{100 * estimate.relative:.2g}'):g}% of its spread"
    )


def describe(problem: Problem, status: str, history: dict[str, Array], estimate: Estimate) -> str:
    first, last = history["residual"][[0, -1]]
    where = f"at iteration {history['iteration'][-1]:,} with residual {last:.2e}"
    if status == "diverged":
        return f"the iterates blew up {where}: {diagnose(problem)}"
    if status == "max_iter" and last > 10 * max(first, 1.0):
        return f"ran out of iterations {where}, which has grown: {diagnose(problem)}"
    remarks = (_how_far(estimate, math.prod(problem.shape)), estimate.cause)
    return "; ".join(filter(None, [f"{_ENDINGS[status]} {where}", *remarks]))
