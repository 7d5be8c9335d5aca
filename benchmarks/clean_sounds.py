"""Sounds that were never clipped, and how many of them `declip` alters."""

import io
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import soundfile
from scipy import ndimage, signal

import firmvi as fv
from firmvi.experiments.declip import plucked_notes
from firmvi.operators.arrays import Array

from .declipping import sounds

SECONDS = 1.5
RATES = (8000, 16000, 44100, 48000)
DEPTHS = (8, 12, 16, 24)
ROUND_PITCHES = (20, 50, 60, 100, 250, 440, 500, 997, 1000, 2000, 3000)  # as test tones have them
PER_KIND = 40
SEED = 100  # the detection was developed on others
Recording = tuple[Array, int]
Generator = np.random.Generator


def _pitch(rng: Generator) -> float:
    if rng.random() < 0.7:
        return float(rng.choice(ROUND_PITCHES))
    return float(np.exp(rng.uniform(np.log(20), np.log(3500))))


def _sines(rng: Generator, pitches: Array, gains: Array) -> Recording:
    """All from phase 0, as a program makes them, or from any."""
    rate = int(rng.choice(RATES))
    t = np.arange(int(SECONDS * rate)) / rate
    is_audible = pitches < rate / 2
    phases = rng.uniform(0, 2 * np.pi, len(pitches)) * rng.integers(2)
    return np.sin(2 * np.pi * np.outer(t, pitches) + phases) @ (gains * is_audible), rate


def tone(rng: Generator) -> Recording:
    return _sines(rng, np.array([_pitch(rng)]), np.ones(1))


def chord(rng: Generator) -> Recording:
    """A just or a tempered triad, a fifth, or a telephone's pair of tones."""
    ratios = [(1, 5 / 4, 3 / 2), (1, 2 ** (4 / 12), 2 ** (7 / 12)), (1, 3 / 2), (1, 1209 / 697)][
        rng.integers(4)
    ]
    return _sines(rng, _pitch(rng) * np.array(ratios), np.ones(len(ratios)))


def harmonics(rng: Generator) -> Recording:
    numbers = np.arange(1, rng.integers(3, 12))
    return _sines(rng, _pitch(rng) * numbers, rng.uniform(0.3, 1, len(numbers)) / numbers)


def sweep(rng: Generator) -> Recording:
    rate = int(rng.choice(RATES))
    t = np.arange(int(SECONDS * rate)) / rate
    method = str(rng.choice(["linear", "logarithmic"]))
    return signal.chirp(t, 20, SECONDS, rng.uniform(0.02, 0.45) * rate, method), rate


def limited(x: Array, rate: int, rng: Generator) -> Recording:
    """By a look-ahead limiter: the gain changes smoothly, and many peaks just reach the ceiling."""
    window = 2 * int(rng.uniform(0.001, 0.005) * rate) + 1
    ceiling = rng.uniform(0.2, 0.6) * np.abs(x).max()
    needed = ceiling / np.maximum(np.abs(x), ceiling)
    return x * ndimage.uniform_filter1d(ndimage.minimum_filter1d(needed, window), window), rate


def lossy(x: Array, rate: int, rng: Generator) -> Recording:
    coded = io.BytesIO()
    soundfile.write(coded, 0.7 * x / np.abs(x).max(), rate, format=str(rng.choice(["MP3", "OGG"])))
    coded.seek(0)
    return soundfile.read(coded)


def stored(x: Array, rng: Generator) -> Array:
    """At any level and depth, and a third of the time with dither."""
    full_scale = 2 ** (int(rng.choice(DEPTHS)) - 1)
    peak = rng.choice([1, 0.9, 0.5, rng.uniform(0.1, 1)]) * (full_scale - 2)
    dither = rng.triangular(-1, 0, 1, len(x)) if rng.random() < 1 / 3 else 0
    return np.rint(peak * x / np.abs(x).max() + dither) / full_scale


def kinds(music: Path | None, speech: Path | None) -> dict[str, Callable[[Generator], Recording]]:
    def excerpts(recordings: list[Recording]) -> Callable[[Generator], Recording]:
        def excerpt(rng: Generator) -> Recording:
            x, rate = recordings[rng.integers(len(recordings))]
            start = rng.integers(max(1, len(x) - int(SECONDS * rate)))
            return x[start : start + int(SECONDS * rate)], rate

        return excerpt

    notes = (plucked_notes(3, 16000, np.random.default_rng(0)), 16000)
    piece = excerpts([notes, *sounds(music).values()] if music else [notes])
    found: dict[str, Callable[[Generator], Recording]] = {
        "tones": tone,
        "chords": chord,
        "tones with harmonics": harmonics,
        "sweeps": sweep,
        "music": piece,
        "limited music": lambda rng: limited(*piece(rng), rng),
        "lossy music": lambda rng: lossy(*piece(rng), rng),
        "limited, then lossy": lambda rng: lossy(*limited(*piece(rng), rng), rng),
    }
    if speech:
        found["speech"] = excerpts(list(sounds(speech).values()))
    return found


def declip_clean(music: Path | None, speech: Path | None) -> Iterator[dict[str, str]]:
    """How many clean sounds of each kind come back altered, at 8 to 24 bits."""
    for name, make in kinds(music, speech).items():
        changes = []
        for index in range(PER_KIND):
            rng = np.random.default_rng([SEED, index])
            x, rate = make(rng)
            x = stored(x, rng)
            changes.append(np.abs(fv.restore.declip(x, rate) - x).max() / np.abs(x).max())
        yield {
            "kind": name,
            "sounds": str(PER_KIND),
            "altered": str(np.count_nonzero(changes)),
            "largest change, of the peak": f"{max(changes):.1%}",
        }
