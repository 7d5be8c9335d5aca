"""The experiments. Each module turns a source into an observation, and that into a `Problem`."""

import importlib
from collections.abc import Mapping
from typing import Any, Protocol, cast

from ..model.problem import Problem
from ..operators.arrays import Array
from .declarations import Cost, Drawing, Panel, Panels, Parameter, Source, Timing

__all__ = ["Cost", "Data", "Drawing", "Facts", "Panel", "Panels", "Parameter", "Params", "Source", "Timing"]

# These are the paper's experiments, in its order.
NAMES = ("clipped_blur", "piecewise_signal", "lowrank_text", "star_galaxy")
ON_REQUEST = ("declip", "deblur", "tomography")  # These are shipped, but are outside the default target.

Params = Mapping[str, Any]
"""An experiment's keys of the config, such as `{"size": 256, "seed": 0}`."""
Data = dict[str, Array]
"""Arrays by name, such as `{"observed": image}`."""
Facts = dict[str, float]
"""Numbers about a degradation or a recovery, such as `{"observed_rank": 12}`."""


class Experiment(Protocol):
    """The type of what `load` returns. `runner.definition` lists everything that a module may declare."""

    def stand_in(self, params: Params) -> Data:
        """Return the array `original`, and anything else that is known about it."""

    def degrade(self, source: Data, params: Params) -> tuple[Data, Facts]:
        """Return the array `observed` with whatever else `build` needs, and facts about the degradation."""

    def build(self, data: Data, params: Params) -> Problem:
        """Return the problem, from the observations alone."""


def load(name: str) -> Experiment:
    if name not in (*NAMES, *ON_REQUEST):
        raise ValueError(f"unknown experiment {name!r}; choose from {', '.join((*NAMES, *ON_REQUEST))}")
    return cast(Experiment, importlib.import_module(f".{name}", __name__))
