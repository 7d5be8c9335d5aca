"""Experiments, one module each: source -> observation -> Problem. See docs/experiments.md."""

import importlib
from collections.abc import Mapping
from typing import Any, Protocol, cast

from ..model.problem import Problem
from ..operators.arrays import Array
from .declarations import Cost, Drawing, Panel, Panels, Parameter, Source, Timing

__all__ = ["Cost", "Data", "Drawing", "Facts", "Panel", "Panels", "Parameter", "Params", "Source", "Timing"]

NAMES = ("clipped_blur", "piecewise_signal", "lowrank_text", "star_galaxy")  # the paper's, in its order
ON_REQUEST = ("declip", "deblur")  # shipped, but outside the default target

Params = Mapping[str, Any]
"""An experiment's keys of the config, such as `{"size": 256, "seed": 0}`."""
Data = dict[str, Array]
"""Arrays by name, such as `{"observed": image}`."""
Facts = dict[str, float]
"""Numbers about a degradation or a recovery, such as `{"observed_rank": 12}`."""


class Experiment(Protocol):
    """What each of the paper's modules provides at least. `params` are its keys of the config."""

    COSTLY: str
    """The name of the prescriptions that block activation skips, and whose evaluations count as work."""

    def stand_in(self, params: Params) -> Data:
        """`original`, and anything else that is known about it."""

    def degrade(self, source: Data, params: Params) -> tuple[Data, Facts]:
        """`observed` (the figure's panel) and what `build` needs; and numbers about the degradation."""

    def build(self, data: Data, params: Params) -> Problem:
        """The problem, from the observations alone."""


def load(name: str) -> Experiment:
    if name not in (*NAMES, *ON_REQUEST):
        raise ValueError(f"unknown experiment {name!r}; choose from {', '.join((*NAMES, *ON_REQUEST))}")
    return cast(Experiment, importlib.import_module(f".{name}", __name__))
