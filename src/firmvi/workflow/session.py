"""One reading of the Snakefile: the specs that it writes, and what happens at its start and its end."""

import logging
import os
import re
import secrets
import shlex
import signal
import subprocess
import threading
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, ClassVar

from ..atomic import write_text
from ..experiments.runner.mistakes import stop_on_bad_input
from ..io.digests import key_of
from ..io.files import InputError
from ..results.locations import PAGE, SUMMARY
from . import current_run, hints, launch, progress
from .jobs import SPEC, Job
from .progress import say
from .project import Project, Request, config_layers
from .report_jobs import page_job, tables_job
from .reruns import named, receipts, software
from .sweeps.batches import BATCH

# One of these stands in some output of each job, whichever release ran it.
_SIGNATURES = rb'"format_version": |\Aexperiment,run,method,activation,|Made by firmvi |Software\0firmvi'
# Earlier releases did not sign their figures, so in a job that only draws one, Matplotlib's name must do.
_SIGNATURES_OF_A_FIGURE = rb"Software\0(firmvi|Matplotlib)"
log = logging.getLogger("snakemake.logging")


def _require_ours(outputs: list[str]) -> None:
    """Refuse to run a job whose outputs hold a user's file. Snakemake would delete that file."""
    receipt = Path(receipts.place_of(outputs[0]))
    is_first_time = not receipt.exists() and not outputs[0].startswith(".")
    within = [str(file) for folder in filter(os.path.isdir, outputs) for file in Path(folder).glob("[!.]*")]
    foreign = [file for file in within if not named.is_product(file)]
    there = [file for file in outputs if os.path.isfile(file) and not file.endswith("/overrides.json")]
    signatures = _SIGNATURES_OF_A_FIGURE if outputs[0].endswith(".png") else _SIGNATURES
    if is_first_time and not any(re.search(signatures, Path(file).read_bytes()) for file in there):
        foreign += there
    if foreign:
        raise InputError(f"{foreign[0]} was not made by firmvi; move it, or work in another --directory")
    if is_first_time:
        write_text(receipt, "")  # If the job is killed, what it leaves is ours.


class Session:
    # `firmvi reproduce` gives the targets that were typed, and reads the session for its closing lines.
    typed_targets: ClassVar[list[str]] = []
    latest: ClassVar["Session | None"] = None

    @stop_on_bad_input()
    def __init__(self, overrides: Mapping[str, Any], request: Callable[[], Request], is_remote: bool) -> None:
        self.folder = Path.cwd()
        self.asked: dict[str, Job] = {}  # These are the jobs that Snakemake has looked at, by first output.
        self._specs: dict[tuple[str, str], str] = {}
        self._failures = progress.FailureCauses()
        self._has_ended = threading.Event()
        self._outputs: list[str] = []  # These are the files that this run writes.
        self.has_started = False
        software.load()
        # A job on a cluster reads the Snakefile again. It gets the config that the run began with.
        layers = current_run.read().layers if is_remote else None
        self.project = Project(layers or config_layers(overrides), request)
        if not is_remote:
            software.survey()
            receipts.present_digest.cache_clear()
        for message in self.project.mistakes.values():
            say(f"firmvi: {message}")
        Session.latest = self

    @stop_on_bad_input()
    def spec(self, job: Job) -> str:
        """Return the file with a job's settings, which is an input of its rule."""
        self.asked[job.output] = job
        if (job.output, job.key) not in self._specs:
            self._specs[job.output, job.key] = self._choose_spec(job)
        return self._specs[job.output, job.key]

    def _choose_spec(self, job: Job) -> str:
        """Return the job's last spec if its receipt holds. Else write a new one, which reruns the job."""
        receipt = receipts.read(job.output)
        last = SPEC.format(key=receipt.spec)
        changes = receipt.changes(job.key)
        if job.inputs and job.inputs[0].startswith(BATCH.format(key="")):
            points = sum(self.project.batches.points[file] for file in job.inputs)
            log.info(f"{job.output} needs {points:,} points that are not in the store")
        elif not changes and not receipt.failure and os.path.exists(last):
            return last
        if os.path.exists(job.output) and changes:
            log.info(f"{job.output} is out of date by a change in {', '.join(changes[:4])}")
        spec = job.write_spec(key_of([job.key, receipt.spec]))
        if os.path.exists(job.output) and os.path.getmtime(job.output) >= os.path.getmtime(spec):
            os.utime(job.output, (1, 1))  # A wrong clock has dated it in the future, which hides any change.
        return spec

    def keys_without_effect(self) -> list[str]:
        runs = [job.settings["run"] for job in self.asked.values() if job.output.endswith("/run.json")]
        return [f"firmvi: {line}" for line in hints.keys_without_effect(self.project, runs)]

    @stop_on_bad_input()
    def start(self, outputs: Iterable[Iterable[str]]) -> None:
        """Begin a run whose jobs will write these `outputs`."""
        self.has_started = True
        for line in self.keys_without_effect():
            say(line)
        project = self.project
        seconds = project.config.settings["checkpoint_seconds"]
        run = current_run.CurrentRun(secrets.token_hex(8), project.layers, seconds, project.request.is_forced)
        current_run.begin(run)
        for files in filter(None, map(list, outputs)):
            _require_ours(list(map(str, files)))
            self._outputs += files
        software.save()
        write_text(progress.FINISHED_POINTS, "")
        arguments = [sum(project.batches.points.values()), self._has_ended]
        self._counter = threading.Thread(target=progress.count_points, args=arguments, daemon=True)
        self._counter.start()
        self._handlers = {}
        if threading.current_thread() is threading.main_thread():
            self._handlers = {
                each: signal.signal(each, self._stop) for each in (signal.SIGINT, signal.SIGTERM)
            }
        log.filters.insert(0, self._failures)

    def _stop(self, number: Any, frame: Any) -> None:
        """Stop the jobs, and pass the signal on to Snakemake's own handler."""
        current_run.stop(self.folder)
        signal.signal(number, self._handlers[number])
        signal.raise_signal(number)

    def finish(self, tables: Iterable[str], page: Iterable[str]) -> None:
        """End a run, with the status 1 if a job recorded a failure. The arguments are two rules' outputs."""
        self._has_ended.set()
        self._counter.join()
        log.removeFilter(self._failures)
        for number, handler in self._handlers.items():
            signal.signal(number, handler)
        receipts.present_digest.cache_clear()
        if self._failures.logs and SUMMARY in self.asked and not current_run.read().is_stopped:
            self._run_here("tables.write_tables", tables_job(self.project, []), tables, "logs/tables.log")
            if PAGE in self.asked and self.asked[SUMMARY].is_current():
                self._run_here(
                    "replication.write_page", page_job(self.project, True), page, "logs/replication.log"
                )
        for file in (SUMMARY, PAGE):
            if os.path.exists(file) and receipts.read(file).changes():
                say(f"firmvi: {file} is out of date now. Ask for {PAGE} to make it again.")
        current_run.end()
        failures = list(filter(None, (receipts.read(output).failure for output in self.asked)))
        if not self._failures.logs:
            failures += [str(receipts.ChangedMeanwhile(file)) for file in self._read_too_early()]
        if failures:
            say("\n".join(f"firmvi: error: {failure}" for failure in failures))
            raise SystemExit(1)

    def _read_too_early(self) -> list[str]:
        """Return the outputs that a job had read before this run made them again.

        Snakemake cannot order the jobs if one model opens another's result.
        """
        outputs = {f"file:{file}": file for file in self._outputs}
        used = [(name, digest) for name, digest in receipts.used_for(self.asked) if name in outputs]
        return sorted({outputs[name] for name, digest in used if receipts.present_digest(name) != digest})

    def _run_here(self, task: str, job: Job, outputs: Iterable[str], log: str) -> None:
        """After a job has failed, write the tables or the page of the experiments that are complete."""
        if job.settings.get("runs") != {} and log not in self._failures.logs:
            words = [task, self.spec(job), "--output", *map(str, outputs), "--log", log]
            subprocess.run(["bash", "-c", f"{launch.command()} {shlex.join(words)}"], check=False)
            receipts.present_digest.cache_clear()
