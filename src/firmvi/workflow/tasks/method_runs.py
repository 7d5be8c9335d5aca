"""Run a user's method. A failure is recorded as the run's result, so that the other results are kept."""

from collections import defaultdict
from typing import Any

from ...atomic import write_text
from ...experiments import Params
from ...io.files import InputError
from ...io.results import load_record
from .runs import write_run
from .sweep_inputs import failure_recorded


def write_method_run(outputs: dict[str, str], spec: Params, **options: Any) -> None:
    with failure_recorded(outputs, spec):
        write_run(outputs, spec, **options)


def require_no_failure(outputs: dict[str, str], tables: str) -> None:
    experiments = defaultdict(list)
    for row in load_record(tables)["summary"]:
        if row["status"] == "failed":
            experiments[row["error"]].append(row["experiment"])
    if experiments:
        raise InputError(
            "\n".join(f"{error} (on {', '.join(names)})" for error, names in experiments.items())
        )
    write_text(outputs["passed"], "")
