"""A user's own algorithm, given as a generator of iterates."""

import inspect
import os
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from types import CodeType
from typing import Any

import numpy as np

from ...model.prescription import Term
from ...model.problem import Problem
from ...operators.arrays import Array, norm, with_precision
from ..counting import CountedMap, with_counts
from .method import Method, OutOfIterates

Generator = Callable[[Problem, Array], Iterable[Array]]


class MethodError(ValueError):
    """A user's method yielded what cannot be an iterate. The message has its file and line.

    Examples
    --------
    >>> problem = fv.Problem([fv.Prescription(None, 1.0, name="a"), fv.Prescription(None, 3.0, name="b")], 1)
    >>> fv.solve(problem, lambda problem, x: iter([np.zeros(7)]))
    Traceback (most recent call last):
    MethodError: ...
    """


def name_of(function: Any) -> str:
    if isinstance(function, partial) and not hasattr(function, "__name__"):
        return name_of(function.func)
    return getattr(function, "__name__", type(function).__name__)


def code_of(function: Any) -> CodeType | None:
    """Return the code that a user wrote, within any `partial` or decorator."""
    return getattr(inspect.unwrap(getattr(function, "func", function)), "__code__", None)


def with_place(what: str, code: CodeType | None, line: int | None = None) -> str:
    """Return `what` after the code's file and line, as in `methods/mine.py, line 3: the method mine`."""
    if code is None:
        return what
    file = code.co_filename.removeprefix(os.getcwd() + os.sep)
    return f"{file}, line {line or code.co_firstlineno}: {what}"


class Generated(Method):
    """A user's method. x_{n+1} is the next array that `function(problem, x_0)` yields."""

    def __init__(self, problem: Problem, x0: Array, function: Generator) -> None:
        self.problem = problem
        self.x = x0
        self.step = 1.0
        self.pulls = []
        self.name = name_of(function)
        self._counters = [CountedMap(term.F) for term in problem.terms]
        self._code = code_of(function)
        self._line: int | None = None
        problem.residual_scale()  # This is computed now, so that the method is not charged for it.
        made = function(with_counts(problem, self._counters), x0.copy())
        if not isinstance(made, Iterator):
            raise MethodError(f"{self.place} must yield its iterates, but returned {type(made).__name__}")
        self._iterates = made
        self._note_place()

    def _note_place(self) -> None:
        """Record the file and the line of the last `yield`, in the innermost generator."""
        generator: Any = self._iterates
        while inspect.isgenerator(getattr(generator, "gi_yieldfrom", None)):
            generator = generator.gi_yieldfrom
        frame = getattr(generator, "gi_frame", None)
        if frame is not None:
            self._code, self._line = frame.f_code, frame.f_lineno

    @property
    def place(self) -> str:
        """The method's file, line and name, with which a message starts."""
        return with_place(f"the method {self.name}", self._code, self._line)

    def advance(self, n: int) -> None:
        try:
            x = next(self._iterates)
        except StopIteration:
            raise OutOfIterates from None
        self._note_place()
        if not isinstance(x, np.ndarray) or x.dtype.kind not in "fc":
            kind = f"an array of {x.dtype}" if isinstance(x, np.ndarray) else type(x).__name__
            raise MethodError(f"{self.place} yielded {kind}, not an array of floats")
        if x.shape != self.problem.shape:
            raise MethodError(f"{self.place} yielded shape {x.shape}, but x has shape {self.problem.shape}")
        if x.dtype.kind == "c" and not self.problem.is_complex:
            raise MethodError(f"{self.place} yielded complex values, but x is real")
        # We keep a copy, because the method may go on writing into its array.
        self.x = with_precision(x, self.x.dtype).copy()

    def require_sound(self, n: int) -> None:
        """Raise if x has left the constraint by more than a projection's rounding can explain."""
        distance = norm(self.x - self.problem.project(self.x))
        if n > 0 and distance > np.sqrt(np.finfo(self.x.dtype).eps) * norm(self.x):
            raise MethodError(
                f"{self.place} left the constraint, by {distance:.3g} at iteration {n:,}; "
                "yield a point that problem.project has returned"
            )

    def explain_failure(self, status: str, ending: str) -> str:
        if status == "ended":
            return f"{self.place} yielded no more iterates, and {ending}"
        return f"{self.place} diverged: {ending}; its step may be too long"

    def activation_name(self, planned: str, iterations: int) -> str:
        skips_by_itself = any(counter.evaluations < iterations for counter in self._counters)
        return "own" if skips_by_itself else planned

    @property
    def evaluations(self) -> Iterable[tuple[Term, int]]:
        return zip(self.problem.terms, (counter.evaluations for counter in self._counters), strict=True)
