"""Digests of what a string names: a file, a folder, a pattern of files, or environment variables.

Python does not report what a compiled library or another program reads. But the user's code has to name it.
"""

import ast
import fnmatch
import glob
import os
import re
import secrets
import tempfile
from functools import cache
from itertools import islice
from pathlib import Path

from ...atomic import write_text
from ...experiments import SHIPPED
from ...experiments.runner import loader
from ...io.digests import key_of
from ...paths import is_installed
from ...results.locations import RECEIPTS
from .software import content_digest, syntax_tree

MOST_FILES = 5000  # Only so many files of one folder or pattern count.
LONGEST_LIST = 2**20  # Only so many bytes of a text are searched for the names of files.
LARGE_BYTES = 2**25  # In a folder or a pattern, a larger file counts by its size and date.
_PRODUCTS = (
    r"data/\w+/(source|degraded)\.\w+|results/.*\.(np[yz]|json|csv|tex|html|yaml)|figures/.*\.(png|pdf)"
    r"|logs/.*\.log|(replication|report)\.html|data|results|figures|logs"
)
_SET_FOR_EACH_JOB = r"\w+_THREADS|TE?MP(DIR)?|PYTHONPATH|(OLD)?PWD|FIRMVI_\w+|SLURM_\w+|MPLBACKEND|SHLVL|_"


def is_software(path: str) -> bool:
    """Return whether a file is part of the system, of Python or of an installed package."""
    return is_installed(path) or bool(re.match("/(proc|sys|dev(?!/shm))/", path))


def is_product(path: str) -> bool:
    """Return whether the workflow itself makes files or folders like this one."""
    within = os.path.relpath(path)
    folders = [f"data/{name}" for name in (*SHIPPED, *loader.own_files())]
    return within in folders or bool(re.fullmatch(_PRODUCTS, within))


def mark_of_writing(path: str) -> Path:
    """Return the empty file which says that the user's code writes to this path, as to its own log."""
    return Path(RECEIPTS, "written", key_of(os.path.relpath(path)))


def _wide_digest(file: str) -> str | None:
    status = os.stat(file)
    if status.st_size > LARGE_BYTES:
        return f"{status.st_size} {status.st_mtime_ns}"
    return content_digest(Path(file))


def _counts(file: str) -> bool:
    is_users = os.path.isfile(file) and not is_software(file)
    return is_users and not is_product(file) and not mark_of_writing(file).exists()


def _files(word: str, folder: Path, may_be_folder: bool) -> list[str | None]:
    """Return the names and digests of the files that a word names, if it is read from this folder."""
    path = os.path.join(folder, os.path.expanduser(os.path.expandvars(word)))
    if _counts(path):
        return [word, content_digest(Path(path))]
    pattern = ""
    if os.path.isdir(path):
        is_too_wide = Path.cwd().is_relative_to(os.path.abspath(path)) or path == tempfile.gettempdir()
        if may_be_folder and not is_too_wide and os.path.abspath(path) != os.path.abspath(folder):
            pattern = os.path.join(glob.escape(path), "**")
    elif re.fullmatch(r"\.[a-z]\w*", word):  # A suffix is probably added to a name.
        pattern = os.path.join(folder, f"*{word}")
    elif re.search(r"\.\w|\w/|/\w", word) and re.search(r"[*?[]", word):
        pattern = path
    matches = islice(filter(_counts, glob.iglob(pattern, recursive=True)), MOST_FILES)
    return [f"{os.path.relpath(file, folder)} {_wide_digest(file)}" for file in sorted(matches)]


@cache
def _salt() -> str:
    """Return a secret that lies outside the working folder, so that no digest gives a password away."""
    file = Path(os.getenv("XDG_CACHE_HOME") or "~/.cache", "firmvi", "salt").expanduser()
    if not file.exists():
        write_text(file, secrets.token_hex(16))
    return file.read_text()


def _variables(text: str) -> list[str]:
    """Return a digest of each variable that a text names, as `GAIN`, `$GAIN` or `GAIN_*` do."""
    text = re.sub(r"(?<=[A-Z]_)$", "*", text)  # A name is probably added to a prefix such as `GAIN_`.
    patterns = [text] if re.fullmatch(r"\w+|\w\w[\w*]*", text) else re.findall(r"\$\{?(\w+)", text)
    names = {name for pattern in patterns for name in fnmatch.filter(os.environ, pattern)}
    kept = [name for name in sorted(names) if not re.fullmatch(_SET_FOR_EACH_JOB, name)]
    return [key_of([_salt(), name, os.environ[name]]) for name in kept]


def named_by(text: str, folder: Path = Path()) -> list[str | None]:
    """Return the digests of all that a string names. It may be a command, with a file in any word."""
    found: list[str | None] = [*_variables(text)]
    for word in dict.fromkeys([text, *re.split(r"[\s=<>|;'\"]+", text)]):
        if re.search(r"[^\W_]", word) and "\0" not in word:
            found += _files(word, folder, may_be_folder=word == text)
    return found


def _digest_of_named(texts: set[str], file: Path) -> str:
    """Return one digest of all that a file's texts name, from the working folder or from the file's own."""
    found = [named_by(text, folder) for text in sorted(texts) for folder in (Path(), file.parent)]
    return key_of([digests for digests in found if digests])


def listed_in(file: Path) -> str | None:
    """Return one digest of the files that a text lists, in lines, cells or values with a suffix."""
    try:
        with file.open("rb") as stream:
            text = os.fsdecode(stream.read(LONGEST_LIST))
    except OSError:
        return None
    cells = [] if "\0" in text else re.split(r"[\r\n\t,;\"'[\]{}]|[:-] ", text)
    names = [cell.strip() for cell in cells if re.search(r"\.[A-Za-z]\w*\s*$", cell)]
    return _digest_of_named(set(names[:MOST_FILES]), file)


def named_in(module: Path) -> str | None:
    """Return one digest of all that a module's strings name. In an f-string, each field matches anything."""
    try:
        tree = syntax_tree(module)
    except (OSError, SyntaxError, ValueError):
        return None
    texts = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.JoinedStr):
            texts.add(
                "".join(str(part.value) if isinstance(part, ast.Constant) else "*" for part in node.values)
            )
        if isinstance(node, ast.Constant) and isinstance(node.value, str):
            texts.add(re.sub(r"\{.*?\}|%\d*[ds]", "*", node.value))
    return _digest_of_named(texts, module)
