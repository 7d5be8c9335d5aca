"""Layer the config, resolve the recipes, and check the result."""

from collections.abc import Iterable, Mapping
from typing import Any

from ..experiments import NAMES
from ..io.files import InputError
from ..io.yaml_files import read_yaml
from .paths import DEFAULT_CONFIG, LOCAL_CONFIG
from .schema import config_schema, nearest, validated

RECIPES = ("published", "printed")
_DRAWN_RUNS = {
    "clipped_blur": ("recovered", "limit"),
    "piecewise_signal": ("recovered", "limit", "full", "block"),
    "lowrank_text": ("recovered", "recovered_log", "limit", "full", "block"),
    "star_galaxy": ("recovered", "limit", "full", "block"),
}
Config = dict[str, Any]


def _by_recipe(value: Any) -> bool:
    return isinstance(value, Mapping) and any(key in RECIPES for key in value)


def merge(base: Mapping[str, Any], override: Mapping[str, Any]) -> Config:
    """`override` laid over `base`, key by key. A dotted key such as `weights.mean` reaches inside."""
    merged = dict(base)
    for key, value in override.items():
        name, _, rest = str(key).partition(".")
        below, value = merged.get(name), {rest: value} if rest else value
        if _by_recipe(value) and name in merged and not _by_recipe(below):
            below = dict.fromkeys(RECIPES, below)
        if isinstance(value, Mapping):
            merged[name] = merge(below if isinstance(below, Mapping) else {}, value)
        elif value is not None or not isinstance(below, Mapping) or _by_recipe(below):
            merged[name] = value  # but a heading with nothing under it changes nothing
    return merged


def layered(overrides: Mapping[str, Any]) -> Config:
    """The shipped config, then the working directory's config/config.yaml, then the overrides."""
    config = read_yaml(DEFAULT_CONFIG)
    if LOCAL_CONFIG.is_file():
        config = merge(config, read_yaml(LOCAL_CONFIG))
    return merge(config, overrides)


def _for_recipe(value: Any, recipe: str, path: str) -> Any:
    if _by_recipe(value):
        if stray := [key for key in value if key not in RECIPES]:
            raise InputError(f"unknown recipe {stray[0]!r} in {path}; {nearest(stray[0], RECIPES)}")
        return _for_recipe(value.get(recipe), recipe, path)
    if isinstance(value, Mapping):
        return {key: _for_recipe(item, recipe, f"{path}.{key}") for key, item in value.items()}
    return value


def resolve(config: Mapping[str, Any], names: tuple[str, ...] = NAMES) -> Config:
    """The checked, typed settings of the named experiments, each with its recipe and seed filled in."""
    schema = config_schema()
    settings = validated({key: value for key, value in config.items() if key not in NAMES}, schema)
    _require(config, schema["properties"], "the config")
    for name in names:
        section, own = config[name], schema["properties"][name]
        given = section.get("recipe") if isinstance(section, Mapping) else None
        recipe = validated(given, own["properties"]["recipe"], (name, "recipe")) or settings["recipe"]
        params = validated(_for_recipe(section, recipe, name), own, (name,))
        _require(params, own["properties"], name)
        _require(params["weights"], own["properties"]["weights"]["properties"], f"{name}.weights")
        _require(params["runs"], _DRAWN_RUNS[name], f"{name}.runs")
        params["recipe"] = recipe
        params["seed"] = settings["seed"] if params["seed"] is None else params["seed"]
        _check_runs(name, params["runs"])
        settings[name] = params
    return settings


def _require(values: Mapping[str, Any], keys: Iterable[str], where: str) -> None:
    if missing := [key for key in keys if key not in values]:
        raise InputError(f"{where} lacks the key {missing[0]!r}")


def _check_runs(experiment: str, runs: Mapping[str, Any]) -> None:
    for name, run in runs.items():
        where = f"{experiment}.runs.{name}"
        if run["method"] == "accelerated" and run["activation"] != "full":
            raise InputError(f"{where}: the accelerated method needs `activation: full`")
        if not run["against"] and (run["until_db"] is not None or name in ("full", "block")):
            raise InputError(f"{where} needs a run in `against`, to measure its error from")
        for other in run["against"]:
            if other not in runs:
                raise InputError(f"{where}.against: there is no run {other!r}; {nearest(other, runs)}")
            if runs[other]["against"]:
                raise InputError(f"{where}.against: {other!r} must not have an `against` of its own")
