"""The tables of all runs, claims, parameters and provenance."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from ...experiments.scores import error_db
from ...experiments.verdicts import Evidence
from ...io.logged import LoggedRun, Timed
from ...io.results import Record, load_record, save_table
from .. import registry
from ..pages import flattened, write_page

Runs = Mapping[str, Mapping[str, LoggedRun]]


def claim_rows(evidence: Evidence) -> list[Record]:
    """A row per claim that the evidence bears on."""
    experiment = registry.find(evidence.params["experiment"])
    where = {"experiment": experiment.name, "section": experiment.get("SECTION", "")}
    return [where | vars(claim) for claim in experiment.get("claims", lambda _: ())(evidence)]


def _summary_rows(runs: Runs) -> Iterator[Record]:
    """A row per run. `error_db` is the distance to the limit, for the other runs of the limit's problem."""
    for experiment, named in runs.items():
        limit, variants = named["limit"], registry.find(experiment).get("OTHER_PROBLEM", ())
        for name, run in named.items():
            comparable = run is not limit and all(run.params[key] == limit.params[key] for key in variants)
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


def _provenance_rows(runs: Runs) -> Iterator[Record]:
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


def write_tables(outputs: list[str], settings: Mapping[str, Any], made: list[list[Any]]) -> None:
    """`made` lists each experiment's name, its runs, and whether it has a timing figure."""
    runs = {name: {run: LoggedRun(Path("results", name, run)) for run in names} for name, names, _ in made}
    claims = []
    for name, _, is_timed in made:
        timing = Timed(load_record(Path("results", name, "timing.json"))) if is_timed else None
        claims += claim_rows(Evidence(load_record(Path("data", name, "degraded.json")), runs[name], timing))
    rows = {
        "summary": list(_summary_rows(runs)),
        "claims": claims,
        "parameters": list(flattened(settings)),
        "provenance": list(_provenance_rows(runs)),
    }
    for path in map(Path, outputs):
        if path.suffix == ".csv":
            save_table(path, rows[path.stem])
        else:
            write_page(path, path.stem.capitalize(), rows[path.stem])
