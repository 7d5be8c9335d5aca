"""From declared sweeps to cached jobs. A job is named by a digest of its parameters, so equal ones merge."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from ..experiments import NAMES
from ..io.files import InputError, located
from .config import merge, resolve
from .paths import LOCAL_SWEEPS, ROOT
from .plan import Plan, Spec, canonical, key_of
from .schema import nearest
from .sweep_files import GLOBAL_KEYS, OWN_KEYS, Declared, known_keys, read_sweep, run_keys

SUFFIXES = (".yaml", ".yml", ".json", ".csv", ".tsv", ".txt")
CACHE = "results/sweep_cache"


@dataclass(frozen=True)
class RunJob:
    plan: Plan
    run: str

    @cached_property
    def spec(self) -> Spec:
        return self.plan.run(self.run)

    @cached_property
    def folder(self) -> str:
        return f"{CACHE}/{'timed' if self.spec['timed'] else 'runs'}/{key_of(self.spec)}"

    @cached_property
    def input_folder(self) -> str:
        return f"{CACHE}/inputs/{key_of(self.plan.observation())}"

    @cached_property
    def references(self) -> list["RunJob"]:
        return [RunJob(self.plan, name) for name, _ in self.spec["against"]]

    def value(self, key: str) -> Any:
        """The value that a parameter has in this job, whether or not the sweep set it."""
        run = {name: value for name, value in self.spec.items() if name in run_keys(self.plan.experiment)}
        run["against"] = " ".join(job.run for job in self.references)
        value: Any = {**self.plan.settings, **self.plan.params, **run}
        for part in key.split("."):
            value = value.get(part) if isinstance(value, Mapping) else None
        return value


@dataclass(frozen=True)
class Point:
    given: dict[str, Any]
    job: RunJob


def _point(row: Mapping[str, Any], config: Mapping[str, Any]) -> Point:
    given, named = {}, set()
    for key, value in row.items():
        head, _, rest = key.partition(".")
        if head in NAMES:
            named.add(head)
        elif key == "experiment":
            named.add(str(value).strip().lower())
        given[rest if head in NAMES else key] = value
    if len(named) != 1:
        raise InputError(f"a point needs exactly one `experiment`, but this one has only {dict(row)}")
    experiment = named.pop()
    if experiment not in NAMES:
        raise InputError(f"unknown experiment {experiment!r}; {nearest(experiment, NAMES)}")
    run = str(given.get("run", "recovered")).strip().lower()
    if run not in config[experiment]["runs"]:
        raise InputError(f"{experiment} has no run {run!r}; {nearest(run, config[experiment]['runs'])}")
    overrides = {}
    if str(given.get("method")).strip().lower() == "accelerated":
        overrides[f"{experiment}.runs.{run}.activation"] = "full"
    for key, value in given.items():
        head = key.partition(".")[0]
        if head not in known_keys(experiment):
            raise InputError(
                f"{experiment} has no parameter {key!r}; {nearest(head, known_keys(experiment))}"
            )
        if head in run_keys(experiment):
            overrides[f"{experiment}.runs.{run}.{key}"] = value
        elif head not in OWN_KEYS:
            overrides[key if head in GLOBAL_KEYS else f"{experiment}.{key}"] = value
    plan = Plan(experiment, resolve(merge(config, overrides), (experiment,)))
    plan.check()
    return Point(given, RunJob(plan, run))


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
                "values": {"experiment": point.job.plan.experiment, "run": point.job.run}
                | ({"label": str(point.given["label"])} if "label" in point.given else {})
                | {key: point.job.value(key) for key in parameters},
                "folder": point.job.folder,
                "input_folder": point.job.input_folder,
                "references": {job.run: job.folder for job in point.job.references},
            }
            for point in self.points
        ]
        options = {key: getattr(self.declared, key) for key in ("description", "metrics", "claims")}
        return {"title": self.title, "parameters": parameters, "points": points, **options}

    def require_effects(self) -> None:
        """Refuse a parameter whose values all lead to the same jobs."""
        for key in self.parameters:
            groups: dict[str, dict[str, str]] = {}
            for point in self.points:
                others = canonical({name: value for name, value in point.given.items() if name != key})
                groups.setdefault(others, {})[str(point.given.get(key))] = point.job.folder
            varied = [set(folders.values()) for folders in groups.values() if len(folders) > 1]
            if varied and all(len(folders) == 1 for folders in varied):
                raise InputError(
                    f"{key!r} changes nothing here; it is for another recipe, activation, penalty or source"
                )


def load_sweep(path: Path, config: Mapping[str, Any]) -> Sweep:
    declared, points = read_sweep(path), []
    for place, row in declared.rows:
        with located(f"{path}, {place}"):
            points.append(_point(row, config))
    sweep = Sweep(path.stem, declared, points)
    with located(path):
        sweep.require_effects()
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
    def by_folder(self) -> dict[str, RunJob]:
        """Each run job under its own folder and under that of its degraded input."""
        points = [point.job for sweep in self.by_name.values() for point in sweep.points]
        jobs = [job for own in points for job in (own, *own.references)]
        return {job.input_folder: job for job in jobs} | {job.folder: job for job in jobs}
