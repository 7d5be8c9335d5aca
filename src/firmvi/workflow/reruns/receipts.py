"""A receipt has the digests of a finished job's settings, inputs and outputs, and of all else that it used.

It is named after the job's first output. It holds as long as none of those digests has changed.
"""

import json
import os
from collections.abc import Iterable
from functools import cache
from typing import Any

from ...atomic import write_text
from ...io.digests import file_digest, key_of
from ...results.locations import RECEIPTS
from .uses import digest_of

MOST_NAMED = 4  # the most changes that a cause lists
# Settings that say how a job goes about its work, and do not change what it makes.
_NOT_DECISIVE = ("checkpoint_seconds", "may_fail")
# These files lie beside a job's first output only under some settings, so no rule can declare them.
_UNDECLARED = {"run.json": ("restored.npy",), "table.csv": ("best.yaml", "claims.csv", "overrides.json")}
Digests = dict[str, str | None]


def settings_key(settings: dict[str, Any]) -> str:
    return key_of({name: value for name, value in settings.items() if name not in _NOT_DECISIVE})


def digests(paths: Iterable[str]) -> Digests:
    return {path: file_digest(path) for path in paths}


def write(key: str, inputs: Digests, outputs: list[str], uses: dict[str, Any], try_again: bool) -> None:
    """Write a job's receipt. Many jobs use the same things, so each list of `uses` is stored only once."""
    shared = f"uses/{key_of(uses)}"
    if read(shared) is None:
        write_text(f"{RECEIPTS}/{shared}.json", json.dumps(uses))
    folder, name = os.path.split(outputs[0])
    undeclared = filter(os.path.exists, (f"{folder}/{other}" for other in _UNDECLARED.get(name, ())))
    receipt = {
        "settings": key,
        "inputs": inputs,
        "outputs": digests(outputs),
        "undeclared": digests(undeclared),
        "uses": shared,
        "try_again": try_again,
    }
    write_text(f"{RECEIPTS}/{outputs[0]}.json", json.dumps(receipt))


def read(output: str) -> dict[str, Any] | None:
    """Return the receipt of the job with this first output, or None if it is missing or damaged."""
    try:
        with open(f"{RECEIPTS}/{output}.json", "rb") as stream:
            return json.load(stream)
    except (OSError, ValueError):
        return None


@cache
def changed_uses(shared: str) -> list[str]:
    uses = read(shared)
    if uses is None:
        return [f"file:{RECEIPTS}/{shared}.json"]
    return [
        name for name, digest in uses["digests"].items() if digest_of(name, uses["with_claims"]) != digest
    ]


def _input_digest(path: str) -> str | None:
    """Return an input's digest. If the input was deleted, its own receipt says what it was."""
    digest = file_digest(path)
    if digest is not None:
        return digest
    receipt = read(path)
    return receipt["outputs"][path] if receipt else None


def listed(names: list[str]) -> str:
    shown = [name.replace("firmvi:", "firmvi/").removeprefix("file:") for name in names[:MOST_NAMED]]
    text = ", ".join(shown)
    if len(names) > MOST_NAMED:
        text += f" and {len(names) - MOST_NAMED} more"
    return text


def cause_to_rerun(
    output: str, settings: dict[str, Any] | None = None, *, if_missing: bool = True, if_failed: bool = True
) -> str | None:
    """Say why the job with this first output must run again. Return None if its receipt still holds.

    The settings are compared only if they are given. `if_missing` counts a deleted output as a cause, and
    `if_failed` counts a failure that was recorded as the job's result but is worth another try.
    """
    receipt = read(output)
    if receipt is None:
        return "no receipt says what it was made from"
    if if_failed and receipt["try_again"]:
        return "it failed, and is tried again"
    if settings is not None and receipt["settings"] != settings_key(settings):
        return "its settings have changed"
    used = changed_uses(receipt["uses"])
    if used:
        return f"what it used has changed: {listed(used)}"
    edited = [path for path, digest in receipt["outputs"].items() if file_digest(path) not in (digest, None)]
    if edited:
        return f"its output was edited: {listed(edited)}"
    lost = [path for path, digest in receipt.get("undeclared", {}).items() if file_digest(path) != digest]
    if lost:
        return f"its output was deleted or edited: {listed(lost)}"
    inputs = [path for path, digest in receipt["inputs"].items() if _input_digest(path) not in (digest, None)]
    if inputs:
        return f"its input has changed: {listed(inputs)}"
    if if_missing and not all(map(os.path.exists, receipt["outputs"])):
        return "an output is missing"
    return None
