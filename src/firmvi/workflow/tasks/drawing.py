"""The task that draws one figure. `lookup/figure_jobs.py` chooses the function and its arguments."""

import importlib
from functools import partial
from pathlib import Path
from typing import Any

from ...experiments.runner import loader
from ...plots.style import render


def write_figure(
    inputs: list[str], outputs: list[str], draw: str, folder: str = "", owner: str = "", **arguments: Any
) -> None:
    """Draw a figure and save it in each output's format.

    `draw` names a function of `firmvi.plots`, such as `curves.timing`, or one of the experiment `owner`. The
    function is given the `folder` of the experiment's results, if there is one.
    """
    if owner:
        function = getattr(loader.experiment(owner).module, draw)
    else:
        module, name = draw.split(".")
        function = getattr(importlib.import_module(f"firmvi.plots.{module}"), name)
    if folder:
        function = partial(function, Path(folder))
    render(partial(function, **arguments), outputs)
