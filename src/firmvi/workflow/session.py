"""One reading of the Snakefile: the table that its rules look up, and what happens at its start and end."""

import json
import logging
import os
import secrets
import shlex
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from ..atomic import write_text
from ..experiments.runner.mistakes import stop_on_bad_input
from ..paths import STATE
from ..results.locations import PAGE, SUMMARY, SWEEP_PLOTS
from . import hints, launch, lock
from .lookup.folder import Lookup
from .lookup.sweep_jobs import BATCHES, Request
from .lookup.table import Job, Jobs
from .progress import FailureCauses, PointCounter
from .reruns import code, receipts
from .sweeps.batch import STOP

# Every job has this file as an input, and each run renews it. A job whose receipt is still valid marks the
# input `ancient`, so Snakemake skips it. Every other job sees a newer input and runs again.
MARKER = (STATE / "out-of-date").as_posix()
# A job on a cluster reads the Snakefile again when it starts. It gets the table that the run began with.
PINNED = STATE / "table.json"


class Session:
    latest: "Session | None" = None  # `firmvi reproduce` reads this for its closing lines

    def __init__(self, overrides: Mapping[str, Any], request: Callable[[], Request], is_remote: bool) -> None:
        lock.require_posix()
        self.folder = Path.cwd()
        self.asked: set[str] = set()  # the first outputs of the jobs that Snakemake has looked at
        self.has_started = False
        self._is_remote = is_remote
        self._failures = FailureCauses()
        self._points = PointCounter({})
        self._handlers: dict[int, Any] = {}  # These are Snakemake's own handlers, by signal.
        receipts.changed_uses.cache_clear()
        with stop_on_bad_input():
            if is_remote and PINNED.exists():
                self.lookup = None
                self.jobs: Jobs = {file: Job(**job) for file, job in json.loads(PINNED.read_bytes()).items()}
                return
            code.load_memo()
            self.lookup = Lookup(overrides, request)
            self.jobs = self.lookup.jobs
            if not is_remote:
                write_text(MARKER, secrets.token_hex(8))
                STOP.unlink(missing_ok=True)
        for message in self.lookup.mistakes.values():
            print(f"firmvi: {message}", file=sys.stderr)
        Session.latest = self

    def job(self, file: str) -> Job:
        if self.lookup is None:
            return self.jobs[file]
        with stop_on_bad_input():
            return self.lookup[file]

    def _settings(self, file: str) -> dict[str, Any]:
        """Return a job's settings. A method's failure is only recorded, unless its run is itself a target."""
        settings = self.job(file).settings
        if settings.get("may_fail") and self.lookup and not self._is_remote:
            folders = {os.path.dirname(os.path.relpath(target)) for target in self.lookup.request.targets}
            settings["may_fail"] = os.path.dirname(file) not in folders
        return settings

    def settings_file(self, file: str, is_needed: bool = True) -> str:
        """Return the path of the file that holds a job's settings, and write it if it `is_needed`.

        The file is named by a digest of the settings, so an edit of the config does not reach a queued job.
        """
        settings = self._settings(file)
        path = STATE / "settings" / f"{receipts.settings_key(settings)}.json"
        if is_needed:
            job = self.job(file)
            saved = {"settings": settings, "tracks_files": job.tracks_files, "also_reads": job.also_reads}
            text = json.dumps(saved, default=str)
            with stop_on_bad_input():
                if not path.exists() or path.read_text(encoding="utf-8") != text:
                    write_text(path, text)
        return path.as_posix()

    def cause_to_rerun(self, file: str) -> str | None:
        """Say why the job that makes this file must run, or return None if its receipt holds."""
        if self._is_remote:  # The main process has already decided that this job runs.
            return None
        self.asked.add(file)
        job = self.job(file)
        if file.startswith(BATCHES) or any(path.startswith(BATCHES) for path in job.inputs):
            cause: str | None = "it has points that are still to be made"
        else:
            # Snakemake sees a missing output by itself.
            cause = receipts.cause_to_rerun(file, job.settings, if_missing=False)
        if cause and os.path.exists(file) and os.path.getmtime(file) >= os.path.getmtime(MARKER):
            os.utime(file, (0, 0))  # a date in the future would hide the marker
        return cause

    def suggest_among(self, names: list[str]) -> None:
        """Make the error about an unknown target name the nearest of these targets, and of the files."""
        logger = logging.getLogger("snakemake.logging")
        logger.filters = [each for each in logger.filters if not isinstance(each, hints.NearestTargets)]
        logger.filters.insert(0, hints.NearestTargets(names, [*self.jobs, SUMMARY, PAGE]))

    def keys_without_effect(self) -> list[str]:
        if self.lookup is None:
            return []
        return hints.keys_without_effect(self.lookup, self.asked)

    def start(self) -> None:
        self.has_started = True
        for line in self.keys_without_effect():
            print(f"firmvi: {line}", file=sys.stderr)
        with stop_on_bad_input():
            lock.take()
            code.digest_the_package()
            code.save_memo()
            for file in self.asked:
                self.settings_file(file)
            write_text(PINNED, json.dumps({file: vars(job) for file, job in self.jobs.items()}, default=str))
        sizes = {
            file: len(self.jobs[file].settings["members"]) for file in self.asked if file.startswith(BATCHES)
        }
        self._points = PointCounter(
            {file: size if "sweep_point" in file else 0 for file, size in sizes.items()}
        )
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                self._handlers[number] = signal.signal(number, self._stop_the_batches)
        logging.getLogger("snakemake.logging").filters.insert(0, self._failures)

    def _stop_the_batches(self, number: int, frame: Any) -> None:
        """Pass a signal on to the batches. Snakemake would wait for them, even for one that hangs."""
        (self.folder / STOP).touch()
        signal.signal(number, self._handlers[number])
        signal.raise_signal(number)

    def finish(self, tables: list[str], page: list[str]) -> None:
        """Clean up after a run. `tables` and `page` are the outputs of the rules that write those."""
        self._points.stop()
        while self._handlers:
            signal.signal(*self._handlers.popitem())
        receipts.changed_uses.cache_clear()
        if self._failures.logs:
            self._report_what_is_there(tables, page)
        outdated = [
            file for file in (PAGE, SUMMARY) if os.path.exists(file) and receipts.cause_to_rerun(file)
        ]
        if outdated:
            what = "The page and the tables are" if SUMMARY in outdated else "The page is"
            print(f"firmvi: {what} out of date now. Ask for {PAGE} to make it again.", file=sys.stderr)
        logging.getLogger("snakemake.logging").removeFilter(self._failures)
        PINNED.unlink(missing_ok=True)
        lock.release()

    def is_current(self, file: str) -> bool:
        return not receipts.cause_to_rerun(file, self.job(file).settings, if_failed=False)

    def _report_what_is_there(self, tables: list[str], page: list[str]) -> None:
        """After a job has failed, write the tables and the page of the experiments that are complete."""
        if self.lookup is None or SUMMARY not in self.asked:
            return
        self.jobs[SUMMARY] = self.lookup.tables_of([])
        if not self.jobs[SUMMARY].also_reads:
            return
        self._run_here("tasks/tables.py write_tables --judges-claims", tables)
        if PAGE in self.asked and self.is_current(SUMMARY):
            sweeps = self.jobs[PAGE].settings["sweeps"]
            drawn = [name for name in sweeps if self.is_current(SWEEP_PLOTS.format(sweep=name))]
            self.jobs[PAGE] = self.lookup.page_of([], False, drawn, has_failed=True)
            self._run_here("tasks/replication.py write_page", page)

    def _run_here(self, task: str, outputs: list[str]) -> None:
        file = outputs[0]
        log = f"logs/{self.jobs[file].rule}.log"
        if self.is_current(file) or log in self._failures.logs:
            return
        words = [*task.split(), self.settings_file(file), "--read", *self.jobs[file].inputs]
        words += ["--write", *outputs, "--log", log]
        subprocess.run(f"{launch.command(in_conda=False)} {shlex.join(words)}", shell=True, check=False)
