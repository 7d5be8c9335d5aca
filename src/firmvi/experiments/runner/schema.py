"""Check settings against their `Parameter`s. Pydantic converts each value, and we word the messages.

Every value may arrive as text: YAML reads `1e-3` so, and Snakemake every nested value of `--config`.
"""

import difflib
import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, TypeAdapter, ValidationError

from ...io.files import InputError
from .. import Parameter

Schema = Mapping[str, Parameter]
RECIPES = ("published", "printed")
REQUIRED = object()  # This is the default of a key that must be given.
NULL = type(None)
_KINDS = {float: "a number", int: "a whole number", bool: "true or false", Path: "a path", NULL: "null"}
_BOUNDS = {"above": "greater than", "least": "at least", "below": "less than", "most": "at most"}


def nearest(name: object, known: Iterable[str]) -> str:
    """Return a hint for an unknown name. It suggests the closest known name, or else lists them all."""
    names = list(known)
    close = difflib.get_close_matches(str(name).lower(), names, n=1)
    return f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(names)}"


def by_recipe(value: Any) -> bool:
    """Return whether a value is written as `{published: a, printed: b}`."""
    return isinstance(value, Mapping) and any(key in RECIPES for key in value)


def members(entry: Parameter) -> Schema | None:
    """Return the schema of a group of values, such as `weights`, or None for a single value."""
    if not isinstance(entry.default, Mapping) or by_recipe(entry.default):
        return None
    items = entry.default.items()
    return {key: item if isinstance(item, Parameter) else replace(entry, default=item) for key, item in items}


def defaults(schema: Schema) -> dict[str, Any]:
    """Return the default of each key. That of a group holds only the keys that are set."""
    values = {key: entry.default for key, entry in schema.items()}
    for key, entry in schema.items():
        if (group := members(entry)) is not None:
            values[key] = {name: value for name, value in defaults(group).items() if value is not None}
    return values


def kinds(entry: Parameter) -> tuple[type, ...]:
    """Return the types that a value may take, in the order in which they are tried."""
    declared = entry.kind
    if declared is None and entry.default is None and not entry.choices:
        declared = (float, str)
    if declared is None:
        examples = list(entry.default.values()) if by_recipe(entry.default) else [entry.default]
        if entry.many:
            examples = [item for value in examples for item in value or ()]
        found = [kind for kind in (bool, float, int, Path) for value in examples if isinstance(value, kind)]
        declared = found[0] if found else str
    types = declared if isinstance(declared, tuple) else (declared,)
    return (*types, NULL) if entry.default is None else types


def _number(value: Any) -> Any:
    """Read a number's text. Pydantic would take `true` for 1, and refuse `1e3` as a whole number."""
    if isinstance(value, bool):
        raise ValueError("a boolean is no number")
    if isinstance(value, str) and not value.strip().isdigit():  # A long seed would not survive a float.
        return float(value.replace("\N{MINUS SIGN}", "-"))
    return value


def _at_home(text: str) -> str:
    return os.path.expanduser(text) if text.startswith("~/") else text


@cache
def _adapter(kind: type, *bounds: float | None) -> TypeAdapter[Any]:
    """Return pydantic's validator for this type, within these `_BOUNDS`."""
    in_range = Field(gt=bounds[0], ge=bounds[1], lt=bounds[2], le=bounds[3])
    known: dict[type, Any] = {
        int: Annotated[int, in_range, BeforeValidator(_number)],
        float: Annotated[float, in_range, Field(allow_inf_nan=False), BeforeValidator(_number)],
        bool: bool,
        NULL: None,
    }
    text = Annotated[str, Field(coerce_numbers_to_str=True), AfterValidator(_at_home)]
    return TypeAdapter(known.get(kind, text))


def _choice(value: Any, entry: Parameter, where: str) -> Any:
    """Return the choice that a value spells. Case counts only between choices such as "mV" and "MV"."""
    for fold in (str, str.lower):
        matches = [choice for choice in entry.choices if fold(str(choice)) == fold(str(value).strip())]
        if len(matches) == 1:
            return matches[0]
    hint = nearest(value, map(str, entry.choices))
    hint = f"; {hint}" if hint.endswith("?") else ""
    raise InputError(f"{where} must be one of {', '.join(map(repr, entry.choices))}, got {value!r}{hint}")


def _single(value: Any, entry: Parameter, where: str) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, Path):
        value = str(value)
    if entry.choices:
        return _choice(value, entry, where)
    if entry.kind is None and entry.default is None and str(value).lower() in ("true", "false"):
        return str(value).lower() == "true"  # The text "false" would count as true.
    bounds = {words: getattr(entry, name) for name, words in _BOUNDS.items()}
    for kind in kinds(entry):
        try:
            return _adapter(kind, *bounds.values()).validate_python(value)
        except ValidationError as error:
            if error.errors()[0]["type"].startswith(("greater_than", "less_than")):
                break  # A number out of range must not pass as text.
    wanted = " or ".join(_KINDS.get(kind, "text") for kind in kinds(entry))
    limits = " and ".join(f"{words} {bound}" for words, bound in bounds.items() if bound is not None)
    message = f"{where} must be {', '.join(filter(None, [wanted, limits]))}, got {value!r}"
    if isinstance(entry.default, list | tuple) and not entry.many:
        message += "; a list needs many=True"
    raise InputError(message)


def checked(value: Any, entry: Parameter, where: str, recipe: str = "") -> Any:
    """Return one key's value with its type, for the given recipe. `where` is its dotted name."""
    if recipe and by_recipe(value):
        require_known(value, RECIPES, where)
        value = value.get(recipe)
    if (group := members(entry)) is not None:
        return validated(value, group, where, recipe)
    if value is REQUIRED:
        raise InputError(f"{where} is required")
    spells_null = str(value).strip().lower() in ("null", "none", "~", "")
    if spells_null and NULL in kinds(entry) and not (value and value in entry.choices):
        return None
    if value is None:
        raise InputError(f"{where} needs a value, got null")
    if not entry.many:
        return _single(value, entry, where)
    return [_single(item, entry, where) for item in (value if isinstance(value, list | tuple) else [value])]


def require_known(values: Any, known: Iterable[str], where: str) -> None:
    """Refuse anything but a mapping with known keys."""
    if not isinstance(values, Mapping):
        raise InputError(f"{where} must be a set of `key: value` pairs, got {values!r}")
    for key in values:
        if key not in known:
            name = f"{where}.{key}".lstrip(".")
            raise InputError(f"unknown key {name!r}, set to {values[key]!r}; {nearest(key, known)}")


def validated(values: Any, schema: Schema, where: str = "", recipe: str = "") -> dict[str, Any]:
    """Return a section of the config with its types, and with the defaults of the keys that it lacks."""
    values = {} if values is None else values
    require_known(values, schema, where)
    given = defaults(schema) | dict(values)
    return {key: checked(given[key], schema[key], f"{where}.{key}".lstrip("."), recipe) for key in schema}
