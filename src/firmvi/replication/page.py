"""replication.html: one self-contained page that reads like a short replication paper."""

import base64
import shlex
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import jinja2

from .. import __version__
from ..experiments import NAMES
from ..results import locations
from ..results.logged import LoggedRun, with_method
from ..results.ranking import SOLVED
from ..results.storage import Record, load_record
from . import answers, conclusion, study_table, summary_table
from .comparison_text import against_references, headline
from .references import recorded
from .snapshot import Snapshot, read_folder
from .verdicts import INCOMPARABLE, INCONSISTENT

MOST_SWEEP_ROWS = 60
_SOURCES = {
    "original": "the authors' own inputs",
    "stand-in": "stand-ins for the authors' inputs",
    "own file": "a file of your own",
    "observation": "observed data",
}


def _embedded(picture: Path) -> str:
    return "data:image/png;base64," + base64.b64encode(picture.read_bytes()).decode()


def _command(target: str, config: str | None) -> str:
    force = "--force" if "/" in target else "--forcerun=figure"  # A name such as fig10 only asks for files.
    words = ["firmvi", "reproduce", target, force]
    if config:
        words += ["--configfile", config]
    return shlex.join(words)


def _figure(figure: Record, config: str | None, is_papers: bool = True) -> Record:
    file = Path(figure["file"])
    number = file.stem[3:5] if file.stem.startswith("fig") else ""
    is_numbered = number.isdigit() and is_papers
    return figure | {
        "caption": with_method(figure["caption"], figure["run"]),
        "label": f"Figure {int(number)}." if is_numbered else "",
        "picture": _embedded(file),
        "command": _command(file.stem[:5] if is_numbered else figure["file"], config),
    }


def _experiment(declared: Record, tables: Record, snapshot: Snapshot, config: str | None) -> Record:
    name = declared["name"]
    claims = [row for row in tables["claims"] if row["experiment"] == name]
    claims.sort(key=lambda row: row["by"] != "paper")
    limit = LoggedRun(Path(locations.RUN_FOLDER.format(experiment=name, run="limit")))
    runs = [row for row in tables["summary"] if row["experiment"] == name]
    residuals = {row["run"]: row.get("residual") for row in runs}
    return declared | {
        "source": _SOURCES.get(snapshot.source, snapshot.source),
        "figures": [_figure(figure, config, name in NAMES) for figure in declared["figures"]],
        "judged": [row for row in claims if row["verdict"] != INCOMPARABLE],
        "not_judged": [row for row in claims if row["verdict"] == INCOMPARABLE],
        "certificate": limit.record.get("certificate"),
        "inconsistency": next((row for row in claims if row["claim"] == INCONSISTENT), None),
        "ranking": tables["rankings"][name],
        "runs": runs,
        "solved": [run for run, residual in residuals.items() if residual is not None and residual <= SOLVED],
    }


def _recorded(claims: list[Record]) -> list[Record]:
    """Return the reference run's findings on the authors' inputs for claims that this run cannot judge."""
    rows = []
    for claim in claims:
        then = recorded("original").get(claim["experiment"], Snapshot()).claims.get(claim["claim"])
        if claim["verdict"] == INCOMPARABLE and then and then["verdict"] != INCOMPARABLE:
            rows.append(then | {"section": claim["section"], "stated": claim["stated"]})
    return rows


def _sweep(name: str) -> Record:
    record = load_record(locations.SWEEP_RECORD.format(sweep=name))
    manifest, rows = record["manifest"], record["rows"]
    wanted = ["experiment", "run", "label", *manifest["parameters"], "status", *manifest["metrics"]]
    plots = locations.SWEEP_FIGURES.format(sweep=name)
    drawn = map(Path, load_record(locations.SWEEP_PLOTS.format(sweep=name))["plots"])
    config = locations.SWEEP_OVERRIDES.format(sweep=name)
    return {
        "title": manifest["title"],
        "description": manifest["description"],
        "columns": [column for column in dict.fromkeys(wanted) if column in rows[0]],
        "rows": rows[:MOST_SWEEP_ROWS],
        "points": len(rows),
        "summary": _summary_cells(record["summary"]) if manifest.get("has_variants") else [],
        "caption": record.get("caption"),
        "table": locations.SWEEP_TABLE.format(sweep=name),
        "plots": [{"name": file.stem, "picture": _embedded(file)} for file in drawn if file.suffix == ".png"],
        "command": _command(plots, config if Path(config).exists() else None),
    }


def _study() -> Record:
    record = load_record(locations.STUDY_RECORD)
    experiments = dict.fromkeys(row["experiment"] for row in record["rows"])
    rows = {name: [row for row in record["rows"] if row["experiment"] == name] for name in experiments}
    return {
        "table": locations.STUDY_TABLE,
        "terms": study_table.terms(record),
        "cells": {name: study_table.cells(rows[name]) for name in rows},
        "notes": {name: study_table.notes(rows[name]) for name in rows},
        "picture": _embedded(Path(locations.STUDY_FIGURE)),
        "data": [locations.STUDY_CURVES, locations.STUDY_TABLE, locations.STUDY_TEX],
        "command": shlex.join(["firmvi", "reproduce", "study", "--configfile", locations.STUDY_OVERRIDES]),
    }


def _summary_cells(rows: list[Record]) -> list[Record]:
    """Return a summary as rows for the page, with a mean and a gain for each metric."""
    table: dict[tuple[str, str], Record] = {}
    for row in rows[: MOST_SWEEP_ROWS * len({row["metric"] for row in rows})]:
        where = summary_table.where_of(row)
        cells = table.setdefault(
            (where, row["variant"]), {"Variant": row["variant"]} | ({"For": where} if where else {})
        )
        title = str(summary_table.TITLES.get(row["metric"], row["metric"]))
        cells[title], cells[f"Gain in {title}"] = summary_table.cells(row, rows)
    return list(table.values())


def _baselines() -> Record:
    file = locations.BASELINES_RECORD
    sections = load_record(file)["sections"]
    for section in sections:
        table: dict[str, Record] = {}
        for row in section["rows"]:
            cells = table.setdefault(row["variant"], {section["metric"]: row["variant"]})
            mean, gain = summary_table.cells(row, section["rows"])
            cells |= {row["recipe"].capitalize(): mean, f"Difference, {row['recipe']}": gain}
        section["cells"] = list(table.values())
    return {
        "table": locations.BASELINES_TABLE,
        "sections": sections,
        "picture": _embedded(Path(locations.BASELINES_FIGURE)),
        "data": [locations.BASELINES_TABLE, str(Path(file).with_name("strength.csv"))],
        "command": shlex.join(
            ["firmvi", "reproduce", "baselines", "--configfile", str(Path(file).with_name("overrides.json"))]
        ),
    }


def _inputs_sentence(papers: list[Record]) -> str:
    sections: dict[str, list[str]] = {}
    for experiment in papers:
        sections.setdefault(experiment["source"], []).append(experiment["section"])
    if len(sections) == 1:
        inputs = next(iter(sections))
    else:
        inputs = conclusion.listed([f"{source} ({', '.join(where)})" for source, where in sections.items()])
    which = "all four" if len(papers) == len(NAMES) else f"{len(papers)} of the four"
    return f"{which.capitalize()} experiments of the paper, on {inputs}."


def _software(snapshots: Mapping[str, Snapshot]) -> dict[str, str]:
    values: dict[str, set[str]] = {}
    for snapshot in snapshots.values():
        for key, text in snapshot.software.items():
            values.setdefault(key, set()).update(text.split(" and "))
    return {key: " and ".join(sorted(texts)) for key, texts in values.items()}


def _render(**context: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        name: getattr(conclusion, name) for name in ("found", "finding", "failure", "shown", "tally")
    }
    return environment.get_template("page.html").render(context)


def page_text(
    experiments: list[Record],
    diagrams: list[Record],
    has_smallest_case: bool,
    sweeps: list[str],
    comparisons: list[str],
    config: str | None,
    out_of_date: Sequence[str] = (),
) -> str:
    """Return the page's HTML.

    `experiments` gives each experiment's text and figures. `config` is the file that the commands on the page
    pass to `--configfile`. `out_of_date` has the tables of the sweeps and the study that are marked as such.
    """
    sections = []
    snapshots = {}
    claims = []
    if experiments:
        tables = load_record(locations.TABLES)
        snapshots = read_folder(Path(), [declared["name"] for declared in experiments])
        sections = [_experiment(each, tables, snapshots[each["name"]], config) for each in experiments]
        claims = [
            row for row in tables["claims"] if row["experiment"] in snapshots and row["experiment"] in NAMES
        ]
    papers = [section for section in sections if section["name"] in NAMES]
    return _render(
        headline=headline(snapshots, claims),
        about_figures=answers.about_figures(claims) if papers else "",
        about_blocks=answers.about_blocks(claims),
        about_models=answers.about_models() if papers else "",
        inputs=_inputs_sentence(papers) if papers else "",
        claims=[row for row in claims if row["by"] == "paper"],
        findings=[row for row in claims if row["by"] != "paper"],
        recorded=_recorded(claims),
        comparison=against_references(snapshots),
        diagrams=[_figure(figure, config) for figure in diagrams],
        smallest_case=load_record(locations.SMALLEST_CASE) if has_smallest_case else None,
        papers=papers,
        others=[section for section in sections if section["name"] not in NAMES],
        sweeps=[_sweep(name) for name in sweeps],
        study=_study() if "study" in comparisons else None,
        baselines=_baselines() if "baselines" in comparisons else None,
        software=_software(snapshots),
        out_of_date=out_of_date,
        version=__version__,
    )
