"""Read and write the workflow's own files: arrays, JSON records and CSV tables. Writing is atomic."""

import csv
import io
import json
import math
import os
import re
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..atomic import StrPath, atomic_open, write_text
from ..io.files import InputError
from ..operators.arrays import Array
from ..paths import with_tilde

FORMAT_VERSION = 1
Record = dict[str, Any]


def flattened(settings: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Return the settings with dotted keys in place of nested mappings."""
    flat: dict[str, Any] = {}
    for key, value in settings.items():
        if isinstance(value, Mapping):
            flat |= flattened(value, f"{prefix}{key}.")
        else:
            flat[f"{prefix}{key}"] = value
    return flat


def save_array(path: StrPath, array: Array) -> None:
    with atomic_open(path) as stream:
        np.save(stream, array, allow_pickle=False)


def save_arrays(path: StrPath, arrays: Mapping[str, Any]) -> None:
    with atomic_open(path) as stream:
        np.savez(stream, **arrays)


def load_arrays(path: StrPath) -> dict[str, Array]:
    with np.load(path, allow_pickle=False) as archive:
        return dict(archive)


def _strict(value: Any) -> Any:
    """Turn NumPy's values into Python's, and NaN and infinity into None, because JSON has neither.

    In a text, the home folder becomes `~`, as people share these files.
    """
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, str):
        return with_tilde(value)
    if isinstance(value, complex):
        raise InputError(f"a table cannot hold {value}; give a complex fact or score as two real ones")
    if isinstance(value, Mapping):
        return {_strict(key): _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def save_record(path: StrPath, record: Mapping[str, Any]) -> None:
    write_text(path, json.dumps(_strict({"format_version": FORMAT_VERSION, **record}), indent=2) + "\n")


def load_record(path: StrPath) -> Record:
    record = json.loads(Path(path).read_text(encoding="utf-8"))
    if (version := record.get("format_version")) != FORMAT_VERSION:
        raise InputError(f"{path} has format version {version}, and this release reads {FORMAT_VERSION}")
    return record


def _cell(value: Any, keeps_infinity: bool = False) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    if isinstance(value, str) and value.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r")):
        return f"'{_strict(value)}"
    if keeps_infinity and value in (math.inf, -math.inf):
        return value
    return _strict(value)


def save_table(path: StrPath, rows: Iterable[Mapping[str, Any]], keeps_infinity: bool = False) -> None:
    """Write rows as CSV, with the columns in the order in which they first appear."""
    listed = list(rows)
    columns = list(dict.fromkeys(name for row in listed for name in row))
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_cell, columns))
    writer.writerows([_cell(row.get(name), keeps_infinity) for name in columns] for row in listed)
    write_text(path, text.getvalue())


def _value(cell: str | None) -> Any:
    """Return a cell as a number if it is one, as None if it is empty, and otherwise as text."""
    if not cell:
        return None
    try:
        return float(cell)
    except ValueError:
        return cell


def load_table(path: StrPath, texts: Collection[str] = ()) -> list[Record]:
    """Read the rows of a table that `save_table` wrote, also after a spreadsheet has saved it again.

    The columns in `texts` stay text, even if they look like numbers, and lose the apostrophe of `_cell`.
    """
    with open(path, newline="", encoding="utf-8-sig") as stream:
        rows = list(csv.DictReader(stream))
    for row in rows:
        for name in filter(None, row):
            row[name] = re.sub(r"^'(?= *[=+@\t\r-])", "", row[name]) if name in texts else _value(row[name])
    return [{name: row[name] for name in filter(None, row)} for row in rows]


def load_history(path: StrPath) -> dict[str, Array]:
    """Read a table of numbers as an array for each column. An empty cell becomes NaN."""
    rows = load_table(path)
    return {name: np.array([row[name] for row in rows], float) for name in (rows[0] if rows else ())}


def without_home(config: Record) -> Record:
    """Return a config with `~` for the home folder at the start of each value. Only there is it read back."""
    home = os.path.expanduser("~/")
    if home == "/":  # Some containers set it so. Every absolute path would then seem to lie at home.
        return config
    start = json.dumps(home).removesuffix('"')
    return json.loads(json.dumps(config).replace(start, '"~/'))


def save_overrides(path: StrPath, overrides: Record) -> None:
    """Write the config keys that a run changed, as a file that `--configfile` accepts."""
    write_text(path, json.dumps(without_home(overrides), indent=1) + "\n")
