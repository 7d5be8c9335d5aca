"""Failures that are recorded as a job's result, so that the other results are still made."""

import logging
from collections import defaultdict

from ...atomic import write_text
from ...experiments import Params
from ...experiments.runner.mistakes import explain, is_out_of_memory
from ...io.files import InputError
from ...results.storage import load_record, save_record


def is_system_error(error: BaseException) -> bool:
    """Return whether the machine caused an error, as by a full disk. That is no result of a job."""
    return isinstance(error, OSError) or is_out_of_memory(error)


def is_parameter_error(error: BaseException) -> bool:
    """Return whether the same parameters would cause this error again."""
    return isinstance(error, ValueError | ArithmeticError)


def record_failure(error: BaseException, spec: Params, record: str, outputs: list[str]) -> None:
    logging.getLogger("firmvi").info("failed: %s", explain(error))
    for path in outputs:
        write_text(path, "")
    save_record(record, {"parameters": spec, "error": explain(error)})


def require_no_failure(inputs: list[str], outputs: list[str]) -> None:
    """Fail if the tables have a failed run of a user's method."""
    (tables,) = inputs
    experiments = defaultdict(list)
    for row in load_record(tables)["summary"]:
        if row["status"] == "failed":
            experiments[row["error"]].append(row["experiment"])
    if experiments:
        lines = [f"{error} (on {', '.join(names)})" for error, names in experiments.items()]
        raise InputError("\n".join(lines))
    write_text(outputs[0], "")


def report_mistake(inputs: list[str], outputs: list[str], message: str) -> None:
    """Fail with the reason why a user's file does not load."""
    raise InputError(message)
