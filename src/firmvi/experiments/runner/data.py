"""Make an experiment's source and its degraded input, from a user's file, an original or a stand-in."""

import inspect
import json
import math
import warnings
from collections.abc import Mapping
from copy import deepcopy
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ... import io
from ...io.digests import file_digest
from ...io.files import InputError, require_size
from ...operators.arrays import Array, Shape
from .. import Data, Facts, Params
from . import loader
from .definition import Definition
from .mistakes import located
from .records import Dataset
from .seeding import seeded

SAMPLE_PREFIX = "skimage:"
_OVERWRITTEN = (
    "it changes source['original'] in place, and the errors would be measured against the changed array; "
    "work on a copy, or return it as 'original' if it is the truth"
)


def content(file: Path, key: str) -> str:
    """Return a digest of the file that a key names, so that editing the file reruns the experiment."""
    digest = file_digest(file) if file.is_file() else None
    if digest is None:
        raise InputError(f"{key}: there is no file {file} (relative paths start from {Path.cwd()})")
    return digest


def locate(experiment: Definition, params: Params, originals: str | None) -> dict[str, Any]:
    """Return the kind of source and, if it is a file, its path and its digest."""
    source = experiment.SOURCE
    key = f"{experiment.name}.source"
    if source and params["source"] is not None:
        kind = "own file"
        file = Path(params["source"])
        if params["source"].startswith(SAMPLE_PREFIX):
            import skimage.data

            file = Path(skimage.data.__file__).with_name(params["source"].removeprefix(SAMPLE_PREFIX))
    elif source and source.original and originals is not None:
        kind = "original"
        file = Path(originals) / source.original
        key = "originals"
    elif source and not experiment.stand_in and not experiment.observe:
        raise InputError(f"{key} must name a file, as the experiment has no stand-in")
    else:
        return {"kind": "stand-in" if experiment.has_original(params) else "observation"}
    return {"kind": kind, "file": str(file), "sha256": content(file, key)}


def _read(experiment: Definition, params: Params) -> Array:
    source = experiment.SOURCE
    origin = params["origin"]
    assert source is not None
    choices = source.read if origin["kind"] == "original" else params["read"]
    reader = io.read_signal if source.kind == "signal" else io.read_image
    misplaced = choices.keys() - inspect.signature(reader).parameters.keys()
    if misplaced:
        raise InputError(f"{experiment.name}.read.{misplaced.pop()} does not apply to this kind of source")
    array = reader(origin["file"], **choices)
    if np.ptp(array) == 0:
        raise InputError(f"{origin['file']}: all values are equal, so there is nothing to recover")
    return array


def _target_shape(experiment: Definition, params: Params, native: Shape) -> Shape:
    if params["origin"]["kind"] == "own file":
        factor = (params["resize"] or max(native)) / max(native)
        return tuple(max(2, round(side * factor)) for side in native)
    if experiment.SOURCE and "size" in params:
        return (params["size"],) * (1 if experiment.SOURCE.kind == "signal" else 2)
    return native


def shape_of(experiment: Definition, params: Params) -> Shape:
    """Return the shape that the source will have. A user's file is read, so a bad one fails early."""
    native: Shape = ()
    if params["origin"]["kind"] == "own file":
        native = _native_shape(experiment, json.dumps({key: params[key] for key in ("origin", "read")}))
    shape = _target_shape(experiment, params, native)
    with located(experiment.name):
        require_size(shape)
    return shape


@cache
def _native_shape(experiment: Definition, params: str) -> Shape:
    with warnings.catch_warnings(action="ignore"):  # The job gives the reader's warnings.
        return _read(experiment, json.loads(params)).shape


def from_file(experiment: Definition, params: Params) -> Array:
    array = _read(experiment, params)
    shape = _target_shape(experiment, params, array.shape)
    if shape == array.shape:
        return array
    from skimage.transform import resize

    return resize(array, shape, order=3, mode="symmetric", anti_aliasing=math.prod(shape) < array.size)


class Stage(dict[str, Any]):
    """The parameters that a function may see. Asking for another one gives a helpful error."""

    def __missing__(self, key: str) -> Any:
        raise InputError(f"params has no {key!r}: declare it in PARAMETERS, for this stage or an earlier one")


def _call(experiment: Definition, role: str, needed: str, *given: Any) -> tuple[Data, Facts]:
    """Call the experiment's `stand_in`, `degrade` or `observe`, and return its checked arrays and facts.

    The arrays must include the one named `needed`. A lone array is taken to be that one.
    """
    with seeded(given[-1]["seed"], "source" if role == "stand_in" else "observation"):
        data = getattr(experiment, role)(*given)
    facts: Any = {}
    if isinstance(data, tuple) and len(data) == 2:
        data, facts = data
    if isinstance(data, np.ndarray):
        data = {needed: data}
    if not isinstance(data, Mapping) or needed not in data or not isinstance(facts, Mapping):
        cause = f"it must return a dict of arrays that has {needed!r}"
        raise experiment.mistake_in(role, cause)
    for name, array in data.items():
        if np.ma.is_masked(array) or np.asarray(array).dtype == object:
            cause = f"{name!r} must be a plain array of numbers; return a mask as an array of its own"
            raise experiment.mistake_in(role, cause)
    return {name: np.asarray(array) for name, array in data.items()}, dict(facts)


def make_data(dataset: Dataset) -> tuple[Data, Facts, Data]:
    """Return the arrays that `build` is given, the facts about the degradation, and the source's arrays."""
    experiment = loader.experiment(dataset.experiment)
    params = Stage(deepcopy(dataset.parameters))
    is_file = "file" in dataset.origin
    if experiment.has_original(params):
        if is_file:
            source = {"original": from_file(experiment, params)}
        else:
            source, _ = _call(experiment, "stand_in", "original", params)
        untouched = deepcopy(source)
        original = source["original"]
        data, facts = _call(experiment, "degrade", "observed", source, params)
        if "original" not in data and original.tobytes() != untouched["original"].tobytes():
            raise experiment.mistake_in("degrade", _OVERWRITTEN)
        return source | data, facts, untouched
    if is_file:
        return {"observed": from_file(experiment, params)}, {}, {}
    if experiment.observe:
        return *_call(experiment, "observe", "observed", params), {}
    return {}, {}, {}
