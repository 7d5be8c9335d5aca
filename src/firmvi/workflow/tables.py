"""The tables of all runs, claims, parameters and provenance."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from ..experiments import NAMES
from ..experiments.scores import error_db
from ..io.logged import LoggedRun
from ..io.results import Record, load_record, save_table
from .claims import Evidence, claim_rows
from .pages import flattened, write_page


def summary_rows(runs: Mapping[str, Mapping[str, LoggedRun]]) -> Iterator[dict[str, Any]]:
    """A row per run. `error_db` is the distance to the limit, for the other runs of the limit's problem."""
    for experiment, named in runs.items():
        limit = named["limit"]
        for name, run in named.items():
            comparable = run is not limit and run.params.get("penalty") == limit.params.get("penalty")
            leading = ("method", "activation", "iterations", "seconds", "residual")
            yield {
                "experiment": experiment,
                "run": name,
                **{key: run.outcome[key] for key in leading},
                "error_db": error_db(run.solution, limit.solution) if comparable else None,
                **run.outcome,
                **{key: run.params[key] for key in ("timed", "gamma", "recipe", "seed")},
                "source": run.params["origin"]["kind"],
                **run.record["scores"],
            }


def write_tables(
    settings: Mapping[str, Any], summary: str, claims: str, pages: Iterable[str]
) -> list[Record]:
    """Write the two CSV tables and the report's pages, which are named by their files. Return the claims."""
    runs = {
        name: {run: LoggedRun(Path("results", name, run)) for run in settings[name]["runs"]} for name in NAMES
    }
    observations = {name: load_record(Path("data", name, "degraded.json")) for name in NAMES}
    rows = {
        "summary": list(summary_rows(runs)),
        "claims": [row for name in NAMES for row in claim_rows(Evidence(observations[name], runs[name]))],
        "parameters": list(flattened(settings)),
        "provenance": list(_provenance_rows(runs)),
    }
    save_table(summary, rows["summary"])
    save_table(claims, rows["claims"])
    for page in map(Path, pages):
        write_page(page, page.stem.capitalize(), rows[page.stem])
    return rows["claims"]


def _provenance_rows(runs: Mapping[str, Mapping[str, LoggedRun]]) -> Iterator[Record]:
    for experiment, named in runs.items():
        for name, run in named.items():
            record, origin = run.record, run.params["origin"]
            yield {
                "run": f"{experiment}/{name}",
                "source": f"{origin['kind']} {origin.get('sha256', '')[:12]}",
                "seed": record["seed"],
                "threads": record["threads"],
                **record["versions"],
                "BLAS": ", ".join(f"{pool['internal_api']} {pool['version']}" for pool in record["blas"]),
                **record["machine"],
            }
