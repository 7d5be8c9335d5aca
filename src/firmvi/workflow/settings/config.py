"""Layer the config, resolve the recipes, and check the result."""

from collections.abc import Iterable, Mapping
from typing import Any

from ...io.files import InputError
from ...io.yaml_files import read_yaml
from .. import registry
from ..paths import DEFAULT_CONFIG, LOCAL_CONFIG
from . import keys
from .schema import RECIPES, by_recipe, defaults, nearest, validated

Config = dict[str, Any]


def merge(base: Mapping[str, Any], override: Mapping[str, Any]) -> Config:
    """`override` laid over `base`, key by key. A dotted key such as `weights.mean` reaches inside."""
    merged = dict(base)
    for key, value in override.items():
        name, _, rest = str(key).partition(".")
        below, value = merged.get(name), {rest: value} if rest else value
        if by_recipe(value) and name in merged and not by_recipe(below):
            below = dict.fromkeys(RECIPES, below)
        if isinstance(value, Mapping):
            merged[name] = merge(below if isinstance(below, Mapping) else {}, value)
        elif value is not None or not isinstance(below, Mapping) or by_recipe(below):
            merged[name] = value  # but a heading with nothing under it changes nothing
    return merged


def default_config(experiments: Iterable[registry.Experiment]) -> Config:
    return defaults(keys.GLOBAL) | {experiment.name: experiment.defaults for experiment in experiments}


def _with_timing(layer: Mapping[str, Any], base: Config) -> Config:
    """A layer that sets up the run `full` or `block`, and has no `timing`, means them for the timing
    figure.
    """
    layer = merge({}, layer)
    for name, section in layer.items():
        if isinstance(base.get(name), Mapping) and "timing" in base[name] and isinstance(section, dict):
            runs = section.get("runs")
            if isinstance(runs, Mapping) and runs.keys() & {"full", "block"}:
                section.setdefault("timing", ["full", "block"])
    return layer


def layered(overrides: Mapping[str, Any]) -> Config:
    """The declared defaults, the shipped config, the working directory's, and then the overrides."""
    config = default_config(registry.discover()[0].values())
    for layer in (*(read_yaml(file) for file in (DEFAULT_CONFIG, LOCAL_CONFIG) if file.is_file()), overrides):
        config = merge(config, _with_timing(layer, config))
    return config


def resolve(config: Mapping[str, Any], names: Iterable[str] = registry.SHIPPED) -> Config:
    """The checked, typed settings of the named experiments, each with its recipe and seed filled in."""
    sections = (*registry.SHIPPED, *registry.own_names())
    for key in config.keys() - {*keys.GLOBAL, *sections}:
        raise InputError(f"unknown key {key!r}; {nearest(key, (*keys.GLOBAL, *sections))}")
    settings = validated({key: value for key, value in config.items() if key in keys.GLOBAL}, keys.GLOBAL)
    for name in names:
        section = config[name]
        given = section.get("recipe") if isinstance(section, Mapping) else None
        recipe = validated(given, keys.EXPERIMENT["recipe"], (name, "recipe")) or settings["recipe"]
        params = settings[name] = validated(section, registry.find(name).schema, (name,), recipe)
        params["recipe"] = recipe
        params["seed"] = settings["seed"] if params["seed"] is None else params["seed"]
        _check_runs(name, params["runs"], params.get("timing"))
    return settings


def others(run: Mapping[str, Any]) -> list[str]:
    """The runs that must come before this one."""
    return [name for name in run["against"] if name != "self"]


def _check_runs(experiment: str, runs: Mapping[str, Any], timing: list[str] | None) -> None:
    if timing is not None and (len(timing) != 2 or not all(name in runs for name in timing)):
        raise InputError(f"{experiment}.timing must name two of the runs {', '.join(runs)}, got {timing}")
    for name, run in runs.items():
        where = f"{experiment}.runs.{name}"
        if run["method"] == "accelerated" and run["activation"] != "full":
            raise InputError(f"{where}: the accelerated method needs `activation: full`")
        if (run["until_db"] is not None and not others(run)) or (
            name in (timing or ()) and not run["against"]
        ):
            raise InputError(f"{where} needs a run in `against`, to measure its error from")
        for other in others(run):
            if other not in runs:
                raise InputError(f"{where}.against: there is no run {other!r}; {nearest(other, runs)}")
            if others(runs[other]):
                raise InputError(f"{where}.against: {other!r} must not have an `against` of its own")
