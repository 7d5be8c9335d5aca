"""Give settings the types that their `Parameter`s ask for, and check them, with messages for people.

YAML reads `1e-3` as text, and so does Snakemake every nested `--config` value. JSON Schema cannot convert
such text, so the checks are made here.
"""

import difflib
import math
import operator
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...io.files import InputError
from .. import Parameter

# A schema maps keys to parameters or to further schemas. The key "*" stands for any name.
Schema = Mapping[str, Any]
RECIPES = ("published", "printed")
REQUIRED = object()
NAME = r"[a-z][a-z0-9_]{0,39}"  # the pattern of an experiment's or a run's name

_UNSET = object()
_LAST_ANSWERS: dict[tuple[str, ...], tuple[Any, Any, str, Any]] = {}
_NULL = type(None)
_BOOLEANS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_KINDS = {
    float: "a number",
    int: "a whole number",
    bool: "true or false",
    str: "text",
    Path: "a path",
    _NULL: "null",
}
_BOUNDS = {
    "above": (operator.gt, "greater than"),
    "least": (operator.ge, "at least"),
    "below": (operator.lt, "less than"),
    "most": (operator.le, "at most"),
}


def nearest(name: str, known: Iterable[str]) -> str:
    """Return a hint for an unknown name. It suggests the closest known name, or else lists them all."""
    names = list(known)
    close = difflib.get_close_matches(name.lower(), names, n=1)
    return f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(names)}"


def by_recipe(value: Any) -> bool:
    return isinstance(value, Mapping) and any(key in RECIPES for key in value)


def _members(entry: Parameter | Schema) -> Schema | None:
    """Return the schema of a group of values, or None for a single value."""
    if not isinstance(entry, Parameter):
        return entry
    if not isinstance(entry.default, Mapping) or by_recipe(entry.default):
        return None
    members = {}
    for key, item in entry.default.items():
        members[key] = item if isinstance(item, Parameter) else replace(entry, default=item)
    return members


def _default(entry: Parameter | Schema) -> Any:
    """Return a parameter's default. The default of a group holds only the members that are set."""
    members = _members(entry)
    if members is None:
        assert isinstance(entry, Parameter)
        return entry.default
    return {key: value for key, value in defaults(members).items() if value is not None}


def defaults(schema: Schema) -> dict[str, Any]:
    return {key: _default(entry) for key, entry in schema.items()}


def validated(value: Any, entry: Parameter | Schema, path: tuple[str, ...] = (), recipe: str = "") -> Any:
    """Return the typed and checked value, with defaults filled in and any given recipe resolved."""
    where = ".".join(path)
    if recipe and path and by_recipe(value):
        for key in value:
            if key not in RECIPES:
                raise InputError(f"unknown recipe {key!r} in {where}; {nearest(key, RECIPES)}")
        value = value.get(recipe)
    members = _members(entry)
    if members is not None:
        return _mapping({} if value is None else value, members, path, recipe)
    assert isinstance(entry, Parameter)
    if value is REQUIRED:
        raise InputError(f"{where} is required")
    kinds = _kinds(entry)
    if _NULL in kinds and str(value).strip().lower() in ("null", "none", "~", ""):
        return None
    if not entry.many:
        return _single(value, entry, kinds, where)
    items = value if isinstance(value, list | tuple) else [value]
    return [_single(item, entry, kinds, where) for item in items]


def _mapping(values: Any, members: Any, path: tuple[str, ...], recipe: str) -> dict[str, Any]:
    where = ".".join(path)
    if not isinstance(values, Mapping):
        raise InputError(f"{where} must be a set of `key: value` pairs, got {values!r}")
    if "*" in members:
        for name in values:
            if not re.fullmatch(NAME, str(name)):
                raise InputError(f"{where} needs names of lower-case letters, digits and _, got {name!r}")
        members = dict.fromkeys(values, members["*"])
    for name in values:
        if name not in members:
            raise InputError(f"unknown key {'.'.join((*path, str(name)))!r}; {nearest(str(name), members)}")
    checked = {}
    for key, entry in members.items():
        checked[key] = _member(values.get(key, _UNSET), entry, (*path, key), recipe)
    return checked


def _member(given: Any, entry: Any, path: tuple[str, ...], recipe: str) -> Any:
    """Validate one key. The points of a sweep share most values, so the last answer is kept."""
    last = _LAST_ANSWERS.get(path)
    if last:
        last_given, last_entry, last_recipe, answer = last
        if last_given is given and last_entry is entry and last_recipe == recipe:
            return answer
    typed = validated(_default(entry) if given is _UNSET else given, entry, path, recipe)
    if not isinstance(given, Mapping | list) and not isinstance(typed, dict | list):
        # Only scalars are remembered, because a container can change.
        _LAST_ANSWERS[path] = (given, entry, recipe, typed)
    return typed


def _kind_of_default(entry: Parameter) -> type:
    examples = list(entry.default.values()) if by_recipe(entry.default) else [entry.default]
    if entry.many:
        examples = [item for value in examples for item in value or ()]
    for kind in (bool, float, int, Path):
        if any(isinstance(value, kind) for value in examples):
            return kind
    return str


def _kinds(entry: Parameter) -> tuple[type, ...]:
    """Return the types that a value may take, in the order in which they are tried."""
    if entry.kind is None and not entry.choices and entry.default is None:
        return float, str, _NULL
    kinds = entry.kind if isinstance(entry.kind, tuple) else (entry.kind or _kind_of_default(entry),)
    return (*kinds, _NULL) if entry.default is None else kinds


def first_kinds(schema: Schema, prefix: str = "") -> dict[str, type]:
    """Return the type that each dotted key is read as first. Keys below a "*" are left out."""
    kinds = {}
    for key, entry in schema.items():
        members = _members(entry)
        if members is None:
            kinds[prefix + key] = _kinds(entry)[0]
        elif key != "*":
            kinds |= first_kinds(members, f"{prefix}{key}.")
    return kinds


def _number(value: str | float | Path) -> float | None:
    if isinstance(value, int | float):
        return None if isinstance(value, bool) else value
    from ...io.tables.delimited import parse_number  # imported late, so that jobs ignore its edits

    text = str(value).strip()
    return None if "," in text else parse_number(text.replace("_", ""), ".")


def _converted(value: Any, kind: type) -> Any:
    """Return the value as this type, or None if it cannot be converted."""
    if isinstance(value, np.generic):
        value = value.item()
    if kind is _NULL or not isinstance(value, str | int | float | Path):
        return None
    text = str(value).strip()
    if kind is bool:
        return _BOOLEANS.get(text.lower())
    if kind not in (int, float):
        return None if isinstance(value, bool) else str(value)
    if kind is int and re.fullmatch(r"[0-9]+", text):
        return int(text)  # a long seed would not survive a float
    number = _number(value)
    if number is None or not math.isfinite(number) or kind(number) != number:
        return None
    return kind(number)


def _single(value: Any, entry: Parameter, kinds: tuple[type, ...], where: str) -> Any:
    if entry.choices:
        for choice in entry.choices:
            if str(choice).lower() == str(value).strip().lower():
                return choice
        raise InputError(f"{where} must be one of {', '.join(map(repr, entry.choices))}, got {value!r}")
    for kind in kinds:
        typed = _converted(value, kind)
        if isinstance(typed, str):
            return typed
        if typed is not None:
            _require_range(typed, entry, where)
            return typed
    message = f"{where} must be {' or '.join(_KINDS.get(kind, 'text') for kind in kinds)}, got {value!r}"
    if isinstance(entry.default, list | tuple) and not entry.many:
        message += "; a list needs many=True"
    raise InputError(message)


def _require_range(number: float, entry: Parameter, where: str) -> None:
    for name, (holds, words) in _BOUNDS.items():
        bound = getattr(entry, name)
        if bound is None or holds(number, bound):
            continue
        if entry.above is not None and entry.below is not None:
            raise InputError(f"{where} must lie in ]{entry.above}, {entry.below}[, got {number!r}")
        raise InputError(f"{where} must be {words} {bound}, got {number!r}")
