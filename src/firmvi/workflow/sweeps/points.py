"""From a declared sweep to its points. Each is a run under a config with some keys changed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from ...experiments.runner import loader
from ...experiments.runner.contenders import built_in_runs
from ...experiments.runner.definition import Definition, runs_own_method
from ...experiments.runner.plan import ExperimentPlan, Spec
from ...experiments.runner.schema import nearest
from ...experiments.runner.settings import merge, others, resolve
from ...io.digests import canonical, key_of
from ...io.files import InputError, located
from ...results.locations import INPUT_FILES, RUN_FILES, SWEEP_CACHE
from ...results.summary import METRICS, SCORES, column_of
from .reading import GLOBAL_KEYS, OWN_KEYS, Declared, known_keys, read_sweep


@dataclass(frozen=True, eq=False)
class Member:
    """A degraded input or a run, in a folder that is named by a digest of its settings.

    `earlier` are those that it reads: a run's input, and then the runs in its `against`.
    """

    rule: str
    folder: str
    plan: ExperimentPlan
    spec: Spec
    earlier: Sequence["Member"] = ()

    @property
    def depth(self) -> int:
        return 1 + max((member.depth for member in self.earlier), default=0)

    @property
    def runs_users_code(self) -> bool:
        return self.plan.experiment.is_own or runs_own_method(self.spec)

    @property
    def files(self) -> list[str]:
        """The files that this member's job writes."""
        return [
            f"{self.folder}/{name}" for name in (INPUT_FILES if self.rule == "sweep_input" else RUN_FILES)
        ]

    def as_settings(self) -> Spec:
        inputs = [file for member in self.earlier for file in member.files]
        return {"folder": self.folder, "spec": self.spec, "inputs": inputs, "outputs": self.files}


def _run_member(plan: ExperimentPlan, run: str, data: Member) -> Member:
    spec = plan.run(run)
    references = [_run_member(plan, name, data) for name in others(plan.params["runs"][run])]
    if spec["timed"]:
        return Member(
            "sweep_point_timed", f"{SWEEP_CACHE}/timed/{key_of(spec)}", plan, spec, [data, *references]
        )
    return Member("sweep_point", f"{SWEEP_CACHE}/runs/{key_of(spec)}", plan, spec, [data, *references])


@dataclass(frozen=True)
class Point:
    """One point of a sweep. `given` has its values as declared, and `places` has their keys in the config."""

    given: dict[str, Any]
    places: dict[str, str]
    plan: ExperimentPlan
    run: str

    @cached_property
    def member(self) -> Member:
        spec = self.plan.observation
        data = Member("sweep_input", f"{SWEEP_CACHE}/inputs/{key_of(spec)}", self.plan, spec)
        return _run_member(self.plan, self.run, data)

    @property
    def references(self) -> dict[str, Member]:
        """The runs that this point is measured against, by name."""
        names = others(self.plan.params["runs"][self.run])
        return dict(zip(names, self.member.earlier[1:], strict=True))

    def value(self, key: str) -> Any:
        """Return the value that a parameter has at this point, whether or not the sweep set it."""
        spec = self.member.spec
        run = {name: value for name, value in spec.items() if name in self.plan.experiment.run_parameters}
        run["against"] = " ".join(name for name, _ in spec["against"])
        value: Any = {**self.plan.settings, **self.plan.params, **run}
        for part in key.split("."):
            value = value.get(part) if isinstance(value, Mapping) else None
        return value

    def config(self) -> dict[str, Any]:
        """Return what this point changes in the config, without the seed and with no data held out."""
        values = {place: self.value(key) for key, place in self.places.items() if key != "seed"}
        if self.plan.experiment.options(self.member.spec).holdout:
            values[f"{self.plan.name}.runs.{self.run}.holdout"] = None
        return values

    def entry(self, parameters: list[str]) -> Spec:
        """Return this point's entry in the sweep's manifest."""
        values = {"experiment": self.plan.name, "run": self.run}
        if "label" in self.given:
            values["label"] = str(self.given["label"])
        values |= {column_of(key): self.value(key) for key in parameters}
        return {
            "values": values,
            "folder": self.member.folder,
            "input_folder": self.member.earlier[0].folder,
            "references": {name: member.folder for name, member in self.references.items()},
        }


def _experiment_and_values(row: Mapping[str, Any], names: list[str]) -> tuple[str, dict[str, Any]]:
    """Split a row into its experiment and its values. A column or a prefix names the former."""
    given = {}
    named = set()
    for key, value in row.items():
        head, _, rest = key.partition(".")
        if head in names:
            named.add(head)
            key = rest
        elif key == "experiment":
            named.add(str(value).strip().lower())
        if key in given:
            raise InputError(f"{key} is set twice, with and without its experiment's name")
        given[key] = value
    if len(named) != 1:
        raise InputError(f"a point needs exactly one `experiment`, but this one has only {dict(row)}")
    return named.pop(), given


def _place(key: str, experiment: Definition, run: str, own_methods: list[str]) -> str:
    """Return the key of the config that a sweep's key sets."""
    head = key.partition(".")[0]
    if head in own_methods:
        return key
    if head in experiment.run_parameters:
        return f"{experiment.name}.runs.{run}.{key}"
    if head in GLOBAL_KEYS:
        return key
    if head in experiment.schema:
        return f"{experiment.name}.{key}"
    raise InputError(f"{experiment.name} has no parameter {key!r}; {nearest(head, known_keys(experiment))}")


def _point(
    row: Mapping[str, Any], config: Mapping[str, Any], names: list[str], own_methods: list[str]
) -> Point:
    name, given = _experiment_and_values(row, names)
    experiment = loader.experiment(name)
    run = str(given.get("run", "recovered")).strip().lower()
    runs = [*config[name]["runs"], *own_methods, *built_in_runs(experiment)]
    if run not in runs:
        raise InputError(f"{name} has no run {run!r}; {nearest(run, runs)}")
    values = {key: value for key, value in given.items() if key not in OWN_KEYS}
    if str(given.get("method", "auto")).strip().lower() not in ("block", "auto"):
        values.setdefault("activation", "full")
    places = {key: _place(key, experiment, run, own_methods) for key in values}
    changed = merge(config, {places[key]: value for key, value in values.items()})
    plan = ExperimentPlan(name, resolve(changed, [name], [run] if run in own_methods else [], only_run=run))
    plan.check()
    return Point(given, places, plan, run)


@dataclass(frozen=True)
class Sweep:
    file: Path
    declared: Declared
    points: list[Point]

    @cached_property
    def members(self) -> dict[str, Member]:
        """The sweep's points and everything that they read, by folder."""
        points = [point.member for point in self.points]
        return {member.folder: member for point in points for member in (*point.earlier, point)}

    @property
    def parameters(self) -> list[str]:
        return list(dict.fromkeys(key for point in self.points for key in point.given if key not in OWN_KEYS))

    def manifest(self) -> Spec:
        """Return everything that the sweep's table and plots need to know."""
        parameters = self.parameters
        entries = [point.entry(parameters) for point in self.points]
        if self.declared.best:
            for entry, point in zip(entries, self.points, strict=True):
                entry["config"] = point.config()
        return {
            "title": self.file.stem,
            "parameters": [column_of(key) for key in parameters],
            "points": entries,
            "description": self.declared.description,
            "metrics": self.declared.metrics,
            "claims": self.declared.claims,
            "best": self.declared.best,
            "maximises": self.declared.maximises,
        }

    def require_metrics(self) -> None:
        """Refuse an unknown metric. A user's scores and facts are unknown until its experiment has run."""
        if any(point.plan.experiment.is_own for point in self.points):
            return
        known = dict.fromkeys((*SCORES, *METRICS))
        for name in loader.shipped_names():
            known |= dict.fromkeys(loader.experiment(name).METRICS)
        for metric in self.declared.metrics:
            if metric not in known:
                raise InputError(f"unknown metric {metric!r}; {nearest(metric, known)}")

    def require_holdout(self) -> None:
        """Refuse to choose by `holdout_misfit` if no point has one, from a holdout or its own score."""
        if self.declared.best != "holdout_misfit":
            return
        for point in self.points:
            experiment = point.plan.experiment
            has_own_score = experiment.is_own and experiment.score
            if experiment.options(point.member.spec).holdout or has_own_score:
                return
        raise InputError("best is holdout_misfit, but no point has a holdout; add one, such as holdout: 0.2")

    def require_effects(self) -> None:
        """Refuse a parameter whose values all lead to the same jobs."""
        for key in self.parameters:
            groups: dict[str, dict[str, str]] = {}
            for point in self.points:
                rest = canonical({name: value for name, value in point.given.items() if name != key})
                groups.setdefault(rest, {})[str(point.given.get(key))] = point.member.folder
            varied = [set(folders.values()) for folders in groups.values() if len(folders) > 1]
            if varied and all(len(folders) == 1 for folders in varied):
                values = {canonical(point.value(key)) for point in self.points if key in point.given}
                if len(values) == 1 and values != {"null"}:
                    raise InputError(f"the values of {key!r} are all the same, {values.pop()}")
                raise InputError(
                    f"{key!r} changes nothing here; it is for another recipe, activation, penalty or source"
                )


def expanded(path: Path, declared: Declared, config: Mapping[str, Any]) -> Sweep:
    points = []
    with loader.files_read_once():
        names = loader.experiment_names()
        own_methods = loader.method_names()
        for place, row in declared.rows:
            with located(f"{path}, {place}"):
                points.append(_point(row, config, names, own_methods))
    return Sweep(path, declared, points)


def plan_sweep(path: Path, config: Mapping[str, Any]) -> Sweep:
    sweep = expanded(path, read_sweep(path), config)
    with located(path):
        sweep.require_effects()
        sweep.require_metrics()
        sweep.require_holdout()
    return sweep
