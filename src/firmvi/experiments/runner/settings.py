"""Layer the config, resolve the recipes, and check the result."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

from ...io.files import InputError
from ...solvers.choice import METHODS
from . import keys, loader
from .contenders import contender_runs
from .definition import SHIPPED, Definition
from .schema import RECIPES, by_recipe, defaults, nearest, validated

ACTIVATIONS = keys.RUN["activation"].choices
Config = dict[str, Any]
Layers = Sequence[Mapping[str, Any]]


def merge(base: Mapping[str, Any], override: Mapping[str, Any]) -> Config:
    """Lay `override` over `base`, key by key. A dotted key such as `weights.mean` reaches inside."""
    merged = dict(base)
    for key, value in override.items():
        name, _, rest = str(key).partition(".")
        if rest:
            value = {rest: value}
        below = merged.get(name)
        if by_recipe(value) and name in merged and not by_recipe(below):
            below = dict.fromkeys(RECIPES, below)
        is_heading = isinstance(below, Mapping) and not by_recipe(below)
        if isinstance(value, Mapping):
            merged[name] = merge(below if isinstance(below, Mapping) else {}, value)
        elif value is not None or not is_heading:  # a heading with nothing under it changes nothing
            merged[name] = value
    return merged


def _with_timing(layer: Mapping[str, Any], base: Config) -> Config:
    """Let a layer that sets up the run `full` or `block`, but no `timing`, time those two runs."""
    layer = merge({}, layer)
    for name, section in layer.items():
        has_timing_figure = isinstance(base.get(name), Mapping) and "timing" in base[name]
        if not has_timing_figure or not isinstance(section, dict):
            continue
        runs = section.get("runs")
        if isinstance(runs, Mapping) and runs.keys() & {"full", "block"}:
            section.setdefault("timing", ["full", "block"])
    return layer


def _with_listed_contenders(layer: Mapping[str, Any]) -> Mapping[str, Any]:
    """Turn the study's contenders into a list of pairs. `merge` would split a label such as "γ = 1.9"."""
    study: Any = layer.get("study")
    has_labels = isinstance(study, Mapping) and isinstance(study.get("contenders"), Mapping)
    if not has_labels or _has_users_study():
        return layer
    return {**layer, "study": {**study, "contenders": list(study["contenders"].items())}}


def _without_displaced_sections(layer: Mapping[str, Any]) -> Mapping[str, Any]:
    """Leave out our section for an experiment whose name a user has taken. Only ours sets all our keys."""
    kept = dict(layer)
    for name in set(loader.LATER_NAMES).intersection(loader.own_names()):
        section = layer.get(name)
        if isinstance(section, Mapping) and section.keys() >= loader.shipped(name).defaults.keys():
            del kept[name]
    return kept


def _study_settings(given: Any) -> Config:
    listed = given.get("contenders") if isinstance(given, Mapping) else None
    if listed is None:
        return validated(given, keys.STUDY, ("study",))
    is_sound = isinstance(listed, list) and all(
        isinstance(pair, tuple) and isinstance(pair[1], Mapping) for pair in listed
    )
    if not is_sound:
        raise InputError(
            "study.contenders must map labels to the keys of a run, as in {FISTA: {method: accelerated}}"
        )
    study = validated({**given, "contenders": None}, keys.STUDY, ("study",))
    return study | {"contenders": [(str(label), run) for label, run in listed]}


def combined(layers: Layers, experiments: Collection[Definition]) -> Config:
    """Return the config that results from laying the layers over these experiments' defaults."""
    config = defaults(keys.GLOBAL) | {experiment.name: experiment.defaults for experiment in experiments}
    for layer in layers:
        given = _with_listed_contenders(_without_displaced_sections(layer))
        config = merge(config, _with_timing(given, config))
    if _has_users_study() and isinstance(config.get("study"), Mapping):
        # The quick preset sets keys of our study, which a user's experiment of that name does not have.
        theirs = next((each.schema for each in experiments if each.name == "study"), {})
        ours = keys.STUDY.keys() - theirs.keys()
        config["study"] = {key: value for key, value in config["study"].items() if key not in ours}
    return config


def _has_users_study() -> bool:
    """Return whether a user's file is named `study`. That file then keeps the name's meaning."""
    return "study" in loader.own_names()


def _with_contenders(section: Any, name: str, loaded: Iterable[str], settings: Config, recipe: str) -> Any:
    """Return an experiment's section with the study's runs, and one for each loaded method."""
    if not isinstance(section, Mapping) or not isinstance(section.get("runs"), Mapping):
        return section
    given = section["runs"]
    study = settings["the study"]
    limit = given["limit"] if isinstance(given["limit"], Mapping) else {}
    work = study["work"] or validated(
        limit.get("iterations"), keys.RUN["iterations"], (name, "runs", "limit", "iterations"), recipe
    )
    contenders = contender_runs(
        loader.experiment(name), loaded, study["gamma"], work, settings["rank_at_db"], not study["work"]
    )
    own = loader.method_names()
    runs = {run: _with_own_activation(given[run], own) for run in given if run not in own}
    for run, usual in contenders.items():
        runs[run] = merge({"run": usual}, {"run": given[run]})["run"] if run in given else usual
    return {**section, "runs": runs}


def _with_own_activation(run: Any, own: list[str]) -> Any:
    """Turn `activation: NAME` into `method: NAME`, as a user's rule is run like a method."""
    if isinstance(run, Mapping) and run.get("activation") in own and run["activation"] not in ACTIVATIONS:
        return {**run, "method": run["activation"], "activation": "full"}
    return run


def _without_own_keys(section: Any) -> tuple[Any, Config]:
    """Split off what the runs set of the parameters of users' methods, as by `mine.period: 10`."""
    if not isinstance(section, Mapping) or not isinstance(section.get("runs"), Mapping):
        return section, {}
    runs = dict(section["runs"])
    own_keys = {}
    for name, run in runs.items():
        if isinstance(run, Mapping):
            own_keys[name] = {
                key: run[key] for key in loader.method_names() if isinstance(run.get(key), Mapping)
            }
            runs[name] = {key: value for key, value in run.items() if key not in own_keys[name]}
    return {**section, "runs": runs}, own_keys


def _with_one_run(section: Mapping[str, Any], run: str, experiment: str, recipe: str) -> Config:
    runs = section["runs"]
    given = runs[run].get("against", []) if isinstance(runs[run], Mapping) else []
    against = validated(given, keys.RUN["against"], (experiment, "runs", run, "against"), recipe)
    for other in against:
        if other not in (*runs, "self"):
            raise InputError(
                f"{experiment}.runs.{run}.against: there is no run {other!r}; {nearest(other, runs)}"
            )
    return {**section, "runs": {name: runs[name] for name in runs if name in (run, *against)}}


def resolve(
    config: Mapping[str, Any],
    names: Iterable[str] = SHIPPED,
    loaded: Sequence[str] | None = None,
    only_run: str | None = None,
) -> Config:
    """Return the checked, typed settings of the named experiments, with recipe and seed filled in.

    Each experiment gets a run for every method in `loaded`. By default those are all of the user's methods
    that load. With `only_run`, the only runs are that one and the runs in its `against`.
    """
    if loaded is None:
        loaded = loader.discover().methods
    known = (*keys.GLOBAL, "study", *SHIPPED, *loader.own_names())
    for key in config:
        if key not in known:
            raise InputError(f"unknown key {key!r}; {nearest(key, known)}")
    settings = validated({key: value for key, value in config.items() if key in keys.GLOBAL}, keys.GLOBAL)
    study = None if _has_users_study() else config.get("study")
    settings["the study"] = _study_settings(study)
    for name in names:
        section = config[name]
        given = section.get("recipe") if isinstance(section, Mapping) else None
        recipe = validated(given, keys.EXPERIMENT["recipe"], (name, "recipe")) or settings["recipe"]
        section = _with_contenders(section, name, loaded, settings, recipe)
        if only_run:
            section = _with_one_run(section, only_run, name, recipe)
        section, own_keys = _without_own_keys(section)
        params = validated(section, loader.experiment(name).schema, (name,), recipe)
        params["recipe"] = recipe
        if params["seed"] is None:
            params["seed"] = settings["seed"]
        for run in params["runs"].values():
            run["method"] = run["method"].strip().lower()
        _check_runs(name, params["runs"], None if only_run else params.get("timing"))
        settings[name] = params
        for run_name, given in own_keys.items():
            run = params["runs"][run_name]
            method = run["method"]
            if method in given:
                merged = merge(config.get(method) or {}, given[method])
                place = (name, "runs", run_name, method)
                run["method_parameters"] = validated(merged, loader.method(method).parameters, place)
        for method in {run["method"] for run in params["runs"].values()}.difference(METHODS):
            settings[method] = validated(config.get(method), loader.method(method).parameters, (method,))
    return settings


def others(run: Mapping[str, Any]) -> list[str]:
    """Return the runs that must be made before this one."""
    return [name for name in run["against"] if name != "self"]


def _check_runs(experiment: str, runs: Mapping[str, Any], timing: list[str] | None) -> None:
    if timing is not None and (len(timing) != 2 or not set(timing) <= runs.keys()):
        raise InputError(f"{experiment}.timing must name two of the runs {', '.join(runs)}, got {timing}")
    for name, run in runs.items():
        where = f"{experiment}.runs.{name}"
        known = (*METHODS, *loader.method_names())
        if run["method"] not in known:
            raise InputError(
                f"{where}.method must be one of {', '.join(map(repr, known))}, got {run['method']!r}"
            )
        if run["method"] == "accelerated" and run["activation"] == "sporadic":
            raise InputError(
                f"{where}: the accelerated method needs `activation: full`, every, cyclic or random"
            )
        if run["method"] not in ("block", "auto", "accelerated") and run["activation"] != "full":
            raise InputError(f"{where}: the {run['method']} method needs `activation: full`")
        cannot_stop = run["until_db"] is not None and not others(run)
        cannot_be_drawn = name in (timing or ()) and not run["against"]
        if cannot_stop or cannot_be_drawn:
            raise InputError(f"{where} needs a run in `against`, to measure its error from")
        for other in others(run):
            if other not in runs:
                raise InputError(f"{where}.against: there is no run {other!r}; {nearest(other, runs)}")
            if others(runs[other]):
                raise InputError(f"{where}.against: {other!r} must not have an `against` of its own")
