"""From declared sweeps to cached jobs. A job is named by a digest of its parameters, so equal ones merge."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from ...io.files import InputError, located
from .. import registry
from ..jobs.job import Job, input_job, run_job
from ..jobs.plan import Plan, Spec
from ..paths import LOCAL_SWEEPS, ROOT
from ..reruns.digests import canonical, key_of
from ..settings.config import merge, others, resolve
from ..settings.schema import nearest
from .files import GLOBAL_KEYS, OWN_KEYS, Declared, known_keys, read_sweep

SUFFIXES = (".yaml", ".yml", ".json", ".csv", ".tsv", ".txt", ".xlsx")
METRICS = (
    *("truth_error_db", "observed_error_db", "iterations_done", "seconds", "work", "residual", "distance"),
    *("inconsistency", "error_db", "iterations_to_target", "seconds_to_target", "work_to_target"),
)


def _cached_run(plan: Plan, run: str) -> Job:
    spec, data = plan.run(run), input_job("sweep_input", key_of(plan.observation), plan)
    references = {name: _cached_run(plan, name) for name in others(plan.params["runs"][run])}
    return run_job("sweep_point", key_of(spec), plan, spec, data, references)


@dataclass(frozen=True)
class Point:
    given: dict[str, Any]
    plan: Plan
    run: str

    @cached_property
    def job(self) -> Job:
        return _cached_run(self.plan, self.run)

    def value(self, key: str) -> Any:
        """The value that a parameter has at this point, whether or not the sweep set it."""
        spec = self.job.arguments["spec"]
        run = {name: value for name, value in spec.items() if name in self.plan.experiment.run_parameters}
        run["against"] = " ".join(name for name, _ in spec["against"])
        value: Any = {**self.plan.settings, **self.plan.params, **run}
        for part in key.split("."):
            value = value.get(part) if isinstance(value, Mapping) else None
        return value


def _point(row: Mapping[str, Any], config: Mapping[str, Any], names: list[str]) -> Point:
    given, named = {}, set()
    for key, value in row.items():
        head, _, rest = key.partition(".")
        if head in names:
            named.add(head)
        elif key == "experiment":
            named.add(str(value).strip().lower())
        given[rest if head in names else key] = value
    if len(named) != 1:
        raise InputError(f"a point needs exactly one `experiment`, but this one has only {dict(row)}")
    experiment = named.pop()
    declared = registry.find(experiment)
    keys = known_keys(declared)
    run = str(given.get("run", "recovered")).strip().lower()
    if run not in config[experiment]["runs"]:
        raise InputError(f"{experiment} has no run {run!r}; {nearest(run, config[experiment]['runs'])}")
    overrides = {}
    if str(given.get("method")).strip().lower() == "accelerated":
        overrides[f"{experiment}.runs.{run}.activation"] = "full"
    for key, value in given.items():
        head = key.partition(".")[0]
        if head not in keys:
            raise InputError(f"{experiment} has no parameter {key!r}; {nearest(head, keys)}")
        if head in declared.run_parameters:
            overrides[f"{experiment}.runs.{run}.{key}"] = value
        elif head not in OWN_KEYS:
            overrides[key if head in GLOBAL_KEYS else f"{experiment}.{key}"] = value
    plan = Plan(experiment, resolve(merge(config, overrides), (experiment,)))
    plan.check()
    return Point(given, plan, run)


@dataclass(frozen=True)
class Sweep:
    title: str
    declared: Declared
    points: list[Point]

    @property
    def parameters(self) -> list[str]:
        return list(dict.fromkeys(key for point in self.points for key in point.given if key not in OWN_KEYS))

    def manifest(self) -> Spec:
        """All that the table and the plots need to know."""
        parameters = self.parameters
        points = [
            {
                "values": {"experiment": point.plan.name, "run": point.run}
                | ({"label": str(point.given["label"])} if "label" in point.given else {})
                | {key: point.value(key) for key in parameters},
                "folder": point.job.folder,
                "input_folder": point.job.arguments["inputs"],
                "references": dict(point.job.arguments["references"]),
            }
            for point in self.points
        ]
        options = {key: getattr(self.declared, key) for key in ("description", "metrics", "claims")}
        return {"title": self.title, "parameters": parameters, "points": points, **options}

    def require_metrics(self) -> None:
        """The scores and facts of a user's experiment are known only once it has run."""
        known = [
            *METRICS,
            *(key for name in registry.SHIPPED for key in registry.find(name).get("METRICS", ())),
        ]
        if not any(point.plan.experiment.is_own for point in self.points):
            for metric in set(self.declared.metrics).difference(known):
                raise InputError(f"unknown metric {metric!r}; {nearest(metric, dict.fromkeys(known))}")

    def require_effects(self) -> None:
        """Refuse a parameter whose values all lead to the same jobs."""
        for key in self.parameters:
            groups: dict[str, dict[str, str]] = {}
            for point in self.points:
                rest = canonical({name: value for name, value in point.given.items() if name != key})
                groups.setdefault(rest, {})[str(point.given.get(key))] = point.job.folder
            varied = [set(folders.values()) for folders in groups.values() if len(folders) > 1]
            if varied and all(len(folders) == 1 for folders in varied):
                raise InputError(
                    f"{key!r} changes nothing here; it is for another recipe, activation, penalty or source"
                )


def load_sweep(path: Path, config: Mapping[str, Any]) -> Sweep:
    declared, points, names = read_sweep(path), [], [*registry.SHIPPED, *registry.own_names()]
    for place, row in declared.rows:
        with located(f"{path}, {place}"):
            points.append(_point(row, config, names))
    sweep = Sweep(path.stem, declared, points)
    with located(path):
        sweep.require_effects()
        sweep.require_metrics()
    return sweep


def _files(wanted: list[str] | None) -> Iterator[Path]:
    folders = [folder for folder in (LOCAL_SWEEPS, ROOT / "config" / "sweeps") if folder.is_dir()]
    listed = [
        file
        for folder in (folders[:1] if wanted is None else folders)
        for file in sorted(folder.iterdir())
        if file.suffix.lower() in SUFFIXES and not file.name.startswith((".", "~$"))
    ]
    if wanted is None:
        yield from listed
    for name in wanted or []:
        path = Path(name).expanduser()
        found = path if path.is_file() else next((file for file in listed if file.stem == name), None)
        if found is None:
            raise InputError(
                f"sweeps: there is no file {name!r}; {nearest(name, {f.stem: 0 for f in listed})}"
            )
        yield found


def folder_name(title: str) -> str:
    """A safe folder name; a digest keeps names apart that differ only in what had to be replaced."""
    safe = re.sub(r"[^A-Za-z0-9_-]+", "_", title).strip("_-")[:60]
    return safe if safe == title else f"{safe or 'sweep'}-{key_of(title)[:6]}"


@dataclass
class Sweeps:
    """The sweeps that the config asks for. They are read only once a target needs them."""

    config: Mapping[str, Any]
    wanted: list[str] | None

    @cached_property
    def by_name(self) -> dict[str, Sweep]:
        sweeps: dict[str, Sweep] = {}
        for file in _files(self.wanted):
            name = folder_name(file.stem)
            if name in sweeps:
                raise InputError(f"two sweeps are named {file.stem!r}; rename one")
            sweeps[name] = load_sweep(file, self.config)
        if not sweeps:
            raise InputError(f"there is no sweep in {LOCAL_SWEEPS}")
        return sweeps

    @cached_property
    def _jobs(self) -> dict[tuple[str, str], Job]:
        jobs: dict[tuple[str, str], Job] = {}
        for name, sweep in self.by_name.items():
            runs = list({point.job.name: point.job for point in sweep.points}.values())
            experiments = {point.plan.name: point.plan.experiment for point in sweep.points}.values()
            table = Job("sweep_table", name, {"manifest": sweep.manifest()}, runs, experiments)
            plots = Job("sweep_plots", name, {"record": table.outputs[1]}, [table], megabytes=2000)
            jobs |= {(job.rule, job.name): job for run in runs for job in (run, *run.needs, table, plots)}
        return jobs

    def job(self, rule: str, name: str) -> Job:
        if (rule, name) not in self._jobs:
            raise InputError(f"{name!r} is not among the sweeps: {', '.join(self.by_name)}")
        return self._jobs[rule, name]

    def targets(self) -> list[Job]:
        return [self.job("sweep_plots", name) for name in self.by_name]
