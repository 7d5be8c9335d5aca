"""Random parallel-beam scans, from closed forms, with the flaws of real detectors."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from firmvi.operators.arrays import Array

VIEWS = (12, 18, 30, 45, 90, 180, 360)
NOISES = (0.0, 0.003, 0.01, 0.03, 0.1, 0.2)  # These are shares of the largest line integral.
CEILINGS = (1.0, 1.0, 0.9, 0.7, 0.5, 0.3)  # So are these.
FLAWS = ("white", "blurred", "photons", "rings", "flicker")
OBJECTS = ("ellipses", "ellipses", "blobs", "plates", "grains", "head", "symmetric")


@dataclass(frozen=True)
class Part:
    """An ellipse, a rectangle or a Gaussian blob. The detector reaches from −1 to 1."""

    shape: str
    centre: complex
    half_sides: tuple[float, float]
    tilt: float
    density: float

    def views(self, angles: Array, places: Array) -> Array:
        """Return the line integrals at these angles in radians, which are a column, and these places."""
        t = places - (self.centre * np.exp(-1j * angles)).real
        a, b = self.half_sides
        across, along = a * np.abs(np.cos(angles - self.tilt)), b * np.abs(np.sin(angles - self.tilt))
        width = np.hypot(across, along)
        if self.shape == "ellipse":
            return self.density * 2 * a * b * np.sqrt(np.maximum(width**2 - t**2, 0)) / width**2
        if self.shape == "blob":
            return self.density * a * b / width * np.exp(-2 * (t / width) ** 2)
        slope = np.clip((across + along - np.abs(t)) / (2 * np.minimum(across, along) + 1e-12), 0, 1)
        return self.density * 2 * a * b / np.maximum(across, along) * slope


def _scattered(rng: np.random.Generator, shape: str, count: int, sides: tuple[float, float]) -> list[Part]:
    parts = []
    for _ in range(count):
        a, b = rng.uniform(*sides, 2)
        room = max(0.0, 0.85 - np.hypot(a, b))
        centre = room * np.sqrt(rng.random()) * np.exp(2j * np.pi * rng.random())
        parts.append(Part(shape, centre, (a, b), rng.uniform(0, np.pi), rng.uniform(0.3, 1)))
    return parts


def drawn_object(rng: np.random.Generator, kind: str) -> list[Part]:
    if kind == "grains":
        return _scattered(rng, "ellipse", int(rng.integers(3, 25)), (0.04, 0.12))
    if kind == "head":
        a, b = rng.uniform(0.6, 0.85, 2)
        skull = [Part("ellipse", 0, (a, b), 0, 1), Part("ellipse", 0, (0.93 * a, 0.93 * b), 0, -0.7)]
        return skull + _scattered(rng, "ellipse", 3, (0.05, 0.3))
    if kind == "symmetric":  # A disc, a square or a ring of discs lies about the axis, or near it.
        centre = rng.choice([0, 0.02, 0.1]) * np.exp(2j * np.pi * rng.random())
        side = rng.uniform(0.2, 0.55)
        count = rng.integers(1, 7)
        if count == 1 or rng.random() < 0.4:
            return [Part(rng.choice(["ellipse", "rectangle"]), centre, (side, side), rng.random(), 1)]
        places = centre + side * np.exp(2j * np.pi * (np.arange(count) / count + rng.random()))
        return [Part("ellipse", place, (0.15, 0.15), 0, 1) for place in places]
    shape = {"ellipses": "ellipse", "blobs": "blob", "plates": "rectangle"}[kind]
    return _scattered(rng, shape, int(rng.integers(1, 6)), (0.08, 0.55))


def drawn_noise(rng: np.random.Generator, flaw: str, clean: Array) -> Array:
    """Return noise with a standard deviation of at most 1."""
    noise = rng.standard_normal(clean.shape)
    if flaw == "blurred":
        noise = ndimage.gaussian_filter1d(noise, 1.0)
        return noise / noise.std()
    if flaw == "photons":  # Few of them pass through the thickest part.
        return noise * np.exp(2 * (clean / clean.max() - 1))
    if flaw == "rings":
        return 0.7 * noise + 0.25 * rng.standard_normal(clean.shape[1])
    if flaw == "flicker":
        return 0.7 * noise + 0.25 * rng.standard_normal((len(clean), 1))
    return noise


@dataclass(frozen=True)
class DrawnScan:
    """A sinogram with and without its flaws. `noise` and `ceiling` are shares of its peak, which is 1."""

    values: Array
    clean: Array
    flaw: str
    noise: float
    ceiling: float


def drawn_scan(seed: int, angles_for: Callable[[int, np.random.Generator], Array]) -> DrawnScan:
    """Draw a scan at the angles, in degrees, that `angles_for(views, rng)` gives."""
    rng = np.random.default_rng(seed)
    parts = drawn_object(rng, rng.choice(OBJECTS))
    bins = rng.integers(32, 160)
    axis = (bins - 1) / 2 + rng.choice([0, 0.5, 0.05 * bins * rng.uniform(-1, 1)])
    flaw, noise, ceiling = rng.choice(FLAWS), rng.choice(NOISES), rng.choice(CEILINGS)
    angles = angles_for(rng.choice(VIEWS), rng)
    places = (np.arange(bins) - axis) / (bins / 2)
    clean = sum(part.views(np.radians(angles)[:, None], places) for part in parts)
    clean = clean / np.max(clean)
    values = clean + noise * drawn_noise(rng, flaw, clean)
    return DrawnScan(np.minimum(values, ceiling), clean, flaw, noise, ceiling)
