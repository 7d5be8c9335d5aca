"""Note the paths that the user's code passes on, as Python does not report what a compiled library opens."""

import os
import sys
import threading
from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache, lru_cache
from pathlib import Path
from types import CodeType, FrameType
from typing import Any

from ...paths import PACKAGE, package_of
from . import uses

_TESTS_OF_EXISTENCE = ("exists", "isfile", "is_file")
_PLAIN_READERS = {"firmvi", "numpy", "scipy", "math"}  # Python reports every file that these open.
_imported: set[str] = set()  # These are the packages that the user's code imports.
_is_on = True
MOST_IDLE_CALLS = 1000


@lru_cache(maxsize=1)
def _idle_calls(noted: int) -> Counter[tuple[CodeType, int]]:
    """Return the count of calls from each place in the code, since the number of `noted` uses last grew.

    A place with too many is in a loop that only computes, and watching it would make it many times as slow.
    """
    return Counter()


def may_read_unreported() -> bool:
    """Return whether the user's code imports anything that may open a file without Python's knowledge."""
    return bool(_imported - _PLAIN_READERS)


@cache
def _needs_watch(module_file: str) -> bool:
    """Return whether this module may open a file without Python's knowledge."""
    is_ours = module_file.startswith(f"{PACKAGE}/")
    return not (is_ours or package_of(module_file) in _PLAIN_READERS or "importlib" in module_file)


def _note_paths(values: Iterable[Any], counts: Callable[[Any], bool] = os.path.isfile) -> None:
    """Note each of these values that is a path of the user's, and that `counts`."""
    for value in values:
        if issubclass(type(value), str | Path):  # `isinstance` would run the code of a half-built proxy.
            with suppress(AttributeError, ValueError):  # A path may be half built, and a text may be no path.
                if counts(value) and uses.is_tracked(os.path.abspath(value)):
                    uses.note("text", os.path.abspath(value))


def _on_return(frame: FrameType, event: str, returned: Any) -> None:
    _note_paths([returned])


def _on_call(frame: FrameType, event: str, _: Any) -> Any:
    """Note the files that a function is given, and those that it returns, as `os.path.join` does.

    This watches the functions that the user's code calls, and those that they call in turn. If the user's
    own code tests for a missing file, looks up an environment variable, or gives a package a folder, that is
    noted too.
    """
    if not _is_on:  # Another thread has ended the watch, and cannot end it for this one.
        sys.settrace(None)
        return None
    caller = frame.f_back
    if caller is None:
        return None
    is_by_user = uses.is_users(caller.f_code.co_filename)
    if not is_by_user and caller.f_trace is None:  # Only a watched function has an `f_trace`.
        return None
    place = (caller.f_code, caller.f_lasti)
    idle_calls = _idle_calls(len(uses.NOTED))
    if idle_calls[place] > MOST_IDLE_CALLS or threading.get_ident() in uses.PAUSED:
        return None
    idle_calls[place] += 1
    arguments = dict(frame.f_locals)
    is_a_look_up = frame.f_code is os.getenv.__code__ or arguments.get("self") is os.environ
    if is_by_user and is_a_look_up and "key" in arguments:
        uses.note("text", str(arguments["key"]))
    needs_watch = _needs_watch(frame.f_code.co_filename)
    if is_by_user and frame.f_code.co_name in _TESTS_OF_EXISTENCE:
        _note_paths(arguments.values(), lambda path: True)
    elif is_by_user and needs_watch and package_of(frame.f_code.co_filename):
        _note_paths(arguments.values(), os.path.exists)
    else:
        _note_paths(arguments.values())
    frame.f_trace_lines = False
    return _on_return if needs_watch else None


def watch(is_on: bool = True) -> None:
    """Watch the calls of functions, if the user's code `may_read_unreported`.

    This slows all Python code, so it must be off during the iterations and during a baseline.
    """
    global _is_on
    _is_on = is_on
    trace = _on_call if is_on and may_read_unreported() else None
    threading.settrace(trace)
    sys.settrace(trace)


def add_imports(packages: Iterable[str]) -> None:
    """Record what a user's module imports. That may start the watch, unless it is turned off."""
    _imported.update(packages)
    watch(_is_on)
