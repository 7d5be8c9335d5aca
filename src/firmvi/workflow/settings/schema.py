"""Give settings the types that their `Parameter`s ask for, and check them, with messages for people.

YAML reads `1e-3` as text, and so does Snakemake every nested `--config` value.
"""

import difflib
import math
import operator
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...experiments import Parameter
from ...io.delimited import parse_number
from ...io.files import InputError

# Keys to parameters or to further schemas. The key "*" stands for any name.
Schema = Mapping[str, Any]
RECIPES = ("published", "printed")
REQUIRED = object()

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
    """A hint for an unknown name: the closest known one, or else all of them."""
    names = list(known)
    close = difflib.get_close_matches(name.lower(), names, n=1)
    return f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(names)}"


def by_recipe(value: Any) -> bool:
    return isinstance(value, Mapping) and any(key in RECIPES for key in value)


def _members(entry: Parameter | Schema) -> Schema | None:
    """The keys of a group; None for a single value."""
    if not isinstance(entry, Parameter):
        return entry
    if not isinstance(entry.default, Mapping) or by_recipe(entry.default):
        return None
    members = entry.default.items()
    return {
        key: item if isinstance(item, Parameter) else replace(entry, default=item) for key, item in members
    }


def defaults(schema: Schema) -> dict[str, Any]:
    """Of a group, only the members that are set."""
    groups = {key: group for key, entry in schema.items() if (group := _members(entry)) is not None}
    return {
        key: {k: v for k, v in defaults(groups[key]).items() if v is not None}
        if key in groups
        else entry.default
        for key, entry in schema.items()
    }


def validated(value: Any, entry: Parameter | Schema, path: tuple[str, ...] = (), recipe: str = "") -> Any:
    """The typed and checked value, with defaults filled in and, if one is given, the recipe resolved."""
    where, members = ".".join(path), _members(entry)
    if recipe and path and by_recipe(value):
        if stray := [key for key in value if key not in RECIPES]:
            raise InputError(f"unknown recipe {stray[0]!r} in {where}; {nearest(stray[0], RECIPES)}")
        value = value.get(recipe)
    if members is not None:
        return _mapping({} if value is None else value, members, path, recipe)
    assert isinstance(entry, Parameter)
    if value is REQUIRED:
        raise InputError(f"{where} is required")
    kinds = _kinds(entry)
    if _NULL in kinds and str(value).strip().lower() in ("null", "none", "~", ""):
        return None
    if entry.many:
        return [
            _single(item, entry, kinds, where)
            for item in (value if isinstance(value, list | tuple) else [value])
        ]
    return _single(value, entry, kinds, where)


def _mapping(values: Any, members: Any, path: tuple[str, ...], recipe: str) -> dict[str, Any]:
    if not isinstance(values, Mapping):
        raise InputError(f"{'.'.join(path)} must be a set of `key: value` pairs, got {values!r}")
    if "*" in members:
        if bad := [name for name in values if not re.fullmatch(r"[a-z][a-z0-9_]{0,39}", str(name))]:
            raise InputError(
                f"{'.'.join(path)} needs names of lower-case letters, digits and _, got {bad[0]!r}"
            )
        members = dict.fromkeys(values, members["*"])
    for name in values.keys() - members.keys():
        raise InputError(f"unknown key {'.'.join((*path, str(name)))!r}; {nearest(str(name), members)}")
    return {
        key: validated(
            values[key] if key in values else defaults({key: entry})[key], entry, (*path, key), recipe
        )
        for key, entry in members.items()
    }


def _kinds(entry: Parameter) -> tuple[type, ...]:
    examples = list(entry.default.values()) if by_recipe(entry.default) else [entry.default]
    examples = [item for value in examples for item in (value if entry.many and value else [value])]
    plain = (kind for kind in (bool, float, int, Path) if any(isinstance(value, kind) for value in examples))
    if entry.kind is None and not entry.choices and entry.default is None:
        return float, str, _NULL
    kinds = entry.kind if isinstance(entry.kind, tuple) else (entry.kind or next(plain, str),)
    return (*kinds, _NULL) if entry.default is None else kinds


def _converted(value: Any, kind: type) -> Any:
    """The value as this kind, or None if it is not one."""
    if kind is _NULL or not isinstance(value, str | int | float | Path):
        return None
    text = str(value).strip()
    if kind is bool:
        return _BOOLEANS.get(text.lower())
    if kind not in (int, float):
        return None if isinstance(value, bool) else str(value)
    if kind is int and re.fullmatch(r"[0-9]+", text):
        return int(text)  # a long seed would not survive a float
    number = None if "," in text else parse_number(text.replace("_", ""), ".")
    return kind(number) if number is not None and math.isfinite(number) and kind(number) == number else None


def _single(value: Any, entry: Parameter, kinds: tuple[type, ...], where: str) -> Any:
    if entry.choices:
        for choice in entry.choices:
            if str(choice).lower() == str(value).strip().lower():
                return choice
        raise InputError(f"{where} must be one of {', '.join(map(repr, entry.choices))}, got {value!r}")
    typed = next((found for kind in kinds if (found := _converted(value, kind)) is not None), None)
    if typed is None:
        hint = (
            "; a list needs many=True" if isinstance(entry.default, list | tuple) and not entry.many else ""
        )
        raise InputError(
            f"{where} must be {' or '.join(_KINDS.get(k, 'text') for k in kinds)}, got {value!r}{hint}"
        )
    for name, (holds, words) in _BOUNDS.items():
        if (
            (bound := getattr(entry, name)) is not None
            and not isinstance(typed, str)
            and not holds(typed, bound)
        ):
            is_open = entry.above is not None and entry.below is not None
            need = f"lie in ]{entry.above}, {entry.below}[" if is_open else f"be {words} {bound}"
            raise InputError(f"{where} must {need}, got {typed!r}")
    return typed
