"""From settings to jobs: exactly the parameters that each job depends on."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

from ..experiments.piecewise_signal import observation_count
from ..io.files import InputError
from ..operators.arrays import Shape
from . import sources
from .schema import config_schema

MAX_DICTIONARY_ENTRIES = 2**30
Spec = dict[str, Any]


def canonical(spec: Any) -> str:
    return json.dumps(spec, sort_keys=True)


def key_of(spec: Any) -> str:
    """A name for a job that changes exactly when its parameters do."""
    return hashlib.sha256(canonical(spec).encode()).hexdigest()[:16]


@cache
def _shape(source: str) -> Shape:
    spec = json.loads(source)
    return sources.shape_of(spec["experiment"], spec)


@dataclass(frozen=True)
class Plan:
    """One experiment's jobs. Each spec is a JSON-ready mapping, and holds the specs before it."""

    experiment: str
    settings: Mapping[str, Any]

    @property
    def params(self) -> Mapping[str, Any]:
        return self.settings[self.experiment]

    def _stage(self, stage: str) -> Spec:
        keys = config_schema()["properties"][self.experiment]["properties"]
        recipe = self.params["recipe"]
        return {
            key: value
            for key, value in self.params.items()
            if keys[key].get("stage") == stage and keys[key].get("only", recipe) == recipe
        }

    def source(self) -> Spec:
        spec: Spec = {"experiment": self.experiment} | self._stage("source")
        spec["origin"] = sources.locate(self.experiment, self.params, self.settings["originals"])
        for unused in ("size",) if spec["origin"]["kind"] == "own file" else ("resize", "read"):
            del spec[unused]
        return spec

    def observation(self) -> Spec:
        return self.source() | self._stage("observation")

    def run(self, name: str) -> Spec:
        run = dict(self.params["runs"][name])
        run["gamma"] = run["gamma"] or self.params["gamma"]
        run["period"] = (run["period"] or self.params["period"]) if run["activation"] == "every" else None
        run["against"] = [[other, key_of(self.run(other))] for other in run["against"]]
        spec = self.observation() | self._stage("model") | run | {"threads": self.settings["threads"]}
        if "svd" in spec:
            spec["svd"] = spec["svd"] or self.settings["svd"]
        if spec.get("penalty") == "l1":
            del spec["log_strength"]
        return spec

    def shape(self) -> Shape:
        return _shape(canonical(self.source()))

    def check(self) -> None:
        """Find, before any job starts, what would make one fail."""
        shape, params, name = self.shape(), self.params, self.experiment
        if (params.get("rank") or 0) > min(shape):
            raise InputError(f"{name}.rank is {params['rank']}, but the image has shape {shape}")
        if name != sources.SIGNAL:
            return
        length, rows = shape[0], observation_count(shape[0], params)
        if params["segments"] > length:
            raise InputError(f"{name}.segments is {params['segments']}, but the signal has {length} samples")
        if params["blocks"] > rows:
            raise InputError(f"{name}.blocks is {params['blocks']}, but there are {rows} observations")
        if rows * length > MAX_DICTIONARY_ENTRIES:
            raise InputError(
                f"{name}: {rows:,} observations of {length:,} samples exceed the limit of "
                f"{MAX_DICTIONARY_ENTRIES:,} dictionary entries; set `resize` or lower `observations`"
            )
