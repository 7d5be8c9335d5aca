"""Find and read a sweep's file, which is a YAML grid or a table with a row for each point."""

import re
from collections.abc import Mapping
from itertools import zip_longest
from pathlib import Path
from typing import Any

from ...experiments import Parameter
from ...experiments.runner.config import Config
from ...experiments.runner.mistakes import located
from ...experiments.runner.schema import nearest, require_known, validated
from ...io.digests import key_of
from ...io.files import InputError, reading
from ...io.tables.body import read_lines
from ...io.tables.cells import Line, decimal_mark, parse_number
from ...io.yaml_files import read_yaml
from ...paths import LOCAL_SWEEPS, ROOT
from .grids import Row, grid_rows, kind_of
from .points import Sweep, sweep_of

SUFFIXES = (".yaml", ".yml", ".json", ".csv", ".tsv", ".txt", ".xlsx")
_NOTE_COLUMNS = ("note", "notes", "comment", "comments", "remark", "remarks")
_OPTIONS = {
    "description": Parameter(None, kind=str),
    "metrics": Parameter(None, kind=str, many=True),
    "claims": Parameter(False),
    "best": Parameter(None, kind=str),
    "timeout": Parameter(None, kind=float, above=0),
    "average_over": Parameter(None, kind=str, many=True),
    "for_each": Parameter(None, kind=str, many=True),
    "figure_width": Parameter(None, kind=float, least=2, most=30),
}


def _files_in(folder: Path) -> list[Path]:
    return [file for file in sorted(folder.glob("[!.~]*")) if file.suffix.lower() in SUFFIXES]


def safe_name(title: str) -> str:
    """Return a folder name for a title. A digest keeps apart titles that would else share a name."""
    safe = re.sub(r"[^A-Za-z0-9_-]+", "_", title).strip("_-")[:60]
    return title if safe == title else f"{safe or 'sweep'}-{key_of(title)[:6]}"


def sweep_files(wanted: list[str] | None) -> dict[str, Path]:
    """Return the files that the key `sweeps` names, by their results' folders. The user's come first."""
    shipped = ROOT / "config" / "sweeps"
    files = _files_in(LOCAL_SWEEPS if LOCAL_SWEEPS.is_dir() else shipped)
    if wanted is not None:
        by_stem = {file.stem: file for file in _files_in(shipped) + _files_in(LOCAL_SWEEPS)}
        files = [Path(name) if Path(name).is_file() else by_stem.get(name, Path(name)) for name in wanted]
        for file in files:
            if not file.is_file():
                raise InputError(f"sweeps: there is no file {str(file)!r}; {nearest(file, by_stem)}")
    named = {safe_name(file.stem): file for file in files}
    if not files:
        raise InputError(f"there is no sweep in {LOCAL_SWEEPS}")
    if len(named) < len(files):
        raise InputError(f"two of the sweeps {', '.join(map(str, files))} have one name; rename one")
    return named


def read_sweep(path: Path, config: Config) -> Sweep:
    """Return the sweep that a file declares, with all of its points planned and checked."""
    if path.suffix.lower() in (".yaml", ".yml", ".json"):
        return declared_sweep(read_yaml(path), path, config)
    with reading(path) as file:
        rows = _table_rows(*read_lines(file))
    return _checked(rows, path, config)


def declared_sweep(content: dict[str, Any], path: Path, config: Config) -> Sweep:
    """Return the sweep that this content of a YAML file declares."""
    with located(path):
        options = _options(content)
        rows = grid_rows(content)
    return _checked(rows, path, config, **options)


def _checked(rows: list[Row], path: Path, config: Config, **options: Any) -> Sweep:
    sweep = sweep_of(rows, config, str(path), **options)
    with located(path):
        sweep.check(rows)
    return sweep


def _options(content: dict[str, Any]) -> dict[str, Any]:
    """Return the fields of a `Sweep` that the file's other keys set."""
    with located("parameters go under `grid`"):
        require_known(content, ["grid", "variants", "experiment", *_OPTIONS], "")
    given = {key: content[key] for key in _OPTIONS if key in content}
    direction = None
    if isinstance(given.get("best"), Mapping):
        if list(given["best"]) not in (["min"], ["max"]):
            raise InputError("best must be a column, {min: COLUMN} or {max: COLUMN}")
        ((direction, given["best"]),) = given["best"].items()
    options = validated(given, _OPTIONS)
    named = filter(None, [options["best"], *(options["metrics"] or ())])
    # The column `iterations` is the parameter, and not the count.
    metrics = ["iterations_done" if name == "iterations" else name for name in named]
    options["metrics"] = list(dict.fromkeys(metrics))
    if options["best"]:
        options["best"] = metrics[0]
        options["direction"] = direction
    return {key: value for key, value in options.items() if value}


def _cells(line: Line, header: list[str]) -> dict[str, str]:
    """Return a line's cells by their keys. A header's case counts only where a parameter has it so."""
    lower = [name.lower() for name in header]
    experiment = dict(zip(lower, line.cells, strict=False)).get("experiment")
    row = {}
    for name, cell in zip_longest(header, line.cells):
        if cell and not name:
            raise InputError(f"line {line.number}: {cell!r} stands in a column that has no header")
        if cell and name.lower() not in _NOTE_COLUMNS:
            key = name if kind_of(name, experiment) else name.lower()
            if key in row:
                raise InputError(f"line {line.number}: the column {key!r} stands twice")
            row[key] = cell
    return row


def _table_rows(lines: list[Line], delimiter: str) -> list[Row]:
    """Read a table. Its header is the first line that has the column `experiment`, and may be repeated."""
    header = next((line for line in lines if "experiment" in map(str.lower, line.cells)), None)
    if header is None:
        raise InputError("no header was found; a row must name the column `experiment`, and the parameters")
    names = [re.sub(r"[\s-]+", "_", cell) for cell in header.cells]
    body = [line for line in lines if line.number > header.number and line.cells != header.cells]
    if not body:
        raise InputError("the table has a header but no rows")
    table: dict[int, dict[str, Any]] = {line.number: _cells(line, names) for line in body}
    numeric = {
        n: [key for key in row if kind_of(key, row.get("experiment")) in (int, float)]
        for n, row in table.items()
    }
    mark = decimal_mark([Line(n, [table[n][key] for key in numeric[n]]) for n in table], delimiter) or "."
    rows: list[Row] = []
    for n, row in table.items():
        for key in numeric[n]:
            if not row[key].isdigit() and (number := parse_number(row[key], mark)) is not None:
                row[key] = repr(number)
        if "without" in row:
            row["without"] = [row["without"].split()]
        rows += [each._replace(place=f"line {n}") for each in grid_rows({"grid": row}, already=len(rows))]
    return rows
