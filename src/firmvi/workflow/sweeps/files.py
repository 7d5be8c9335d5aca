"""Read a sweep, declared as a YAML grid or a CSV/TSV table, into rows of parameter values."""

import itertools
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...experiments import Parameter
from ...io.delimited import Line, decimal_mark, parse_number, split
from ...io.files import InputError, decode, reading
from ...io.workbooks import is_workbook, sheet_lines
from ...io.yaml_files import read_yaml
from .. import registry
from ..settings.schema import nearest, validated

MAX_POINTS = 20_000
OWN_KEYS = ("experiment", "run", "label")
GLOBAL_KEYS = ("svd", "threads", "originals")
_NOTE_COLUMNS = ("note", "notes", "comment", "comments", "remark", "remarks")
_TEXT_KEYS = (*OWN_KEYS, "source", "originals")
_OPTIONS = {
    "description": Parameter(None, kind=str),
    "metrics": Parameter(None, kind=str, many=True),
    "claims": Parameter(False),
}


@dataclass(frozen=True)
class Declared:
    """`rows` pair a place in the file, for messages, with the values of one point."""

    rows: list[tuple[str, dict[str, Any]]]
    description: str = ""
    metrics: list[str] = field(default_factory=lambda: ["truth_error_db"])
    claims: bool = False


def known_keys(experiment: registry.Experiment) -> list[str]:
    return [*OWN_KEYS, *GLOBAL_KEYS, *experiment.schema, *experiment.run_parameters]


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


def _axes(grid: Any, prefix: str = "") -> dict[str, list[Any]]:
    if not isinstance(grid, Mapping):
        raise InputError("`grid` must map parameters to values, or be a list of such grids")
    axes: dict[str, list[Any]] = {}
    for key, values in grid.items():
        if isinstance(values, Mapping):
            axes |= _axes(values, f"{prefix}{key}.")
        elif values == []:
            raise InputError(f"{prefix}{key} has no values")
        else:
            axes[f"{prefix}{key}"] = values if isinstance(values, list) else [values]
    return axes


def _from_grids(content: dict[str, Any]) -> Declared:
    for key in content.keys() - {"grid", "experiment", *_OPTIONS}:
        hint = nearest(str(key), ["grid", "experiment", "description", "metrics", "claims"])
        raise InputError(f"unknown key {key!r} (parameters go under `grid`); {hint}")
    given = content.pop("grid", None)
    shared = {"experiment": content.pop("experiment")} if "experiment" in content else {}
    grids = [
        _axes(shared) | _axes(grid) for grid in (given if isinstance(given, list) and given else [given])
    ]
    _require_few(sum(math.prod(map(len, axes.values())) for axes in grids))
    points = [
        dict(zip(axes, row, strict=True)) for axes in grids for row in itertools.product(*axes.values())
    ]
    rows = [("at " + ", ".join(f"{k}={v}" for k, v in point.items()), point) for point in points]
    options = {key: value for key, value in validated(content, _OPTIONS).items() if value is not None}
    return Declared(rows, **options)


def _column_name(cell: str) -> str:
    return re.sub(r"[\s-]+", "_", cell.strip().lower())


def _from_table(lines: list[Line], delimiter: str) -> Declared:
    experiments = registry.discover()[0]
    known = {key for experiment in experiments.values() for key in known_keys(experiment)}

    def is_parameter(name: str) -> bool:
        head, _, rest = name.partition(".")
        return bool(rest) if head in experiments else head in known

    # The header is the first line with most parameter names; what stands above it is a title.
    scores = [sum(is_parameter(_column_name(cell)) for cell in line.cells) for line in lines[:20]]
    if not max(scores):
        raise InputError("no header was found; the first row must name the parameters, such as `experiment`")
    start = scores.index(max(scores))
    names, body = [_column_name(cell) for cell in lines[start].cells], lines[start + 1 :]
    body = [line for line in body if line.cells != lines[start].cells]  # a repeated header
    if twice := [name for name in names if name and names.count(name) > 1]:
        raise InputError(f"line {lines[start].number}: the column {twice[0]!r} stands twice")
    if not body:
        raise InputError("the table has a header but no rows")
    _require_few(len(body))
    rows = []
    for line in body:
        if stray := [cell for name, cell in itertools.zip_longest(names, line.cells) if cell and not name]:
            raise InputError(f"line {line.number}: {stray[0]!r} stands in a column that has no header")
        pairs = zip(names, line.cells, strict=False)
        rows.append((line.number, {name: cell for name, cell in pairs if cell and name not in _NOTE_COLUMNS}))
    numeric = [(n, row, [k for k in row if k.rpartition(".")[2] not in _TEXT_KEYS]) for n, row in rows]
    mark = decimal_mark([Line(n, [row[key] for key in keys]) for n, row, keys in numeric], delimiter)
    for _, row, keys in numeric:
        for key in keys:
            if not row[key].isdigit() and (number := parse_number(row[key], mark)) is not None:
                row[key] = repr(number)
    return Declared([(f"line {number}", row) for number, row in rows])
