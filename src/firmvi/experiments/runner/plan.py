"""Turn settings into specs. A spec holds exactly the parameters that one job depends on."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from ...io.digests import canonical, key_of
from ...io.files import located
from ...operators.arrays import Shape
from ...solvers.choice import METHODS
from ...solvers.methods import block_momentum
from .. import Drawing, Panel, Panels, Timing
from . import data, loader
from .contenders import BUILT_IN
from .definition import Definition
from .settings import others

Spec = dict[str, Any]
PERIODIC = ("every", "cyclic")  # with these activations, the accelerated method is block momentum
_SHAPES: dict[str, Shape] = {}


@dataclass(frozen=True, eq=False)
class ExperimentPlan:
    """The specs of one experiment. Each is a mapping for JSON, and includes the earlier stages."""

    name: str
    settings: Mapping[str, Any]

    @cached_property
    def experiment(self) -> Definition:
        return loader.experiment(self.name)

    @property
    def params(self) -> Mapping[str, Any]:
        return self.settings[self.name]

    def _stage(self, stage: str, run: Mapping[str, Any]) -> Spec:
        """Return the parameters of one stage that matter for this run, with a digest for each file."""
        values = {**self.params, **run}
        spec: Spec = {}
        for key, entry in self.experiment.parameters.items():
            matters = all(values.get(name) == value for name, value in entry.only.items())
            if entry.stage != stage or not matters:
                continue
            spec[key] = self.params[key]
            is_file = entry.kind is Path or isinstance(entry.default, Path)
            if is_file and spec[key] is not None:
                spec.setdefault("files", {})[key] = data.content(Path(spec[key]), f"{self.name}.{key}")
        return spec

    @cached_property
    def observation(self) -> Spec:
        """The spec of the source and the degraded input."""
        spec: Spec = {"experiment": self.name} | self._stage("observation", {})
        spec.pop("timing", None)
        spec["origin"] = data.locate(self.experiment, self.params, self.settings["originals"])
        if not self.experiment.SOURCE:
            return spec
        if spec["origin"]["kind"] == "own file":
            spec["read"] = {key: value for key, value in spec["read"].items() if value is not None}
            spec.pop("size", None)
        else:
            del spec["read"], spec["resize"]
        return spec

    def run(self, name: str) -> Spec:
        """Return the spec of a run. A key that is null takes the experiment's value, or else the config's."""
        wider = {**self.settings, **self.params}
        run = dict(self.params["runs"][name])
        for key, value in self.experiment.only_options(run).items():
            if value is None:
                # Earlier releases lack this key, and leaving it out keeps their specs the same.
                del run[key]
        has_momentum = run["method"] == "accelerated" and run["activation"] in PERIODIC
        if run["method"] == "accelerated" and run["activation"] == "random":
            run["gamma"] = 1.0  # RPDG sets its own steps
        if has_momentum and run["gamma"] is None:
            run["gamma"] = block_momentum.GAMMA
        for key in run:
            if run[key] is None:
                run[key] = wider.get(key)
        if run["activation"] not in ("every", "sporadic"):
            run["period"] = None
        run["against"] = [[other, self._key_of_run(other)] for other in run["against"]]
        del run["on_request"]
        if run["method"] not in METHODS:
            run.setdefault("method_parameters", self.settings[run["method"]])
        if name == "limit":
            run["is_limit"] = True
        model = self._stage("model", run)
        files = self.observation.get("files", {}) | model.get("files", {})
        if files:
            model["files"] = files
        return self.observation | model | run | {"threads": self.settings["threads"]}

    def _key_of_run(self, name: str) -> str:
        return "" if name == "self" else key_of(self.run(name))

    @property
    def own_contenders(self) -> list[str]:
        """The runs of the user's methods and activation rules, which have their files' names."""
        return [
            name for name, run in self.params["runs"].items() if name == run["method"] and name not in METHODS
        ]

    @property
    def compared_runs(self) -> list[str]:
        """The runs of the convergence figure and the ranking. A user's methods meet the study's runs."""
        runs = self.params["runs"]
        against_limit = [name for name in self.default_runs if "limit" in runs[name]["against"]]
        if not self.own_contenders:
            return against_limit
        return [name for name in against_limit if name in BUILT_IN or runs[name]["method"] not in METHODS]

    @property
    def default_runs(self) -> list[str]:
        """The runs that are not on request, or that a figure, a ranking or another run needs."""
        runs = self.params["runs"]
        wanted = {"recovered", "limit", *self.params.get("timing", ())}
        wanted |= {name for name, run in runs.items() if not run["on_request"]}
        if self.own_contenders:
            wanted |= BUILT_IN & runs.keys()
        wanted |= {other for name in wanted for other in others(runs[name])}
        return [name for name in runs if name in wanted]

    @cached_property
    def shape(self) -> Shape:
        """The shape of the source. It is empty if only a job can find it out."""
        key = canonical([self.observation.get(key) for key in data.KEYS])
        if key not in _SHAPES:
            _SHAPES[key] = data.shape_of(self.experiment, self.observation)
        return _SHAPES[key]

    def check(self) -> None:
        """Find, before any job starts, what would make one fail."""
        shape = self.shape
        self.run(next(iter(self.params["runs"])))  # This fails now if a file that the model names is missing.
        if self.experiment.check:
            with located(self.name):
                self.experiment.check(shape, self.params)

    @cached_property
    def arrays(self) -> list[str]:
        """The names among "original" and "observed" that the experiment's data have."""
        if self.experiment.has_original(self.params):
            return ["original", "observed"]
        if self.experiment.observe or self.experiment.SOURCE:
            return ["observed"]
        return []

    @cached_property
    def figures(self) -> list[Panels | Timing | Drawing]:
        """The figures that the experiment declares, or else one of its data and its recovery."""
        declare = self.experiment.figures
        return list(declare(self.params)) if declare else [self.usual_figure]

    @property
    def timing_figure(self) -> Timing | None:
        return next((figure for figure in self.figures if isinstance(figure, Timing)), None)

    @property
    def usual_figure(self) -> Panels:
        panels = [Panel(array, array.capitalize()) for array in (*self.arrays, "recovered")]
        return Panels(f"panels_{self.name}", "The data and the recovery.", panels)
