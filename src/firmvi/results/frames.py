"""Logged results as pandas DataFrames."""

import math
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ..atomic import StrPath
from ..io.files import InputError
from . import locations
from .logged import LoggedRun
from .storage import Record, load_record, load_table
from .summary import summary_row


@dataclass(frozen=True, eq=False)
class Results:
    """A folder's results. `summary` has a row per run, and `histories` a row per check of each run."""

    summary: pd.DataFrame
    histories: pd.DataFrame


def _distance_to_limit(run: LoggedRun, row: Record, tabled: list[Record]) -> float | None:
    """Return the distance from summary.csv if that still describes this run, or else from its history.

    Only the workflow knows which runs solve the limit's problem, so the table comes first.
    """
    for old in tabled:
        if (old["experiment"], old["run"]) == (row["experiment"], row["run"]) and run.is_described_by(old):
            return math.nan if old["error_db"] is None else old["error_db"]
    return run.errors("limit")[-1] if "limit_error_db" in run.history else None


def load_results(folder: StrPath = ".") -> Results:
    """Load the runs of a working folder, from any release, as DataFrames.

    Parameters
    ----------
    folder
        A folder in which the workflow has run.

    Returns
    -------
    Results
        Its `summary` has a row per run, with the columns of `results/summary.csv`. Its `histories` has a row
        per check of each run. Both have the columns `experiment` and `run`.
    """
    files = sorted(Path(folder).glob(locations.ALL_RUNS))
    if not files:
        raise InputError(f"{folder} has no results; name a folder in which the workflow has run")
    summary = Path(folder, locations.SUMMARY)
    tabled = load_table(summary) if summary.exists() else []
    rows = []
    histories = []
    for file in files:
        run = LoggedRun(file.parent)
        row = summary_row(file.parents[1].name, run)
        rows.append(row)
        if not run.error:
            row["error_db"] = _distance_to_limit(run, row, tabled)
            names = {"experiment": row["experiment"], "run": row["run"]}
            histories.append(pd.DataFrame(names | run.history).astype({"iteration": int}))
    return Results(pd.DataFrame(rows), pd.concat(histories or [pd.DataFrame()], ignore_index=True))


@dataclass(frozen=True, eq=False)
class SweepResults:
    """A sweep's results. `table` has a row per point, and `histories` a row per check of each point."""

    table: pd.DataFrame
    histories: pd.DataFrame


def load_sweep(name: str, folder: StrPath = ".") -> SweepResults:
    """Load the results of a sweep as DataFrames.

    Parameters
    ----------
    name
        The name of the sweep's file, without its suffix, or "study".
    folder
        The working folder.

    Returns
    -------
    SweepResults
        Its `table` has a row per point. Its `histories` has a row per check of each point, with that point's
        parameters, and with its row of the table in the column `point`. For the study, the two are its
        `table.csv` and its `curves.csv`. A point has no history once the store has lost or replaced its run.
    """
    sweeps = {}
    for file in sorted(Path(folder).glob(locations.ALL_SWEEPS)):
        record = load_record(file)
        sweeps[record["manifest"]["title"]] = record
        if name in (file.parent.name, record["manifest"]["title"]):
            break
    else:
        if name == "study" and Path(folder, locations.STUDY_RECORD).exists():
            table = pd.DataFrame(load_record(Path(folder, locations.STUDY_RECORD))["rows"])
            curves = pd.DataFrame(load_table(Path(folder, locations.STUDY_CURVES), texts=["contender"]))
            return SweepResults(
                table, curves.astype({"seed": int, "iteration": int}) if len(curves) else curves
            )
        raise InputError(f"{folder} has no results of a sweep {name!r}; it has {', '.join(sweeps) or 'none'}")
    histories = []
    for index, point in enumerate(record["manifest"]["points"]):
        run = LoggedRun(Path(folder, point["folder"]))
        if run.is_described_by(record["rows"][index]):
            history = pd.DataFrame(run.history).astype({"iteration": int})
            histories.append(history.assign(point=index))
    parameters = pd.DataFrame([point["values"] for point in record["manifest"]["points"]])
    checks = pd.concat(histories or [pd.DataFrame({"point": []})], ignore_index=True)
    joined = checks.merge(
        parameters, how="left", left_on="point", right_index=True, suffixes=("", "_parameter")
    )
    return SweepResults(pd.DataFrame(record["rows"]), joined)
