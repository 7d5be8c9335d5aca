"""Solve a sweep's point."""

from pathlib import Path
from typing import Any

from ...experiments import Params
from ...io.results import load_record
from .runs import write_run
from .sweep_inputs import failure_recorded


def write_point(
    outputs: dict[str, str], spec: Params, inputs: str, references: dict[str, str], **options: Any
) -> None:
    """A point whose input or reference has failed takes on that failure."""
    records = [Path(inputs, "degraded.json"), *(Path(folder, "run.json") for folder in references.values())]
    with failure_recorded(outputs, spec):
        for record in map(load_record, records):
            if record.get("error"):
                raise ValueError(record["error"])
        write_run(outputs, spec, inputs, references, **options)
