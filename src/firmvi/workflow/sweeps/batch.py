"""Make many of a sweep's inputs or points in one process. Each has its own folder and its own receipt."""

import logging
import os
from pathlib import Path
from typing import Any

from ...atomic import stop_waiting_for_the_disk, write_text
from ...experiments.runner import loader
from ...experiments.runner.mistakes import explain
from ...io.files import InputError
from .. import job, job_log
from ..reruns import receipts
from ..reruns.uses import Uses

STARTED = ".started"  # this file lies in a point's folder while the point runs, so a crash leaves it there
log = logging.getLogger("firmvi")


def count_file(batch: str) -> Path:
    """Return the file that says how many members of a batch are finished."""
    return Path(f"{batch}.count")


def _make(task: job.Task, member: dict[str, Any], options: dict[str, Any], uses: Uses) -> None:
    started = Path(member["folder"], STARTED)
    started.parent.mkdir(parents=True, exist_ok=True)
    started.touch()
    loader.forget_own_code()  # so that no point sees what an earlier one left in a user's module
    try:
        with loader.files_read_once():
            job.perform(task, {"spec": member["spec"], **options}, member["inputs"], member["outputs"], uses)
    finally:
        started.unlink()


def run_batch(
    task: job.Task, done: str, uses: Uses, members: list[dict[str, Any]], is_forced: bool, **options: Any
) -> None:
    """Make each member of a batch. A member that raises does not stop the others.

    A member that has crashed a process before is made last.
    """
    members = sorted(members, key=lambda member: os.path.exists(f"{member['folder']}/{STARTED}"))
    if len(members) > 1:  # the count of points says how it goes
        job_log.only_warnings_to_terminal()
    stop_waiting_for_the_disk()
    errors = []
    count_file(done).parent.mkdir(parents=True, exist_ok=True)
    for finished, member in enumerate(members, start=1):
        with uses.paused():
            cause = receipts.cause_to_rerun(member["outputs"][0], {"spec": member["spec"]})
        if is_forced or cause:
            try:
                _make(task, member, options, uses)
            except (Exception, SystemExit) as error:
                log.debug("The traceback of %s:", member["folder"], exc_info=True)
                errors.append(explain(error))
        count_file(done).write_text(str(finished))
    if errors:
        raise InputError(f"{errors[0]} (at {len(errors)} of this job's {len(members)} points)")
    write_text(done, "")
