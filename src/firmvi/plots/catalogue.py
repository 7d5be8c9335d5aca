"""The job that draws one figure."""

import importlib
from functools import partial
from pathlib import Path
from typing import Any

from . import curves, diagrams, panels
from .style import render


def write_figure(outputs: list[str], draw: str, module: str = "", **arguments: Any) -> None:
    """`draw` names a function of these modules, or of an experiment's `module`."""
    ours, _, name = draw.rpartition(".")
    owner = {"curves": curves, "diagrams": diagrams, "panels": panels}.get(ours) or importlib.import_module(
        module
    )
    folder = [Path(arguments.pop("folder"))] if "folder" in arguments else []
    render(partial(getattr(owner, name), *folder, **arguments), outputs)
