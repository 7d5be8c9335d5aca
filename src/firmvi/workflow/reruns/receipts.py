"""A receipt says what a result was made from. It holds as long as none of its digests has changed."""

import json
import os
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache

from ...atomic import write_text
from ...io.digests import file_digest
from ...io.files import InputError
from ...results.locations import RECEIPTS, STORE
from . import named, uses

present_digest = cache(uses.digest_of)


class ChangedMeanwhile(InputError):
    """A file that a job uses, which is the error's argument, changed while the workflow ran."""

    def __str__(self) -> str:
        return f"{self.args[0]} changed during this run; run again, to remake what depends on it"


@dataclass(frozen=True)
class Receipt:
    """`key` is a digest of the job's settings, and `files` has those of its inputs and outputs.

    `spec` names the file that held the settings. `failure` is a failure that was recorded as the result, and
    is worth another try. `timeout` is the limit that a point has exceeded.
    """

    key: str
    files: uses.Digests
    used: uses.Digests
    spec: str = ""
    failure: str | None = None
    timeout: float | None = None

    def changes(self, key: str | None = None) -> list[str]:
        """Name what has changed since. Without a `key`, the settings are not compared."""
        if key not in (None, self.key):
            return ["its settings"]
        changed = self.changed_uses()
        return changed or [path for path, now in digests(self.files).items() if now != self.files[path]]

    def changed_uses(self) -> list[str]:
        with uses.paused():
            return [name for name, digest in self.used.items() if present_digest(name) != digest]


# This stands for a receipt that cannot be read. Its one entry matches no digest, so it never holds.
MISSING = Receipt("", {}, {"its receipt, which is missing": ""})


def place_of(output: str) -> str:
    """Return the receipt's file for the job with this first output."""
    if output.startswith(STORE):
        return f"{os.path.dirname(output)}/receipt.json"
    return f"{RECEIPTS}/{output}.json"


def read(output: str) -> Receipt:
    """Return the receipt of the job with this first output. One that cannot be read never holds."""
    try:
        with uses.paused(), open(place_of(output), "rb") as stream:
            return Receipt(**json.load(stream))
    except (OSError, ValueError, TypeError):
        return MISSING


def write(output: str, receipt: Receipt) -> None:
    with uses.paused():
        write_text(place_of(output), json.dumps(vars(receipt)))


def digests(paths: Iterable[str]) -> uses.Digests:
    with uses.paused():
        return {path: file_digest(path) for path in paths}


def require_one_model(used: Iterable[tuple[str, str | None]]) -> None:
    """Refuse to go on if a user's file no longer has its digest in these pairs of a name and a digest.

    Results from before and after the file was saved would else be mixed.
    """
    for name, digest in set(used):
        kind, _, path = name.partition(":")
        with uses.paused():
            if kind == "file" and not named.is_product(path) and uses.digest_of(name) != digest:
                raise ChangedMeanwhile(path)


def used_for(outputs: Iterable[str]) -> set[tuple[str, str | None]]:
    """Return the name and the digest of all that these results were made from."""
    return {pair for output in outputs for pair in read(output).used.items()}
