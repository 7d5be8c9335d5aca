"""How both restorations run their sequence of reweighted problems."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..model.problem import Problem
from ..operators.arrays import Array
from ..solvers.result import Result
from ..solvers.sequence import solve_sequence

STEP = 1.25


def solve_in_stages(
    stage: Callable[[int, Array], Problem],
    start: Array,
    stages: int,
    iterations: int,
    momentum: float,
    **last: Any,
) -> Result:
    """Solve a sequence in single precision. By default the last stage is as long as the others."""
    last = {"tol": 0, "max_iter": iterations, "check_every": iterations} | last
    return solve_sequence(
        stage, stages, start, iterations=iterations, momentum=momentum, step=STEP, dtype=np.float32, **last
    )
