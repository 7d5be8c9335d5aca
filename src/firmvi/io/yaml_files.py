"""YAML and JSON settings, read with every scalar as text so that a schema can give it its type."""

import json
import re
from collections import Counter
from itertools import accumulate
from typing import Any

import yaml

from ..atomic import StrPath
from .files import InputError, decode, reading

MAX_DEPTH, MAX_VALUES = 32, 1_000_000
_TOO_DEEP = f"it is nested more than {MAX_DEPTH} levels deep"


class _Loader(yaml.SafeLoader):
    """A YAML loader that keeps `no`, `010` and `1:30` as text, and refuses a key that stands twice."""

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode) and key.value != "<<":
                if key.value in seen:
                    raise InputError(f"line {key.start_mark.line + 1}: the key {key.value!r} is given twice")
                seen.add(key.value)
        return super().construct_mapping(node, deep)


for _kind in ("bool", "int", "float", "timestamp", "value"):
    _Loader.add_constructor(f"tag:yaml.org,2002:{_kind}", _Loader.construct_scalar)


def _require_modest(text: str) -> None:
    """Count the values and the depth that the document would have, without expanding its aliases."""
    # Each anchor has its count of values and its height, or None while its collection is open.
    anchors: dict[str, list[int] | None] = {}
    opened: list[tuple[str | None, list[int]]] = [(None, [0, 0])]
    for event in yaml.parse(text, _Loader):
        name, size = getattr(event, "anchor", None), [1, 0]
        if isinstance(event, yaml.CollectionStartEvent):
            opened.append((name, [1, 0]))
            anchors |= {name: None} if name else {}
        elif isinstance(event, yaml.CollectionEndEvent):
            name, size = opened.pop()
            size[1] += 1
        elif isinstance(event, yaml.AliasEvent) and anchors.get(event.anchor, size) is None:
            raise InputError(
                f"line {event.start_mark.line + 1}: the alias *{name} is recursive: it contains itself"
            )
        elif isinstance(event, yaml.AliasEvent):
            name, size = None, anchors.get(event.anchor) or size
        if name and not isinstance(event, yaml.CollectionStartEvent):
            anchors[name] = size
        total = opened[-1][1]
        total[:] = total[0] + size[0], max(total[1], size[1])
        if len(opened) + total[1] > MAX_DEPTH:
            raise InputError(f"line {event.start_mark.line + 1}: {_TOO_DEEP}")
        if total[0] > MAX_VALUES:
            raise InputError(
                f"line {event.start_mark.line + 1}: its aliases expand to over {MAX_VALUES:,} values"
            )


def _once_each(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if twice := [key for key, times in Counter(key for key, _ in pairs).items() if times > 1]:
        raise InputError(f"the key {twice[0]!r} is given twice")
    return dict(pairs)


def _from_json(text: str) -> dict[str, Any]:
    depths = accumulate(
        1 if mark in "[{" else -1 for mark in re.findall(r"[][{}]", re.sub(r'"(\\.|[^"\\])*"', "", text))
    )
    if any(depth > MAX_DEPTH for depth in depths):
        raise InputError(_TOO_DEEP)
    return json.loads(text, object_pairs_hook=_once_each)


def read_yaml(path: StrPath) -> dict[str, Any]:
    with reading(path) as file:
        text = decode(file)
        if text.lstrip().startswith("{"):
            try:
                return _from_json(text)
            except json.JSONDecodeError:
                pass  # YAML's flow style
        # Text pasted from a web page has no-break spaces for indentation; editors leave trailing tabs.
        text = re.sub(r"(?m)^[ \xa0]+|(?<=:)\xa0", lambda found: " " * len(found[0]), text)
        text = "\n".join(line.rstrip(" \t") for line in text.split("\n"))
        try:
            _require_modest(text)
            documents = [d for d in yaml.load_all(text, _Loader) if d is not None]
        except yaml.MarkedYAMLError as error:
            hint = "; indent with spaces, not tabs" if "\\t" in str(error.problem) else ""
            raise InputError(f"line {error.problem_mark.line + 1}: {error.problem}{hint}") from None
        if len(documents) > 1 or (documents and not isinstance(documents[0], dict)):
            raise InputError("expected one document of `key: value` lines")
        return documents[0] if documents else {}
