"""Allow one run at a time in a folder.

After a `kill -9`, Snakemake's own lock would stay and its jobs would go on. This lock ends with its process,
and the jobs of an earlier run stop when a new one starts.
"""

import os
import secrets
import sys
import threading
import time
from contextlib import suppress

from ..atomic import GUARDS, write_text
from ..paths import STATE

CURRENT_RUN = STATE / "current-run"
_held: list[int] = []  # the descriptor of the lock


def require_posix() -> None:
    try:
        import fcntl  # noqa: F401
    except ImportError:
        sys.exit("firmvi: the workflow does not support this platform; it needs Linux, macOS or WSL")


def take() -> None:
    """Take a lock that ends with this process, and tell the jobs of any earlier run to leave."""
    import fcntl

    release()  # a run in this process may have been interrupted
    STATE.mkdir(parents=True, exist_ok=True)
    descriptor = os.open(STATE.with_suffix(".lock"), os.O_RDWR | os.O_CREAT)
    _held.append(descriptor)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        sys.exit("firmvi: another run is at work in this folder")
    except OSError:  # some cluster filesystems have no locks
        pass
    os.environ["FIRMVI_RUN"] = secrets.token_hex(8)
    write_text(CURRENT_RUN, os.environ["FIRMVI_RUN"])


def release() -> None:
    while _held:
        os.close(_held.pop())


def leave_when_superseded() -> None:
    """Make this job end as soon as a later run starts, before it overwrites any result."""
    if os.getenv("FIRMVI_RUN"):
        GUARDS.append(_leave_if_superseded)
        threading.Thread(target=_watch, daemon=True).start()


def _leave_if_superseded() -> None:
    with suppress(OSError):
        if CURRENT_RUN.read_text() != os.environ["FIRMVI_RUN"]:
            os._exit(1)


def _watch() -> None:
    while True:
        _leave_if_superseded()
        time.sleep(1)
