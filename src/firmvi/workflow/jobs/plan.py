"""From settings to specs: exactly the parameters that each job depends on."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from ...experiments import Cost
from ...io.files import located
from ...operators.arrays import Shape
from .. import registry
from ..reruns.digests import canonical, key_of
from ..settings.config import others
from . import sources

Spec = dict[str, Any]
# Measured on the default runs (docs/clusters.md).
BASE_MB = 350  # the interpreter and its imports, and the Snakemake processes that wrap a cluster job
USUAL_COST = Cost(bytes=1e9, nanoseconds=1e8)
MEMORY_MARGIN, TIME_MARGIN = 1.5, 3.0
_SHAPES: dict[str, Shape] = {}


@dataclass(frozen=True, eq=False)
class Plan:
    """One experiment's jobs. Each spec is a JSON-ready mapping, and holds the specs before it."""

    name: str
    settings: Mapping[str, Any]

    @cached_property
    def experiment(self) -> registry.Experiment:
        return registry.find(self.name)

    @property
    def params(self) -> Mapping[str, Any]:
        return self.settings[self.name]

    def _stage(self, stage: str, run: Mapping[str, Any]) -> Spec:
        values, spec = {**self.params, **run}, {}
        for key, entry in self.experiment.parameters.items():
            if entry.stage == stage and all(values.get(name) == value for name, value in entry.only.items()):
                spec[key] = self.params[key]
                if (entry.kind is Path or isinstance(entry.default, Path)) and spec[key] is not None:
                    digest = sources.content(Path(spec[key]), f"{self.name}.{key}")
                    spec["files"] = spec.get("files", {}) | {key: digest}
        return spec

    @cached_property
    def observation(self) -> Spec:
        spec: Spec = {"experiment": self.name} | self._stage("observation", {})
        spec.pop("timing", None)
        spec["origin"] = sources.locate(self.experiment, self.params, self.settings["originals"])
        if self.experiment.source:
            spec["read"] = {key: value for key, value in spec["read"].items() if value is not None}
            for unused in ("size",) if spec["origin"]["kind"] == "own file" else ("resize", "read"):
                spec.pop(unused, None)
        return spec

    def run(self, name: str) -> Spec:
        """A key of the run that is null takes the experiment's value, or the config's."""
        wider = {**self.settings, **self.params}
        run: Spec = {
            key: wider.get(key) if value is None else value
            for key, value in self.params["runs"][name].items()
        }
        run["period"] = run["period"] if run["activation"] == "every" else None
        run["against"] = [
            [other, "" if other == "self" else key_of(self.run(other))] for other in run["against"]
        ]
        del run["on_request"]
        model = self._stage("model", run)
        if files := self.observation.get("files", {}) | model.get("files", {}):
            model["files"] = files
        return self.observation | model | run | {"threads": self.settings["threads"]}

    @property
    def default_runs(self) -> list[str]:
        """Those that are not on request, those of the timing figure, and what they are measured against."""
        runs = self.params["runs"]
        wanted = {"recovered", "limit", *self.params.get("timing", ())}
        wanted |= {name for name, run in runs.items() if not run["on_request"]}
        return [name for name in runs if name in wanted or any(name in others(runs[own]) for own in wanted)]

    @cached_property
    def shape(self) -> Shape:
        """That of the source; empty where only a job can tell."""
        if (key := canonical([self.observation.get(key) for key in sources.KEYS])) not in _SHAPES:
            _SHAPES[key] = sources.shape_of(self.experiment, self.observation)
        return _SHAPES[key]

    def check(self) -> None:
        """Find, before any job starts, what would make one fail."""
        shape, _ = self.shape, self.run("recovered")
        with located(self.name):
            self.experiment.get("check", lambda *_: None)(shape, self.params)

    def resources(self, spec: Spec) -> tuple[int, int]:
        """Megabytes, and minutes for a run that uses all its iterations."""
        cost = self.experiment.get("cost", lambda *_: USUAL_COST)(self.shape, {**self.params, **spec})
        minutes = TIME_MARGIN * spec.get("iterations", 0) * (cost.nanoseconds + 50_000) / 60e9
        return math.ceil(MEMORY_MARGIN * (BASE_MB + cost.bytes / 1e6)), 5 + math.ceil(minutes)
