"""What this job uses besides its declared inputs, as a compiler notes the headers that it includes.

`events` and `calls` find the uses. Each has a name and a digest:

- `firmvi.solvers.run` and `numpy` are modules that were loaded.
- `file:p.txt` was opened, and `folder:scans` was listed.
- `made:cache.npy` was used after this job, or its program, had written it. Unlike a `file`, it may differ
  between the jobs of one run.
- `strings:experiments/lab.py` stands for all that this module's strings name, and `strings:index.csv` for
  the files that this text lists, which a compiled library may then read.
- `text:scan.h5` is a parameter, or a path or a variable's name that the user's code passed on.
- `program:ffmpeg` is a program that the user's code ran by its name, wherever the PATH finds it.
- `machine:` is the computer that Snakemake runs on. Only a timed run depends on it.
- `claims:lab` is an experiment's file with its function `claims`, which its runs do not depend on.
"""

import os
import shutil
import threading
from collections.abc import Iterable, Iterator
from contextlib import chdir, contextmanager
from functools import cache
from pathlib import Path

from ...experiments import SHIPPED
from ...io.digests import key_of
from ...paths import LOCAL_EXPERIMENTS, PACKAGE, STATE, with_tilde
from ...results.locations import RECEIPTS
from . import named, software

Digests = dict[str, str | None]
NOTED: Digests = {}
WRITTEN: dict[str, bool] = {}  # Each path that the job wrote maps to whether a file was there before.
PAUSED: list[int] = []  # These threads note nothing for now.
FOLDER = os.getcwd() + os.sep  # A user's function may change the folder for a while.
_EXISTING: dict[str, str] = {}  # This has the path of each use that was a file or a folder when it was noted.
_ignored = [os.path.abspath(path) + os.sep for path in (STATE.parent, RECEIPTS)]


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
    PAUSED.append(threading.get_ident())
    try:
        yield
    finally:
        PAUSED.remove(threading.get_ident())


def ignore(paths: Iterable[str]) -> None:
    """Note nothing about these files and folders."""
    _ignored.extend(os.path.abspath(path) + os.sep for path in paths)


@cache
def is_users(path: str) -> bool:
    return os.path.isabs(path) and not path.startswith(f"{PACKAGE}/") and not named.is_software(path)


def _has_users_code() -> bool:
    return any(name.startswith("strings:") for name in NOTED)


def is_tracked(path: str) -> bool:
    """Return whether a file counts. Outside the working folder, only a job with a user's code looks."""
    is_near = path.startswith(FOLDER) or path.endswith(".py") or _has_users_code()
    return is_near and is_users(path) and not (path + os.sep).startswith(tuple(_ignored))


def _short(path: str) -> str:
    """Make a path relative to the working folder, so that it can be moved, or else hide the home folder."""
    return with_tilde(path.removeprefix(FOLDER)) if path + os.sep != FOLDER else "."


def note(kind: str, what: str) -> None:
    """Note a use with the digest that it has now, unless it is noted already."""
    if (name := f"{kind}:{_short(what)}") not in NOTED:
        with paused(), chdir(FOLDER):
            NOTED[name] = digest_of(name)
            if os.path.exists(what):
                _EXISTING[name] = os.path.abspath(what)


def so_far() -> Digests:
    """Return all uses. A file that is gone by now, such as a program's scratch file, counts as missing.

    A file that the job has replaced, such as its own log, does not count, or no result would ever be up to
    date. A new file counts if the job has also read it or looked for it. That is how a cache is used, and a
    later job would read whatever is there by then.
    """
    used = {**software.loaded(), **NOTED}
    gone = [name for name, path in _EXISTING.items() if not os.path.exists(path)]
    with paused(), chdir(FOLDER):
        used |= {name: digest_of(name) for name in gone}
        for path, has_replaced in WRITTEN.items():
            short = _short(path)
            used.pop(f"file:{short}", None)
            was_used = f"file:{short}" in NOTED or f"text:{short}" in NOTED
            if was_used and not has_replaced:
                used[f"made:{short}"] = digest_of(f"made:{short}")
    return used
