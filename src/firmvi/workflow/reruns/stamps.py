"""What a finished job was made from. A result is reused exactly when its stamp still matches."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ...atomic import write_text
from .digests import file_digest

Stamp = dict[str, Any]


def _path(outputs: list[str]) -> Path:
    return Path("results", ".stamps", f"{outputs[0]}.json")


def digests(paths: Iterable[str]) -> dict[str, str | None]:
    return {path: file_digest(path) for path in paths}


def write_stamp(key: str, outputs: list[str], inputs: dict[str, str | None], read: Iterable[str]) -> None:
    """`read` are the files that a user's own code opened or imported."""
    stamp = {"key": key, "outputs": digests(outputs), "inputs": inputs, "read": digests(read)}
    write_text(_path(outputs), json.dumps(stamp))


def matching_stamp(key: str, outputs: list[str]) -> Stamp | None:
    """An output that is missing is no mismatch: Snakemake makes it again if anything needs it."""
    try:
        stamp = json.loads(_path(outputs).read_bytes())
        same = stamp["key"] == key and stamp["read"] == digests(stamp["read"])
        return (
            stamp
            if same and all(file_digest(path) in (None, stamp["outputs"][path]) for path in outputs)
            else None
        )
    except (OSError, ValueError, KeyError):
        return None
