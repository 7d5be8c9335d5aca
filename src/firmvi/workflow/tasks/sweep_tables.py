"""A sweep's tidy table, and how often each claim held in it."""

import logging
from collections import defaultdict
from pathlib import Path
from statistics import median

from ...experiments.verdicts import FAILS, HOLDS, Evidence
from ...io.logged import LoggedRun
from ...io.results import Record, load_record, save_record, save_table
from ..pages import write_page
from ..reruns.digests import canonical
from .tables import claim_rows


def _measurements(point: Record) -> Record:
    run = LoggedRun(Path(point["folder"]))
    if "error" in run.record:
        return {"status": "failed", "error": run.record["error"]}
    outcome, level = run.outcome, run.params["until_db"]
    row = {
        "status": outcome["status"],
        "algorithm": outcome["algorithm"],
        "iterations_done": outcome["iterations"],
    }
    row |= {key: outcome[key] for key in ("seconds", "work", "residual", "distance", "inconsistency")}
    against = next((name for name, _ in run.params["against"] if name != "self"), None)
    if against:
        row["error_db"] = run.errors(against)[-1]
    if level is not None:
        costs = {"iterations": "iteration", "seconds": "seconds", "work": "work"}
        row |= {f"{name}_to_target": run.cost_to(level, column, against) for name, column in costs.items()}
    return row | run.record["scores"] | load_record(Path(point["input_folder"], "degraded.json"))["facts"]


def table_rows(manifest: Record) -> list[Record]:
    """A row per point: its parameters, then what was measured, then the folder of its run."""
    rows = [point["values"] | _measurements(point) for point in manifest["points"]]
    columns = list(dict.fromkeys(name for row in rows for name in row))
    return [
        {name: row.get(name) for name in columns} | {"folder": point["folder"]}
        for row, point in zip(rows, manifest["points"], strict=True)
    ]


def claim_tally(manifest: Record) -> list[Record]:
    """Judge the claims once per degraded input, from the runs that share it, and count the verdicts."""
    runs: dict[str, dict[str, LoggedRun]] = defaultdict(dict)
    for point in manifest["points"]:
        for name, folder in (point["references"] | {point["values"]["run"]: point["folder"]}).items():
            if "error" not in (run := LoggedRun(Path(folder))).record:
                runs[point["input_folder"]][name] = run
    judged: dict[str, list[Record]] = defaultdict(list)
    for folder, named in runs.items():
        for row in claim_rows(Evidence(load_record(Path(folder, "degraded.json")), named)):
            judged[canonical([row["experiment"], row["claim"]])].append(row)
    tally = []
    for rows in judged.values():
        verdicts = [row["verdict"] for row in rows]
        values = [row["reproduced"] for row in rows if isinstance(row["reproduced"], int | float)]
        tally.append(
            {key: rows[0][key] for key in ("experiment", "claim", "stated")}
            | {"inputs": len(rows), "held": verdicts.count(HOLDS), "failed": verdicts.count(FAILS)}
            | ({"min": min(values), "median": median(values), "max": max(values)} if values else {})
        )
    return tally


def write_sweep_tables(outputs: list[str], manifest: Record) -> None:
    """Write the table as CSV, JSON and HTML, and claims.csv beside it if asked."""
    (table, record, page), rows = outputs, table_rows(manifest)
    save_table(table, rows)
    save_record(record, {"manifest": manifest, "rows": rows})
    write_page(page, f"{manifest['title']}. {manifest['description']}", rows)
    claims = Path(table).with_name("claims.csv")
    claims.unlink(missing_ok=True)
    if manifest["claims"]:
        save_table(claims, claim_tally(manifest))
    if failed := [row["error"] for row in rows if row["status"] == "failed"]:
        message = f"warning: {len(failed)} point(s) failed, see {table}. The first: {failed[0]}"
        logging.getLogger("firmvi").warning(message)
    if empty := [name for name in manifest["metrics"] if name not in rows[0] and name != "truth_error_db"]:
        logging.getLogger("firmvi").warning(f"warning: no point has the metric {empty[0]!r}; see {table}")
