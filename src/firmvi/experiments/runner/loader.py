"""Find and load the shipped experiments, and users' experiments, methods and activation rules.

A user's file lies in experiments/, methods/ or activations/ of the working folder. A file whose name starts
with an underscore is a helper, and is not loaded by itself.
"""

import re
import sys
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache, wraps
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

from ... import experiments
from ...io.files import InputError
from ...paths import LOCAL_ACTIVATIONS, LOCAL_EXPERIMENTS, LOCAL_METHODS, USERS_CODE
from ...solvers.choice import METHODS
from . import keys
from .definition import SHIPPED, Definition, OwnMethod
from .mistakes import explain
from .schema import NAME, nearest
from .seeding import seeded

Answer = TypeVar("Answer")

# A user's name becomes a rule and a folder of results/ and logs/, so it must not be one of these.
_RESERVED = (
    *("all", "report", "sweep", "tables", "figure", "timing", "degrade", "observe", "describe", "mistake"),
    *("solve", "solve_timed", "recover", "recover_timed", "pages", "figures", "sweeps"),
)
LATER_NAMES = ("tomography",)

# Each open `files_read_once` block keeps its answers in a dict here.
_answers: list[dict[Hashable, Any]] = []


@contextmanager
def files_read_once() -> Iterator[None]:
    """Look at each of the user's files only once within this block, as for the many points of a sweep."""
    _answers.append({})
    try:
        yield
    finally:
        _answers.pop()


def _reads_files(function: Callable[..., Answer]) -> Callable[..., Answer]:
    """Keep a function's answers for the length of `files_read_once`."""

    @wraps(function)
    def answer(*arguments: Hashable) -> Answer:
        known = _answers[-1] if _answers else {}
        if (function, arguments) not in known:
            known[function, arguments] = function(*arguments)
        return known[function, arguments]

    return answer


@_reads_files
def _files(*folders: Path) -> dict[str, Path]:
    """Return the user's files by name. Where two folders have the same name, the later one counts."""
    found = {file.stem: file for folder in folders for file in folder.glob("[!_.]*.py")}
    return dict(sorted(found.items()))


def own_names() -> list[str]:
    """Return the names of all of the user's files, without loading any."""
    return list(_files(*USERS_CODE))


def shipped_names() -> list[str]:
    """Return the names of the shipped experiments. A user's file keeps a name that we took later."""
    return [name for name in SHIPPED if name not in LATER_NAMES or name not in own_names()]


def experiment_names() -> list[str]:
    """Return the names of the shipped experiments, and then those of the user's."""
    return [*shipped_names(), *_files(LOCAL_EXPERIMENTS)]


@_reads_files
def method_names() -> list[str]:
    """Return the names of the user's methods and rules that are allowed, without loading any."""
    files = _files(LOCAL_ACTIVATIONS, LOCAL_METHODS)
    return [name for name, file in files.items() if not why_name_is_refused(name, file.parent)]


def why_name_is_refused(name: str, folder: Path) -> str | None:
    """Say why a user's file in this folder cannot have this name. Return None if it can."""
    what = "an experiment" if folder == LOCAL_EXPERIMENTS else "a method"
    if not re.fullmatch(NAME, name):
        return f"{name!r} cannot name {what}: use lower-case letters, digits and underscores"
    if folder == LOCAL_ACTIVATIONS and name in keys.RUN["activation"].choices:
        return f"{name!r} cannot name an activation, as it has a meaning already"
    first_names = [each for each in SHIPPED if each not in LATER_NAMES]
    taken = [*first_names, *_RESERVED, *keys.GLOBAL, *keys.RUN]
    if folder != LOCAL_EXPERIMENTS:  # a method's name is also a run of each experiment
        taken += [run for each in first_names for run in experiment(each).defaults["runs"]]
        taken += [*METHODS, *_files(LOCAL_EXPERIMENTS), "fista", "anderson", "original", "observed", "source"]
    if name in taken or name.startswith("sweep_"):
        return f"{name!r} cannot name {what}, as it has a meaning already"
    return None


@_reads_files
def experiment(name: str) -> Definition:
    """Return a shipped experiment or a user's, as its file is now."""
    if name in shipped_names():
        return shipped(name)
    file = LOCAL_EXPERIMENTS / f"{name}.py"
    if not re.fullmatch(NAME, name) or not file.is_file():
        raise InputError(f"unknown experiment {name!r}; {nearest(name, experiment_names())}")
    return _load(file)


@_reads_files
def method(name: str) -> OwnMethod:
    """Return a user's method or activation rule, as its file is now."""
    files = _files(LOCAL_ACTIVATIONS, LOCAL_METHODS)
    if not re.fullmatch(NAME, name) or name not in files:
        raise InputError(f"there is no file {LOCAL_METHODS / name}.py")
    return _load(files[name])


@cache
def shipped(name: str) -> Definition:
    module: Any = experiments.load(name)
    return Definition.of(name, module)


def _load(file: Path) -> Any:
    if not file.is_file():
        raise InputError(f"there is no file {file}")
    code = file.read_bytes()  # A link is not resolved first, so that reruns notice when it points elsewhere.
    return _load_code(file, file.resolve(), code)


@cache
def _load_code(file: Path, resolved: Path, code: bytes) -> Definition | OwnMethod:
    """Run a user's file and read its declarations, once for each version of its code."""
    try:
        module = _run_as_module(f"_firmvi_{file.stem}", resolved, code)
        if file.parent == LOCAL_EXPERIMENTS:
            return Definition.of(file.stem, module)
        return OwnMethod.of(file.stem, module, is_activation=file.parent == LOCAL_ACTIVATIONS)
    except (Exception, SystemExit) as error:
        raise InputError(_with_place(explain(error), file, code.decode(errors="replace"))) from None


def _run_as_module(name: str, file: Path, code: bytes) -> ModuleType:
    """Run a user's file. It can import helpers from its own folder and from the working folder."""
    module = ModuleType(name)
    module.__file__ = str(file)
    sys.modules[name] = module
    working_folder = Path.cwd()
    for folder in (file.parent, working_folder):
        if str(folder) not in sys.path:
            sys.path.append(str(folder))
    with seeded(0, "import"):
        exec(compile(code, file, "exec"), vars(module))
        if Path.cwd() != working_folder:
            raise InputError("it changes the working folder when it is imported; build paths from __file__")
    return module


def _with_place(cause: str, file: Path, code: str) -> str:
    """Put the file and the line before a cause.

    A mistake in a declaration has no traceback, so it is placed at the first line that names its key.
    """
    if cause.startswith(str(file.parent)):
        return cause
    named = re.match(r"(?:unknown key '|PARAMETERS: the name ')?(?:\w+\.)*(\w+)", cause)
    found = named and re.search(rf"[\"']{named[1]}[\"']\s*:", code)
    if not found:
        return f"{file}: {cause}"
    line = code.count("\n", 0, found.start()) + 1
    return f"{file}, line {line}: {cause}"


@dataclass
class Found:
    """The experiments and methods that load, and a message for each file that does not."""

    experiments: dict[str, Definition]
    methods: list[str] = field(default_factory=list)
    mistakes: dict[str, str] = field(default_factory=dict)


def discover() -> Found:
    """Load every file of the working folder.

    A mistake is filed under its file's name, which is a target. If that name is not allowed, the key is
    the name with ".py", so that it becomes no target.
    """
    found = Found({name: experiment(name) for name in shipped_names()})
    methods = _files(LOCAL_ACTIVATIONS, LOCAL_METHODS)
    for name, rule in _files(LOCAL_ACTIVATIONS).items():
        if methods[name] != rule:
            found.mistakes[rule.name] = f"{rule}: a method has the same name; rename one"
    for file in (*_files(LOCAL_EXPERIMENTS).values(), *methods.values()):
        refusal = why_name_is_refused(file.stem, file.parent)
        if refusal:
            found.mistakes[file.name] = f"{file}: {refusal}"
            continue
        try:
            loaded = _load(file)
        except InputError as error:
            found.mistakes[file.stem] = str(error)
            continue
        if isinstance(loaded, Definition):
            found.experiments[loaded.name] = loaded
        else:
            found.methods.append(loaded.name)
    return found
