"""How close a recovery, and the observation it came from, are to the original."""

import math

import numpy as np

from ..operators.arrays import Array, norm
from . import Data, Facts
from .noise import decibels


def error_db(x: Array, reference: Array) -> float:
    """20 log₁₀(‖x − reference‖/‖reference‖): the paper's relative error, as its x_0 is 0."""
    return decibels(norm(x - reference), norm(reference))


def psnr_db(image: Array, reference: Array) -> float:
    return decibels(255 * math.sqrt(image.size), norm(image - reference))


def merged(x: Array) -> Array:
    """The sum of the layers, where a solution has layers."""
    return x.sum(axis=0) if x.ndim == 3 else x


def score(data: Data, x: Array) -> Facts:
    original, observed, picture = data["original"], data["observed"], merged(x)
    scores = {
        "truth_error_db": error_db(picture, original),
        "observed_error_db": error_db(observed, original),
    }
    if original.ndim == 2:
        scores["psnr_db"] = psnr_db(picture, original)
        scores["sharpness"] = (
            math.hypot(*(norm(np.diff(picture, axis=k)) for k in (0, 1))) / picture.size**0.5
        )
    if "layers" in data:
        for name, layer, truth in zip(("stars", "galaxy"), x, data["layers"], strict=True):
            scores[f"{name}_error_db"] = error_db(layer, truth)
            scores[f"observed_{name}_error_db"] = error_db(observed, truth)
    return scores
