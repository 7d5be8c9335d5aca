"""A sweep and its points. Each point is a run with some keys changed."""

from collections import defaultdict
from functools import cached_property
from pathlib import Path
from typing import Any

from ...experiments import SHIPPED
from ...experiments.runner import loader
from ...experiments.runner.config import Config
from ...experiments.runner.contenders import RENAMED
from ...experiments.runner.mistakes import located
from ...experiments.runner.plan import Outline, changed, place_of
from ...experiments.runner.records import Frozen, Run
from ...experiments.runner.schema import nearest
from ...io.files import InputError
from ...results.storage import Record, flattened
from ...results.summary import METRICS, SCORES, as_columns, column_of, idle_keys
from ...results.tuning import direction_of
from ..reruns.store import folder_of
from .grids import Row

OWN_KEYS = ("experiment", "run", "label")  # These keys of a row are no parameters.


class Point(Frozen):
    """`changes` are the keys that a point sets. `values` has its labels, and its value in each column."""

    run: Run
    changes: dict[str, Any]
    values: dict[str, Any]

    def entry(self) -> Record:
        """Return the point's values and folders, as the sweep's table needs them."""
        return {
            "values": as_columns(self.values),
            "folder": folder_of(self.run),
            "input_folder": folder_of(self.run.data),
            "references": {name: folder_of(run) for name, run in self.run.references.items()},
        }

    def config(self, averaged: list[str]) -> dict[str, Any]:
        """Return what this point changes in the config, without `averaged` keys or held-out data."""
        values = {key: value for key, value in self.changes.items() if key not in averaged}
        if self.run.solver.holdout:
            values["holdout"] = None
        experiment = self.run.data.experiment
        config = {place_of(key, experiment, self.run.name): values[key] for key in values}
        for name, reference in self.run.references.items():  # The sweep changed their problem as well.
            for key in loader.experiment(experiment).problem_keys:
                value = reference.parameters.get(key, values.get(key))
                if value is not None and key != "holdout":
                    config[place_of(key, experiment, name)] = value
        return config


def _point(row: Row, config: Config, columns: list[str]) -> Point:
    if "experiment" not in row.given:
        raise InputError("a point needs the key `experiment`")
    experiment = loader.experiment(str(row.given["experiment"]).strip().lower()).name
    if experiment not in config.experiments:
        raise InputError(f"the experiment {experiment} cannot be used")
    name = str(row.given.get("run", "recovered")).strip().lower()
    name = RENAMED.get(name, name)
    changes = {key: value for key, value in row.given.items() if key not in OWN_KEYS}
    if str(changes.get("method", "auto")).strip().lower() not in ("block", "auto"):
        changes.setdefault("activation", "full")
    outline = Outline(changed(config, experiment, name, changes), experiment)
    run = outline.run(name)
    solver = run.solver
    shared = flattened(outline.config.settings | outline.params)
    arguments = flattened(solver.method_parameters or {}, f"{solver.method}.")
    if changes.get("activation") == solver.method:  # A user's rule runs as a method, but was named here.
        arguments["activation"] = solver.method
    with_types = shared | flattened(outline.keys_of(name)) | arguments
    changes = {key: with_types.get(key, changes[key]) for key in changes}

    # The table shows a key such as `runs.limit.tol` as given, and leaves other methods' arguments blank.
    others = (*loader.method_names(), *loader.baseline_names(experiment))
    in_force = {key: changes[key] for key in changes if key.partition(".")[0] not in others}
    in_force |= shared | flattened(run.params) | dict(solver) | arguments
    in_force |= {"against": " ".join(solver.against), "without": " ".join(solver.without or ()) or None}
    labels = {"experiment": experiment, "run": name}
    if "label" in row.given:
        labels["label"] = str(row.given["label"])
    if row.variant is not None:
        labels["variant"] = row.variant
    return Point(run=run, changes=changes, values=labels | {key: in_force.get(key) for key in columns})


class Sweep(Frozen):
    """A sweep's points, with the options of its file. docs/sweeps.md explains those.

    `best`, if it is set, is the first of the `metrics`. `direction` is "min" or "max" if the file says so.
    """

    file: str
    points: list[Point]
    has_variants: bool
    description: str = ""
    metrics: list[str] = ["truth_error_db"]  # noqa: RUF012
    claims: bool = False
    best: str | None = None
    direction: str | None = None
    timeout: float | None = None
    average_over: list[str] | None = None
    for_each: list[str] = []  # noqa: RUF012
    figure_width: float | None = None

    @cached_property
    def averaged(self) -> list[str]:
        """The keys that scores are averaged over. The seed is always one, so that no lucky seed is chosen.

        A sweep's one and only `source` is a setting like any other.
        """
        sources = {point.values.get("source") for point in self.points}
        usual = ["source"] if len(sources) > 1 else []
        keys = dict.fromkeys([*(self.average_over or usual), "seed"])
        return [key for key in keys if key not in self.for_each]

    @cached_property
    def tuned(self) -> list[str]:
        """The keys whose best value is chosen among several."""
        values = defaultdict(set)
        for point in self.points if self.best or self.has_variants else ():
            for key in {"run", *point.changes} - {*self.averaged, *self.for_each}:
                values[key, point.values.get("variant")].add(repr(point.values.get(key)))
        return sorted({key for (key, _), found in values.items() if len(found) > 1})

    @cached_property
    def directions(self) -> dict[str, str | None]:
        """Each metric's "max" or "min", or None if it is unknown. An unknown `best` is minimised."""
        directions = {metric: direction_of(metric) for metric in self.metrics}
        if self.best:
            directions[self.best] = self.direction or directions[self.best] or "min"
        return directions

    def manifest(self) -> Record:
        """Return everything that the sweep's table and plots need to know.

        `tuned_data` are the tuned keys that may change the data. The easiest data would then win.
        """
        averaged = self.averaged
        of_the_data = {key for point in self.points for key in point.run.data.params}
        pictures = {repr([each.values.get(key) for key in averaged if key != "seed"]) for each in self.points}
        entries = [point.entry() for point in self.points]
        if self.best:
            for entry, point in zip(entries, self.points, strict=True):
                entry["config"] = point.config(averaged)
        return self.model_dump(exclude={"file", "points", "timeout", "direction"}) | {
            "title": Path(self.file).stem,
            "parameters": [column_of(name) for name in self.points[0].values if name not in OWN_KEYS],
            "average_over": list(map(column_of, averaged)),
            "for_each": list(map(column_of, self.for_each)),
            "units": "pictures" if len(pictures) > 1 else "seeds",
            "tuned_data": [key for key in self.tuned if key.partition(".")[0] in of_the_data],
            "directions": self.directions,
            "is_timed": all(point.run.solver.timed for point in self.points),
            "points": entries,
        }

    def check(self, rows: list[Row]) -> None:
        """Refuse a key that changes nothing, and a metric that no point can have."""
        given = [{key: value for key, value in row.given.items() if key != "label"} for row in rows]
        for key in idle_keys(given, [point.run.key for point in self.points]):
            if key not in OWN_KEYS:
                cause = "its values are equal, or it is for another recipe, activation, penalty or source"
                raise InputError(f"{key!r} changes nothing here; {cause}")
        columns = list(self.points[0].values)
        averaged = [key for key in self.average_over or () if key not in ("source", "seed")]
        for key in self.for_each + averaged:
            if key not in columns:
                hint = nearest(key, columns)
                raise InputError(f"for_each or average_over: there is no key {key!r}; {hint}")
        if self.has_variants and any("variant" in row.given for row in rows):
            raise InputError("`variants` needs the column `variant`; rename the parameter of that name")
        for name in self.metrics:
            if name in map(column_of, columns):
                raise InputError(f"the metric {name} is a parameter; a score of that name is {name}_score")
        metric = self.metrics[0]
        if self.directions[metric] is None and self.tuned:
            choices = f"`best: {{max: {metric}}}` or `best: {{min: {metric}}}`"
            raise InputError(f"it is unknown whether a higher or a lower {metric} is better; add {choices}")
        experiments = map(loader.experiment, {point.run.data.experiment for point in self.points})
        if any(experiment.is_own and experiment.score for experiment in experiments):
            return  # A user's scores are unknown until the experiment has run.
        if self.best == "holdout_misfit" and not any(point.run.solver.holdout for point in self.points):
            raise InputError("best is holdout_misfit, but no point has a holdout; add one, as holdout: 0.2")
        if all(point.run.data.experiment in SHIPPED for point in self.points):
            known = [
                *SCORES,
                *METRICS,
                *(each for name in SHIPPED for each in loader.experiment(name).METRICS),
            ]
            for metric in self.metrics:
                if metric not in known:
                    raise InputError(f"unknown metric {metric!r}; {nearest(metric, known)}")


def sweep_of(rows: list[Row], config: Config, file: str, **options: Any) -> Sweep:
    """Plan every row. A mistake is reported with its place in the `file`."""
    columns = list(dict.fromkeys(key for row in rows for key in row.given if key not in OWN_KEYS))
    points = []
    for row in rows:
        with located(f"{file}, {row.place}"):
            points.append(_point(row, config, columns))
    return Sweep(file=file, points=points, has_variants=rows[0].variant is not None, **options)
