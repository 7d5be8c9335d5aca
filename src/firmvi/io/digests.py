"""Digests of settings and files. None of them depends on a date or a path."""

import hashlib
import json
import os
from collections.abc import Callable
from typing import Any

from ..atomic import StrPath

REMEMBERED_FROM = 2**18  # bytes; a smaller file is read about as fast as it is looked up
MEMO: dict[str, list[str]] = {}  # a file's identity and its digest, by the kind of digest and the path


def canonical(settings: Any) -> str:
    """Return settings as JSON in one fixed form. A planned record within them stands as its `key`."""
    return json.dumps(settings, sort_keys=True, default=lambda record: record.key)


def key_of(settings: Any) -> str:
    """Return a short name that changes exactly when the settings do."""
    return hashlib.sha256(canonical(settings).encode()).hexdigest()[:16]


def remembered(path: StrPath, kind: str, digest_of: Callable[[StrPath], str]) -> str:
    """Return a file's digest, computed once for each time of last change, which no program can reset."""
    status = os.stat(path)
    identity = f"{status.st_dev} {status.st_ino} {status.st_size} {status.st_ctime_ns}"
    key = f"{kind} {path}"
    if key not in MEMO or MEMO[key][0] != identity:
        MEMO[key] = [identity, digest_of(path)]
    return MEMO[key][1]


def _sha256(path: StrPath) -> str:
    with open(path, "rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def file_digest(path: StrPath) -> str | None:
    """Return the digest of a file, or None if the path is a folder or does not exist."""
    try:
        if os.path.getsize(path) >= REMEMBERED_FROM:
            return remembered(path, "bytes", _sha256)
        return _sha256(path)
    except OSError:
        return None
