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

STARTED = ".started"  # lies in a point's folder while it is at work, and so stays after a crash
log = logging.getLogger("firmvi")


def files_of(rule: str, folder: str) -> list[str]:
    if rule == "sweep_input":
        return [f"{folder}/degraded.npz", f"{folder}/degraded.json"]
    return [f"{folder}/run.json", f"{folder}/history.csv", f"{folder}/solution.npy"]


def count_file(batch: str) -> Path:
    """It says how many members of a batch are finished."""
    return Path(f"{batch}.count")


def _make(task: str, member: dict[str, Any], checkpoint_seconds: float, uses: Uses) -> None:
    settings = {"spec": member["spec"]}
    if task == "sweep_point":
        settings["checkpoint_seconds"] = checkpoint_seconds
    started = Path(member["folder"], STARTED)
    started.parent.mkdir(parents=True, exist_ok=True)
    started.touch()
    loader.forget_own_code()  # so that no point sees what an earlier one left in a user's module
    try:
        with loader.files_read_once():
            job.perform(task, settings, member["inputs"], files_of(task, member["folder"]), uses)
    finally:
        started.unlink()


def run_batch(task: str, settings: dict[str, Any], done: str, uses: Uses) -> None:
    """A member that raises does not stop the others. One that has ended a process before comes last."""
    members = sorted(settings["members"], key=lambda member: os.path.exists(f"{member['folder']}/{STARTED}"))
    if len(members) > 1:  # the count of points says how it goes
        job_log.only_warnings_to_terminal()
    stop_waiting_for_the_disk()
    errors = []
    count_file(done).parent.mkdir(parents=True, exist_ok=True)
    for finished, member in enumerate(members, start=1):
        record = files_of(task, member["folder"])[0]
        with uses.paused():
            is_kept = receipts.can_be_kept(record, {"spec": member["spec"]})
        if settings["is_forced"] or not is_kept:
            try:
                _make(task, member, settings["checkpoint_seconds"], uses)
            except (Exception, SystemExit) as error:
                log.debug("The traceback of %s:", member["folder"], exc_info=True)
                errors.append(explain(error))
        count_file(done).write_text(str(finished))
    if errors:
        raise InputError(f"{errors[0]} (at {len(errors)} of this job's {len(members)} points)")
    write_text(done, "")
