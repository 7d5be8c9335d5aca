"""Write the study's table, curves and figure from the points of its sweep."""

import logging
from pathlib import Path

import pandas as pd

from ...atomic import write_text
from ...experiments.runner.contenders import BUILT_IN
from ...plots.study import study as draw_study
from ...plots.style import render
from ...replication.study_table import booktabs, notes
from ...results.logged import LoggedRun
from ...results.ranking import CURVE_COLUMNS, Contender, curve_rows, study_rows
from ...results.storage import Record, load_record, save_overrides, save_record, save_table


def _contenders(points: list[Record]) -> list[Contender]:
    """Gather one experiment's points by contender. The timed points are those without a limit."""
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
            Contender(name, BUILT_IN.get(run, run), runs, run in BUILT_IN, next(iter(timed), None))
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
        limits = [LoggedRun(Path(point["references"]["limit"])) for point in own if point["references"]]
        contenders = _contenders(own)
        new_rows = list(study_rows(experiment, contenders, limits, level_db))
        for note in notes(new_rows):
            logging.getLogger("firmvi").warning(f"{experiment}: {note}")
        rows += new_rows
        for contender in contenders:
            curves += curve_rows(experiment, contender)
    save_table(table, rows)
    save_table(curves_file, curves)
    save_record(record, {"rows": rows})
    write_text(tex, booktabs(load_record(record)))
    save_overrides(overrides_file, overrides)
    render(lambda: draw_study(rows, pd.DataFrame(curves, columns=CURVE_COLUMNS), titles), pictures)
