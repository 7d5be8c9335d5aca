"""What a job uses besides its declared inputs, noted while it runs.

That is every module of this package that it loads. Where it runs a user's code, it is also the files that
are opened or imported, the folders that are listed, and the environment variables that are read. Each has a
name, such as `firmvi:solvers/run.py`, `file:p.txt`, `folder:data/measured` or `variable:GAIN`, and a digest.
"""

import inspect
import os
import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from importlib.util import source_from_cache
from pathlib import Path
from typing import Any

from ...experiments.runner import loader
from ...io.digests import file_digest, key_of
from ...paths import PACKAGE, STATE, is_installed
from .code import code_digest, digest_at_start
from .environment import Environment

# The workflow's own files in the working folder and in data/EXPERIMENT, which come and go as it runs.
_OUR_NAMES = {
    *("data", "results", "figures", "logs", "replication.html", "report.html"),
    *("source.npz", "degraded.npz", "degraded.json"),
}
_SET_FOR_EACH_JOB = ("_THREADS", "TMPDIR", "TEMPDIR", "TMP", "TEMP", "PYTHONPATH")
_PASS_VARIABLES_ON = (__name__, Environment.__module__, "os", "collections.abc", "posixpath", "pathlib")
_STARTED_IN = Path.cwd()  # a user's function may change the folder for a while
# This is the path by which the package was imported, which may go through a link.
_IMPORTED_FROM = os.path.abspath(sys.modules[PACKAGE.name].__path__[0]) + os.sep


def digest_of(name: str, with_claims: bool) -> str | None:
    """Return the present digest of something that a job used."""
    kind, _, what = name.partition(":")
    if kind == "variable":
        return key_of(os.environ.get(what))
    path = PACKAGE / what if kind == "firmvi" else Path(what)
    if kind == "folder":
        return _listing_digest(path)
    if path.suffix == ".py":
        return code_digest(path, with_claims)
    return file_digest(path)


def _listing_digest(folder: Path) -> str:
    names = {item.name for item in folder.glob("[!.]*")} - {"__pycache__"}
    if folder == Path() or folder.parent == Path("data"):
        names -= _OUR_NAMES
    if folder == Path("data"):
        names -= set(loader.experiment_names())
    return key_of(sorted(names))


def _relative(path: str) -> str:
    """Make a path within the working folder relative, so that the folder can be moved."""
    is_within = Path.cwd() == _STARTED_IN and Path(path).is_relative_to(_STARTED_IN)
    return os.path.relpath(path) if is_within else path


class Uses:
    """Record what a job uses, by following Python's audit events (PEP 578) from now on.

    `tracks_files` is for the jobs that run a user's code, or read files that their rule does not name.
    """

    def __init__(self, tracks_files: bool, with_claims: bool, solves: bool) -> None:
        self._counts_solvers = solves or tracks_files
        self._tracks_files = tracks_files
        self._with_claims = with_claims
        self._digests: dict[str, str | None] = {}
        self._variables: set[str] = set()
        self._environment = dict(os.environ)  # the job may set a variable itself
        self._written: set[str] = set()
        self._declared: tuple[str, ...] = ()
        self._paused_in: set[int] = set()
        folders = ["/proc", "/sys", "/dev", os.path.abspath(STATE.parent)]
        self._software = tuple(folder + os.sep for folder in folders if not Path.cwd().is_relative_to(folder))
        for module in list(sys.modules.values()):
            self._note_loaded(getattr(module, "__file__", None) or "")
        if tracks_files:
            os.environ = Environment(os.environ, self._note_variable)  # type: ignore[assignment]  # noqa: B003
        sys.addaudithook(self._on_event)

    def __reduce__(self) -> tuple[Any, ...]:
        """Start a new record in a process that has not inherited this one."""
        return Uses, (self._tracks_files, self._with_claims, self._counts_solvers)

    def leave_out(self, paths: Iterable[str]) -> None:
        """Ignore these paths. They are the job's declared files and its own folders."""
        self._declared = tuple(os.path.abspath(path) + os.sep for path in paths)

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Stop recording in this thread, for example while digests are taken."""
        self._paused_in.add(threading.get_ident())
        try:
            yield
        finally:
            self._paused_in.discard(threading.get_ident())

    def so_far(self) -> dict[str, Any]:
        variables = {
            f"variable:{name}": key_of(self._environment.get(name)) for name in sorted(self._variables)
        }
        return {"with_claims": self._with_claims, "digests": self._digests | variables}

    def _is_software(self, path: str) -> bool:
        return is_installed(path) or path.startswith((*self._software, _IMPORTED_FROM))

    def _note(self, name: str) -> None:
        if name not in self._digests:
            self._digests[name] = digest_of(name, self._with_claims)

    def _note_ours(self, path: str) -> None:
        within = path.removeprefix(_IMPORTED_FROM)
        if within.startswith("workflow/") and not within.startswith("workflow/tasks/"):
            return  # this code only decides which jobs run
        if within.startswith("solvers/") and not self._counts_solvers:
            return  # `import firmvi` loads the solvers, but our inputs, figures and tables never solve.
        self._note(f"firmvi:{within}")

    def _note_loaded(self, path: str) -> None:
        """Record a module that is already loaded. If it was edited since the run began, it is out of date."""
        if not path.startswith(_IMPORTED_FROM):
            return
        within = path.removeprefix(_IMPORTED_FROM)
        at_start = digest_at_start(PACKAGE / within, self._with_claims)
        self._note_ours(path)
        name = f"firmvi:{within}"
        if os.getenv("FIRMVI_RUN") and at_start and self._digests.get(name, at_start) != at_start:
            self._digests[name] = "edited while it was loaded"

    def _on_event(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event not in ("open", "os.listdir", "os.scandir"):
            return
        is_descriptor = isinstance(arguments[0], int)
        if is_descriptor or threading.get_ident() in self._paused_in:
            return
        with self.paused():
            path = os.path.abspath(os.fsdecode(arguments[0] or "."))
            if event == "open":
                self._on_open(path, is_written=bool(arguments[2] & (os.O_WRONLY | os.O_TRUNC | os.O_EXCL)))
            elif self._is_users(path + os.sep) and self._is_called_by_user(through_libraries=True):
                self._note(f"folder:{_relative(path)}")

    def _is_users(self, path: str) -> bool:
        if not self._tracks_files or self._is_software(path):
            return False
        return not (path + os.sep).startswith(self._declared)

    def _on_open(self, path: str, is_written: bool) -> None:
        is_bytecode = False
        if path.endswith(".pyc") and not is_written:
            with suppress(ValueError):  # it is in no __pycache__, nor below PYTHONPYCACHEPREFIX
                path = source_from_cache(path)
                is_bytecode = True
        if path.startswith(_IMPORTED_FROM) and not is_written:
            self._note_ours(path)
        elif not self._is_users(path) or os.path.isdir(path):
            return
        elif is_written:
            self._written.add(path)
            self._digests.pop(f"file:{_relative(path)}", None)
        elif is_bytecode:
            # Python then compiles the source. It would trust this file by the source's date and size.
            raise FileNotFoundError(path)
        elif path not in self._written and (os.path.isfile(path) or not os.path.exists(path)):
            self._note(f"file:{_relative(path)}")

    def _is_called_by_user(self, through_libraries: bool) -> bool:
        frame = inspect.currentframe()
        while frame is not None:
            module = frame.f_globals.get("__name__", "")
            file = frame.f_code.co_filename
            if "importlib" in module:  # The importer lists the folders that it imports from.
                return False
            if os.path.isabs(file) and not self._is_software(file):
                return True
            if not through_libraries and not module.startswith(_PASS_VARIABLES_ON):
                return False
            frame = frame.f_back
        return False

    def _note_variable(self, name: str) -> None:
        if not name.endswith(_SET_FOR_EACH_JOB) and self._is_called_by_user(through_libraries=False):
            self._variables.add(name)
