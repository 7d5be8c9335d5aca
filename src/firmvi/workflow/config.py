"""The layers of the config, as the working folder and the command line give them."""

from collections.abc import Mapping
from typing import Any

from ..experiments.runner import loader
from ..experiments.runner.settings import Config, Layers, combined
from ..io.yaml_files import read_yaml
from ..paths import DEFAULT_CONFIG, LOCAL_CONFIG
from .originals import in_the_cache


def config_layers(overrides: Mapping[str, Any]) -> Layers:
    """Return the shipped config, the working folder's config and the overrides, in that order."""
    files = dict.fromkeys(file.resolve() for file in (DEFAULT_CONFIG, LOCAL_CONFIG) if file.is_file())
    layers = [*map(read_yaml, files), dict(overrides)]
    with_originals = [layer for layer in layers if "originals" in layer]
    for layer in with_originals[-1:]:
        layer["originals"] = in_the_cache(layer["originals"])
    return layers


def layered(overrides: Mapping[str, Any]) -> Config:
    """Return the combined config of every experiment in this folder."""
    return combined(config_layers(overrides), loader.discover().experiments.values())
