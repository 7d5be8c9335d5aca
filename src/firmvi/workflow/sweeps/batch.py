"""Make many of a sweep's inputs or points in one job. Each is made by a child process of its own.

The job loads the code once, so all of its members see one version of a user's model. Whatever happens to a
member is recorded in its folder as its result, and the others go on.
"""

import gc
import json
import logging
import math
import signal
import sys
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from ...atomic import stop_waiting_for_the_disk, write_text
from ...experiments.runner import loader
from ...experiments.runner.definition import runs_own_method
from ...experiments.runner.holdout import CannotHoldOut
from ...experiments.runner.mistakes import explain
from ...io.files import InputError
from ...paths import STATE
from ...solvers.runtime import keep_freed_memory, thread_pools
from .. import job, job_log
from ..reruns import receipts
from ..reruns.uses import Uses
from ..tasks.failures import is_parameter_error, is_system_error, record_failure
from .isolation import Crashed, call_in_child

STOP = STATE / "stop"  # this file tells every batch to stop; the main process writes it on a signal
SLOW_SECONDS = 5  # the progress line names a member after this long, and again whenever that has doubled
log = logging.getLogger("firmvi")


class TimedOut(Exception):
    """A member has taken longer than its sweep's `timeout`."""


def count_file(batch: str) -> Path:
    """Return the file that says how many members of a batch are finished, and which one is slow."""
    return Path(f"{batch}.count")


def is_current(record: str, spec: dict[str, Any], timeout: float | None) -> bool:
    """Return whether a member's receipt holds. One that timed out is made again under another timeout."""
    if receipts.read(record) is None:
        return False
    settings = ({"spec": spec}, {"spec": spec, "timeout": timeout})
    return any(receipts.cause_to_rerun(record, each) is None for each in settings)


def _write_failure(
    inputs: list[str], outputs: list[str], spec: dict[str, Any], error: BaseException, **unused: Any
) -> bool:
    """Record an error as a member's result. Return True if the next run should try again."""
    (record,) = (path for path in outputs if path.endswith(".json"))
    record_failure(error, spec, record, outputs)
    may_lack_a_package = runs_own_method(spec) or isinstance(error, ImportError)
    if is_parameter_error(error) or isinstance(error, TimedOut):
        return False
    return may_lack_a_package or is_system_error(error) or isinstance(error, Crashed)


def _attempt(task: job.Task, inputs: list[str], outputs: list[str], **settings: Any) -> bool | None:
    try:
        return task(inputs, outputs, **settings)
    except (CannotHoldOut, KeyboardInterrupt):
        raise
    except BaseException as error:
        log.debug("The traceback of %s:", outputs[0], exc_info=True)
        return _write_failure(inputs, outputs, settings["spec"], error)


@dataclass(frozen=True)
class _Batch:
    task: job.Task
    done: str
    log_file: str
    uses: Uses
    options: dict[str, Any]

    def in_child(self, member: dict[str, Any]) -> str | None:
        """Make one member. Return None, or the message of an error that must stop the whole sweep.

        A member's own error is recorded as its result. If that error cannot be put into words, the child
        process ends, and the batch records the member as crashed.
        """
        if not log.handlers:  # a child of the fork server inherits nothing
            job_log.to_terminal()
            job_log.to_file(self.log_file, "a")
            job_log.only_warnings_to_terminal()
        settings = {"spec": member["spec"], **self.options}
        try:
            job.perform(
                partial(_attempt, self.task), settings, member["inputs"], member["outputs"], self.uses
            )
        except (InputError, OSError) as error:
            return explain(error)
        return None

    def report(self, finished: int, slow: str = "") -> None:
        with self.uses.paused():
            count_file(self.done).write_text(json.dumps([finished, slow]))
            if STOP.exists():
                raise KeyboardInterrupt

    def watch(self, member: dict[str, Any], finished: int, seconds: float) -> None:
        if member["timeout"] and seconds > member["timeout"]:
            raise TimedOut(f"it took longer than the timeout of {member['timeout']:g} s")
        slow = ""
        if seconds >= SLOW_SECONDS:
            doublings = math.floor(math.log2(seconds / SLOW_SECONDS))
            slow = f"{member['label']} has run for over {SLOW_SECONDS * 2**doublings} s"
        self.report(finished, slow)

    def make(self, member: dict[str, Any], finished: int) -> None:
        settings = {"spec": member["spec"]}
        with self.uses.paused():
            job.require_one_model(member["inputs"], {})
        try:
            cause = call_in_child(partial(self.in_child, member), partial(self.watch, member, finished))
        except (Crashed, TimedOut) as error:
            self.report(finished)  # the child may have ended because the run was interrupted
            if isinstance(error, TimedOut):
                settings["timeout"] = member["timeout"]
            task = partial(_write_failure, error=error)
            job.perform(task, settings, member["inputs"], member["outputs"], self.uses)
            return
        if cause:
            raise InputError(cause)


def _prepare_to_fork() -> None:
    """Do here, once, what every child would else do again."""
    keep_freed_memory()
    with suppress(ImportError):
        thread_pools(len(sys.modules))
    gc.freeze()  # The child's collector would otherwise copy every page of this process.


def run_batch(
    task: job.Task,
    done: str,
    log_file: str,
    uses: Uses,
    members: list[dict[str, Any]],
    is_forced: bool,
    **options: Any,
) -> None:
    """Make each member of a batch that is not up to date, and then write the file `done`."""
    if len(members) > 1:  # The count of points shows the progress instead.
        job_log.only_warnings_to_terminal()
    stop_waiting_for_the_disk()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    count_file(done).parent.mkdir(parents=True, exist_ok=True)
    batch = _Batch(task, done, log_file, uses, options)
    with loader.files_read_once():
        for finished, member in enumerate(members):
            spec = member["spec"]
            loader.experiment(spec["experiment"])
            if runs_own_method(spec):
                loader.method(spec["method"])
            with uses.paused():
                is_wanted = is_forced or not is_current(member["outputs"][0], spec, member["timeout"])
            if is_wanted:
                _prepare_to_fork()
                batch.make(member, finished)
            batch.report(finished + 1)
    write_text(done, "")
