"""Draw one figure by the name of its function."""

import importlib
from functools import partial
from pathlib import Path
from typing import Any

from . import curves, diagrams, panels
from .style import render

_MODULES = {"curves": curves, "diagrams": diagrams, "panels": panels}


def write_figure(
    outputs: dict[str, str], draw: str, folder: str = "", module: str = "", **arguments: Any
) -> None:
    """`draw` is like `curves.timing`, or names a function of an experiment's `module`.

    The function is given the `folder` of the experiment's results, if there is one.
    """
    if module:
        function = getattr(importlib.import_module(module), draw)
    else:
        owner, name = draw.split(".")
        function = getattr(_MODULES[owner], name)
    if folder:
        function = partial(function, Path(folder))
    render(partial(function, **arguments), outputs.values())
