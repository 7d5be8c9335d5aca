"""Make many of a sweep's inputs or points in one job. Each is made in the store, by a child process.

Each of those is a *member* of the batch.

The job loads the code once, so all of its members see one version of a user's model. Whatever happens to a
member is recorded in its folder as its result, and the others go on.
"""

import gc
import logging
import sys
from contextlib import suppress
from functools import partial
from typing import Any

from ...atomic import stop_waiting_for_the_disk, write_text
from ...experiments.runner import loader
from ...experiments.runner.holdout import CannotHoldOut
from ...experiments.runner.mistakes import explain
from ...experiments.runner.records import Dataset, Run
from ...experiments.runner.solving import UnknownPrescription
from ...io.files import InputError
from ...operators.blas import thread_pools
from ...results.storage import load_record
from ...solvers.runtime import keep_freed_memory
from .. import current_run, job_log
from ..progress import FINISHED_POINTS
from ..provenance import provenance
from ..reruns import calls, events, receipts, store, uses
from ..sweeps.isolation import Crashed, call_in_child
from .inputs import degrade
from .runs import is_system_error, load_input, write_failure, write_run

SLOW_SECONDS = (5, 20, 80, 320, 1280, 5120)  # The terminal names a member that has run for so long.
log = logging.getLogger("firmvi")


class TimedOut(Exception):
    """A member has taken longer than its sweep's `timeout`, which is the error's argument."""

    def __str__(self) -> str:
        return f"it took longer than the timeout of {self.args[0]:g} s"


def _record_failure(record: Dataset | Run, error: BaseException) -> None:
    """Write an error as a member's result. The next run tries again if that may help."""
    cause = write_failure(store.files_of(record), record, error)
    is_by_the_machine = isinstance(error, ImportError | Crashed) or is_system_error(error)
    is_tried_again = is_by_the_machine or "method_parameters" in record.parameters
    if isinstance(error, ValueError | ArithmeticError | TimedOut):
        is_tried_again = False
    timeout = error.args[0] if isinstance(error, TimedOut) else None
    store.write_receipt(record, store.inputs_of(record), cause if is_tried_again else None, timeout)


def _make(record: Dataset | Run, log_file: str, ending: Exception | None = None) -> str | None:
    """Make one member in its child process, or record the `ending` of an earlier child as its result.

    Return None, or the message of an error that stops the sweep.
    """
    if not log.handlers:  # A child of the fork server inherits nothing.
        job_log.start(log_file, "a")
        log.handlers[0].setLevel(logging.WARNING)
        events.start()
    inputs = store.inputs_of(record)
    uses.ignore(inputs)
    try:
        if ending:
            with store.following(record):
                raise ending
        for earlier in (load_record(path) for path in inputs if path.endswith(".json")):
            if earlier.get("error"):
                raise ValueError(earlier["error"])
        if isinstance(record, Run):
            write_run(inputs, store.files_of(record), record)
        else:
            degrade([], store.files_of(record), record)
    except (CannotHoldOut, UnknownPrescription, receipts.ChangedMeanwhile) as error:
        return explain(error)
    except KeyboardInterrupt:
        raise
    except BaseException as error:
        log.debug("The traceback of %s:", store.folder_of(record), exc_info=True)
        _record_failure(record, error)
    else:
        store.write_receipt(record, inputs)
    return None


def _watch(label: str, timeout: float | None, seconds: float) -> None:
    if timeout and seconds > timeout:
        raise TimedOut(timeout)
    if seconds in SLOW_SECONDS:
        log.warning(f"{label} has run for over {seconds:g} s")


def _prepare_to_fork(record: Dataset | Run) -> None:
    """Do here, once, what every child would else do again."""
    loader.experiment(record.parameters["experiment"])
    calls.watch(False)
    if isinstance(record, Run):
        with uses.paused(), suppress(EOFError):  # An input that failed has an empty file.
            load_input(store.files_of(record.data)[0])
    keep_freed_memory()
    with uses.paused(), suppress(ImportError):
        provenance()
        thread_pools(len(sys.modules))
    gc.freeze()  # The child's collector would otherwise copy every page of this process.


def make_batch(
    inputs: list[str],
    outputs: list[str],
    members: list[Dataset | Run],
    labels: list[str],
    timeout: float | None,
    needs: dict[str, Any],
) -> None:
    """Make each member that the store lacks. `needs` is what the rule asked Snakemake for."""
    terminal, file = log.handlers
    terminal.setLevel(logging.WARNING)  # The count of points shows the progress instead.
    stop_waiting_for_the_disk()
    is_forced = current_run.read().is_forced
    for record, label in zip(members, labels, strict=True):
        if is_forced or not store.is_current(record, store.inputs_of(record), timeout):
            _prepare_to_fork(record)
            make = partial(_make, record, vars(file)["baseFilename"])
            try:
                cause = call_in_child(make, partial(_watch, label, timeout))
            except (Crashed, TimedOut) as error:
                # The child's own notes are lost, so another child notes what can be known without the run.
                cause = call_in_child(partial(make, error), lambda seconds: None)
            if cause:
                raise InputError(cause)
        with FINISHED_POINTS.open("a") as counter:
            counter.write("." * isinstance(record, Run))
    write_text(outputs[0], "")
