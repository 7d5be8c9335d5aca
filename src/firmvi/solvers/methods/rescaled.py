"""Column scaling: any method, run on unknowns that are scaled so that the columns are of one size."""

from collections.abc import Callable

import numpy as np

from ...model.problem import Problem, editable_copy
from ...operators.arrays import Array, with_precision
from ...operators.linear.algebra import LinearMap
from ...operators.nonlinear.sets import Box
from .method import Method


class _ScaledColumns(LinearMap):
    """The linear map u ↦ L(scales · u)."""

    def __init__(self, L: LinearMap, scales: Array) -> None:
        self.L = L
        self.scales = scales
        self.in_shape = L.in_shape
        self.out_shape = L.out_shape
        self.is_complex = L.is_complex
        self.real_input = L.real_input

    def forward(self, u: Array) -> Array:
        return self.L.forward(self.scales * u)

    def backward(self, y: Array) -> Array:
        return self.scales * self.L.backward(y)

    def resident(self) -> LinearMap:
        return _ScaledColumns(self.L.resident(), self.scales)


def with_scaled_columns(problem: Problem, scales: Array) -> Problem:
    """Return the problem for u = x/scales. A box stays a box, so projecting is still a clip."""
    scaled = editable_copy(problem)
    for term in scaled.terms:
        term.L = _ScaledColumns(term.L, scales)
    if isinstance(problem.constraint, Box):
        scaled.constraint = Box(problem.constraint.lower / scales, problem.constraint.upper / scales)
    scaled.total_bound = scaled.lipschitz_bound = scaled.estimate_lipschitz_bound()
    return scaled


class Rescaled(Method):
    """Run the method that `start` begins on u = x/scales, which is the metric diag(scales)⁻²."""

    remark = "; the unknowns differ in scale, and were rescaled"

    def __init__(
        self, problem: Problem, x0: Array, scales: Array, start: Callable[[Problem, Array], Method]
    ) -> None:
        self.problem = problem
        self.scales = with_precision(scales, x0.dtype)
        self._scaled = with_scaled_columns(problem, with_precision(self.scales, np.float64))
        self._start = start
        self.x = x0

    @property
    def x(self) -> Array:
        return self.project(self.scales * self.inner.x)  # rounding may have left the box by a hair

    @x.setter
    def x(self, x: Array) -> None:
        counts = [pull.evaluations for pull in getattr(self, "pulls", ())]
        self.inner = self._start(self._scaled, x / self.scales)
        self.pulls = self.inner.pulls
        self.step = self.inner.step
        for pull, count in zip(self.pulls, counts, strict=False):
            pull.evaluations = count

    @property
    def fixed_step(self) -> float:
        """The step of the same method without rescaling, so that checkpoints of release 0.1.0 match."""
        return self._start(self.problem, self.x).fixed_step

    def advance(self, n: int) -> None:
        self.inner.advance(n)

    def state(self) -> dict[str, Array]:
        return self.inner.state() | {"units": self.scales}

    def restore(self, state: dict[str, Array]) -> None:
        if "units" in state:
            self.inner.restore(state)
            return
        self.x = state["x"]  # release 0.1.0 did not rescale, so only its point is of use
        for pull, evaluations in zip(self.pulls, state["evaluations"], strict=True):
            pull.evaluations = int(evaluations)
