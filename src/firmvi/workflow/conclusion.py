"""What `firmvi reproduce` says at its end."""

import csv
from collections import Counter
from pathlib import Path

from ..experiments.verdicts import FAILS, HOLDS, INCOMPARABLE, UNDECIDED
from .reruns.stamps import is_up_to_date
from .session import Session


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
_COUNTED = ("tables", "figure", "sweep_table", "sweep_plots")


def conclusion(session: Session, succeeded: bool, report: Path | None) -> str:
    made = Counter(job.rule for job in session.asked if job.rule in _COUNTED and is_up_to_date(job))
    lines = [""]
    if made["tables"]:
        lines += _claims(Path("results/claims.csv"))
    for rule, what, folder in (
        ("figure", "Figures", "figures"),
        ("sweep_table", "Sweep tables", "results/sweeps"),
        ("sweep_plots", "Sweep plots", "figures/sweeps"),
    ):
        if made[rule]:
            lines.append(f"{what}: {made[rule]} in {Path(folder).resolve()}")
    if report and succeeded:
        lines.append(f"Report: {Path(report).resolve()}")
    lines += [f"Not run: {message}" for message in session.mistakes.values()]
    if not succeeded:
        lines.append("Not everything was made; the errors are above.")
    return "\n".join(lines)
