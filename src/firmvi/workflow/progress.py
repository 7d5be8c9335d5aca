"""What `firmvi reproduce` shows in place of Snakemake's output: a line per job, and a conclusion."""

import csv
import logging
import sys
from collections import Counter
from pathlib import Path
from time import monotonic

from ..experiments.verdicts import FAILS, HOLDS, INCOMPARABLE, UNDECIDED
from .session import Session

# Snakemake's words around a failed job, which has given its cause itself.
_NOISE = (
    "CalledProcessError",
    "RuleException",
    "Exiting because",
    "At least one job",
    "Shutting down",
    "Job failed",
)


class LinePerJob(logging.Filter):
    """Lets Snakemake's warnings and errors pass, and turns the rest into a line for each job that ends."""

    def __init__(self) -> None:
        super().__init__()
        self._started: dict[int, tuple[str, float]] = {}
        self._finished, self._failed = "", set[str]()

    def filter(self, record: logging.LogRecord) -> bool:
        fields, event = vars(record), str(getattr(record, "event", "")).lower().removeprefix("logevent.")
        if event == "job_info":
            logs = [str(log).removeprefix("logs/").removesuffix(".log") for log in fields.get("log") or ()]
            self._started[fields["jobid"]] = (logs[0] if logs else fields["rule_name"], monotonic())
        elif event == "job_finished":
            name, start = self._started.get(fields["job_id"], ("", monotonic()))
            self._finished = f"{name.removesuffix('/solve')} ({monotonic() - start:.0f} s)"
        elif event == "progress":
            print(f"[{fields['done']}/{fields['total']}] {self._finished}", file=sys.stderr, flush=True)
        elif event == "job_error":
            for log in {str(log).partition(" (")[0] for log in fields["log"]} - self._failed:
                self._failed.add(log)
                print(f"FAILED: see {Path(log).resolve()}", file=sys.stderr, flush=True)
        elif record.levelno >= logging.WARNING:
            return not (self._failed and any(words in record.getMessage() for words in _NOISE))
        return False


def _claims(file: Path) -> list[str]:
    with file.open(encoding="utf-8", newline="") as stream:
        rows = list(csv.DictReader(stream))
    lines = []
    for by, title in (("paper", "The paper's claims"), ("ours", "Our own findings")):
        counts = Counter(row["verdict"] for row in rows if row["by"] == by)
        lines.append(
            f"{title}: " + ", ".join(f"{counts[v]} {_PLURAL.get(v, v)}" for v in _ORDER if counts[v])
        )
        for row in sorted(
            (row for row in rows if row["by"] == by), key=lambda row: _ORDER.index(row["verdict"])
        ):
            if row["verdict"] != INCOMPARABLE:
                stated = "" if row["stated"] == "yes" else f", stated {row['stated']}"
                value = "" if row["reproduced"].startswith("a solution") else f": {row['reproduced']}{stated}"
                lines.append(
                    f"  {row['verdict']:<13}  {row['section'] or row['experiment']}  {row['claim']}{value}"
                )
    if any(row["verdict"] == INCOMPARABLE and "stand-in" in row["note"] for row in rows):
        lines.append("The paper's numbers can be compared only on the authors' inputs: add --originals.")
    return [*lines, f"Every claim, with its criterion: {file.resolve()}"]


_ORDER = (HOLDS, UNDECIDED, FAILS, INCOMPARABLE)
_PLURAL = {HOLDS: "hold", FAILS: "do not hold"}


def conclusion(session: Session, succeeded: bool, report: Path | None) -> str:
    lines = [""]
    if session.is_made(session.tables):
        lines += _claims(Path(session.tables.outputs[1]))
    for rule, what, folder in (
        ("figure", "Figures", "figures"),
        ("sweep_table", "Sweep tables", "results/sweeps"),
        ("sweep_plots", "Sweep plots", "figures/sweeps"),
    ):
        if made := sum(job.rule == rule and session.is_made(job) for job in session.asked):
            lines.append(f"{what}: {made} in {Path(folder).resolve()}")
    if report and succeeded:
        lines.append(f"Report: {Path(report).resolve()}")
    lines += [f"Not run: {message}" for message in session.mistakes.values()]
    return "\n".join([*lines, *([] if succeeded else ["Not everything was made; the errors are above."])])
