"""The experiments of Section 5, one module each: source -> observation -> Problem."""

import importlib
from collections.abc import Mapping
from typing import Any, Protocol, cast

from ..operators.arrays import Array
from ..problem import Problem

NAMES = ("clipped_blur", "piecewise_signal", "lowrank_text", "star_galaxy")

Params = Mapping[str, Any]
Data = dict[str, Array]
Facts = dict[str, float]


class Experiment(Protocol):
    """What each module provides. `params` are the experiment's keys of the config."""

    COSTLY: str
    """The name of the prescriptions that block activation skips, and whose evaluations count as work."""

    def stand_in(self, params: Params) -> Data:
        """`original`, and anything else that is known about it."""

    def degrade(self, source: Data, params: Params) -> tuple[Data, Facts]:
        """`observed` (the figure's panel) and what `build` needs; and numbers about the degradation."""

    def build(self, data: Data, params: Params) -> Problem:
        """The problem, from the observations alone."""


def load(name: str) -> Experiment:
    if name not in NAMES:
        raise ValueError(f"unknown experiment {name!r}; choose from {', '.join(NAMES)}")
    return cast(Experiment, importlib.import_module(f".{name}", __name__))
