"""What the two commands share: safe paths, and progress."""

import sys
import tempfile
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from time import monotonic

from ..io.files import InputError

PICTURE_SUFFIXES = (".png", ".pdf", ".svg", ".jpg")


def say(line: str) -> None:
    print(line, file=sys.stderr, flush=True)


def _is_same(one: Path, other: Path) -> bool:
    return one.resolve() == other.resolve() or (one.exists() and other.exists() and one.samefile(other))


def require_safe_outputs(
    inputs: Iterable[Path | None], output: Path, suffixes: Iterable[str], picture: Path | None
) -> None:
    """Before any work: no output is an input, and each has a known format and a place to go."""
    taken = [file for file in inputs if file]
    for file, known in ((output, tuple(suffixes)), (picture, PICTURE_SUFFIXES)):
        if file is None:
            continue
        if any(_is_same(file, other) for other in taken):
            raise InputError(f"{file}: this would overwrite a file that is in use; choose another name")
        if file.suffix.lower() not in known or file.is_dir():
            raise InputError(f"{file}: the output must be a file that ends in one of {', '.join(known)}")
        try:
            file.resolve().parent.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=file.resolve().parent).close()
        except OSError as error:
            raise InputError(f"{file}: cannot be written ({error.strerror})") from None
        taken.append(file)


@contextmanager
def plain_messages() -> Iterator[None]:
    """Warnings as single lines, and failures as `InputError`s, which the command shows as one."""
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
        try:
            yield
        except (ValueError, OSError) as error:
            raise InputError(str(error)) from None
        except KeyboardInterrupt:
            raise SystemExit("firmvi: interrupted; nothing was written") from None


class Progress:
    """A line at the first step, and then every few seconds."""

    def __init__(self) -> None:
        self._began, self._shown = monotonic(), -float("inf")

    def __call__(self, share: float) -> None:
        if (now := monotonic()) - self._shown >= 5 or share == 1:
            self._shown, spent = now, now - self._began
            say(
                f"{share:.0%} done in {spent:.0f} s"
                + (f", about {spent / share - spent:.0f} s to go" * (share < 1))
            )
