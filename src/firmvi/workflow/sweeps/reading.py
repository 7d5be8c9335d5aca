"""Read a sweep, declared as a YAML grid or a CSV/TSV table, into rows of parameter values."""

import itertools
import math
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...experiments import Parameter
from ...experiments.runner import keys, loader
from ...experiments.runner.definition import Definition
from ...experiments.runner.schema import REQUIRED, first_kinds, nearest, validated
from ...io.files import InputError, decode, reading
from ...io.tables.delimited import Line, decimal_mark, parse_number, split
from ...io.tables.workbooks import is_workbook, sheet_lines
from ...io.yaml_files import read_yaml
from ...paths import LOCAL_SWEEPS, ROOT

SUFFIXES = (".yaml", ".yml", ".json", ".csv", ".tsv", ".txt", ".xlsx")
MAX_POINTS = 100_000  # Planning takes about 30 kB of memory for each point.
LAST_HEADER_LINE = 20
OWN_KEYS = ("experiment", "run", "label")
GLOBAL_KEYS = ("svd", "threads", "originals")
_NOTE_COLUMNS = ("note", "notes", "comment", "comments", "remark", "remarks")
_OPTIONS = {
    "description": Parameter(None, kind=str),
    "metrics": Parameter(None, kind=str, many=True),
    "claims": Parameter(False),
    "best": Parameter(None, kind=str),
    "timeout": Parameter(None, kind=float, above=0),
}
_RANGE = {
    "from": Parameter(REQUIRED, kind=float),
    "to": Parameter(REQUIRED, kind=float),
    "points": Parameter(REQUIRED, kind=int, least=2, most=MAX_POINTS),
    "log": Parameter(False),
}
Kinds = dict[str, type]


@dataclass(frozen=True)
class Declared:
    """A sweep as its file declares it. Each row has a place in the file, for messages, and a point."""

    rows: list[tuple[str, dict[str, Any]]]
    description: str = ""
    metrics: list[str] = field(default_factory=lambda: ["truth_error_db"])
    claims: bool = False
    best: str | None = None
    maximises: bool = False
    timeout: float | None = None


def known_keys(experiment: Definition) -> list[str]:
    return [*OWN_KEYS, *GLOBAL_KEYS, *experiment.schema, *experiment.run_parameters]


def _declared_kinds() -> Kinds:
    """Return the type of each key that a sweep may set, as `experiment.key`, `method.key` or `key`."""
    found = loader.discover()
    kinds = dict.fromkeys(OWN_KEYS, str) | first_kinds({key: keys.GLOBAL[key] for key in GLOBAL_KEYS})
    for name, experiment in found.experiments.items():
        kinds |= first_kinds(experiment.parameters | experiment.run_parameters, f"{name}.")
    for name in found.methods:
        kinds |= first_kinds(loader.method(name).parameters, f"{name}.")
    return kinds


def _kind(key: str, row: Mapping[str, Any], kinds: Kinds) -> type | None:
    """Return a key's type for the experiment that a row or a grid names. None means that it is unknown."""
    given = row.get("experiment", ())
    names = [str(name).strip().lower() for name in (given if isinstance(given, list) else [given])]
    names += [str(other).partition(".")[0] for other in row]
    spellings = [key, *(f"{name}.{key}" for name in names)]
    return next((kinds[spelling] for spelling in spellings if spelling in kinds), None)


def _files_in(folder: Path) -> list[Path]:
    files = sorted(folder.iterdir()) if folder.is_dir() else []
    return [
        file for file in files if file.suffix.lower() in SUFFIXES and not file.name.startswith((".", "~$"))
    ]


def sweep_files(wanted: list[str] | None) -> list[Path]:
    """Return the files that the key `sweeps` names. The working folder's come before the shipped ones."""
    shipped = ROOT / "config" / "sweeps"
    if wanted is None:
        files = _files_in(LOCAL_SWEEPS if LOCAL_SWEEPS.is_dir() else shipped)
    else:
        listed = _files_in(LOCAL_SWEEPS) + _files_in(shipped)
        files = [_named(name, listed) for name in wanted]
    if not files:
        raise InputError(f"there is no sweep in {LOCAL_SWEEPS}")
    return files


def _named(name: str, listed: list[Path]) -> Path:
    if Path(name).expanduser().is_file():
        return Path(name).expanduser()
    for file in listed:
        if file.stem == name:
            return file
    stems = dict.fromkeys(file.stem for file in listed)
    raise InputError(f"sweeps: there is no file {name!r}; {nearest(name, stems)}")


def read_sweep(path: Path) -> Declared:
    if path.suffix.lower() in (".yaml", ".yml", ".json"):
        content = read_yaml(path)
        with reading(path):
            return _from_grids(content)
    with reading(path) as file:
        if is_workbook(file):
            return _from_table(sheet_lines(file), "\t")
        return _from_table(*split(decode(file)))


def _require_few(points: int) -> None:
    if points > MAX_POINTS:
        raise InputError(f"{points:,} points exceed the limit of {MAX_POINTS:,} for one sweep")


def _range(given: Mapping[str, Any], key: str, kind: type | None) -> list[Any]:
    """Return the values of a range. They are rounded, so that they equal the values that a user types."""
    span = validated(given, _RANGE, (key,))
    if span["log"] and min(span["from"], span["to"]) <= 0:
        raise InputError(f"{key}: a range with `log` must be positive")
    spaced = np.geomspace if span["log"] else np.linspace
    values = spaced(span["from"], span["to"], span["points"])
    if not span["log"]:
        values[np.abs(values) < 1e-15 * np.abs(values).max()] = 0
    return list(dict.fromkeys(round(value) if kind is int else float(f"{value:.12g}") for value in values))


def _axes(
    grid: Any, kind_of: Callable[[str], type | None], prefix: str = ""
) -> Iterator[tuple[str, list[Any]]]:
    """Yield each dotted key of a grid with its values."""
    for name, values in grid.items():
        key = f"{prefix}{name}"
        is_mapping = isinstance(values, Mapping)
        if (
            is_mapping
            and values.keys() & {"from", "to"}
            and not (kind_of(f"{key}.from") or kind_of(f"{key}.to"))
        ):
            yield key, _range(values, key, kind_of(key))
        elif is_mapping:
            yield from _axes(values, kind_of, f"{key}.")
        elif values == []:
            raise InputError(f"{key} has no values")
        else:
            values = values if isinstance(values, list) else [values]
            for words in (value.replace(",", " ").split() for value in values if isinstance(value, str)):
                if len(words) > 1 and kind_of(key) in (int, float):
                    raise InputError(
                        f"{key} has several numbers in one value; write a list, as [{', '.join(words)}]"
                    )
            yield key, values


def _grid(grid: Any, shared: dict[str, Any], kinds: Kinds) -> dict[str, list[Any]]:
    if not isinstance(grid, Mapping):
        raise InputError("`grid` must map parameters to values, or be a list of such grids")
    grid = shared | dict(grid)
    axes = {}
    for key, values in _axes(grid, partial(_kind, row=grid, kinds=kinds)):
        if key in axes:
            raise InputError(f"{key} is set twice")
        axes[key] = values
    return axes


def _from_grids(content: dict[str, Any]) -> Declared:
    for key in content.keys() - {"grid", "experiment", *_OPTIONS}:
        hint = nearest(str(key), ["grid", "experiment", *_OPTIONS])
        raise InputError(f"unknown key {key!r} (parameters go under `grid`); {hint}")
    given = content.pop("grid", None)
    if not isinstance(given, list) or not given:
        given = [given]
    shared = {"experiment": content.pop("experiment")} if "experiment" in content else {}
    kinds = _declared_kinds()
    grids = [_grid(grid, shared, kinds) for grid in given]
    _require_few(sum(math.prod(map(len, axes.values())) for axes in grids))
    rows = []
    for axes in grids:
        for values in itertools.product(*axes.values()):
            point = dict(zip(axes, values, strict=True))
            place = ", ".join(f"{key}={value}" for key, value in point.items())
            rows.append((f"at {place}", point))
    direction = "min"
    if isinstance(content.get("best"), Mapping):
        if list(content["best"]) not in (["min"], ["max"]):
            raise InputError("best must be a column, {min: COLUMN} or {max: COLUMN}")
        ((direction, content["best"]),) = content["best"].items()
    options = {key: value for key, value in validated(content, _OPTIONS).items() if value is not None}
    # The column `iterations` is the parameter, but as a metric that name means the count.
    counted = {"iterations": "iterations_done"}
    if "best" in options:
        options["best"] = counted.get(options["best"], options["best"])
        options["metrics"] = [options["best"], *options.get("metrics", ())]
    if "metrics" in options:
        options["metrics"] = list(dict.fromkeys(counted.get(name, name) for name in options["metrics"]))
    return Declared(rows, maximises=direction == "max", **options)


def _column_name(cell: str, kinds: Kinds) -> str:
    """Return the key that a header means. An exact match comes before one in another case."""
    spelled = re.sub(r"[\s-]+", "_", cell.strip())
    parts = sorted({part for key in kinds for part in key.split(".")})
    by_lower_case = {part.lower(): part for part in parts}
    named = (
        part if part in parts else by_lower_case.get(part.lower(), part.lower())
        for part in spelled.split(".")
    )
    return ".".join(named)


def _header_index(lines: list[Line], kinds: Kinds) -> int:
    """Find the header, the first line with the most parameter names. Lines above it are titles."""
    experiments = loader.discover().experiments
    known = {key for experiment in experiments.values() for key in known_keys(experiment)}

    def is_parameter(cell: str) -> bool:
        head, _, rest = _column_name(cell, kinds).partition(".")
        return bool(rest) if head in (*experiments, *loader.own_names()) else head in known

    counts = [sum(map(is_parameter, line.cells)) for line in lines[:LAST_HEADER_LINE]]
    if not max(counts):
        raise InputError("no header was found; the first row must name the parameters, such as `experiment`")
    return counts.index(max(counts))


def _row(line: Line, names: list[str]) -> dict[str, str]:
    row = {}
    for name, cell in itertools.zip_longest(names, line.cells):
        if cell and not name:
            raise InputError(f"line {line.number}: {cell!r} stands in a column that has no header")
        if cell and name not in _NOTE_COLUMNS:
            row[name] = cell
    return row


def _numeric_keys(row: dict[str, str], kinds: Kinds) -> list[str]:
    return [key for key in row if _kind(key, row, kinds) not in (str, Path)]


def _use_decimal_points(rows: dict[int, dict[str, str]], delimiter: str, kinds: Kinds) -> None:
    """Rewrite the numbers, whichever decimal mark the table has."""
    cells = [Line(number, [row[key] for key in _numeric_keys(row, kinds)]) for number, row in rows.items()]
    mark = decimal_mark(cells, delimiter)
    for row in rows.values():
        for key in _numeric_keys(row, kinds):
            number = parse_number(row[key], mark)
            if number is not None and not row[key].isdigit():
                row[key] = repr(number)


def _from_table(lines: list[Line], delimiter: str) -> Declared:
    kinds = _declared_kinds()
    start = _header_index(lines, kinds)
    header = lines[start]
    names = [_column_name(cell, kinds) for cell in header.cells]
    for name in names:
        if name and names.count(name) > 1:
            raise InputError(f"line {header.number}: the column {name!r} stands twice")
    # The header may be repeated among the rows.
    body = [line for line in lines[start + 1 :] if line.cells != header.cells]
    if not body:
        raise InputError("the table has a header but no rows")
    _require_few(len(body))
    rows = {line.number: _row(line, names) for line in body}
    _use_decimal_points(rows, delimiter, kinds)
    return Declared([(f"line {number}", row) for number, row in rows.items()])
