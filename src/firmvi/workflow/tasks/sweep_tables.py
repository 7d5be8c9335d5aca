"""The task that writes a sweep's table, its best point, and how often each claim held."""

import logging
import math
from collections import defaultdict
from pathlib import Path
from statistics import fmean, median
from typing import Any

import yaml

from ...atomic import write_text
from ...experiments.runner.settings import merge
from ...io.digests import canonical
from ...replication.verdicts import FAILS, HOLDS, Evidence
from ...results.logged import LoggedRun
from ...results.storage import Record, load_record, save_overrides, save_record, save_table
from ...results.summary import sweep_rows
from .tables import claim_rows, write_html_table

log = logging.getLogger("firmvi")


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)


def _edges(best: Record, rows: list[Record]) -> list[str]:
    """Return the varied parameters in which the best point has the least or the greatest value."""
    edges = []
    for name, value in best.items():
        tried = {row[name] for row in rows if _is_number(row[name])}
        if len(tried) > 1 and value in (min(tried), max(tried)):
            edges.append(name)
    return edges


def best_points(manifest: Record, rows: list[Record]) -> list[Record]:
    """Find each experiment's setting with the least mean over the seeds. Every seed needs a value."""
    column = manifest["best"]
    names = ["run", *(name for name in manifest["parameters"] if name != "seed")]
    settings: dict[str, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
    for index, row in enumerate(rows):
        settings[row["experiment"]][canonical([row[name] for name in names])].append(index)
    found = []
    for experiment, groups in settings.items():
        means = {}
        for indices in groups.values():
            values = [rows[index].get(column) for index in indices]
            if all(map(_is_number, values)):
                means[indices[0]] = fmean(rows[index][column] for index in indices)
        if not means:
            log.warning(f"warning: {experiment} has no best point, as none has {column!r} for all its seeds")
            continue
        first = min(means, key=lambda index: means[index])
        point = {name: rows[first][name] for name in names}
        found.append(
            {
                "experiment": experiment,
                "values": point,
                "mean": means[first],
                "edges": _edges(point, [row for row in rows if row["experiment"] == experiment]),
                "config": manifest["points"][first]["config"],
            }
        )
    return found


def write_best(file: Path, manifest: Record, best: list[Record], overrides: Record) -> None:
    """Write the config of the best points. `overrides` is the config that the sweep ran under."""
    file.unlink(missing_ok=True)
    config = merge({}, {key: value for key, value in overrides.items() if key != "sweeps"})
    for point in best:
        config = merge(config, point["config"])
        values = ", ".join(f"{name}={value}" for name, value in point["values"].items() if value is not None)
        score = f"{manifest['best']} {point['mean']:.4g}"
        log.warning(f"best for {point['experiment']}: {values}, with {score}; see {file}")
        if point["edges"]:
            log.warning(
                f"warning: that lies at the edge of the grid in {', '.join(point['edges'])}; widen it"
            )
    if best:
        heading = "# The best point of this sweep, on all the data. Pass this file to --configfile.\n"
        write_text(file, heading + yaml.safe_dump(config, sort_keys=False))


def _runs_by_input(manifest: Record) -> dict[str, dict[str, LoggedRun]]:
    runs: dict[str, dict[str, LoggedRun]] = defaultdict(dict)
    for point in manifest["points"]:
        folders = point["references"] | {point["values"]["run"]: point["folder"]}
        for name, folder in folders.items():
            run = LoggedRun(Path(folder))
            if "error" not in run.record:
                runs[point["input_folder"]][name] = run
    return runs


def _tally(rows: list[Record]) -> Record:
    """Count the verdicts on one claim over all inputs."""
    verdicts = [row["verdict"] for row in rows]
    values = [row["reproduced"] for row in rows if isinstance(row["reproduced"], int | float)]
    tally = {key: rows[0][key] for key in ("experiment", "claim", "stated")}
    tally |= {"inputs": len(rows), "held": verdicts.count(HOLDS), "failed": verdicts.count(FAILS)}
    if values:
        tally |= {"min": min(values), "median": median(values), "max": max(values)}
    return tally


def claim_tally(manifest: Record) -> list[Record]:
    """Judge the claims once per degraded input, from the runs that share it, and count the verdicts."""
    judged: dict[tuple[str, str], list[Record]] = defaultdict(list)
    for folder, runs in _runs_by_input(manifest).items():
        for row in claim_rows(Evidence(load_record(Path(folder, "degraded.json")), runs)):
            judged[row["experiment"], row["claim"]].append(row)
    return [_tally(rows) for rows in judged.values()]


def write_sweep_tables(inputs: list[str], outputs: list[str], manifest: Record, overrides: Record) -> None:
    """Write the table as CSV, JSON and HTML, the config that makes it again, and what else it asks for."""
    table, record, page = outputs
    rows = sweep_rows(manifest["points"])
    save_table(table, rows)
    best = best_points(manifest, rows) if manifest["best"] else []
    save_record(record, {"manifest": manifest, "rows": rows, "best": best})
    write_best(Path(table).with_name("best.yaml"), manifest, best, overrides)
    write_html_table(page, f"{manifest['title']}. {manifest['description']}", rows)
    save_overrides(Path(table).with_name("overrides.json"), overrides)
    claims = Path(table).with_name("claims.csv")
    claims.unlink(missing_ok=True)
    if manifest["claims"]:
        save_table(claims, claim_tally(manifest))

    errors = [row["error"] for row in rows if row["status"] == "failed"]
    if errors:
        log.warning(f"warning: {len(errors)} point(s) failed, see {table}. The first: {errors[0]}")
    for metric in manifest["metrics"]:
        if metric not in rows[0] and metric != "truth_error_db":  # the default, also without an original
            log.warning(f"warning: no point has the metric {metric!r}; see {table}")
