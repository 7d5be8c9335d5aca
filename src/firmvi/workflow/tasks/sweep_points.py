"""The job that solves a sweep's point."""

from pathlib import Path
from typing import Any

from ...experiments import Params
from ...io.results import load_record
from .runs import write_run
from .sweep_inputs import failure_recorded


def write_point(
    outputs: list[str], spec: Params, inputs: str, references: list[list[str]], **options: Any
) -> None:
    with failure_recorded(outputs, spec):
        for needed in (
            Path(inputs, "degraded.json"),
            *(Path(folder, "run.json") for _, folder in references),
        ):
            if error := load_record(needed).get("error"):
                raise ValueError(error)
        write_run(outputs, spec, inputs, references, **options)
