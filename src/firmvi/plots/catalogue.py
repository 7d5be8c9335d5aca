"""Draw a figure that is named in the workflow's catalogue."""

from collections.abc import Iterable
from functools import partial
from pathlib import Path

from ..io.logged import LoggedRun
from . import curves, diagrams, recoveries
from .style import render


def write_figure(draw: str, experiment: str, runs: Iterable[str], outputs: Iterable[str]) -> None:
    module, _, name = draw.partition(".")
    function = getattr({"curves": curves, "diagrams": diagrams, "recoveries": recoveries}[module], name)
    if experiment:
        folder = Path("results", experiment)
        function = partial(function, folder, {run: LoggedRun(folder / run) for run in runs})
    render(function, outputs)
