"""A job's log file, and how a job or the workflow stops on bad input."""

import sys
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ..io.files import InputError


@contextmanager
def stop_on_bad_input() -> Iterator[None]:
    """End with one line instead of a traceback."""
    try:
        yield
    except (InputError, FileNotFoundError) as error:
        raise SystemExit(f"firmvi: {error}") from None


@contextmanager
def job_log(path: str) -> Iterator[Callable[[str], None]]:
    """Yield a function that writes a line to the log and to the terminal; warnings go there too."""
    file = Path(path)
    name = "/".join(file.with_suffix("").parts[1:])
    with file.open("w", encoding="utf-8") as stream, warnings.catch_warnings():

        def report(line: str) -> None:
            print(line, file=stream, flush=True)
            print(f"[{name}] {line}", file=sys.stderr, flush=True)

        warnings.showwarning = lambda message, *_, **__: report(f"warning: {message}")
        try:
            yield report
        except KeyboardInterrupt:
            report("interrupted; run the same command again to go on")
            raise SystemExit(130) from None
        except Exception as error:
            traceback.print_exc(file=stream)
            report(f"error: {error or type(error).__name__}")
            raise SystemExit(1) from None
