"""How close a recovery, and the observation it came from, are to the original."""

import math

import numpy as np

from ...operators.arrays import Array, inner, norm
from .. import Data, Facts
from .noise import decibels


def error_db(x: Array, reference: Array) -> float:
    """20 log₁₀(‖x − reference‖/‖reference‖): the paper's relative error, as its x_0 is 0."""
    return decibels(norm(x - reference), norm(reference))


def psnr_db(image: Array, reference: Array) -> float:
    return decibels(255 * math.sqrt(image.size), norm(image - reference))


def merged(x: Array) -> Array:
    """The sum of the layers, where a solution has layers."""
    return x.sum(axis=0) if x.ndim == 3 else x


def rescaled_error_db(observed: Array, truth: Array) -> float:
    """The error of the best a·observed + b: what a change of brightness and contrast can do."""
    varying = observed - observed.mean()
    slope = inner(varying, truth) / (inner(varying, varying) or 1.0)
    return error_db(truth.mean() + slope * varying, truth)


def errors(data: Data, picture: Array) -> Facts:
    """The errors against the original, of the recovery and the observation, as far as they have one."""
    candidates = {"truth_error_db": picture, "observed_error_db": data.get("observed")}
    if "original" not in data:
        return {}
    return {
        name: error_db(array, data["original"])
        for name, array in candidates.items()
        if array is not None and array.shape == data["original"].shape
    }


def score(data: Data, x: Array) -> Facts:
    """The scores of the paper's experiments, whose images are on 0..255."""
    original = data["original"]
    observed = data["observed"]
    picture = merged(x)
    scores = errors(data, picture) | {"rescaled_truth_db": rescaled_error_db(observed, original)}
    if original.ndim == 2:
        scores["psnr_db"] = psnr_db(picture, original)
        gradient = math.hypot(norm(np.diff(picture, axis=0)), norm(np.diff(picture, axis=1)))
        scores["sharpness"] = gradient / picture.size**0.5
    if "layers" in data:
        for name, layer, truth in zip(("stars", "galaxy"), x, data["layers"], strict=True):
            scores[f"{name}_error_db"] = error_db(layer, truth)
            scores[f"observed_{name}_error_db"] = error_db(observed, truth)
            scores[f"rescaled_{name}_db"] = rescaled_error_db(observed, truth)
    return scores
