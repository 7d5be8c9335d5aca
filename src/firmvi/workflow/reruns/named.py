"""Digests of what a string names: a file, a folder, a pattern of files, or environment variables.

Python does not report what a compiled library or another program reads. But the user's code has to name it,
or name a file that does, such as a script or a header.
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
from .software import AT_START, content_digest, imported_by, syntax_tree

MOST_FILES = 5000  # Only so many files of one folder or pattern count.
LONGEST_LIST = 2**20  # Only so many bytes of a text are searched for the names of files.
LARGE_BYTES = 2**25  # In a folder or a pattern, a larger file counts by its size and date.
_SUFFIX = r"\.[A-Za-z]"
_PRODUCTS = (  # Here `{experiment}` stands for the name of any experiment.
    r"data/{experiment}(/(source|degraded)\.\w+)?|logs/.*\.log|(replication|report)\.html"
    r"|results/({experiment}|store|sweeps|study|baselines|\.receipts)/.*\.(np[yz]|json|csv|tex|html|yaml)"
    r"|results/(summary|claims|numbers|tables|overrides|proposition_4_6)\.\w+|data|results|figures|logs"
    r"|figures/(study|baselines)\.(png|pdf)|figures/sweeps/[^/]+/captions\.txt"
    r"|figures/sweeps/[^/]+/(summary|({experiment}_)?(curves|heat_map|contact_sheet)(_\d+)?)\.(png|pdf)"
)
_SET_FOR_EACH_JOB = r"\w+_THREADS|TE?MP(DIR)?|PYTHONPATH|(OLD)?PWD|FIRMVI_\w+|SLURM_\w+|MPLBACKEND|SHLVL|_"


def is_software(path: str) -> bool:
    """Return whether a file is part of the system, of Python or of an installed package."""
    return is_installed(path) or bool(re.match("/(proc|sys|dev(?!/shm))/", path))


def is_product(path: str) -> bool:
    """Return whether the workflow itself makes files or folders like this one."""
    path = os.path.relpath(path)
    figure = re.fullmatch(r"(figures/.*)\.(png|pdf)", path)
    if figure and os.path.exists(f"{RECEIPTS}/{figure[1]}.png.json"):  # A figure may have any name.
        return True
    experiments = "|".join(map(re.escape, (*SHIPPED, *loader.own_files())))
    return bool(re.fullmatch(_PRODUCTS.format(experiment=f"({experiments})"), path))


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


def _pattern(word: str, path: str, folder: Path, may_be_folder: bool) -> str:
    """Return a glob for a word that names a folder, a suffix, a pattern or the start of a path.

    `path` is where the word leads from this `folder`. Any other word gives "".
    A folder's glob skips hidden files, such as `.DS_Store`, which change without a change in the data.
    """
    if os.path.isdir(path):
        is_too_wide = Path.cwd().is_relative_to(os.path.abspath(path)) or path == tempfile.gettempdir()
        if may_be_folder and not is_too_wide and os.path.abspath(path) != os.path.abspath(folder):
            return os.path.join(glob.escape(path), "**")
    elif re.fullmatch(r"\.[a-z]\w*", word):  # A suffix is probably added to a name.
        return os.path.join(folder, f"*{word}")
    elif re.search(r"\.\w|\w/|/\w", word) and re.search(r"[*?[]", word):
        return path
    elif re.search(r"\w/\w", word):  # `raw/scan` probably gets a number or a suffix.
        return f"{glob.escape(path)}*"
    return ""


def _companions(path: str) -> str:
    """Return a glob for the files that a library may read with this one, although nothing names them.

    Those are `lab.db-wal` beside `lab.db`, and `scan.img` beside a header `scan.hdr`.
    """
    stem = os.path.splitext(path)[0]
    start = stem if os.path.isfile(f"{stem}.hdr") else path
    return f"{glob.escape(start)}[-.]*"


@cache
def _salt() -> str:
    """Return a secret that lies outside the working folder, so that no digest gives a password away."""
    file = Path(os.getenv("XDG_CACHE_HOME") or "~/.cache", "firmvi", "salt").expanduser()
    if not file.exists():
        write_text(file, secrets.token_hex(16))
    return file.read_text()


def _variables(text: str) -> list[str]:
    """Return a digest of each variable that a text names, as `GAIN`, `$GAIN`, `GAIN_*` or `*_GAIN` do."""
    text = re.sub(r"(?<=[A-Z]_)$", "*", text)  # A name is probably added to a prefix such as `GAIN_`.
    patterns = [text] if re.fullmatch(r"\w+|\*?\w\w[\w*]*", text) else re.findall(r"\$\{?(\w+)", text)
    names = {name for pattern in patterns for name in fnmatch.filter(os.environ, pattern)}
    kept = [name for name in sorted(names) if not re.fullmatch(_SET_FOR_EACH_JOB, name)]
    return [key_of([_salt(), name, os.environ[name]]) for name in kept]


def words_of(text: str) -> set[str]:
    """Return the parts of a text that may name a file. The text may be a command, or a URI."""
    words = {text, *re.split(r"[\s=<>|&;'\"]+", text)}
    words |= {word[2:] for word in words if word.startswith("-")}  # An option may be joined to its value.
    words |= {part for word in words for part in re.split(r":///|[:?#[]", word) if re.search(r"\w\.\w", part)}
    return {word for word in words if re.search(r"[^\W_]", word) and "\0" not in word}


def _strings(module: Path, is_script: bool) -> set[str]:
    """Return a module's strings, in which each field of a format matches anything.

    The packages that it imports are added, as a worker process may be the only one to load them. So are the
    files of some imports, because no loaded module may show them:

    - all imports of a module that `is_script`, as that runs in another process;
    - imports in a `try` or `with` block, which may fail silently now and succeed later;
    - any module that it may run by `python -m`.
    """
    texts = set()
    for node in ast.walk(syntax_tree(module)):
        if isinstance(node, ast.JoinedStr):
            parts = [str(part.value) if isinstance(part, ast.Constant) else "*" for part in node.values]
            texts.add("".join(parts))
        if isinstance(node, ast.Constant) and isinstance(node.value, str | bytes):
            text = node.value if isinstance(node.value, str) else os.fsdecode(node.value)
            texts.add(re.sub(r"\{.*?\}|%\d*[ds]", "*", text))
    words = set(" ".join(texts).split())
    imports = imported_by(module)
    modules = imports if is_script else imported_by(module, within=(ast.Try, ast.With))
    if "-m" in words:
        modules = modules | words
    paths = [name.replace(".", "/") for name in modules if re.fullmatch(r"\w[\w.]*", name)]
    files = {f"{path}{ending}" for path in paths for ending in (".py", "/**/*.py")}
    packages = imports & AT_START.keys()
    return texts | modules | files | packages


def _cells(file: Path) -> set[str]:
    """Return the cells of a text that have a file's suffix in them, or the links of an HDF5 file."""
    with file.open("rb") as stream:
        is_hdf5 = stream.peek().startswith(b"\x89HDF")
        is_text = b"\0" not in stream.peek()
        text = os.fsdecode(stream.read(LONGEST_LIST)) if is_text or is_hdf5 else ""
    if is_hdf5:  # A link's name ends with a zero byte, and any bytes may stand before it.
        pieces = [piece for piece in set(text.split("\0")) if re.search(rf"{_SUFFIX}\w*\Z", piece)]
        return {re.split(r"[^\w ./-]", piece)[-1] for piece in pieces}
    if not re.search(_SUFFIX, text):
        return set()
    cells = re.split(r"[\r\n\t,;\"'[\]{}]|[:-] ", text)
    return set(islice((cell.strip() for cell in cells if re.search(_SUFFIX, cell)), MOST_FILES))


def _texts_in(file: Path, is_script: bool) -> list[tuple[str, Path]]:
    """Return each text of a file with each folder that it may start from: the working one, and the file's."""
    try:
        texts = _strings(file, is_script) if file.suffix == ".py" else _cells(file)
    except (OSError, SyntaxError, ValueError):
        return []
    return [(text, folder) for text in texts for folder in {Path(), file.parent}]


def _digest(texts: list[tuple[str, Path]]) -> str:
    """Return one digest of all that these texts name, and of all that the files so named name in turn."""
    settings = set()
    files: dict[str, str | None] = {}
    matches: dict[str, str | None] = {}
    while texts:
        text, folder = texts.pop()
        settings.update(_variables(text))
        settings.add(AT_START.get(text.partition(".")[0], ""))  # This is the version of a package.
        for word in words_of(text):
            path = os.path.normpath(os.path.join(folder, os.path.expanduser(os.path.expandvars(word))))
            if path in files:
                continue
            if _counts(path):
                files[path] = content_digest(Path(path))
                texts += _texts_in(Path(path), is_script=True)
                pattern = _companions(path)
            else:
                pattern = _pattern(word, path, folder, may_be_folder=word == text)
            for file in islice(filter(_counts, glob.iglob(pattern, recursive=True)), MOST_FILES):
                matches[file] = _wide_digest(file)
    return key_of([sorted(settings), files, matches])


def named_by(text: str) -> str:
    """Return one digest of all that a string names."""
    return _digest([(text, Path())])


def named_in(file: Path) -> str:
    """Return one digest of all that a module's strings name, or that a text lists."""
    return _digest(_texts_in(file, is_script=False))
