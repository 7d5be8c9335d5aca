"""The model of `firmvi deblur`, on one grey picture. It is outside the default target."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .. import io
from ..io import InputError
from ..model.problem import Problem
from ..operators.arrays import Array
from ..operators.linear.convolution import Convolution
from ..restore.pictures.exposure import Exposure
from ..restore.pictures.kernel_error import model_error
from ..restore.pictures.kernels import as_kernel, gaussian_blur, shake_kernel
from ..restore.pictures.picture_model import Frame, PictureSettings
from ..solvers.result import Result
from . import Data, Facts, Panel, Panels, Parameter, Params, Source
from .shared.scores import psnr_db
from .shared.section5 import SIMULATED

SOURCE = Source("image")
COSTLY = "sensor"
WORK = "blurs with their adjoints, in the last stage"
METRICS = ("psnr_db", "observed_psnr_db")
SHAKE_PIXELS = 17  # the side of a drawn kernel; Levin et al.'s measured ones have 13 to 27
DATA_RANGE = 255
_USUAL = PictureSettings()
PARAMETERS = {
    "observed": Parameter(None, "A photograph that is blurred already, in place of `source`.", kind=Path),
    "kernel": Parameter(None, "The image of a point; null is `gaussian`, or else a drawn shake.", kind=Path),
    "gaussian": Parameter(
        None,
        "The standard deviation of a Gaussian blur, in pixels.",
        kind=float,
        above=0,
        only={"kernel": None},
    ),
    "size": Parameter(256, "Side of the stand-in.", least=32, only=SIMULATED),
    "exposure": Parameter(
        1.4, "The original is multiplied by this; the sensor saturates at 255.", above=0, only=SIMULATED
    ),
    "noise": Parameter(1.5, "Standard deviation, in grey levels.", least=0, only=SIMULATED),
    "strength": Parameter(_USUAL.strength, "Multiplies the weight of the prior.", stage="model", above=0),
    "curvature": Parameter(
        _USUAL.curvature, "The weight of second differences over that of first ones.", stage="model", least=0
    ),
    "stages": Parameter(_USUAL.stages, "The number of reweighted problems.", stage="model", least=1),
    "stage_iterations": Parameter(
        _USUAL.iterations, "Iterations in each stage but the last, which is the run.", stage="model", least=1
    ),
}
RUNS = {
    "recovered": {"method": "accelerated", "iterations": _USUAL.iterations},
    "limit": {"method": "accelerated", "iterations": 1000},
    "full": {"iterations": 300, "against": ["limit"]},
    "accelerated": {"method": "accelerated", "iterations": 300, "against": ["limit"]},
}


def _kernel(params: Params) -> Array:
    if params["kernel"]:
        from ..io.pictures.reading import read_kernel  # imported late, so that other jobs ignore its edits

        return as_kernel(read_kernel(Path(params["kernel"])))
    if params["gaussian"]:
        return gaussian_blur(params["gaussian"])
    return shake_kernel(SHAKE_PIXELS, np.random.default_rng([params["seed"], 1]))


def stand_in(params: Params) -> Data:
    from skimage import data, transform

    return {
        "original": transform.resize_local_mean(data.camera(), (params["size"],) * 2, preserve_range=True)
    }


def degrade(source: Data, params: Params) -> Data:
    """Blur and clip the scene. The observed frame is smaller than the scene by the kernel's reach."""
    scene = params["exposure"] * source["original"]
    kernel = _kernel(params)
    blurred = Convolution(kernel, scene.shape, "valid")(scene)
    noise = params["noise"] * np.random.default_rng(params["seed"]).standard_normal(blurred.shape)
    top, left = (taps // 2 for taps in kernel.shape)
    framed = scene[top : scene.shape[0] - top, left : scene.shape[1] - left]
    return {"original": framed.clip(0, 255), "observed": np.clip(blurred + noise, 0, 255), "kernel": kernel}


def observe(params: Params) -> Data:
    if not (params["kernel"] or params["gaussian"]):
        raise InputError("`observed` needs its `kernel` or `gaussian`")
    return {"observed": io.read_image(Path(params["observed"])), "kernel": _kernel(params)}


def _frame(data: Data, params: Params) -> Frame:
    settings = PictureSettings(
        params["strength"], params["curvature"], params["stages"], params["stage_iterations"]
    )
    planes = data["observed"][None]
    exposure = Exposure.of(planes)
    error = model_error(planes, data["kernel"], exposure, Frame.sharpened)
    return Frame(planes, data["kernel"], exposure, replace(settings, model_error=error))


def build(data: Data, params: Params) -> Problem:
    """Return the problem of the first stage."""
    frame = _frame(data, params)
    return frame.stage(0, frame.start)


def solve(data: Data, params: Params, **options: Any) -> Result:
    return _frame(data, params).solve(**{"check_every": None} | options)


def restored(data: Data, params: Params, x: Array) -> Array:
    return _frame(data, params).restored(x)[0].clip(0, 255)


def score(data: Data, x: Array) -> Facts:
    if "original" not in data:
        return {}
    return {
        "psnr_db": psnr_db(x, data["original"]),
        "observed_psnr_db": psnr_db(data["observed"], data["original"]),
    }


def figures(params: Params) -> list[Panels]:
    arrays = ["observed", "recovered"]
    if not params["observed"]:
        arrays.insert(0, "original")
    panels = [Panel(array, array.capitalize(), 255) for array in arrays]
    return [Panels("panels_deblur", "A blurred, saturated picture.", panels)]
