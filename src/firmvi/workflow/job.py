"""Run one task, and leave its receipt."""

import importlib
import os
from typing import Any

from ..io.digests import declared_files, file_digest, key_of
from ..io.files import InputError
from .reruns import receipts
from .reruns.uses import Uses

# By the word in a rule's command: the module in `tasks`, and its function of (inputs, outputs, **settings).
TASKS = {
    "source": ("inputs", "write_source"),
    "degrade": ("inputs", "write_inputs"),
    "solve": ("runs", "write_run"),
    "timing": ("timing", "write_timing"),
    "figure": ("drawing", "write_figure"),
    "proposition": ("proposition", "write_smallest_case"),
    "tables": ("tables", "write_tables"),
    "replication": ("replication", "write_page"),
    "check_methods": ("failures", "require_no_failure"),
    "mistake": ("failures", "report_mistake"),
    "sweep_input": ("inputs", "write_point_input"),
    "sweep_point": ("runs", "write_point"),
    "sweep_table": ("sweep_tables", "write_sweep_tables"),
    "study": ("study_results", "write_study"),
    "sweep_plots": ("sweep_plots", "write_sweep_plots"),
}
_SOLVING = ("solve", "sweep_point")


def _require_one_model(inputs: list[str], declared: dict[str, str]) -> None:
    """Refuse to mix results from before and after a file was saved."""
    changed = [path for path, digest in declared.items() if file_digest(path) != digest]
    for receipt in filter(None, map(receipts.read, inputs)):
        used = receipts.changed_uses(receipt["uses"])
        changed += [name for name in used if name.startswith(("file:", "firmvi:"))]
    if changed:
        names = receipts.listed(list(dict.fromkeys(changed)))
        raise InputError(f"{names} changed during this run; run again, to remake what depends on it")


def perform(task: str, settings: dict[str, Any], inputs: list[str], outputs: list[str], uses: Uses) -> None:
    module, function = TASKS[task]
    write = getattr(importlib.import_module(f".tasks.{module}", __package__), function)
    key = receipts.settings_key(settings)
    arguments = dict(settings)
    declared = declared_files(settings.get("spec", {}))
    own = [os.path.dirname(outputs[0])] if task in _SOLVING else outputs
    uses.leave_out([*inputs, *declared, *own, receipts.FOLDER])
    with uses.paused():
        _require_one_model(inputs, declared)
        read = receipts.digests(inputs)
    if task in _SOLVING:  # a checkpoint serves only the settings, inputs and code that wrote it
        arguments["tag"] = lambda: key_of([key, read, uses.so_far()])
    try_again = write(inputs, outputs, **arguments)
    with uses.paused():
        _require_one_model([], declared)
        receipts.write(key, read, outputs, uses.so_far(), bool(try_again))
