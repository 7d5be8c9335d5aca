"""How often `tomography` refuses a drawn scan, and whether it finds the plateau of saturation."""

import tempfile
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from firmvi.experiments.shared.saturation import plateau
from firmvi.experiments.shared.scanner import view_angles
from firmvi.experiments.shared.sinograms import read_scan
from firmvi.io import InputError
from firmvi.operators.arrays import Array

from .drawn_scans import drawn_noise, drawn_scan

FIRST_SEED = 100_000  # The check's thresholds were set on seeds below this.
DEFAULTS: dict[str, Any] = {"read": {}} | dict.fromkeys(
    ("angles", "transpose", "transmission", "axis", "ceiling")
)
Angles = Callable[[int, np.random.Generator], Array]


def half_turn(views: int, rng: np.random.Generator) -> Array:
    return view_angles(views)


# Each kind has its angles, and what is done to the values before they are saved.
KINDS: dict[str, tuple[Angles, Callable[[Array], Array]]] = {
    "Proper": (half_turn, np.asarray),
    "Transposed": (half_turn, np.transpose),
    "Transmission": (half_turn, lambda values: np.exp(-values)),
    "Full turn": (lambda views, rng: np.arange(views) * 360 / views, np.asarray),
    "Golden angle": (lambda views, rng: np.arange(views) * 111.246118, np.asarray),
    "Shuffled": (lambda views, rng: rng.permutation(views) * 180 / views, np.asarray),
    "120°": (lambda views, rng: np.arange(views) * 120 / views, np.asarray),
    "Both ends": (lambda views, rng: np.linspace(0, 180, views), np.asarray),
}


def _is_refused(values: Array) -> bool:
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        np.save(Path(folder, "scan.npy"), values)
        try:
            read_scan(Path(folder, "scan.npy"), DEFAULTS)
        except InputError:
            return True
    return False


def scans() -> Iterator[dict[str, str]]:
    """The scans that are refused with default keys, by their noise. A proper one never should be."""
    for kind, (angles, saved) in KINDS.items():
        refused = defaultdict(list)
        for seed in range(FIRST_SEED, FIRST_SEED + (5000 if kind == "Proper" else 300)):
            scan = drawn_scan(seed, angles)
            noise = "Noise up to 1%" if scan.noise <= 0.01 else "3 to 20%"
            refused[noise].append(_is_refused(saved(scan.values)))
        counts = {noise: f"{sum(found):,} of {len(found):,}" for noise, found in refused.items()}
        yield {"Scan": kind} | dict(sorted(counts.items(), reverse=True))


def _has_noisy_plateau(values: Array) -> bool:
    least, greatest = plateau(values, np.isfinite(values))
    return least < greatest


def plateaus() -> Iterator[dict[str, str]]:
    """The scans in which a noisy plateau is found, where the noise comes after any saturation."""
    for noise in (0.001, 0.003, 0.01):
        found = defaultdict(list)
        for seed in range(FIRST_SEED, FIRST_SEED + 1000):
            scan = drawn_scan(seed, half_turn)
            added = noise * drawn_noise(np.random.default_rng([seed, 1]), scan.flaw, scan.clean)
            found["Unsaturated"].append(_has_noisy_plateau(scan.clean + added))
            if np.mean(scan.clean > scan.ceiling) > 0.02:
                saturated = np.minimum(scan.clean, scan.ceiling)
                found["Over 2% saturated"].append(_has_noisy_plateau(saturated + added))
        yield {"Noise": f"{noise:.1%}"} | {
            name: f"{sum(each):,} of {len(each):,}" for name, each in found.items()
        }
