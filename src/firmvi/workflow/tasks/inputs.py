"""The job that makes an experiment's source, its degraded inputs and their panels."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...experiments import Data, Facts, Params
from ...io.files import InputError
from ...io.results import save_array, save_arrays, save_record
from .. import registry
from ..jobs import sources


class Stage(dict[str, Any]):
    """The parameters that a function may see, with a message for one that it may not."""

    def __missing__(self, key: str) -> Any:
        raise InputError(f"params has no {key!r}: declare it in PARAMETERS, for this stage or an earlier one")


def _returned(experiment: registry.Experiment, function: str, needed: str, *given: Any) -> tuple[Data, Facts]:
    """What a function of the module returns, as arrays and facts. A lone array is the one that is needed."""
    made = experiment.get(function)(*given)
    data, facts = made if isinstance(made, tuple) and len(made) == 2 else (made, {})
    data = {needed: data} if isinstance(data, np.ndarray) else data
    if not isinstance(data, Mapping) or needed not in data or not isinstance(facts, Mapping):
        raise registry.mistake_in(
            experiment, function, f"it must return a dict of arrays that has {needed!r}"
        )
    for name, array in data.items():
        if np.ma.is_masked(array) or np.asarray(array).dtype == object:
            cause = f"{name!r} must be a plain array of numbers; return a mask as an array of its own"
            raise registry.mistake_in(experiment, function, cause)
    return {name: np.asarray(array) for name, array in data.items()}, dict(facts)


def make_data(spec: Params) -> tuple[Data, Data, Facts]:
    """The source, all that `build` is given, and numbers about the degradation."""
    experiment, params = registry.find(spec["experiment"]), Stage(spec)
    array = sources.from_file(experiment, spec) if "file" in spec["origin"] else None
    if experiment.has_original(spec):
        source = (
            {"original": array}
            if array is not None
            else _returned(experiment, "stand_in", "original", params)[0]
        )
        data, facts = _returned(experiment, "degrade", "observed", source, params)
        return source, source | data, facts
    if array is None and experiment.get("observe"):
        return {}, *_returned(experiment, "observe", "observed", params)
    return {}, {} if array is None else {"observed": array}, {}


def write_inputs(outputs: list[str], spec: Params) -> None:
    """Each output is known by its name."""
    source, data, facts = make_data(spec)
    shape = data.get("original", data.get("observed", np.zeros(()))).shape
    for path in map(Path, outputs):
        if path.suffix == ".json":
            save_record(path, {"parameters": spec, "shape": shape, "facts": facts})
        elif path.suffix == ".npy":
            save_array(path, data[path.stem])
        else:
            save_arrays(path, source if path.stem == "source" else data)
