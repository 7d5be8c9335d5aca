"""Write a file whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

StrPath = str | os.PathLike[str]

# These functions are called just before a file is replaced. If one raises, the file stays as it was.
GUARDS: list[Callable[[], None]] = []
_waits_for_the_disk = True


def stop_waiting_for_the_disk() -> None:
    """Skip `fsync` in this process. It suits many small files whose digests are checked."""
    global _waits_for_the_disk
    _waits_for_the_disk = False


@contextmanager
def atomic_open(path: StrPath) -> Iterator[BinaryIO]:
    """Yield a binary stream whose content replaces `path` only if the block succeeds.

    A symbolic link is written through, and a file that is replaced hands on its permissions.
    """
    target = Path(os.path.realpath(path))
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_name(f".{target.name}.{secrets.token_hex(4)}.partial")
    try:
        with partial.open("x+b") as stream:
            if target.exists():
                shutil.copymode(target, partial)
            yield stream
            stream.flush()
            if _waits_for_the_disk:
                os.fsync(stream.fileno())
        for guard in GUARDS:
            guard()
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


def write_text(path: StrPath, text: str) -> None:
    with atomic_open(path) as stream:
        stream.write(text.encode())
