"""Logged results as pandas DataFrames."""

import csv
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ..atomic import StrPath
from ..io.files import InputError
from .logged import LoggedRun, summary_row
from .storage import Record, load_record


@dataclass(frozen=True, eq=False)
class Results:
    """`summary` has a row per run, and `histories` a row per check of each run."""

    summary: pd.DataFrame
    histories: pd.DataFrame


def _tabled_errors(file: Path) -> dict[tuple[str, str, float], float]:
    """Each run's distance to its limit. The seconds tell whether the table is still about that run."""
    if not file.exists():
        return {}
    with file.open(encoding="utf-8", newline="") as stream:
        rows = [row for row in csv.DictReader(stream) if row["seconds"]]
    return {
        (row["experiment"], row["run"], float(row["seconds"])): float(row["error_db"] or "nan")
        for row in rows
    }


def load_results(folder: StrPath = ".") -> Results:
    """The runs of a working folder of any release, as the DataFrames `summary` and `histories`.

    Both have the columns `experiment` and `run`. The summary has those of `results/summary.csv`.

    Parameters
    ----------
    folder
        One in which the workflow has run.

    Examples
    --------
    >>> fv.load_results("nowhere")
    Traceback (most recent call last):
    InputError: nowhere has no results; name a folder in which the workflow has run
    """
    files = sorted(Path(folder).glob("results/*/*/run.json"))
    if not files:
        raise InputError(f"{folder} has no results; name a folder in which the workflow has run")
    errors = _tabled_errors(Path(folder, "results", "summary.csv"))
    rows = []
    histories = []
    for file in files:
        run = LoggedRun(file.parent)
        names = {"experiment": file.parents[1].name, "run": file.parent.name}
        row: Record = names | summary_row(run)
        rows.append(row)
        if run.error:
            continue
        if "limit_error_db" in run.history:
            row["error_db"] = run.errors("limit")[-1]
        row["error_db"] = errors.get((row["experiment"], row["run"], row["seconds"]), row["error_db"])
        histories.append(pd.DataFrame(names | run.history).astype({"iteration": int}))
    return Results(pd.DataFrame(rows), pd.concat(histories or [pd.DataFrame()], ignore_index=True))


@dataclass(frozen=True, eq=False)
class SweepResults:
    """`table` has a row per point, and `histories` a row per check of each point."""

    table: pd.DataFrame
    histories: pd.DataFrame


def load_sweep(name: str, folder: StrPath = ".") -> SweepResults:
    """A sweep that has run, as the DataFrames `table` and `histories`.

    The histories have each point's parameters, and its row of the table in the column `point`.

    Parameters
    ----------
    name
        That of the sweep's file, without its suffix.
    folder
        The working folder.

    Examples
    --------
    >>> fv.load_sweep("period")
    Traceback (most recent call last):
    InputError: . has no results of a sweep 'period'; it has none
    """
    sweeps = {}
    for file in sorted(Path(folder).glob("results/sweeps/*/sweep.json")):
        record = load_record(file)
        sweeps[record["manifest"]["title"]] = record
        if name in (file.parent.name, record["manifest"]["title"]):
            break
    else:
        raise InputError(f"{folder} has no results of a sweep {name!r}; it has {', '.join(sweeps) or 'none'}")
    histories = []
    for index, point in enumerate(record["manifest"]["points"]):
        run = LoggedRun(Path(folder, point["folder"]))
        if not run.error:
            history = pd.DataFrame(run.history).astype({"iteration": int})
            histories.append(history.assign(point=index))
    parameters = pd.DataFrame([point["values"] for point in record["manifest"]["points"]])
    checks = pd.concat(histories or [pd.DataFrame({"point": []})], ignore_index=True)
    joined = checks.merge(
        parameters, how="left", left_on="point", right_index=True, suffixes=("", "_parameter")
    )
    return SweepResults(pd.DataFrame(record["rows"]), joined)
