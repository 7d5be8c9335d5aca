"""Find and load the shipped experiments, and users' experiments, methods, activation rules and baselines.

A user's file lies in experiments/, methods/, activations/ or baselines/ of the working folder. A file whose
name starts with an underscore is a helper, and is not loaded by itself.
"""

import filecmp
import importlib.util
import re
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

from ...io.digests import file_digest
from ...io.files import InputError
from ...paths import LOCAL_ACTIVATIONS, LOCAL_BASELINES, LOCAL_EXPERIMENTS, USERS_CODE
from ...solvers.choice import METHODS
from .. import SHIPPED
from . import keys
from .definition import Definition, OwnMethod
from .mistakes import explain
from .records import Run
from .schema import nearest
from .seeding import seeded

NAME = r"[a-z][a-z0-9_]{0,39}"  # This is the pattern of the name of an experiment, a method or a run.
# A user's name becomes a rule and a folder of results/ and logs/, so it must not be one of ours.
_OURS = (
    r"all|report|study(_\w+)?|sweeps?(_\w+)?|store|pages|figures?|fig\d\d|tables|replication|timing|originals"
    r"|degrade|observe|describe|solve|recover|proposition_4_6|baselines|baseline_results"
)
_HELPERS = "_[!_]*.py"
_helper_digests: dict[Path, str | None] = {}


@cache
def own_files() -> dict[str, Path]:
    """Return the user's files by name, without loading any. Of two with one name, the first counts."""
    files = [file for folder in USERS_CODE for file in sorted(folder.glob("[!_.]*.py"))]
    return {file.stem: next(other for other in files if other.stem == file.stem) for file in files}


def look_again() -> None:
    """Forget the user's files. Until this is called, a process sees one version of each."""
    for function in (own_files, method_names, experiment, baseline_names, baseline, _load):
        function.cache_clear()
    _forget_edited_helpers()


def _forget_edited_helpers() -> None:
    """If a helper has changed since the last call, unload all helpers and the files that may import them."""
    helpers = [file for folder in (*USERS_CODE, LOCAL_BASELINES) for file in folder.glob(_HELPERS)]
    digests = {file.resolve(): file_digest(file) for file in helpers}
    if any(_helper_digests.get(file, digest) != digest for file, digest in digests.items()):
        for file in helpers:
            sys.modules.pop(file.stem, None)
        _load_code.cache_clear()
    _helper_digests.update(digests)


@cache
def method_names() -> list[str]:
    """Return the names of the user's methods and rules that are allowed, without loading any."""
    files = [file for file in own_files().values() if file.parent != LOCAL_EXPERIMENTS]
    return sorted(file.stem for file in files if not why_name_is_refused(file.stem, file.parent))


def why_name_is_refused(name: str, folder: Path) -> str | None:
    """Say why a user's file in this folder cannot have this name. Return None if it can."""
    what = {LOCAL_EXPERIMENTS: "an experiment", LOCAL_BASELINES: "a baseline"}.get(folder, "a method")
    if not re.fullmatch(NAME, name):
        return f"{name!r} cannot name {what}: use lower-case letters, digits and underscores"
    taken = [*SHIPPED, *keys.GLOBAL, *keys.RUN]
    if what == "a method":  # A method's name is also a run of each experiment.
        taken += [run for each in SHIPPED for run in experiment(each).RUNS]
        taken += [*METHODS, "fista", "anderson", "original", "observed", "source"]
    if folder == LOCAL_ACTIVATIONS:
        taken += keys.RUN["activation"].choices
    if name in taken or re.fullmatch(_OURS, name):
        return f"{name!r} cannot name {what}, as it has a meaning already; rename it"
    return None


@cache
def experiment(name: str) -> Definition:
    """Return a shipped experiment or a user's."""
    if name in SHIPPED:
        return _shipped(name)
    file = LOCAL_EXPERIMENTS / f"{name}.py"
    if not re.fullmatch(NAME, name) or not file.is_file():
        own = [file.stem for file in own_files().values() if file.parent == LOCAL_EXPERIMENTS]
        raise InputError(f"unknown experiment {name!r}; {nearest(name, [*SHIPPED, *own])}")
    return _load(file)


def method(name: str) -> OwnMethod:
    """Return a user's method or activation rule."""
    if name not in own_files():
        raise InputError(f"there is no file methods/{name}.py")
    return _load(own_files()[name])


@cache
def baseline_names(owner: str) -> list[str]:
    """Return the names of the experiment's own baselines and of the user's files, without loading any."""
    return [*experiment(owner).BASELINES, *sorted(file.stem for file in LOCAL_BASELINES.glob("[!_.]*.py"))]


@cache
def baseline(name: str, owner: str) -> OwnMethod:
    """Return a baseline of this experiment, or one from the user's folder."""
    names = baseline_names(owner)
    if name not in names:
        hint = nearest(name, names) if names else "`firmvi new --baseline NAME` writes one"
        raise InputError(f"{owner} has no baseline {name!r}; {hint}")
    if names.count(name) > 1:
        raise InputError(f"{owner} declares a baseline {name!r} too; rename {LOCAL_BASELINES / name}.py")
    if name in experiment(owner).BASELINES:
        return OwnMethod.of(name, experiment(owner).BASELINES[name], "recover")
    return _load(LOCAL_BASELINES / f"{name}.py")


def function_of(run: Run) -> Callable[..., Any] | None:
    """Return the baseline, or the user's method or rule, that a run calls. Return None for our solvers."""
    if run.solver.baseline:
        return baseline(run.solver.baseline, run.data.experiment).function
    return None if run.solver.method_parameters is None else method(run.solver.method).function


@cache
def _shipped(name: str) -> Definition:
    return Definition.of(name, importlib.import_module(f"firmvi.experiments.{name}"))


@cache
def _load(file: Path) -> Any:
    code = file.read_bytes()  # A link is not resolved first, so that reruns notice when it points elsewhere.
    return _load_code(file, file.resolve(), code)


@cache
def _load_code(file: Path, resolved: Path, code: bytes) -> Definition | OwnMethod:
    """Run a user's file and read its declarations, once for each version of its code."""
    try:
        module = _run_as_module(f"_firmvi_{file.stem}", resolved, code)
        if file.parent == LOCAL_EXPERIMENTS:
            return Definition.of(file.stem, module)
        role = {LOCAL_ACTIVATIONS: "select", LOCAL_BASELINES: "recover"}.get(file.parent, "iterate")
        return OwnMethod.of(file.stem, getattr(module, role, None), role, getattr(module, "WINDOW", None))
    except (Exception, SystemExit) as error:
        raise InputError(_with_place(explain(error), file, code.decode(errors="replace"))) from None


def _run_as_module(name: str, file: Path, code: bytes) -> ModuleType:
    """Run a user's file. It can import helpers from experiments/, the working folder and its own folder.

    They are searched in that order whichever file is loaded first, so all runs of a model get one helper.
    """
    module = ModuleType(name)
    module.__file__ = str(file)
    sys.modules[name] = module
    working_folder = Path.cwd()
    for folder in (working_folder / LOCAL_EXPERIMENTS, working_folder, file.parent):
        if str(folder) not in sys.path:
            sys.path.append(str(folder))
    for helper in file.parent.glob(_HELPERS):
        _require_visible(helper)
    with seeded(0, "import"):
        exec(compile(code, file, "exec"), vars(module))
        if Path.cwd() != working_folder:
            raise InputError("it changes the working folder when it is imported; build paths from __file__")
    return module


def _require_visible(helper: Path) -> None:
    """Refuse a helper if importing its name would give another file, with other code."""
    found = importlib.util.find_spec(helper.stem) if helper.stem.isidentifier() else None
    if found and found.has_location and not filecmp.cmp(str(found.origin), helper):
        raise InputError(f"Python would import {found.origin} in place of the helper {helper}; rename one")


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


def discover() -> tuple[list[str], dict[str, str]]:
    """Load every file of the working folder. Return the names of those that load, and the others' mistakes.

    A mistake is filed under its file's name, which is a target. If that name is not allowed, the key is
    the name with ".py", so that it becomes no target.
    """
    look_again()
    loaded = []
    mistakes = {}
    for file in (file for folder in USERS_CODE for file in sorted(folder.glob("[!_.]*.py"))):
        refusal = why_name_is_refused(file.stem, file.parent)
        if own_files()[file.stem] != file:
            refusal = f"{own_files()[file.stem]} has the same name; rename one"
        if refusal:
            mistakes[file.name] = f"{file}: {refusal}"
            continue
        try:
            loaded.append(_load(file).name)
        except InputError as error:
            mistakes[file.stem] = str(error)
    return loaded, mistakes
