"""YAML and JSON settings, read with every scalar as text so that a schema can give it its type."""

import json
import re
from typing import Any

import yaml

from ..atomic import StrPath
from .files import InputError, decode, reading


class _Loader(yaml.SafeLoader):
    """Keeps `no`, `010` and `1:30` as they were typed, and refuses a key that stands twice."""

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


def read_yaml(path: StrPath) -> dict[str, Any]:
    with reading(path) as file:
        text = decode(file)
        if text.lstrip().startswith("{"):
            try:
                return json.loads(text)
            except ValueError:
                pass  # YAML's flow style
        # Text pasted from a web page has no-break spaces for indentation; editors leave trailing tabs.
        text = re.sub(r"(?m)^[ \xa0]+|(?<=:)\xa0", lambda found: " " * len(found[0]), text)
        try:
            documents = [d for d in yaml.load_all(re.sub(r"(?m)[ \t]+$", "", text), _Loader) if d is not None]
        except yaml.MarkedYAMLError as error:
            hint = "; indent with spaces, not tabs" if "\\t" in str(error.problem) else ""
            raise InputError(f"line {error.problem_mark.line + 1}: {error.problem}{hint}") from None
        if len(documents) > 1 or (documents and not isinstance(documents[0], dict)):
            raise InputError("expected one document of `key: value` lines")
        return documents[0] if documents else {}
