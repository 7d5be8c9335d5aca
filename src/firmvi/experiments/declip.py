"""The model of `firmvi declip`, on one stretch of one channel. It is outside the default target."""

from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from ..io.files import InputError, reading
from ..model.problem import Problem
from ..operators.arrays import Array, norm
from ..restore.sound.clipping import find_clipping
from ..restore.sound.declipping import Passage, Settings, with_levelled
from ..solvers.result import Result
from . import Data, Facts, Parameter, Params, Source
from .shared.noise import decibels, snr_db
from .shared.section5 import OBSERVED, SIMULATED

SOURCE = Source("signal")
COSTLY = "sparse"
WORK = "transforms with their adjoints, in the last stage"
METRICS = ("gain_db", "clipped_fraction")
_USUAL = Settings()
PARAMETERS = {
    "observed": Parameter(None, "A recording that is clipped already, in place of `source`.", kind=Path),
    "channel": Parameter(1, "The channel of `observed` to use.", least=1, only=OBSERVED),
    "rate": Parameter(
        22050, "The sampling rate of the stand-in or `source`, in Hz.", least=100, only=SIMULATED
    ),
    "start": Parameter(0.0, "Where the stretch starts, in seconds.", least=0),
    "duration": Parameter(2.0, "The length of the stretch, in seconds.", above=0),
    "input_sdr_db": Parameter(
        7.0, "The original is clipped to this signal-to-distortion ratio.", above=0, only=SIMULATED
    ),
    "noise": Parameter(
        0.0, "Standard deviation after the clip, as a share of its level.", least=0, only=SIMULATED
    ),
    "stages": Parameter(_USUAL.stages, "The number of reweighted problems.", stage="model", least=1),
    "stage_iterations": Parameter(
        _USUAL.iterations, "Iterations in each stage but the last, which is the run.", stage="model", least=1
    ),
    "first_threshold": Parameter(
        _USUAL.first_threshold,
        "The first stage's threshold, as a share of the clipping level.",
        stage="model",
        above=0,
    ),
    "last_threshold": Parameter(_USUAL.last_threshold, "The last stage's threshold.", stage="model", above=0),
    "momentum": Parameter(
        _USUAL.momentum, "The momentum, which is kept from stage to stage.", stage="model", least=0, below=1
    ),
    "window": Parameter(
        None, "The spectrogram's window, in seconds; null chooses it.", stage="model", kind=float, above=0
    ),
}
RUNS = {
    "recovered": {"method": "accelerated", "iterations": _USUAL.iterations},
    "limit": {"method": "accelerated", "iterations": 1500},
    "full": {"iterations": 300, "against": ["limit"]},
    "accelerated": {"method": "accelerated", "iterations": 300, "against": ["limit"]},
}


def plucked_notes(seconds: float, rate: int, rng: np.random.Generator) -> Array:
    """Generate overlapping pentatonic notes whose higher partials die away sooner. The peak is 1."""
    t = np.arange(round(seconds * rate)) / rate
    sound = np.zeros(len(t))
    for onset in np.arange(-0.3, seconds, 0.25):
        semitones = rng.choice([0, 2, 4, 7, 9, 12, 14, 16])
        pitch = 196 * 2 ** (semitones / 12)  # from the G below middle C
        age = np.maximum(t - onset, 0)
        for k in range(1, min(10, int(0.45 * rate / pitch)) + 1):
            envelope = -np.expm1(-age / 0.005) * np.exp(-age * (2 + k)) * rng.uniform(0.3, 1) / k
            phase = 2 * np.pi * k * pitch * (1 + 2e-4 * k**2) * t  # a stiff string's partials are sharp
            sound = sound + envelope * np.sin(phase + rng.uniform(0, 7))
    sound = sound + 1e-3 * rng.standard_normal(len(t))
    return sound / np.abs(sound).max()


def level_for(sound: Array, sdr_db: float) -> float:
    """Return the level at which a symmetric clip leaves this signal-to-distortion ratio."""
    low = 0.0
    high = float(np.abs(sound).max())
    for _ in range(40):  # bisection, to 12 digits
        level = (low + high) / 2
        if snr_db(sound, sound - sound.clip(-level, level)) < sdr_db:
            low = level
        else:
            high = level
    return low


def _stretch(signal: Array, rate: float, params: Params) -> Array:
    first = round(params["start"] * rate)
    part = signal[first : first + round(params["duration"] * rate)]
    if not part.any():
        raise InputError(f"there is no sound from `start` on; the file has {len(signal) / rate:.3g} s")
    return part


def stand_in(params: Params) -> Data:
    seconds = params["start"] + params["duration"]
    rng = np.random.default_rng([params["seed"], 1])
    return {"original": plucked_notes(seconds, params["rate"], rng)}


def degrade(source: Data, params: Params) -> tuple[Data, Facts]:
    x = _stretch(source["original"], params["rate"], params)
    level = level_for(x, params["input_sdr_db"])
    noise = np.random.default_rng(params["seed"]).standard_normal(len(x))
    observed = x.clip(-level, level) + params["noise"] * level * noise
    data = {
        "original": x,
        "observed": observed,
        "clipped": np.abs(x) >= level,
        "rate": np.array(params["rate"]),
    }
    return data, {"clipped_fraction": float(data["clipped"].mean())}


def observe(params: Params) -> Data:
    from ..io.sound.reading import open_sound  # imported late, so that other jobs ignore its edits
    from ..io.tables.cells import pick_column

    with reading(Path(params["observed"])) as file:
        sound = open_sound(file)
        signal = sound.channel(pick_column(params["channel"], sound.channels, []))
    return {"observed": _stretch(signal, sound.rate, params), "rate": np.array(sound.rate)}


def _passage(data: Data, params: Params) -> Passage:
    observed = data["observed"]
    (found,) = find_clipping(observed)
    given = {key.name: params[key.name] for key in fields(Settings)}
    given["iterations"] = params["stage_iterations"]
    levels = -found.below.at(0, len(observed)), found.above.at(0, len(observed))
    (both,) = with_levelled([observed[:, None]], [found])
    return Passage(both[:, 1, 0], *levels, found.roughness, float(data["rate"]), Settings(**given))


def build(data: Data, params: Params) -> Problem:
    """Return the problem of the first stage."""
    passage = _passage(data, params)
    return passage.stage(0, passage.start)


def solve(data: Data, params: Params, **options: Any) -> Result:
    return _passage(data, params).solve(**{"check_every": None} | options)


def restored(data: Data, params: Params, x: Array) -> Array:
    passage = _passage(data, params)
    return data["observed"] + (passage.restored(x) - passage.observed)


def score(data: Data, x: Array) -> Facts:
    """Return the gain in signal-to-distortion ratio on the clipped samples, as the field's survey does."""
    if "original" not in data:
        return {}
    before = norm((data["observed"] - data["original"])[data["clipped"]])
    after = norm((x - data["original"])[data["clipped"]])
    return {"gain_db": decibels(before, after)}
