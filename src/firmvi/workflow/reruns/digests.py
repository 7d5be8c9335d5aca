"""Digests of parameters, files and code. None of them depends on a date or a path."""

import ast
import hashlib
import json
from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Any

from ..paths import PACKAGE

# By a file's identity, size and time of last change, which no program can set back.
KNOWN: dict[str, str] = {}


def canonical(spec: Any) -> str:
    return json.dumps(spec, sort_keys=True)


def _without_paths(value: Any) -> Any:
    """A spec names its files beside the digests of their content."""
    if isinstance(value, Mapping):
        paths = (
            {"source", *value.get("files", ())}
            if "origin" in value
            else {"file"}
            if "sha256" in value
            else ()
        )
        return {key: _without_paths(item) for key, item in value.items() if key not in paths}
    return [_without_paths(item) for item in value] if isinstance(value, list | tuple) else value


def key_of(spec: Any) -> str:
    """A name for a job that changes exactly when its parameters do."""
    return hashlib.sha256(canonical(_without_paths(spec)).encode()).hexdigest()[:16]


def file_digest(path: str | Path) -> str | None:
    """Of a file's content, or that of a folder's files; None if there is neither."""
    file = Path(path)
    if file.is_dir():
        return key_of([[item.name, file_digest(item)] for item in sorted(file.glob("[!.]*"))])
    try:
        status = file.stat()
        identity = f"{status.st_dev} {status.st_ino} {status.st_size} {status.st_ctime_ns}"
        if identity not in KNOWN:
            with file.open("rb") as stream:
                KNOWN[identity] = hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError:
        return None
    return KNOWN[identity]


def module_file(name: str) -> Path | None:
    """The file of one of this package's modules."""
    base = PACKAGE.parent.joinpath(*name.split("."))
    files = (base.with_suffix(".py"), base / "__init__.py") if name.partition(".")[0] == PACKAGE.name else ()
    return next((file for file in files if file.is_file()), None)


def _import_statements(node: ast.AST) -> Iterator[ast.Import | ast.ImportFrom]:
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.Import | ast.ImportFrom):
            yield child
        elif not isinstance(child, ast.expr):
            yield from _import_statements(child)


@cache
def _imports(file: Path) -> frozenset[Path]:
    """The package's modules that a file imports, at its top or in a function."""
    found = set()
    for node in _import_statements(ast.parse(file.read_bytes())):
        if isinstance(node, ast.Import):
            found |= {module_file(alias.name) for alias in node.names}
        elif not node.level or file.is_relative_to(PACKAGE):
            above = file.relative_to(PACKAGE.parent).parts[: -node.level] if node.level else ()
            module = ".".join(filter(None, [*above, node.module]))
            found |= {module_file(f"{module}.{alias.name}") or module_file(module) for alias in node.names}
    return frozenset(file for file in found if file)


@cache
def code_of(*roots: Path) -> dict[str, str | None]:
    """The digest of each root, and of every module of the package that it leads to."""
    files, waiting = set(), list(roots)
    while waiting:
        if (file := waiting.pop()) not in files:
            files.add(file)
            waiting += _imports(file)
    return {str(file): file_digest(file) for file in files}
