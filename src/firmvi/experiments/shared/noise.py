"""The two recipes' ways of adding noise."""

import math

import numpy as np

from ...operators.arrays import Array, norm


def decibels(numerator: float, denominator: float) -> float:
    """Return 20 log₁₀ of a ratio of norms. It is infinite if one of them is zero."""
    if numerator == 0 or denominator == 0:
        return math.nan if numerator == denominator else math.copysign(math.inf, numerator - denominator)
    return 20 * math.log10(numerator / denominator)


def snr_db(signal: Array, noise: Array) -> float:
    return decibels(norm(signal), norm(noise))


def gaussian_at_snr(signal: Array, target_db: float, rng: np.random.Generator) -> Array:
    """Draw white Gaussian noise w with 20 log₁₀(‖signal‖/‖w‖) = `target_db`."""
    noise = rng.standard_normal(signal.shape)
    return noise * (norm(signal) / norm(noise) / 10 ** (target_db / 20))


def subtract_clipped(image: Array, noise: Array) -> Array:
    """Return 2x − clip(x + noise). The published figures subtract the clipped noise in this way."""
    return 2 * image - np.clip(image + noise, 0, 255)
