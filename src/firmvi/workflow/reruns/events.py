"""Note the files, folders and programs that a job uses, from the events that Python reports (PEP 578)."""

import atexit
import inspect
import math
import os
import shutil
import sys
import threading
import time
import traceback
from contextlib import chdir
from functools import cache, partial
from pathlib import Path
from typing import Any

from ...atomic import write_text
from . import calls, named, software, uses

# Each of these events has its path or its command at this place among its arguments.
_EVENTS = {"open": 0, "import": 1, "os.rename": 1, "os.listdir": 0, "os.scandir": 0}
_EVENTS |= {"subprocess.Popen": 1, "os.system": 0}
CLOCK_LAG_SECONDS = 0.05  # A file's date may be so much earlier than the moment at which it was written.
_first_program_started = math.inf  # This is the time at which the user's code first ran a program.


def _is_called_by_user() -> bool:
    """Return whether the user's code is on the stack, and is not just importing something."""
    for frame, _ in traceback.walk_stack(inspect.currentframe()):  # None would skip the nearest frames.
        if "importlib" in frame.f_code.co_filename:
            return False
        if uses.is_users(frame.f_code.co_filename):
            return True
    return False


def _is_by_a_program(path: str) -> bool:
    """Return whether a file has changed since the user's code first started a program."""
    return os.path.exists(path) and os.path.getctime(path) > _first_program_started - CLOCK_LAG_SECONDS


def _on_read(path: str) -> None:
    if uses.WRITTEN.get(path) or (os.path.exists(path) and not os.path.isfile(path)):
        return
    if path.endswith(".pyc") and "__pycache__" in path:
        raise FileNotFoundError(path)  # Python then reads the source, which it would trust by its date.
    uses.note("made" if _is_by_a_program(path) else "file", path)
    if path.endswith(".py"):
        uses.note("strings", path)
        with uses.paused():
            calls.add_imports(software.imported_by(Path(path)))
    elif calls.may_read_unreported() and _is_called_by_user():
        uses.note("strings", path)


def _on_write(path: str) -> None:
    uses.WRITTEN[path] = os.path.exists(path)
    if _is_called_by_user():
        with uses.paused(), chdir(uses.FOLDER):
            write_text(named.mark_of_writing(path), "")


def _on_command(command: Any) -> None:
    """Note a command's programs, files and folders, as in `cd raw`. Elsewhere such words may be prose."""
    if not _is_called_by_user():
        return
    global _first_program_started
    _first_program_started = min(_first_program_started, time.time())
    parts = command if isinstance(command, list) else [command]
    for word in named.words_of(" ".join(map(os.fsdecode, parts))):
        if os.sep not in word and shutil.which(word):
            uses.note("program", word)
        path = os.path.abspath(word)
        if os.path.exists(path) and uses.is_tracked(path):
            uses.note("text", path)


def _on_event(events: dict[str, int], event: str, arguments: tuple[Any, ...]) -> None:
    if event not in events or threading.get_ident() in uses.PAUSED:
        return
    target = arguments[events[event]]
    if event in ("subprocess.Popen", "os.system"):
        _on_command(target)
        return
    is_plain_import = event == "import" and target is None  # Only a compiled module comes with its path.
    if isinstance(target, int) or is_plain_import:
        return
    path = os.path.abspath(os.fsdecode(target or "."))
    if not uses.is_tracked(path):
        return
    if event == "os.rename" or (event == "open" and arguments[2] & (os.O_WRONLY | os.O_TRUNC | os.O_EXCL)):
        _on_write(path)
    elif event in ("open", "import"):
        _on_read(path)
    elif _is_called_by_user():
        uses.note("folder", path)


@cache
def start() -> None:
    """Note this process's uses, until it begins to exit. By then Python may clear what the hooks need."""
    software.load()
    sys.addaudithook(partial(_on_event, _EVENTS))  # Such a hook cannot be removed, but its events can.
    atexit.register(_EVENTS.clear)
    atexit.register(calls.watch, False)
