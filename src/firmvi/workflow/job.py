"""Run one task, and leave its receipt."""

import os
from collections.abc import Callable
from typing import Any

from ..io.digests import declared_files, file_digest, key_of
from ..io.files import InputError
from ..results.locations import RECEIPTS
from .reruns import receipts
from .reruns.uses import Uses

# A task is a function of a rule's inputs and outputs, with the job's settings as keyword arguments.
# It returns True if it has recorded a failure that the next run should try again.
Task = Callable[..., bool | None]


def require_one_model(inputs: list[str], declared: dict[str, str]) -> None:
    """Refuse to mix results from before and after a file was saved."""
    changed = [path for path, digest in declared.items() if file_digest(path) != digest]
    for receipt in filter(None, map(receipts.read, inputs)):
        used = receipts.changed_uses(receipt["uses"])
        changed += [name for name in used if name.startswith(("file:", "firmvi:"))]
    if changed:
        names = receipts.listed(list(dict.fromkeys(changed)))
        raise InputError(f"{names} changed during this run; run again, to remake what depends on it")


def perform(task: Task, settings: dict[str, Any], inputs: list[str], outputs: list[str], uses: Uses) -> None:
    """Run a task, and write the receipt of what it read, used and made."""
    saves_checkpoints = "checkpoint_seconds" in settings
    key = receipts.settings_key(settings)
    arguments = dict(settings)
    declared = declared_files(settings.get("spec", {}))
    own = [os.path.dirname(outputs[0])] if saves_checkpoints else outputs
    uses.leave_out([*inputs, *declared, *own, RECEIPTS])
    with uses.paused():
        require_one_model(inputs, declared)
        read = receipts.digests(inputs)
    if saves_checkpoints:  # a checkpoint serves only the settings, inputs and code that wrote it
        arguments["tag"] = lambda: key_of([key, read, uses.so_far()])
    try_again = task(inputs, outputs, **arguments)
    with uses.paused():
        require_one_model([], declared)
        receipts.write(key, read, outputs, uses.so_far(), bool(try_again))
