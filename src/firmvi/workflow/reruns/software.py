"""Digests of code: our modules and a user's by their syntax trees, and installed packages by version."""

import ast
import json
import platform
import re
import sys
from contextlib import suppress
from importlib import metadata
from pathlib import Path

from ...atomic import StrPath, write_text
from ...io.digests import MEMO, file_digest, key_of, remembered
from ...paths import LOCAL_BASELINES, PACKAGE, STATE, USERS_CODE, is_installed, package_of
from ..provenance import machine

SAVED = STATE / "software.json"
# This has the digest of each module as the run began, by names such as `numpy` and `firmvi.solvers.run`.
# That of the machine is under `machine:`.
AT_START: dict[str, str] = {}
_PLANNING = r"firmvi\.workflow\.(?!tasks).*"  # These modules only decide which jobs run.


def _drop_docstrings(node: ast.AST) -> None:
    """Remove the docstrings from a tree. This skips expressions, and so is faster than `ast.walk`."""
    if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef) and ast.get_docstring(node):
        del node.body[0]
    for child in ast.iter_child_nodes(node):
        if not isinstance(child, ast.expr):
            _drop_docstrings(child)


def syntax_tree(file: Path, with_claims: bool = False) -> ast.Module:
    """Parse a file without docstrings, and without an experiment's `figures` and `claims`, if it can."""
    tree = ast.parse(file.read_bytes())
    if file.parent.name == "experiments" and not file.name.startswith("_"):
        unused = {"figures"} if with_claims else {"figures", "claims"}
        others = [node for node in tree.body if getattr(node, "name", None) not in unused]
        if not any(getattr(node, "id", None) in unused for other in others for node in ast.walk(other)):
            tree.body = others
    _drop_docstrings(tree)
    return tree


def imported_by(file: Path, within: tuple[type[ast.AST], ...] = (ast.Module,)) -> set[str]:
    """Return the top-level names that a file imports, anywhere or only `within` these kinds of block."""
    try:
        blocks = [node for node in ast.walk(syntax_tree(file)) if isinstance(node, within)]
    except (OSError, SyntaxError, ValueError):
        return set()
    nodes = [node for block in blocks for node in ast.walk(block)]
    names = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    names += [str(node.module) for node in nodes if isinstance(node, ast.ImportFrom)]
    return {name.partition(".")[0] for name in names}


def content_digest(file: Path, with_claims: bool = False) -> str | None:
    """Return a file's digest, or None if it is missing. In Python, comments and docstrings do not count."""
    if file.suffix == ".py":
        with suppress(OSError, SyntaxError, ValueError):
            return remembered(
                file, f"tree {with_claims}", lambda _: key_of(ast.dump(syntax_tree(file, with_claims)))
            )
    return file_digest(file)


def _versions(folder: StrPath) -> str:
    """Return, as JSON, the versions of the distributions behind each top-level module of a folder."""
    versions: dict[str, list[str]] = {}
    for package in metadata.distributions(path=[str(folder)]):
        listed = package.read_text("RECORD") or package.read_text("top_level.txt") or ""
        version = package.version
        # A package from a folder or from git may change under one version, so its files' hashes count too.
        if package.read_text("direct_url.json"):
            hashes = re.findall(r"(?m)^(?!\.\.|.*\.dist-info/).*sha256=.*", listed)
            version += f"+{key_of(sorted(hashes))}"
        for module in {line.partition("/")[0].partition(".")[0] for line in listed.splitlines()}:
            versions.setdefault(module, []).append(version)
    return json.dumps({name: " ".join(sorted(found)) for name, found in versions.items()})


def _without_version(folder: Path, versions: dict[str, str]) -> dict[str, str]:
    """Return a digest of the files of each module that no distribution lists, as after `make install`."""
    names = {item.name.partition(".")[0] for item in folder.iterdir()}
    digests = {}
    for name in filter(str.isidentifier, names - {*versions, "__pycache__"}):
        files = sorted([*folder.glob(f"{name}.*"), *(folder / name).rglob("*.*")])
        digests[name] = key_of([file_digest(file) for file in files if file.suffix != ".pyc"])
    return digests


def _places(folder: Path) -> dict[str, str]:
    """Map each module in a folder of `sys.path` to a digest of where it lies.

    PYTHONPATH or an editable install may come to name another copy of a module, while the first stays as it
    was. The working folder and its experiments/, methods/ and so on are always searched, and are left out.
    """
    place = Path(str(folder).removeprefix(f"{Path.cwd()}/"))
    if place in (Path(), Path.cwd(), *USERS_CODE, LOCAL_BASELINES):
        return {}
    modules = [item for item in folder.glob("*") if item.is_dir() or item.suffix in (".py", ".so")]
    names = {module.name.partition(".")[0] for module in modules}
    # A plain folder does not hide an installed package of its name, so that one's version still counts.
    return {name: key_of([str(place), AT_START.get(name)]) for name in names}


def load() -> None:
    """Read the digests that the last start of the workflow saved."""
    with suppress(OSError, ValueError):
        at_start, memo = json.loads(SAVED.read_bytes())
        AT_START.update(at_start)
        MEMO.update(memo)


def survey() -> None:
    """Take the digests of this machine, the installed packages and our modules.

    `page.html` counts with `page.py`.
    """
    AT_START.clear()
    AT_START["sys"] = platform.python_version()
    AT_START["machine:"] = key_of(machine())
    for folder in map(Path, reversed(sys.path)):
        if package_of(f"{folder}/") is not None and folder.is_dir():  # An installer changes its date.
            versions = json.loads(remembered(folder, "versions", _versions))
            AT_START.update(versions | _without_version(folder, versions))
        elif not is_installed(f"{folder}/"):
            AT_START.update(_places(folder))
    for file in PACKAGE.rglob("*.py"):
        name = ".".join(file.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")
        if not re.fullmatch(_PLANNING, name):
            files = sorted(file.parent.glob(f"{file.stem}.*"))
            AT_START[name] = key_of(list(map(content_digest, files)))
    save()


def save() -> None:
    write_text(SAVED, json.dumps([AT_START, MEMO]))


def loaded() -> dict[str, str]:
    """Return the digests of the modules that this process has loaded."""
    return {name: AT_START[name] for name in sorted(AT_START.keys() & sys.modules.keys())}
