"""The tables of all runs, claims, parameters and provenance."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import jinja2

from ...atomic import StrPath, write_text
from ...experiments.runner import registry
from ...experiments.shared.scores import error_db
from ...replication.numbers import numbers_tex
from ...replication.verdicts import Evidence
from ...results.logged import LoggedRun, Timed, summary_row
from ...results.ranking import ranking
from ...results.storage import Record, flattened, load_record, save_record, save_table


def _cell(value: Any) -> str:
    if value is None:
        return ""
    return f"{value:.5g}" if isinstance(value, float) else str(value)


def write_html_table(path: StrPath, title: str, rows: list[dict[str, Any]]) -> None:
    columns = list(dict.fromkeys(name for row in rows for name in row))
    cells = [{name: _cell(row.get(name)) for name in columns} for row in rows]
    template = jinja2.Template(Path(__file__).with_name("table.html").read_text("utf-8"), autoescape=True)
    write_text(path, template.render(title=title, columns=columns, rows=cells))


Runs = Mapping[str, Mapping[str, LoggedRun]]


def claim_rows(evidence: Evidence) -> list[Record]:
    """A row per claim that the evidence bears on."""
    experiment = registry.find(evidence.params["experiment"])
    where = {"experiment": experiment.name, "section": experiment.get("SECTION", "")}
    return [where | vars(claim) for claim in experiment.get("claims", lambda _: ())(evidence)]


def _summary_rows(runs: Runs) -> Iterator[Record]:
    """A row per run. `error_db` is the distance to the limit, for the other runs of the limit's problem."""
    for experiment, named in runs.items():
        limit = named["limit"]
        variants = registry.find(experiment).get("OTHER_PROBLEM", ())
        for name, run in named.items():
            row = {"experiment": experiment, "run": name} | summary_row(run)
            is_same_problem = all(run.params[key] == limit.params[key] for key in variants)
            if is_same_problem and run is not limit and not run.error:
                row["error_db"] = error_db(run.solution, limit.solution)
            yield row


def _provenance_rows(runs: Runs) -> Iterator[Record]:
    for experiment, named in runs.items():
        for name, run in named.items():
            if run.error:
                continue
            record = run.record
            origin = run.params["origin"]
            yield {
                "run": f"{experiment}/{name}",
                "source": f"{origin['kind']} {origin.get('sha256', '')[:12]}",
                "commit": record["commit"],
                "seed": record["seed"],
                "threads": record["threads"],
                **record["versions"],
                "BLAS": ", ".join(f"{pool['internal_api']} {pool['version']}" for pool in record["blas"]),
                **record["machine"],
            }


def write_tables(
    inputs: list[str], outputs: list[str], settings: Mapping[str, Any], runs: Record, ranked: Record
) -> None:
    """`runs` names each experiment's runs, and `ranked` those of its ranking."""
    summary_file, claims_file, numbers_file, record_file, *pages = outputs
    logged = {name: {run: LoggedRun(Path("results", name, run)) for run in runs[name]} for name in runs}
    claims = []
    facts = {}
    rankings = {}
    for name in runs:
        observation = load_record(Path("data", name, "degraded.json"))
        facts[name] = observation["facts"]
        timing_file = f"results/{name}/timing.json"
        timing = Timed(load_record(timing_file)) if timing_file in inputs else None
        solved = {key: run for key, run in logged[name].items() if not run.error}
        claims += claim_rows(Evidence(observation, solved, timing))
        rankings[name] = ranking(
            {run: solved[run] for run in ranked[name] if run in solved},
            solved["limit"],
            settings["rank_at_db"],
        )
    summary = list(_summary_rows(logged))
    parameters = [
        {"key": key, "value": "null" if value is None else value}
        for key, value in flattened(settings).items()
    ]
    save_table(summary_file, summary)
    save_table(claims_file, claims)
    save_record(record_file, {"claims": claims, "summary": summary, "facts": facts, "rankings": rankings})
    write_text(numbers_file, numbers_tex(load_record(record_file)))
    provenance = list(_provenance_rows(logged))
    tables = {"claims": claims, "summary": summary, "parameters": parameters, "provenance": provenance}
    for page in pages:
        name = Path(page).stem
        write_html_table(page, name.capitalize(), tables[name])
