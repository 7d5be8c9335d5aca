"""What every reader starts with: the limits, the file's existence, and its decoding."""

import codecs
import importlib
import math
import re
import shlex
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..atomic import StrPath

MAX_VALUES = 100_000_000  # pixels of an image, or samples of a signal
MAX_TEXT_BYTES = 2**30

# What a wrong call raises, as when a package has changed. It says nothing about the file.
PROGRAMMING_ERRORS = (TypeError, AttributeError, NameError, ImportError)

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class InputError(ValueError):
    """A file or a setting that the user has to mend. Its message says how."""


class InputWarning(UserWarning):
    """A file was read, but perhaps not as the user meant. The message names the key to set.

    Examples
    --------
    >>> import warnings
    >>> np.save("dark.npy", np.arange(100, dtype=np.uint16).reshape(10, 10))
    >>> with warnings.catch_warnings(action="error", category=fv.io.InputWarning):
    ...     fv.io.read_image("dark.npy")
    Traceback (most recent call last):
    InputWarning: ...
    """


def warn(file: Path, message: str) -> None:
    warnings.warn(f"{file}: {message}", InputWarning, stacklevel=3)


def needed(module: str, what: str, extra: str = "") -> Any:
    """Import a reader's library, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        package = f"'.[{extra}]'" if extra else "."
        raise InputError(
            f"{what} needs {module.partition('.')[0]}: in the firmvi folder, run "
            f"{shlex.quote(sys.executable)} -m pip install -e {package}"
        ) from None


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put the place in front of the message of an `InputError` that this block raises."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def own_error(error: Exception) -> str:
    return (
        f"firmvi failed with {type(error).__name__}: {error}. That is most likely an error of ours, or a "
        "version of a package that we do not support; please report it"
    )


@contextmanager
def reading(path: StrPath) -> Iterator[Path]:
    """Check that a file is there, and turn any failure to read it into one message that names it."""
    file = Path(path)
    if not file.exists():
        raise FileNotFoundError(f"{file}: no such file")
    try:
        if file.is_dir():
            raise InputError("this is a folder, not a file")
        if file.stat().st_size == 0:
            raise InputError("the file is empty")
        yield file
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    except PermissionError as error:
        raise InputError(f"{file}: {error.strerror}") from None
    except (MemoryError, Warning):
        raise
    except PROGRAMMING_ERRORS as error:
        raise InputError(f"{file}: {own_error(error)}") from error
    except Exception as error:  # Each decoder has its own kinds of error.
        raise InputError(f"{file}: the file is truncated, damaged or of another format ({error})") from None


def require_size(shape: tuple[int, ...]) -> None:
    """Refuse an array that has too many values. An axis of up to four channels does not count."""
    channels = min(shape) if len(shape) > 1 and min(shape) <= 4 else 1
    if math.prod(shape) > MAX_VALUES * channels:
        raise InputError(f"{' × '.join(map(str, shape))} values exceed the limit of {MAX_VALUES:,}")


def _encoding(raw: bytes) -> str:
    for mark, name in _MARKS:
        if raw.startswith(mark):
            return name
    # UTF-16 without its mark has NULs in every other place, where padding has them in both.
    head = raw[:400]
    even = head[::2].count(0)
    odd = head[1::2].count(0)
    if abs(even - odd) > len(head) / 3:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def _decoded(raw: bytes, legacy_ok: bool) -> str:
    encoding = _encoding(raw)
    try:
        return raw.decode(encoding)
    except UnicodeDecodeError as error:
        if legacy_ok and encoding == "utf-8":
            return raw.decode("cp1252", errors="replace")
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"line {line} is not valid {encoding.upper()}; save the file as UTF-8") from None


def decode(file: Path, *, legacy_ok: bool = False) -> str:
    """Return a file's text with plain newlines, from UTF-8, UTF-16 or UTF-32.

    Which legacy code page a file uses cannot be told, so `legacy_ok` is for files where only the
    numbers matter.
    """
    if file.stat().st_size > MAX_TEXT_BYTES:
        raise InputError(f"a text file may have {MAX_TEXT_BYTES:,} bytes at most; save it as NPY")
    text = _decoded(file.read_bytes(), legacy_ok).rstrip("\0\x1a").replace("\ufeff", "")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" not in text:
        return text
    if not legacy_ok or re.search("[\x01-\x08\x0e-\x19]", text):
        raise InputError("this is neither text nor a binary format that can be read here")
    # Instruments pad their titles with NULs. Any others stay visible, as they may have replaced values.
    return re.sub("(?m)(?<=[^\0\n])\0+$", "", text).replace("\0", "␀")
