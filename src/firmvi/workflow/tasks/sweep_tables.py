"""The task that writes a sweep's table, and how often each claim held."""

import logging
from collections import defaultdict
from pathlib import Path
from statistics import median

from ...atomic import write_text
from ...experiments.runner.schema import nearest
from ...io.files import InputError
from ...replication.summary_table import caption, summary_tex
from ...replication.verdicts import FAILS, HOLDS, Evidence
from ...results.locations import INPUT_FILES
from ...results.logged import LoggedRun
from ...results.storage import Record, load_record, save_overrides, save_record, save_table
from ...results.summary import idle_keys, sweep_rows
from ...results.tuning import Tournament, best_settings, described, tournaments
from ..reruns import uses
from ..reruns.store import depend_on
from .sweep_best import best_points, write_best
from .tables import claim_rows

_TIMES = ("seconds", "seconds_to_target", "folder", "label")  # These differ between equal results.
_OPTIONAL = ("best.yaml", "claims.csv", "summary.tex")  # No rule declares these, as a sweep may lack them.
MOST_PICTURES = 12  # A contact sheet has at most so many rows, and a sweep at most so many sheets.
MOST_NAMED = 10  # the most failed points that get a line of their own
log = logging.getLogger("firmvi")


def _runs_by_input(manifest: Record) -> dict[str, dict[str, LoggedRun]]:
    runs: dict[str, dict[str, LoggedRun]] = defaultdict(dict)
    for point in manifest["points"]:
        folders = point["references"] | {point["values"]["run"]: point["folder"]}
        for name, folder in folders.items():
            run = LoggedRun(Path(folder))
            if run.is_the_model and not run.error:
                runs[point["input_folder"]][name] = run
    return runs


def _tally(rows: list[Record]) -> Record:
    """Count the verdicts on one claim over all inputs."""
    verdicts = [row["verdict"] for row in rows]
    values = [row["reproduced"] for row in rows if isinstance(row["reproduced"], int | float)]
    tally = {key: rows[0][key] for key in ("experiment", "claim", "stated")}
    tally |= {"inputs": len(rows), "held": verdicts.count(HOLDS), "failed": verdicts.count(FAILS)}
    tally["failed_on"] = "; ".join(row["input"] for row in rows if row["verdict"] == FAILS)
    if values:
        tally |= {"min": min(values), "median": median(values), "max": max(values)}
    return tally


def claim_tally(manifest: Record) -> list[Record]:
    """Judge the claims once per degraded input, from the runs that share it, and count the verdicts."""
    judged: dict[tuple[str, str], list[Record]] = defaultdict(list)
    for folder, runs in _runs_by_input(manifest).items():
        values = [point["values"] for point in manifest["points"] if point["input_folder"] == folder]
        shared = [
            key for key in manifest["parameters"] if all(each[key] == values[0][key] for each in values)
        ]
        name = described({key: values[0][key] for key in shared})
        for row in claim_rows(Evidence(load_record(Path(folder, INPUT_FILES[1])), runs)):
            judged[row["experiment"], row["claim"]].append(row | {"input": name})
    return [_tally(rows) for rows in judged.values()]


def report_failures(manifest: Record, rows: list[Record], table: str) -> None:
    failed = [row for row in rows if row["status"] == "failed"]
    if failed:
        log.warning(f"warning: {len(failed)} point(s) failed, see {table}")
    for row in failed[:MOST_NAMED]:
        names = ["experiment", "run", *manifest["parameters"]]
        log.warning(f"warning: failed at {described({name: row[name] for name in names})}: {row['error']}")


def _report_doubts(manifest: Record, solved: list[Record]) -> None:
    """Warn of a key without effect, and of a metric that no point has."""
    results = [
        [row[name] for name in row if name not in (*manifest["parameters"], *_TIMES)] for row in solved
    ]
    keys = [name for name in ("experiment", "run", *manifest["parameters"]) if name != "variant"]
    given = [{name: row[name] for name in keys} for row in solved]
    for name in idle_keys(given, results):
        log.warning(f"warning: {name} has no effect, as all of its values gave the very same results")
    for metric in manifest["metrics"]:
        # The default metric gets no warning, because data without an original lack it.
        if solved and metric not in solved[0] and metric != "truth_error_db":
            log.warning(f"warning: no point has the metric {metric!r}; {nearest(metric, solved[0])}")


def _sheet(tournament: Tournament, input_folders: dict[str, str]) -> list[Record]:
    """Return the rows of a contact sheet: each variant's scored run for each picture's first seed."""
    scored = {label: tournament.held_out(settings) for label, settings in tournament.variants().items()}
    firsts = {tournament.input_of(row)[0]: row for row in reversed(tournament.rows)}
    pictures = []
    for first in sorted(firsts.values(), key=tournament.rows.index)[:MOST_PICTURES]:
        rows = {
            label: scored[label].get(tournament.input_of(first), {"status": "failed"}) for label in scored
        }
        folders = {label: None if row["status"] == "failed" else row["folder"] for label, row in rows.items()}
        if any(folders.values()):
            pictures.append({"input_folder": input_folders[first["folder"]], "folders": folders})
    return pictures


def _write_summary(folder: Path, manifest: Record, rows: list[Record]) -> Record:
    """Write the summary and the variants' best settings. Return what the plots need of them."""
    compared = tournaments(manifest, rows)
    for key in manifest["tuned_data"]:
        log.warning(f"warning: {key} may change the data, but is tuned like a setting; see `for_each`")
    summary = [row for tournament in compared for row in tournament.summary()]
    save_table(folder / "summary.csv", summary, keeps_infinity=True)
    save_table(folder / "best.csv", [row for tournament in compared for row in best_settings(tournament)])
    try:
        write_text(folder / "summary.tex", summary_tex(manifest, summary))
    except InputError as error:  # The six core packages lack pylatexenc.
        log.warning(f"warning: {error}")
    input_folders = {point["folder"]: point["input_folder"] for point in manifest["points"]}
    sheets = [
        {"where": described(tournament.where), "pictures": _sheet(tournament, input_folders)}
        for tournament in compared[:MOST_PICTURES]
        if manifest["has_variants"]
    ]
    return {"summary": summary, "caption": caption(manifest, summary), "sheets": sheets}


def write_sweep_tables(
    inputs: list[str], outputs: list[str], manifests: Record, overrides: Record
) -> str | None:
    """Write the table as CSV and JSON, its summary, the config that makes it again, and the claims."""
    table, record = outputs[:2]
    (manifest,) = manifests.values()
    folder = Path(table).parent
    depend_on(manifest["points"])
    for name in _OPTIONAL:
        (folder / name).unlink(missing_ok=True)
    rows = sweep_rows(manifest["points"])
    save_table(table, rows, keeps_infinity=True)
    best = best_points(manifest, rows) if manifest["best"] else []
    save_record(
        record, {"manifest": manifest, "rows": rows, "best": best, **_write_summary(folder, manifest, rows)}
    )
    if best and not manifest["for_each"]:
        write_best(folder / "best.yaml", best, overrides)
    save_overrides(folder / "overrides.json", overrides)
    if manifest["claims"]:
        save_table(folder / "claims.csv", claim_tally(manifest))
    for name in _OPTIONAL:
        uses.note("file", str(folder / name))
    report_failures(manifest, rows, table)
    solved = [row for row in rows if row["status"] != "failed"]
    _report_doubts(manifest, solved)
    return None if solved else f"every point of the sweep {manifest['title']} failed"
