"""Expand a sweep's grids and variants into a row for each point."""

import glob
import itertools
import math
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...experiments import Parameter
from ...experiments.runner import keys, loader
from ...experiments.runner.schema import REQUIRED, kinds, members, require_known, validated
from ...io.files import InputError
from ...results.storage import flattened
from ...results.tuning import described

_RANGE = {
    "from": Parameter(REQUIRED, kind=float),
    "to": Parameter(REQUIRED, kind=float),
    "points": Parameter(REQUIRED, kind=int, least=2, most=keys.MAX_POINTS),
    "log": Parameter(False),
}


class Row(NamedTuple):
    """A point as it is declared: its keys, the label of its variant, and its place for messages."""

    given: dict[str, Any]
    variant: str | None
    place: str


def require_few(points: int) -> None:
    if points > keys.MAX_POINTS:
        raise InputError(f"{points:,} points or more exceed the limit of {keys.MAX_POINTS:,} for one sweep")


def kind_of(key: str, experiment: Any) -> type | None:
    """Return the type of a dotted key for an experiment, or for the first of a list. None means unknown."""
    if not experiment:
        return None
    name = str(np.ravel(experiment)[0]).strip().lower()
    head, *rest = key.split(".")
    entry = (keys.GLOBAL | loader.experiment(name).declared | keys.RUN).get(head)
    if head in loader.method_names():
        entry = Parameter(loader.method(head).parameters)
    elif head in loader.baseline_names(name):
        entry = Parameter(loader.baseline(head, name).parameters)
    for part in rest:
        entry = (members(entry) or {}).get(part) if entry else None
    return kinds(entry)[0] if entry else None


def _files(value: Any, key: str, kind: type | None) -> list[Any]:
    """Return the files of a pattern such as `pictures/*.png` in sorted order. Any other value stays."""
    is_path = isinstance(value, str) and (kind is Path or key == "source")
    if not is_path or not re.search(r"[*?[]", value) or os.path.isfile(os.path.expanduser(value)):
        return [value]
    files = sorted(filter(os.path.isfile, glob.glob(os.path.expanduser(value), recursive=True)))
    if not files:
        raise InputError(f"{key}: no file matches {value!r} (relative paths start from {Path.cwd()})")
    return files


def _range(given: Mapping[str, Any], key: str, kind: type | None) -> list[Any]:
    """Return the values of a range, as a user would type them.

    A whole number's range is rounded if its ends are whole and no value is lost. Else its check refuses it.
    """
    span = validated(given, _RANGE, key)
    if span["log"] and min(span["from"], span["to"]) <= 0:
        raise InputError(f"{key}: a range with `log` must be positive")
    values = (np.geomspace if span["log"] else np.linspace)(span["from"], span["to"], span["points"])
    if not span["log"]:
        values[np.abs(values) < 1e-15 * np.abs(values).max()] = 0
    has_whole_ends = span["from"].is_integer() and span["to"].is_integer()
    if kind is int and has_whole_ends and len(set(values.round())) == len(values):
        return list(map(round, values))
    return [float(f"{value:.12g}") for value in values]


def _axes(grid: Any, experiment: Any, prefix: str = "") -> Iterator[tuple[str, list[Any]]]:
    """Yield each dotted key of a grid with its values."""
    for name, values in grid.items():
        key = f"{prefix}{name}"
        kind = kind_of(key, experiment)
        is_group = any(kind_of(f"{key}.{end}", experiment) for end in ("from", "to"))
        if isinstance(values, Mapping) and values.keys() & {"from", "to"} and not is_group:
            yield key, _range(values, key, kind)
        elif isinstance(values, Mapping):
            yield from _axes(values, experiment, f"{key}.")
        elif values == []:
            raise InputError(f"{key} has no values")
        else:
            listed = values if isinstance(values, list) else [values]
            yield key, [each for value in listed for each in _files(value, key, kind)]


def _rows(grid: dict[str, Any], label: Any, own: dict[str, Any], already: int) -> Iterator[Row]:
    """Yield a row for each combination of a grid's values, where a variant's `own` keys replace the grid's.

    The rows are counted before they are made, and before the rest is read. The sweep has so many `already`.
    """
    if "without" in own and not any(isinstance(value, list) for value in own["without"] or ()):
        # A variant leaves out all of these. Only a list of lists holds choices.
        own = own | {"without": [own["without"]]}
    axes: dict[str, list[Any]] = {}
    for source in (grid, own):
        seen = set()
        for key, values in _axes(source, (grid | own).get("experiment")):
            if key in seen:
                raise InputError(f"{key} is set twice")
            seen.add(key)
            axes[key] = values
            require_few(already + math.prod(map(len, axes.values())))
    for chosen in itertools.product(*axes.values()):
        given = flattened(dict(zip(axes, chosen, strict=True)))  # A value may set a group, as `weights`.
        yield Row(given, label, f"at {described(given)}")


def grid_rows(content: Mapping[str, Any], already: int = 0) -> list[Row]:
    """Return the rows of a sweep's `grid`, or list of grids, crossed with its `variants`."""
    shared = {"experiment": content["experiment"]} if "experiment" in content else {}
    variants = content.get("variants") or {}
    require_known(variants, variants, "variants")
    if None in variants:
        raise InputError("variants: YAML reads the label `null` as no label; put it in quotes")
    grids = content.get("grid", {} if variants else None)
    grids = grids if isinstance(grids, list) and grids else [grids]
    rows: list[Row] = []
    for grid, label in itertools.product(grids, variants or [None]):
        own = variants.get(label) or {}
        if not isinstance(grid, Mapping) or not isinstance(own, Mapping):
            raise InputError("`grid` and each of the `variants` must map parameters to values")
        rows += _rows(shared | dict(grid), label, dict(own), already + len(rows))
    return rows
