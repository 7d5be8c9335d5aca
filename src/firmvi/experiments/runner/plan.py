"""Turn the config into records. `plan` makes every run: the paper's, a sweep's and a notebook's."""

import math
import re
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from ...io.files import InputError
from ...operators.arrays import Shape
from ...solvers.choice import METHODS
from ...solvers.methods import block_momentum
from .. import Cost, Drawing, Panel, Panels, Params, Timing
from . import data, keys, loader
from .config import Config, merge
from .contenders import BUILT_IN, contender_runs
from .definition import Definition
from .mistakes import located
from .records import Dataset, Run, Solver
from .schema import checked, defaults, kinds, nearest, require_known, validated

PERIODIC = ("every", "cyclic")  # With these activations, the accelerated method is block momentum.
GLOBAL_KEYS = ("svd", "threads", "originals")  # A single run can change these too.
# These were measured on the default runs; see docs/clusters.md.
USUAL_COST = Cost(bytes=1e9, nanoseconds=1e8)
OVERHEAD = Cost(bytes=350e6, nanoseconds=50_000)  # This is for the interpreter, and for each iteration.
MEMORY_MARGIN = 1.5


@dataclass(frozen=True, eq=False)
class Outline:
    """An experiment under a config: its checked parameters, its runs and its figures."""

    config: Config
    name: str

    @property
    def experiment(self) -> Definition:
        return loader.experiment(self.name)

    @cached_property
    def params(self) -> dict[str, Any]:
        """The parameters that all of its runs share, for the recipe in force."""
        schema = self.experiment.parameters
        section = self.config.given[self.name]
        require_known(section, [*schema, "runs"], self.name)
        recipe = checked(section["recipe"], schema["recipe"], f"{self.name}.recipe")
        recipe = recipe or self.config.settings["recipe"]
        params = validated({key: section[key] for key in schema}, schema, self.name, recipe)
        if params["seed"] is None:
            params["seed"] = self.config.settings["seed"]
        return params | {"recipe": recipe}

    @cached_property
    def given_runs(self) -> dict[str, Any]:
        """The unchecked keys of each run, including the study's contenders and the user's methods."""
        recipe = self.params["recipe"]
        runs = self.config.given[self.name]["runs"]
        require_known(runs, runs, f"{self.name}.runs")
        for name, run in runs.items():
            if not re.fullmatch(loader.NAME, name):
                raise InputError(f"{self.name}.runs needs lower-case letters, digits and _, got {name!r}")
            known = [
                *self.experiment.run_parameters,
                *loader.method_names(),
                *loader.baseline_names(self.name),
            ]
            require_known(run, known, f"{self.name}.runs.{name}")
        study = self.config.study
        where = f"{self.name}.runs.limit.iterations"
        passes = checked(runs["limit"].get("iterations"), keys.RUN["iterations"], where, recipe)
        budget = {"work" if study["work"] or self.experiment.COSTLY else "passes": study["work"] or passes}
        terms = budget | {"until_db": self.config.settings["rank_at_db"]}
        terms |= {key: runs["limit"][key] for key in self.experiment.problem_keys if key in runs["limit"]}
        contenders = contender_runs(self.experiment, loader.method_names(), study["gamma"], terms)
        return {name: run for name, run in runs.items() if name not in contenders} | {
            name: merge(run, runs.get(name, {})) for name, run in contenders.items()
        }

    def keys_of(self, run: str) -> dict[str, Any]:
        """Return the checked keys of one run."""
        if run not in self.given_runs:
            raise InputError(f"{self.name} has no run {run!r}; {nearest(run, self.given_runs)}")
        own = loader.method_names()
        schema = self.experiment.run_parameters
        given = {key: value for key, value in self.given_runs[run].items() if key in schema}
        if given.get("baseline"):
            given.setdefault("iterations", 1)
        if given.get("activation") in own and given["activation"] not in keys.RUN["activation"].choices:
            given |= {"method": given["activation"], "activation": "full"}  # A rule is run like a method.
        schema = schema | {"method": replace(schema["method"], choices=(*METHODS, *own))}
        return validated(given, schema, f"{self.name}.runs.{run}", self.params["recipe"])

    @cached_property
    def runs(self) -> dict[str, dict[str, Any]]:
        """The checked keys of every run. Of the user's methods, only those of the config have one."""
        left_out = set(loader.method_names()) - set(self.config.methods)
        runs = {name: self.keys_of(name) for name in self.given_runs if name not in left_out}
        timing = self.params.get("timing")
        if timing is not None and (
            len(timing) != 2 or not all(runs.get(run, {}).get("against") for run in timing)
        ):
            raise InputError(f"{self.name}.timing must name two runs that have an `against`, got {timing}")
        return runs

    @cached_property
    def default_runs(self) -> list[str]:
        """The runs that are not on request, or that a figure, a ranking or another run needs."""
        wanted = {"recovered", "limit", *self.params.get("timing", ())}
        wanted |= {name for name, run in self.runs.items() if not run["on_request"]}
        if self.config.methods:
            wanted |= BUILT_IN & self.runs.keys()
        wanted |= {other for name in wanted for other in self.runs[name]["against"]}
        return [name for name in self.runs if name in wanted]

    @property
    def arrays(self) -> list[str]:
        """The names among "original" and "observed" that the experiment's data have."""
        if self.experiment.has_original(self.params):
            return ["original", "observed"]
        return ["observed"] if self.experiment.observe or self.experiment.SOURCE else []

    @cached_property
    def figures(self) -> list[Panels | Timing | Drawing]:
        """The figures that the experiment declares, or else one of its data and its recovery."""
        declare = self.experiment.figures
        return list(declare(self.params | {"runs": self.runs})) if declare else [self.usual_figure]

    def run(self, name: str) -> Run:
        """Return the record of one of its runs."""
        return _run(self, name, *self._dataset_and_shape)

    @cached_property
    def _dataset_and_shape(self) -> tuple[Dataset, Shape]:
        return _dataset(self)

    @property
    def timing_figure(self) -> Timing | None:
        timing = next((figure for figure in self.figures if isinstance(figure, Timing)), None)
        if timing and "timing" not in self.params:
            cause = "Timing needs a parameter `timing` that lists two runs"
            raise self.experiment.mistake_in("figures", cause)
        return timing

    @property
    def usual_figure(self) -> Panels:
        panels = [Panel(array, array.capitalize()) for array in (*self.arrays, "recovered")]
        return Panels(f"panels_{self.name}", "The data and the recovery.", panels)


def _stage(outline: Outline, stages: tuple[str, ...], values: Params) -> dict[str, Any]:
    """Return a record's `params` and `files`: the parameters of these stages that matter, and digests."""
    params = {}
    files = {}
    for key, entry in outline.experiment.declared.items():
        if entry.stage in stages and key not in ("timing", "without") and entry.matters(values):
            params[key] = values[key]
            named = [
                item for item in (values[key] if entry.many else [values[key]]) or () if isinstance(item, str)
            ]
            if Path in kinds(entry) and named:
                files[key] = " ".join(data.content(Path(item), f"{outline.name}.{key}") for item in named)
    return {"params": params, "files": files}


def _estimate(outline: Outline, shape: Shape, values: Params, iterations: float) -> dict[str, Any]:
    """Return a record's `megabytes` and `seconds`, from the experiment's `cost`."""
    estimate = outline.experiment.cost
    cost = estimate(shape, values) if estimate else USUAL_COST
    return {
        "megabytes": math.ceil(MEMORY_MARGIN * (OVERHEAD.bytes + cost.bytes) / 1e6),
        "seconds": iterations * (OVERHEAD.nanoseconds + cost.nanoseconds) / 1e9,
        "is_guess": estimate is None,
    }


def _dataset(outline: Outline) -> tuple[Dataset, Shape]:
    """Return the degraded input and its source's shape. What would make its job fail is found here."""
    experiment = outline.experiment
    stage = _stage(outline, ("observation",), outline.config.settings | outline.params)
    params = stage["params"]
    origin = data.locate(experiment, outline.params, outline.config.settings["originals"])
    if origin["kind"] == "own file":
        params["read"] = {key: value for key, value in params["read"].items() if value is not None}
        params.pop("size", None)
    elif experiment.SOURCE:
        del params["read"], params["resize"]
    shape = data.shape_of(experiment, params | {"origin": origin})
    if experiment.check:
        with located(outline.name):
            experiment.check(shape, outline.params)
    estimate = _estimate(outline, shape, outline.params, 0)
    return Dataset(experiment=outline.name, origin=origin, **stage, **estimate), shape


def _baseline(outline: Outline, name: str, values: dict[str, Any]) -> Solver:
    """Return a baseline's solver. It runs to its own end, so no key of the iteration reaches it."""
    chosen = loader.baseline(values["baseline"], outline.name)
    if values["holdout"]:
        raise InputError(f"holdout cannot hide data from the baseline {chosen.name}")
    arguments = validated(outline.given_runs[name].get(chosen.name), chosen.parameters, chosen.name)
    fields: dict[str, Any] = defaults(keys.RUN) | {"iterations": 1, "gamma": 1.0, "method": chosen.name}
    fields |= {key: values[key] for key in ("baseline", "without", "timed", "threads")}
    del fields["on_request"]
    return Solver(**fields, method_parameters=arguments)


def _solver(outline: Outline, name: str, values: dict[str, Any]) -> Solver:
    """Return a run's solver. `values` are its checked keys, with the experiment's in place of null."""
    where = f"{outline.name}.runs.{name}"
    if values["baseline"]:
        return _baseline(outline, name, values)
    method = values["method"]
    activation = values["activation"]
    if method == "accelerated" and activation == "sporadic":
        raise InputError(f"{where}: the accelerated method needs `activation: full`, every, cyclic or random")
    if method not in ("block", "auto", "accelerated") and activation != "full":
        raise InputError(f"{where}: the {method} method needs `activation: full`")
    if values["until_db"] is not None and not set(values["against"]) - {"self"}:
        raise InputError(f"{where} needs a run in `against`, to measure its error from")
    fields = {key: values[key] for key in keys.RUN if key != "on_request"}
    if method == "accelerated" and activation == "random":
        fields["gamma"] = 1.0  # RGEM sets its own steps.
    if activation not in ("every", "sporadic"):
        fields["period"] = None
    if method != "accelerated":
        fields["restart"] = None
    if method not in METHODS:
        arguments = merge({method: outline.config.given.get(method)}, outline.given_runs[name])[method]
        fields["method_parameters"] = validated(arguments, loader.method(method).parameters, method)
    return Solver(threads=values["threads"], is_limit=name == "limit", **fields)


def _run(outline: Outline, name: str, dataset: Dataset, shape: Shape) -> Run:
    own = outline.keys_of(name)
    if own["method"] == "accelerated" and own["activation"] in PERIODIC and own["gamma"] is None:
        own["gamma"] = block_momentum.GAMMA
    values = own | outline.config.settings | outline.params
    values |= {key: value for key, value in own.items() if value is not None}
    values["without"] = sorted(set(values["without"] or ())) or None
    solver = _solver(outline, name, values)
    references = {}
    for other in solver.against:
        if other == "self":
            continue
        with located(f"{outline.name}.runs.{name}.against"):
            if set(outline.keys_of(other)["against"]) - {"self"}:
                raise InputError(f"{other!r} must not have an `against` of its own")
        references[other] = _run(outline, other, dataset, shape)
    iterations = min(solver.iterations, solver.work or solver.passes or math.inf)
    estimate = _estimate(outline, shape, values | solver.model_dump(), iterations)
    stage = _stage(outline, ("model", "run"), values | {"gamma": solver.gamma, "period": solver.period})
    return Run(name=name, data=dataset, solver=solver, references=references, **stage, **estimate)


def place_of(key: str, experiment: str, run: str) -> str:
    """Return the dotted key of the config that sets `key` for one run, as `my_model.runs.full.gamma`."""
    definition = loader.experiment(experiment)
    head = key.partition(".")[0]
    if head in definition.run_parameters:
        return f"{experiment}.runs.{run}.{key}"
    if head in (*definition.parameters, "runs"):
        return f"{experiment}.{key}"
    if head in (*loader.method_names(), *GLOBAL_KEYS):
        return key
    if head in loader.baseline_names(experiment):
        return f"{experiment}.runs.{run}.{key}"
    known = ["experiment", "run", "label", *GLOBAL_KEYS, *definition.parameters, *definition.run_parameters]
    known += [*loader.method_names(), *loader.baseline_names(experiment)]
    raise InputError(f"{experiment} has no parameter {key!r}; {nearest(head, known)}")


def changed(config: Config, experiment: str, run: str, changes: Params) -> Config:
    """Return the config with some keys changed: a run's, its experiment's, a method's, or `GLOBAL_KEYS`.

    The run's references must solve its problem, so its keys that change the problem go to all runs.
    """
    declared = config.given[experiment]["runs"]
    runs = [*declared, *BUILT_IN, *loader.method_names()]
    if run not in runs:
        raise InputError(f"{experiment} has no run {run!r}; {nearest(run, runs)}")
    placed = {place_of(key, experiment, run): value for key, value in changes.items()}
    for key in loader.experiment(experiment).problem_keys:
        value = placed.get(f"{experiment}.runs.{run}.{key}", declared.get(run, {}).get(key))
        if value is not None:
            placed |= {f"{experiment}.runs.{other}.{key}": value for other in declared}
    return replace(config, given=merge(config.given, placed))


def plan(config: Config, experiment: str, run: str, changes: Params | None = None) -> Run:
    """Return one of an experiment's runs, with any `changes` of keys. Bad settings raise `InputError`."""
    return Outline(changed(config, experiment, run, changes) if changes else config, experiment).run(run)
