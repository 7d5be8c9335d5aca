"""The rows that describe runs: in the summary, and in a sweep's table."""

from collections.abc import Container, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from ..experiments.shared.scores import error_db
from .logged import LoggedRun
from .storage import Record, load_record

# The columns that a sweep's table has besides its parameters, scores and facts.
_OUTCOME = ("seconds", "work", "residual", "distance", "inconsistency")
_TO_TARGET = {"iterations_to_target": "iteration", "seconds_to_target": "seconds", "work_to_target": "work"}
METRICS = ("iterations_done", *_OUTCOME, "error_db", *_TO_TARGET)
MEASURED = (*METRICS, "status", "algorithm", "error", "folder")
SCORES = (
    "truth_error_db",
    "observed_error_db",
    "holdout_misfit",
    "psnr_db",
    "ssim",
)  # any experiment may have these


def column_of(parameter: str, taken: Container[str] = MEASURED) -> str:
    """Return the column of a swept parameter, which must not have the name of another column."""
    return f"{parameter}_parameter" if parameter in taken else parameter


def as_columns(values: Record, taken: Container[str] = MEASURED) -> Record:
    """Return the values of swept parameters under the names of their columns."""
    return {column_of(key, taken): value for key, value in values.items()}


def _add_columns(row: Record, more: Record, suffix: str, reserved: Sequence[str]) -> None:
    """Add columns to a row. A column whose name is taken or reserved gets the suffix, so none is lost."""
    for name, value in more.items():
        while name in row or name in reserved:
            name += suffix
        row[name] = value


def summary_row(experiment: str, run: LoggedRun) -> Record:
    """Return a run's row of the summary. The caller fills in `error_db`, the distance to the limit."""
    row: Record = {"experiment": experiment, "run": run.folder.name}
    if run.error:
        return row | {"status": "failed", "error": run.error}
    row |= {key: run.outcome[key] for key in ("method", "activation", "iterations", "seconds", "residual")}
    row["error_db"] = None
    row |= run.outcome
    row |= {key: run.params[key] for key in ("timed", "gamma", "recipe", "seed")}
    row["source"] = run.params["origin"]["kind"]
    _add_columns(row, run.record["scores"], "_score", reserved=["error"])
    return row


def summary_rows(experiment: str, runs: Mapping[str, LoggedRun], like_limit: list[str]) -> Iterator[Record]:
    """Yield one experiment's rows of the summary. Only the runs in `like_limit` get a distance to `limit`."""
    for name, run in runs.items():
        row = summary_row(experiment, run)
        if name in like_limit and not run.error:
            row["error_db"] = error_db(run.solution, runs["limit"].solution)
        yield row


def _point_row(point: Record) -> Record:
    run = LoggedRun(Path(point["folder"]))
    if run.error:
        return point["values"] | {"status": "failed", "error": run.error}
    row = point["values"] | {key: run.outcome[key] for key in ("status", "algorithm")}
    row["iterations_done"] = run.outcome["iterations"]  # the column `iterations` is the parameter
    row |= {key: run.outcome[key] for key in _OUTCOME}
    against = next((name for name, _ in run.params["against"] if name != "self"), None)
    if against:
        row["error_db"] = run.errors(against)[-1]
    level_db = run.params["until_db"]
    if level_db is not None:
        row |= {column: run.cost_to(level_db, cost, against) for column, cost in _TO_TARGET.items()}
    facts = load_record(Path(point["input_folder"], "degraded.json"))["facts"]
    infinite = {name: float(text) for name, text in run.record.get("infinite_scores", {}).items()}
    _add_columns(row, run.record["scores"] | infinite, "_score", MEASURED)
    _add_columns(row, facts, "_fact", MEASURED)
    return row


def sweep_rows(points: list[Record]) -> list[Record]:
    """Return a row for each point of a sweep: its parameters, what was measured, and its run's folder."""
    rows = [_point_row(point) for point in points]
    columns = list(dict.fromkeys(name for row in rows for name in row))
    return [
        {name: row.get(name) for name in columns} | {"folder": point["folder"]}
        for row, point in zip(rows, points, strict=True)
    ]


def idle_keys(points: Sequence[Mapping[str, Any]], results: Sequence[Any]) -> Iterator[str]:
    """Yield each key that varies between the points, but never changes the result when it alone does."""
    for key in dict.fromkeys(key for point in points for key in point):
        groups: dict[str, dict[str, str]] = {}
        for point, result in zip(points, results, strict=True):
            others = repr([(name, value) for name, value in sorted(point.items()) if name != key])
            groups.setdefault(others, {})[str(point.get(key))] = repr(result)
        varied = [set(group.values()) for group in groups.values() if len(group) > 1]
        if varied and all(len(found) == 1 for found in varied):
            yield key
