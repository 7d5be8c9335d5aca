"""Write the study's table, curves and figure from the points of its sweep."""

import json
import logging
from pathlib import Path

import pandas as pd

from ...atomic import write_text
from ...experiments.runner.contenders import BUILT_IN
from ...plots.study import study as draw_study
from ...plots.style import render
from ...replication.study_table import booktabs, notes
from ...results.logged import LoggedRun
from ...results.ranking import Contender, curve_rows, table_rows
from ...results.storage import Record, load_record, save_record, save_table

_CURVE_COLUMNS = ["experiment", "contender", "seed", "iteration", "work", "seconds", "error_db"]


def _contenders(points: list[Record]) -> list[Contender]:
    """Of one experiment. The timed points are those that are measured against no limit."""
    contenders = []
    for run in dict.fromkeys(point["values"]["run"] for point in points):
        own = [point for point in points if point["values"]["run"] == run]
        runs = {
            point["values"]["seed"]: LoggedRun(Path(point["folder"])) for point in own if point["references"]
        }
        timed = [LoggedRun(Path(point["folder"])) for point in own if not point["references"]]
        name = run.removeprefix("study_") if run in BUILT_IN else run
        if run not in BUILT_IN and f"study_{run}" in BUILT_IN:  # a user's method may be named `momentum`
            name = f"own_{run}"
        contenders.append(
            Contender(name, BUILT_IN.get(run, run), run in BUILT_IN, runs, next(iter(timed), None))
        )
    return contenders


def write_study(
    inputs: list[str],
    outputs: list[str],
    points: list[Record],
    titles: Record,
    level_db: float,
    overrides: Record,
) -> None:
    table, curves_file, tex, record, overrides_file, *pictures = outputs
    rows = []
    curves: list[Record] = []
    for experiment in titles:
        own = [point for point in points if point["values"]["experiment"] == experiment]
        measured = [point for point in own if point["references"]]
        limits = {
            point["values"]["seed"]: LoggedRun(Path(point["references"]["limit"])) for point in measured
        }
        contenders = _contenders(own)
        new_rows = table_rows(experiment, contenders, limits, level_db)
        for note in notes(new_rows):
            logging.getLogger("firmvi").warning(f"{experiment}: {note}")
        rows += new_rows
        for contender in contenders:
            curves += curve_rows(experiment, contender)
    save_table(table, rows)
    save_table(curves_file, curves)
    save_record(record, {"rows": rows})
    write_text(tex, booktabs(load_record(record)))
    write_text(overrides_file, json.dumps(overrides, indent=1) + "\n")
    render(lambda: draw_study(rows, pd.DataFrame(curves, columns=_CURVE_COLUMNS), titles), pictures)
