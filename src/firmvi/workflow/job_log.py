"""A job's log: all of it goes to its file, and what a person needs goes to the terminal."""

import logging
import os
import time
import warnings
from pathlib import Path

ERROR = "error: "  # starts the line with which a failed job ends its log
INTERRUPTED = "interrupted; run the same command again to go on"
BRIEF_SECONDS = 60
log = logging.getLogger("firmvi")


def title(path: str) -> str:
    return path.removeprefix("logs/").removesuffix(".log")


def cause_of_failure(path: str) -> str | None:
    """Return the cause from a job's log, or None if the job was killed or never started."""
    try:
        text = Path(path).read_text(encoding="utf-8")
    except OSError:
        return None
    _, found, cause = f"\n{text}".rpartition(f"\n{ERROR}")
    return cause.strip() if found else None


class _ForTheTerminal(logging.Filter):
    """Choose which of a job's lines reach the terminal.

    Snakemake shows a failed job's cause itself, and `firmvi reproduce` shows progress once a minute.
    """

    def __init__(self) -> None:
        super().__init__()
        self._last_shown = time.monotonic()

    def filter(self, record: logging.LogRecord) -> bool:
        if record.levelno >= logging.ERROR:
            return not os.getenv("FIRMVI_RUN")
        if record.levelno > logging.INFO or not os.getenv("FIRMVI_BRIEF"):
            return True
        if time.monotonic() - self._last_shown < BRIEF_SECONDS:
            return False
        self._last_shown = time.monotonic()
        return True


def to_terminal() -> None:
    """Send the log to the terminal, which is all that can be done before the job's file is known."""
    log.handlers = [logging.StreamHandler()]
    log.handlers[0].setLevel(logging.INFO)
    log.propagate = False
    logging.raiseExceptions = False  # a full disk also fails the job, and that names the cause
    log.setLevel(logging.DEBUG)


def only_warnings_to_terminal() -> None:
    log.handlers[0].setLevel(logging.WARNING)


def to_file(path: str, mode: str = "w") -> None:
    terminal = log.handlers[0]
    terminal.setFormatter(logging.Formatter(f"[{title(path).replace('%', '%%')}] %(message)s"))
    terminal.addFilter(_ForTheTerminal())
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    log.addHandler(logging.FileHandler(path, mode, "utf-8"))
    warnings.showwarning = lambda message, *_, **__: log.warning("warning: %s", message)
