"""Note what this job uses besides its declared inputs, as a compiler notes the headers that it includes.

Each use has a name and a digest:

- `firmvi.solvers.run` and `numpy` are modules that were loaded.
- `file:p.txt` was opened, and `folder:scans` was listed. Python reports those events (PEP 578).
- `made:cache.npy` was written during the job, which also read it or looked for it.
- `strings:experiments/lab.py` stands for all that this module's strings name, and `strings:index.csv` for
  the files that this text lists, which a compiled library may then read.
- `text:scan.h5` is a parameter, or a path or a variable's name that the user's code passed on.
- `program:ffmpeg` is a program that the user's code ran by its name, wherever the PATH finds it.
- `machine:` is the computer that Snakemake runs on. Only a timed run depends on it.
- `claims:lab` is an experiment's file with its function `claims`, which its runs do not depend on.
"""

import inspect
import os
import shutil
import sys
import threading
import time
import traceback
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import chdir, contextmanager, suppress
from functools import cache, partial
from pathlib import Path
from types import CodeType, FrameType
from typing import Any

from ...atomic import write_text
from ...experiments import SHIPPED
from ...io.digests import key_of
from ...paths import LOCAL_EXPERIMENTS, PACKAGE, STATE, package_of, with_tilde
from ...results.locations import RECEIPTS
from . import named, software

Digests = dict[str, str | None]
NOTED: Digests = {}
_STARTED = time.time()
_OVERWRITTEN: set[str] = set()
_EXISTING: dict[str, str] = {}  # This has the path of each use that was a file or a folder when it was noted.
_TESTS_OF_EXISTENCE = ("exists", "isfile", "is_file")
# Python reports these events. Each has its path or its command at this place among its arguments.
_EVENTS = {"open": 0, "import": 1, "os.rename": 1, "os.listdir": 0, "os.scandir": 0}
_EVENTS |= {"subprocess.Popen": 1, "os.system": 0}
_FOLDER = os.getcwd() + os.sep  # A user's function may change the folder for a while.
_ignored = [os.path.abspath(path) + os.sep for path in (STATE.parent, RECEIPTS)]
_PLAIN_READERS = {"firmvi", "numpy", "scipy", "math"}  # Python reports every file that these open.
_imported: set[str] = set()  # These are the packages that the user's code imports.
_paused: list[int] = []
_follows_calls = True
# This counts the calls from each place in the code since a use was last noted. A place with too many is in a
# loop that only computes, and watching it would make it many times as slow.
_idle_calls: Counter[tuple[CodeType, int]] = Counter()
MOST_IDLE_CALLS = 1000


def digest_of(name: str) -> str | None:
    """Return the present digest of something that a job used."""
    kind, _, what = name.partition(":")
    path = Path(os.path.expanduser(what))
    if kind in ("file", "made"):
        return software.content_digest(path)
    if kind == "folder":
        items = [item for item in path.glob("[!.]*") if not named.is_product(str(item))]
        return key_of(sorted({item.name for item in items} - {"__pycache__"}))
    if kind == "strings":
        return named.named_in(path)
    if kind == "text":
        return named.named_by(what)
    if kind == "program":
        return named.named_by(shutil.which(what) or "")
    if kind == "claims":
        folder = PACKAGE / "experiments" if what in SHIPPED else LOCAL_EXPERIMENTS
        return software.content_digest(folder / f"{what}.py", with_claims=True)
    return software.AT_START.get(name)


@contextmanager
def paused() -> Iterator[None]:
    """Note nothing that this thread does within the block."""
    _paused.append(threading.get_ident())
    try:
        yield
    finally:
        _paused.remove(threading.get_ident())


def ignore(paths: Iterable[str]) -> None:
    """Note nothing about these files and folders."""
    _ignored.extend(os.path.abspath(path) + os.sep for path in paths)


def _short(path: str) -> str:
    """Make a path relative to the working folder, so that it can be moved, or else hide the home folder."""
    return with_tilde(path.removeprefix(_FOLDER)) if path + os.sep != _FOLDER else "."


def _is_made_by_the_job(path: str) -> bool:
    """Return whether a file has appeared during this job, as a download does, or a program has written it."""
    return os.path.isfile(path) and os.path.getctime(path) > _STARTED and path not in _OVERWRITTEN


def note(kind: str, what: str) -> None:
    """Note a use with the digest that it has now, unless it is noted already."""
    if kind in ("file", "text") and _is_made_by_the_job(what):
        note("made", what)
        if kind == "file":  # All jobs must see one content of a `file`.
            return
    if (name := f"{kind}:{_short(what)}") not in NOTED:
        _idle_calls.clear()
        with paused(), chdir(_FOLDER):
            NOTED[name] = digest_of(name)
            if os.path.exists(what):
                _EXISTING[name] = os.path.abspath(what)


def has_users_code() -> bool:
    return any(name.startswith("strings:") for name in NOTED)


@cache
def _is_users(path: str) -> bool:
    return os.path.isabs(path) and not path.startswith(f"{PACKAGE}/") and not named.is_software(path)


def _is_tracked(path: str) -> bool:
    """Return whether a file counts. Outside the working folder, only a job with a user's code looks."""
    is_near = path.startswith(_FOLDER) or path.endswith(".py") or has_users_code()
    return is_near and _is_users(path) and not (path + os.sep).startswith(tuple(_ignored))


def _is_called_by_user() -> bool:
    """Return whether the user's code is on the stack, and is not just importing something."""
    for frame, _ in traceback.walk_stack(inspect.currentframe()):  # None would skip the nearest frames.
        if "importlib" in frame.f_code.co_filename:
            return False
        if _is_users(frame.f_code.co_filename):
            return True
    return False


def _on_read(path: str) -> None:
    if path in _OVERWRITTEN or (os.path.exists(path) and not os.path.isfile(path)):
        return
    if path.endswith(".pyc") and "__pycache__" in path:
        raise FileNotFoundError(path)  # Python then reads the source, which it would trust by its date.
    note("file", path)
    if path.endswith(".py"):
        note("strings", path)
        with paused():
            _imported.update(software.imported_by(Path(path)))
        follow_calls(_follows_calls)  # The new imports may call for a watch, unless it is turned off.
    elif _imported - _PLAIN_READERS and _is_called_by_user():
        note("strings", path)


def _on_write(path: str) -> None:
    """Forget a file that the job writes, such as its own log. Else no result would ever be up to date.

    A new file counts if the job has looked for it or goes on to read it. That is how a cache is used, and a
    later job would read whatever is there by then.
    """
    short = _short(path)
    if os.path.exists(path):
        _OVERWRITTEN.add(path)
        NOTED.pop(f"made:{short}", None)
    elif f"file:{short}" in NOTED or f"text:{short}" in NOTED:
        note("made", path)
    NOTED.pop(f"file:{short}", None)
    if _is_called_by_user():
        with paused(), chdir(_FOLDER):
            write_text(named.mark_of_writing(path), "")


def _on_command(command: Any) -> None:
    """Note a command's programs, files and folders, as in `cd raw`. Elsewhere such words may be prose."""
    if not _is_called_by_user():
        return
    parts = command if isinstance(command, list) else [command]
    for word in named.words_of(" ".join(map(os.fsdecode, parts))):
        if os.sep not in word and shutil.which(word):
            note("program", word)
        path = os.path.abspath(word)
        if os.path.exists(path) and _is_tracked(path):
            note("text", path)


def _on_event(events: dict[str, int], event: str, arguments: tuple[Any, ...]) -> None:
    """Note what an event uses.

    The `events` are an argument, because on exit Python may clear this module and then report one more.
    """
    if event not in events or threading.get_ident() in _paused:
        return
    target = arguments[events[event]]
    if event in ("subprocess.Popen", "os.system"):
        _on_command(target)
        return
    is_plain_import = event == "import" and target is None  # Only a compiled module comes with its path.
    if isinstance(target, int) or is_plain_import:
        return
    path = os.path.abspath(os.fsdecode(target or "."))
    if not _is_tracked(path):
        return
    if event == "os.rename" or (event == "open" and arguments[2] & (os.O_WRONLY | os.O_TRUNC | os.O_EXCL)):
        _on_write(path)
    elif event in ("open", "import"):
        _on_read(path)
    elif _is_called_by_user():
        note("folder", path)


@cache
def _needs_no_watch(module_file: str) -> bool:
    """Return whether Python reports every file that this module opens, so its calls need no watching."""
    is_ours = module_file.startswith(f"{PACKAGE}/")
    return is_ours or package_of(module_file) in _PLAIN_READERS or "importlib" in module_file


def _note_paths(values: Iterable[Any], counts: Callable[[Any], bool] = os.path.isfile) -> None:
    """Note each of these values that is a path of the user's, and that `counts`."""
    for value in values:
        if issubclass(type(value), str | Path):  # `isinstance` would run the code of a half-built proxy.
            with suppress(AttributeError, ValueError):  # A path may be half built, and a text may be no path.
                if counts(value) and _is_tracked(os.path.abspath(value)):
                    note("text", os.path.abspath(value))


def _on_return(frame: FrameType, event: str, returned: Any) -> None:
    _note_paths([returned])


def _on_call(frame: FrameType, event: str, _: Any) -> Any:
    """Note the files that a function is given, and those that it returns, as `os.path.join` does.

    This watches the functions that the user's code calls, and those that they call in turn. If the user's
    own code tests for a missing file, looks up an environment variable, or gives a package a folder, that is
    noted too.
    """
    if not _follows_calls:  # Another thread has ended the watch, and cannot end it for this one.
        sys.settrace(None)
        return None
    caller = frame.f_back
    if caller is None:
        return None
    is_by_user = _is_users(caller.f_code.co_filename)
    if not is_by_user and caller.f_trace is None:  # Only a watched function has an `f_trace`.
        return None
    place = (caller.f_code, caller.f_lasti)
    if _idle_calls[place] > MOST_IDLE_CALLS or threading.get_ident() in _paused:
        return None
    _idle_calls[place] += 1
    arguments = dict(frame.f_locals)
    is_a_look_up = frame.f_code is os.getenv.__code__ or arguments.get("self") is os.environ
    if is_by_user and is_a_look_up and "key" in arguments:
        note("text", str(arguments["key"]))
    needs_watch = not _needs_no_watch(frame.f_code.co_filename)
    if is_by_user and frame.f_code.co_name in _TESTS_OF_EXISTENCE:
        _note_paths(arguments.values(), lambda path: True)
    elif is_by_user and needs_watch and package_of(frame.f_code.co_filename):
        _note_paths(arguments.values(), os.path.exists)
    else:
        _note_paths(arguments.values())
    frame.f_trace_lines = False
    return _on_return if needs_watch else None


def follow_calls(is_on: bool = True) -> None:
    """Watch the calls of functions, if the user's code imports anything that may read unreported.

    This slows all Python code, so it must be off during the iterations and during a baseline.
    """
    global _follows_calls
    _follows_calls = is_on
    trace = _on_call if is_on and _imported - _PLAIN_READERS else None
    threading.settrace(trace)
    sys.settrace(trace)


@cache
def start() -> None:
    """Begin to note this process's uses."""
    software.load()
    sys.addaudithook(partial(_on_event, _EVENTS))


def so_far() -> Digests:
    """Return all uses. A file that the job has made or deleted counts as it is now."""
    gone = [name for name, path in _EXISTING.items() if not os.path.exists(path)]
    made = [name for name in NOTED if name.startswith("made:")]
    with paused(), chdir(_FOLDER):
        NOTED.update({name: digest_of(name) for name in gone + made})
    return {**software.loaded(), **NOTED}
