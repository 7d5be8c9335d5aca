"""The jobs of a sweep's points. A point that cannot be solved records why, and the sweep goes on."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ...atomic import write_text
from ...experiments import Params
from ...io.results import load_record, save_record
from ..jobs.inputs import write_inputs
from ..jobs.runs import write_run
from ..mistakes import explain


@contextmanager
def _failure_recorded(outputs: list[str], spec: Params) -> Iterator[None]:
    """Failures that the parameters cause are results. Others, such as a full disk, still fail the job."""
    try:
        yield
    except (ValueError, ArithmeticError) as error:
        logging.getLogger("firmvi").info("failed: %s", explain(error))
        for path in outputs:
            if path.endswith(".json"):
                save_record(path, {"parameters": spec, "error": explain(error)})
            else:
                write_text(path, "")


def write_point_input(outputs: list[str], spec: Params) -> None:
    with _failure_recorded(outputs, spec):
        write_inputs(outputs, spec)


def write_point(
    outputs: list[str], spec: Params, inputs: str, references: list[list[str]], **options: Any
) -> None:
    with _failure_recorded(outputs, spec):
        for needed in (
            Path(inputs, "degraded.json"),
            *(Path(folder, "run.json") for _, folder in references),
        ):
            if error := load_record(needed).get("error"):
                raise ValueError(error)
        write_run(outputs, spec, inputs, references, **options)
