"""Run one job from its order, a JSON file: `python -m firmvi.workflow.jobs ORDER`."""

import importlib
import json
import logging
import os
import sys
import threading
import time
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

from ...atomic import GUARDS
from .. import registry
from ..mistakes import explain
from ..paths import CURRENT_RUN, PACKAGE
from ..reruns.stamps import digests, write_stamp

BRIEF_SECONDS = 60
_NOT_THE_USERS = (sys.prefix, sys.base_prefix, str(PACKAGE), "/proc", "/sys", "/dev", "/etc", "/usr", "logs")
log = logging.getLogger("firmvi")


def _open_log(path: str) -> None:
    """Everything goes to the file. Under `firmvi reproduce` the terminal gets progress once a minute."""
    terminal, last = logging.StreamHandler(), time.monotonic()

    def is_shown(record: logging.LogRecord) -> bool:
        nonlocal last
        due = time.monotonic() - last > BRIEF_SECONDS
        last = time.monotonic() if due else last
        return record.levelno > logging.INFO or due or not os.getenv("FIRMVI_BRIEF")

    name = path.removeprefix("logs/").removesuffix(".log")
    terminal.setFormatter(logging.Formatter(f"[{name}] %(message)s"))
    terminal.setLevel(logging.INFO)
    terminal.addFilter(is_shown)
    log.handlers, log.propagate = [logging.FileHandler(path, "w", "utf-8"), terminal], False
    log.setLevel(logging.DEBUG)
    warnings.showwarning = lambda message, *_, **__: log.warning("warning: %s", message)


def _leave_if_superseded() -> None:
    """A job that outlived its Snakemake must not write over the results of a later one."""
    with suppress(OSError):
        if os.getenv("FIRMVI_RUN") and CURRENT_RUN.read_text() != os.environ["FIRMVI_RUN"]:
            os._exit(1)


def _watch_for_a_later_run() -> None:
    while True:
        _leave_if_superseded()
        time.sleep(1)


def _users_files(paths: set[str], order: dict[str, Any]) -> list[str]:
    """Of the files opened or imported, those that belong neither to the system nor to the job itself."""
    paths = paths | {file for module in list(sys.modules.values()) if (file := vars(module).get("__file__"))}
    own = [os.path.dirname(path) for path in (*order["outputs"], *order["inputs"])]
    skipped, here = [Path(folder).resolve() for folder in (*_NOT_THE_USERS, *own)], Path.cwd()
    skipped = [folder for folder in skipped if not here.is_relative_to(folder)]
    files = [file for path in paths if (file := Path(path).resolve()).is_file() and file.suffix != ".pyc"]
    files = [file for file in files if not any(file.is_relative_to(folder) for folder in skipped)]
    files = [file.relative_to(here) if file.is_relative_to(here) else file for file in files]
    unseen = (".snakemake", ".cache", ".config", "site-packages")
    return sorted(str(file) for file in files if not any(part in unseen for part in file.parts))


def run(order: dict[str, Any]) -> None:
    opened: set[str] = set()

    def note(event: str, arguments: tuple[Any, ...]) -> None:
        if (
            event == "open"
            and not isinstance(arguments[0], int)
            and not arguments[2] & (os.O_WRONLY | os.O_RDWR)
        ):
            opened.add(os.fsdecode(arguments[0]))

    if order["own"]:
        sys.addaudithook(note)
    inputs, (module, function) = digests(order["inputs"]), order["task"].split(":")
    for name in order["own"]:
        registry.find(name)
    getattr(importlib.import_module(f"firmvi.{module}"), function)(order["outputs"], **order["arguments"])
    if digests(order["code"]) != order["code"]:
        log.warning("warning: the code changed while the workflow ran, so this job will run again")
    else:
        write_stamp(
            order["key"], order["outputs"], inputs, _users_files(opened, order) if order["own"] else []
        )


def main() -> None:
    order = json.loads(Path(sys.argv[1]).read_bytes())
    GUARDS.append(_leave_if_superseded)
    threading.Thread(target=_watch_for_a_later_run, daemon=True).start()
    _open_log(order["log"])
    try:
        run(order)
    except KeyboardInterrupt:
        log.warning("interrupted; run the same command again to go on")
        raise SystemExit(130) from None
    except (Exception, SystemExit) as error:
        log.debug("The traceback:", exc_info=True)
        log.error("error: %s", explain(error))
        raise SystemExit(1) from None


if __name__ == "__main__":
    main()
