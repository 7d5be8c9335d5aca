"""An activation rule that looks at the run: what it sees, and how its choice is completed."""

import traceback
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..model.problem import Problem
from ..operators.arrays import Array
from .methods.generator import MethodError, code_of, name_of, with_place


def _read_only(array: Array) -> Array:
    view = array.view()
    view.flags.writeable = False
    return view


def _as_list(answer: Any) -> list[Any]:
    if answer is None:
        return []
    if isinstance(answer, str) or not np.iterable(answer):
        return [answer]
    return list(answer)


@dataclass(frozen=True, eq=False)
class State:
    """What an activation rule sees at iteration n. `Adaptive` describes the fields."""

    n: int
    x: Array
    blocks: tuple[int, ...]
    last_active: Array
    change: Array
    seed: int
    problem: Problem

    @cached_property
    def age(self) -> Array:
        """The iterations since each prescription was active. Only a rule that reads it pays for it."""
        return _read_only(self.n - self.last_active)

    @cached_property
    def rng(self) -> np.random.Generator:
        """A random generator seeded by the seed and n, so a resumed run draws the same numbers."""
        return np.random.default_rng([self.seed, self.n])


@dataclass(frozen=True)
class Selector:
    """A user's rule with its window. A checkpoint recognises the rule by its `identity`."""

    select: Callable[[State], Any]
    blocks: tuple[int, ...]
    window: int
    seed: int
    identity: list[Any]

    @cached_property
    def _allowed(self) -> frozenset[int]:
        return frozenset(self.blocks)

    def named(self, n: int, x: Array, last_active: Array, change: Array, problem: Problem) -> set[int]:
        """Return the positions that the rule names."""
        state = State(n, _read_only(x), self.blocks, last_active, _read_only(change), self.seed, problem)
        try:
            named = _as_list(self.select(state))
        except Exception as error:
            cause = f"raised {type(error).__name__} at iteration {n}: {error}"
            raise MethodError(f"{self._place(error)} {cause}") from error
        for i in named:
            is_position = isinstance(i, int | np.integer) and not isinstance(i, bool)
            if not is_position or i not in self._allowed:
                raise MethodError(
                    f"{self._place()} named {i!r} at iteration {n}, "
                    f"which is not among the positions in state.blocks, {self.blocks}"
                )
        return set(map(int, named))

    def _place(self, error: Exception | None = None) -> str:
        """Return the rule's file, line and name, with which a message starts."""
        code = code_of(self.select)
        line = None
        for frame in traceback.extract_tb(error.__traceback__ if error else None):
            if code and frame.filename == code.co_filename:
                line = frame.lineno
        return with_place(f"the activation rule {name_of(self.select)}", code, line)
