"""Run one job, as a rule's command does."""

import argparse
import gc
import importlib
import json
import os
import signal
from pathlib import Path

from pydantic import validate_call

from ..experiments.runner.mistakes import explain
from . import current_run, job_log
from .reruns import events, receipts, uses


def perform(name: str, spec: Path, inputs: list[str], outputs: list[str]) -> None:
    """Call a task with its rule's files and the settings in `spec`, and write the receipt.

    A task may return the cause of a failure that it has recorded as its result.
    """
    given = json.loads(spec.read_bytes())
    events.start()
    module, function = name.split(".")
    task = getattr(importlib.import_module(f".tasks.{module}", __package__), function)
    uses.ignore([*inputs, *outputs])
    receipts.require_one_model(receipts.used_for(inputs))
    read = receipts.digests(inputs)
    failure = validate_call(task)(inputs, outputs, **given["settings"])
    files = read | receipts.digests(outputs)
    receipts.write(
        outputs[0], receipts.Receipt(given["key"], files, uses.so_far(), spec.parent.name, failure)
    )


def main() -> None:
    about = "Run one job of the workflow. `snakemake -n -p` prints each job's command."
    parser = argparse.ArgumentParser(prog="python -m firmvi.workflow", description=about)
    parser.add_argument("task", help="a function in firmvi.workflow.tasks, such as runs.solve")
    parser.add_argument("spec", type=Path, help="the file with the job's settings")
    parser.add_argument("input", nargs="*")
    parser.add_argument("--output", nargs="+", required=True)
    parser.add_argument("--log", required=True)
    options = parser.parse_args()
    gc.freeze()  # The collector would otherwise scan every imported module many times.
    os.environ["MPLBACKEND"] = "agg"  # A notebook may have set a backend that needs a display.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    current_run.follow()
    try:
        job_log.start(options.log)
        perform(options.task, options.spec, options.input, options.output)
    except BaseException as error:
        job_log.log.debug("The traceback:", exc_info=True)
        job_log.log.error("%s%s", job_log.ERROR, explain(error))
        raise SystemExit(1) from None
    gc.freeze()  # The collector would otherwise scan everything once more on exit.


if __name__ == "__main__":
    main()
