"""Digests of Python files by their syntax trees, so that comments and docstrings do not count."""

import ast
import hashlib
import json
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from ...atomic import StrPath, write_text
from ...io.digests import MEMO, file_digest, remembered
from ...paths import PACKAGE, STATE

MEMO_FILE = STATE / "file-digests.json"


def _is_docstring(node: Any) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)


def _plain(node: Any) -> Any:
    """Return a syntax tree as nested lists. Empty fields are left out, as new Pythons add some."""
    if isinstance(node, list):
        return [_plain(item) for item in node if not _is_docstring(item)]
    if isinstance(node, ast.Constant):
        return [node.value]
    if not isinstance(node, ast.AST):
        return node
    fields = [[name, _plain(value)] for name, value in ast.iter_fields(node) if value]
    return [type(node).__name__, *fields]


def _tree_digest(path: StrPath, left_out: tuple[str, ...]) -> str:
    try:
        tree = ast.parse(Path(path).read_bytes())
    except (SyntaxError, ValueError):
        return file_digest(path) or ""
    for name in left_out:
        others = [node for node in tree.body if getattr(node, "name", None) != name]
        is_called = any(getattr(node, "id", None) == name for other in others for node in ast.walk(other))
        if not is_called:
            tree.body = others
    return hashlib.sha256(repr(_plain(tree)).encode()).hexdigest()[:16]


def _left_out(file: Path, with_claims: bool) -> tuple[str, ...]:
    """Return the functions of an experiment's file that a job does not depend on.

    No job calls `figures`, because what it returns is in the settings of the figures' jobs.
    """
    if file.parent.name != "experiments" or file.name.startswith("_"):
        return ()
    return ("figures",) if with_claims else ("figures", "claims")


def code_digest(file: Path, with_claims: bool) -> str | None:
    """Return the digest of a Python file, or None if there is no such file."""
    left_out = _left_out(file, with_claims)
    try:
        return remembered(file, f"tree{left_out}", partial(_tree_digest, left_out=left_out))
    except OSError:
        return None


def digest_at_start(file: Path, with_claims: bool) -> str | None:
    """Return the digest that a file had when this run of the workflow began."""
    known = MEMO.get(f"tree{_left_out(file, with_claims)} {file}")
    return known[1] if known else None


def digest_the_package() -> None:
    for file in PACKAGE.rglob("*.py"):
        code_digest(file, with_claims=False)
        code_digest(file, with_claims=True)


def load_memo() -> None:
    with suppress(OSError, ValueError):
        MEMO.update(json.loads(MEMO_FILE.read_bytes()))


def save_memo() -> None:
    write_text(MEMO_FILE, json.dumps(MEMO))
