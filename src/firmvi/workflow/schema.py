"""Give settings their types and check them against a JSON Schema, with messages for people."""

import difflib
import math
from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any

import jsonschema
import yaml

from ..io.delimited import parse_number
from ..io.files import InputError
from .paths import SCHEMA

Schema = Mapping[str, Any]

_BOOLEANS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_TYPE_NAMES = {
    "number": "a number",
    "integer": "a whole number",
    "string": "text",
    "boolean": "true or false",
    "array": "a list",
    "object": "a set of `key: value` pairs",
    "null": "null",
}


@cache
def config_schema() -> Schema:
    return yaml.safe_load(SCHEMA.read_text(encoding="utf-8"))


def nearest(name: str, known: Iterable[str]) -> str:
    """A hint for an unknown name: the closest known one, or else all of them."""
    names = list(known)
    close = difflib.get_close_matches(name.lower(), names, n=1)
    return f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(names)}"


def _types(schema: Schema) -> list[str]:
    if "enum" in schema:
        return ["string", *(["null"] if None in schema["enum"] else [])]
    return [schema["type"]] if isinstance(schema["type"], str) else schema["type"]


def typed(value: Any, schema: Schema, path: tuple[str, ...] = ()) -> Any:
    """Convert text to the types that the schema asks for, fill in defaults, and refuse unknown keys.

    YAML reads `1e-3` as text, and so does Snakemake every nested `--config` value.
    """
    types = _types(schema)
    if "null" in types and (value is None or str(value).strip().lower() in ("null", "none", "~", "")):
        return None
    if "object" in types and isinstance(value, Mapping | None):
        return _typed_mapping(value or {}, schema, path)
    if "array" in types and not isinstance(value, Mapping | None):
        return [
            typed(item, schema["items"], path) for item in (value if isinstance(value, list) else [value])
        ]
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        return value
    if "boolean" in types:
        return _BOOLEANS.get(str(value).strip().lower(), value)
    if "number" in types or "integer" in types:
        number = _number(value)
        if number is not None and "number" in types:
            return float(number)
        if number is not None and number == int(number):
            return int(number)
        if number is None:
            return str(value)  # as text, NaN and infinity fail the type check
    if "enum" in schema:
        return str(value).strip().lower()
    return str(value) if "string" in types else value


def _number(value: str | float) -> float | None:
    text = str(value).strip().replace("_", "")
    if text.isascii() and text.isdigit():
        return int(text)  # a long seed would not survive a float
    number = None if "," in text else parse_number(text, ".")
    return number if number is not None and math.isfinite(number) else None


def _typed_mapping(values: Mapping[str, Any], schema: Schema, path: tuple[str, ...]) -> dict[str, Any]:
    known, others = schema.get("properties", {}), schema.get("additionalProperties")
    out = {key: entry["default"] for key, entry in known.items() if "default" in entry}
    for key, value in values.items():
        name = str(key)
        if name not in known and not others:
            raise InputError(f"unknown key {'.'.join((*path, name))!r}; {nearest(name, known)}")
        out[name] = typed(value, known.get(name, others), (*path, name))
    return out


def _requirement(error: Any) -> str:
    schema, kind = error.schema, error.validator
    if kind == "type":
        return "must be " + " or ".join(_TYPE_NAMES[name] for name in _types(schema))
    if kind == "enum":
        return "must be one of " + ", ".join(repr(option) for option in schema["enum"] if option is not None)
    if kind == "pattern":
        return "needs names of lower-case letters, digits and underscores"
    if "exclusiveMaximum" in schema:
        return f"must lie in ]{schema['exclusiveMinimum']}, {schema['exclusiveMaximum']}["
    bounds = {"minimum": "at least", "maximum": "at most", "exclusiveMinimum": "greater than"}
    return f"must be {bounds[kind]} {error.validator_value}"


def validated(value: Any, schema: Schema, path: tuple[str, ...] = ()) -> Any:
    """`typed`, and then checked."""
    result = typed(value, schema, path)
    for error in jsonschema.Draft202012Validator(schema).iter_errors(result):
        where = ".".join((*path, *map(str, error.absolute_path)))
        if error.validator == "required":
            raise InputError(f"{where}: {error.message}")
        raise InputError(f"{where} {_requirement(error)}, got {error.instance!r}")
    return result
