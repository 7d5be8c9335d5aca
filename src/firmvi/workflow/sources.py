"""Where an experiment's original comes from: the user's file, the authors' inputs or a stand-in."""

import hashlib
import math
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from .. import experiments
from ..experiments import Data, Params
from ..io import read_image, read_signal
from ..io.files import InputError, located, require_size
from ..operators.arrays import Array, Shape

ORIGINALS = {
    "clipped_blur": "ex1/cameraman.png",
    "piecewise_signal": "ex2/xtrue_ex2.dat",
    "lowrank_text": "ex3/words256.mat",
    "star_galaxy": "ex4/NASA.tif",
}
SIGNAL = "piecewise_signal"
SAMPLE_PREFIX = "skimage:"


def locate(experiment: str, params: Params, originals: str | None) -> dict[str, Any]:
    """The kind of source, its file, and a digest of the file, so that editing it reruns the experiment."""
    given = params["source"]
    if given is None and originals is None:
        return {"kind": "stand-in"}
    if given is None:
        kind, file = "original", Path(str(originals)).expanduser() / ORIGINALS[experiment]
    elif given.startswith(SAMPLE_PREFIX):
        import skimage.data

        kind, file = "own file", Path(skimage.data.__file__).with_name(given.removeprefix(SAMPLE_PREFIX))
    else:
        kind, file = "own file", Path(given).expanduser()
    if not file.is_file():
        key = "originals" if given is None else f"{experiment}.source"
        raise InputError(f"{key}: there is no file {file} (relative paths start from {Path.cwd()})")
    status = file.stat()
    return {"kind": kind, "file": str(file), "sha256": _digest(file.resolve(), status.st_mtime_ns)}


@cache
def _digest(file: Path, _modified: int) -> str:
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _read(experiment: str, params: Params) -> Array:
    origin, choices = params["origin"], dict(params.get("read", {}))
    if origin["kind"] == "original" and experiment == SIGNAL:
        choices["variable"] = "x_true"
    if misplaced := choices.keys() & ({"frame", "white"} if experiment == SIGNAL else {"column"}):
        raise InputError(f"{experiment}.read.{misplaced.pop()} does not apply to this kind of source")
    array = (read_signal if experiment == SIGNAL else read_image)(origin["file"], **choices)
    if np.ptp(array) == 0:
        raise InputError(f"{origin['file']}: all values are equal, so there is nothing to recover")
    return array


def _target_shape(experiment: str, params: Params, native: Shape | None) -> Shape:
    if native is None or params["origin"]["kind"] == "original":
        return (params["size"],) * (1 if experiment == SIGNAL else 2)
    factor = (params["resize"] or max(native)) / max(native)
    return tuple(max(2, round(side * factor)) for side in native)


def shape_of(experiment: str, params: Mapping[str, Any]) -> Shape:
    """The shape that the source will have. Reads its file, so that a bad one is found before any job."""
    native = _read(experiment, params).shape if "file" in params["origin"] else None
    shape = _target_shape(experiment, params, native)
    with located(experiment):
        require_size(shape)
    return shape


def make(experiment: str, params: Params) -> Data:
    if "file" not in params["origin"]:
        return experiments.load(experiment).stand_in(params)
    array = _read(experiment, params)
    shape = _target_shape(experiment, params, array.shape)
    if shape != array.shape:
        from skimage.transform import resize

        array = resize(array, shape, order=3, mode="symmetric", anti_aliasing=math.prod(shape) < array.size)
    return {"original": array}
