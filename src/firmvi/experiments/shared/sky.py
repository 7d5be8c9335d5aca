"""A generated spiral galaxy and star field, at the brightness of the authors' photograph."""

import numpy as np
from scipy import ndimage

from ...operators.arrays import Array

STARS_PER_PIXEL = 0.011


def _clouds(size: int, grain: float, rng: np.random.Generator) -> Array:
    """Draw smooth noise of unit variance. `grain` is its scale, as a share of the side."""
    field = ndimage.gaussian_filter(rng.standard_normal((size, size)), grain * size, mode="wrap")
    return field / field.std()


def spiral_galaxy(size: int, rng: np.random.Generator) -> Array:
    """Draw a bulge and a disc with clumpy logarithmic arms and dust lanes, over a faint sky."""
    v, u = np.mgrid[-1 : 1 : size * 1j, -1 : 1 : size * 1j]
    tilt = rng.uniform(0, np.pi)
    major = u * np.cos(tilt) + v * np.sin(tilt)
    minor = (v * np.cos(tilt) - u * np.sin(tilt)) / 0.85
    radius = np.hypot(major, minor) + 1e-3
    winding = np.arctan2(minor, major) - np.log(radius) / np.tan(np.radians(21))
    winding += 0.11 * _clouds(size, 0.035, rng)

    def arms(count: int, sharpness: float, lag: float = 0.0) -> Array:
        return np.exp(sharpness * (np.cos(count * winding + lag) - 1))

    outside_bulge = 1 - np.exp(-((radius / 0.11) ** 2))
    clumps = np.exp(0.17 * _clouds(size, 0.010, rng) + 0.13 * _clouds(size, 0.003, rng))
    pattern = outside_bulge * clumps * (arms(2, 1.7) + 0.35 * arms(3, 2.5, 1.0))
    dust = 1 - 0.22 * outside_bulge * arms(2, 9, -0.9) * clumps
    disc = 125 * np.exp(-radius / 0.42) / (1 + np.exp((radius - 0.72) / 0.08))
    bulge = 110 * np.exp(-((radius / 0.055) ** 1.1))
    return np.minimum(8 + bulge + disc * (0.78 + 0.95 * pattern) * dust, 255)


def star_field(size: int, rng: np.random.Generator) -> Array:
    """Draw stars with a power law of brightness. The brighter ones saturate, spread and have a halo."""
    count = round(STARS_PER_PIXEL * size**2)
    reach = 12
    field = np.zeros((size + 2 * reach,) * 2)
    offsets = np.arange(-reach, reach + 1)
    peaks = np.minimum(20 * (1 + rng.pareto(1.2, count)), 600)
    for (row, column), peak in zip(rng.uniform(0, size, (count, 2)), peaks, strict=True):
        width = 0.5 + 0.034 * np.sqrt(peak)
        squares = np.add.outer((offsets - row % 1) ** 2, (offsets - column % 1) ** 2) / width**2
        patch = field[int(row) : int(row) + len(offsets), int(column) : int(column) + len(offsets)]
        patch += peak * (1 + squares / 7) ** -4.5
    return field[reach:-reach, reach:-reach]
