"""What the terminal shows during a run: the cause of a failed job, a line per job, a count of points."""

import json
import logging
import shutil
import sys
import threading
from contextlib import suppress
from pathlib import Path
from time import monotonic

from . import job_log
from .sweeps.batch import STOP, count_file

COUNT_SECONDS = 5  # the time between two counts of a sweep's points

# Snakemake prints these around a failed job. They add nothing once the cause has been shown.
_NOISE = (
    "RuleException",
    "Exiting because",
    "At least one job",
    "Shutting down",
    "Job failed",
)


def _event(record: logging.LogRecord) -> str:
    return str(getattr(record, "event", "")).lower().removeprefix("logevent.")


def _say(line: str) -> None:
    print(line, file=sys.stderr, flush=True)


class FailureCauses(logging.Filter):
    """Print why a job failed, from its log, wherever it ran. This filter lets every record pass."""

    def __init__(self) -> None:
        super().__init__()
        self.logs: set[str] = set()

    def filter(self, record: logging.LogRecord) -> bool:
        fields = vars(record)
        if _event(record) != "job_error" or not fields["log"]:
            return True
        log, *executors_logs = map(str, fields["log"])
        if log not in self.logs:  # Snakemake repeats its errors at the end
            self.logs.add(log)
            cause = job_log.cause_of_failure(log) or fields.get("rule_msg") or "the job gave no reason"
            if STOP.exists():
                cause = job_log.INTERRUPTED
            if shutil.disk_usage(".").free == 0:  # On a full disk, the log may lack its last line.
                cause = "no space is left on the disk"
            _say(f"[{job_log.title(log)}] error: {cause.strip()}")
            _say("FAILED: see " + " and ".join(str(Path(path).resolve()) for path in (log, *executors_logs)))
        return True


class LinePerJob(logging.Filter):
    """Let Snakemake's warnings and errors pass, and turn the rest into one line for each finished job."""

    def __init__(self) -> None:
        super().__init__()
        self._started: dict[int, tuple[str, float]] = {}
        self._finished = ""
        self._has_failed = False

    def filter(self, record: logging.LogRecord) -> bool:
        fields = vars(record)
        event = _event(record)
        if event == "job_info":
            name = job_log.title(str(fields["log"][0])) if fields.get("log") else fields["rule_name"]
            self._started[fields["jobid"]] = (name.removesuffix("/solve"), monotonic())
        elif event == "job_finished":
            name, start = self._started.get(fields["job_id"], ("", monotonic()))
            self._finished = f"{name} ({monotonic() - start:.0f} s)"
        elif event == "progress":
            _say(f"[{fields['done']}/{fields['total']}] {self._finished}")
        elif event == "job_error":
            self._has_failed = True
        elif record.levelno >= logging.WARNING:
            is_noise = any(words in record.getMessage() for words in _NOISE)
            # Snakemake logs this before the job's own error.
            is_jobs_exit = "CalledProcessError" in record.getMessage()
            return not (is_jobs_exit or (self._has_failed and is_noise))
        return False


def points_line(done: int, total: int, seconds: float) -> str:
    line = f"Sweeps: {done:,} of {total:,} points"
    if 0 < done < total:
        left = seconds * (total - done) / done
        line += f", about {left:.0f} s left" if left < 120 else f", about {left / 60:.0f} min left"
    return line


class PointCounter:
    """Print now and then how many points are finished. `sizes` counts each batch's points."""

    def __init__(self, sizes: dict[str, int]) -> None:
        self._files = {count_file(batch).resolve(): size for batch, size in sizes.items()}
        self._total = sum(sizes.values())
        self._start = monotonic()
        self._said: tuple[int, list[str]] = (0, [])
        self._has_ended = threading.Event()
        for file in self._files:
            file.unlink(missing_ok=True)
        if sizes:
            threading.Thread(target=self._follow, daemon=True).start()

    def _say_count(self) -> None:
        done = 0
        slow: list[str] = []
        for file, size in self._files.items():
            with suppress(OSError, ValueError):
                finished, remark = json.loads(file.read_bytes())
                done += min(finished, size)
                slow += filter(None, [remark])
        if done > self._said[0] or set(slow) - set(self._said[1]):
            self._said = done, slow
            _say("; ".join([points_line(done, self._total, monotonic() - self._start), *slow]))

    def _follow(self) -> None:
        while not self._has_ended.wait(COUNT_SECONDS):
            self._say_count()

    def stop(self) -> None:
        self._has_ended.set()
        self._say_count()
