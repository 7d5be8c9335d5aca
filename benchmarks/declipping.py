"""Declipping by the protocol of the survey by Záviška et al. (2021), beside its scores and ffmpeg."""

import resource
import shutil
import subprocess
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from time import perf_counter

import numpy as np
import pandas as pd
import soundfile
from scipy import signal

import firmvi as fv
from firmvi.experiments.declip import level_for, plucked_notes
from firmvi.experiments.shared.noise import snr_db
from firmvi.operators.arrays import Array

SDRS = (3, 7, 10, 15)
STEREO_SDR = 10
FFMPEG_SECONDS = 1.0  # it takes minutes on a whole sound
Sounds = dict[str, tuple[Array, int]]
Row = dict[str, str]


def sounds(folder: Path | None, seconds: float | None = None) -> Sounds:
    """Each at a peak of 1; `seconds` of it from its first second on. Without a folder, generated notes."""
    files = sorted(folder.rglob("*.wav")) if folder else []
    found = {file.stem: soundfile.read(file, always_2d=True) for file in files}
    found = found or {"generated": (plucked_notes(4, 44100, np.random.default_rng(0))[:, None], 44100)}
    cut = {
        name: (x[rate : round((1 + seconds) * rate), 0] if seconds else x[:, 0], rate)
        for name, (x, rate) in found.items()
    }
    return {name: (x / np.abs(x).max(), rate) for name, (x, rate) in cut.items()}


def cpu_seconds() -> float:
    return sum(sum(resource.getrusage(who)[:2]) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))


def _through_ffmpeg(y: Array, rate: int, *steps: list[str]) -> Array:
    """Each step is the options for one conversion, ending in the name of its output."""
    with tempfile.TemporaryDirectory() as folder:
        soundfile.write(Path(folder, last := "in.wav"), y, rate, "FLOAT")
        for step in steps:
            subprocess.run(
                ["ffmpeg", "-v", "error", "-i", last, *step], cwd=folder, check=True, stdin=subprocess.DEVNULL
            )
            last = step[-1]
        return soundfile.read(Path(folder, last))[0][: len(y)]


def adeclip(y: Array, rate: int) -> Array:
    return _through_ffmpeg(y, rate, ["-af", "adeclip=m=s", "-c:a", "pcm_f32le", "out.wav"])


def _scored(
    x: Array,
    rate: int,
    sdr: float,
    restore: Callable[[Array, int], Array],
    after: Callable[[Array, int], Array] | None = None,
) -> Array:
    """The gain in dB on the clipped samples and on all, and CPU seconds per second."""
    level = level_for(x, sdr)
    y, clipped = x.clip(-level, level), np.abs(x) >= level
    y, began = after(y, rate) if after else y, cpu_seconds()
    restored = restore(y, rate)
    gains = [snr_db((x - y)[where], (x - restored)[where]) for where in (clipped, ...)]
    return np.array([*gains, (cpu_seconds() - began) * rate / len(x)])


def _published(folder: Path | None, names: list[str]) -> dict[str, "pd.Series[float]"]:
    if not folder or not (file := folder / "published.csv").exists():
        return {}
    means = pd.read_csv(file).query("sound in @names").groupby("input_sdr_db").mean(numeric_only=True)
    return {"social sparsity, published": means.social_sparsity_pew, "A-SPADE, published": means.a_spade}


def declip(music: Path | None) -> Iterator[Row]:
    """Gain in dB on the clipped samples, by input SDR; and CPU seconds per second of sound at 3 dB."""

    def row(name: str, gains: list[float], cost: str = "") -> Row:
        cells = {f"{sdr} dB": f"{gain:.1f}" for sdr, gain in zip(SDRS, gains, strict=True)}
        return {"method": name, **cells, "mean": f"{np.mean(gains):.2f}", "CPU s per s": cost}

    whole, excerpts = sounds(music), sounds(music, FFMPEG_SECONDS)
    for name, means in _published(music, list(whole)).items():
        yield row(name, [means[sdr] for sdr in SDRS])
    contests = [("ours", whole, fv.restore.declip)]
    if shutil.which("ffmpeg"):
        contests += [
            ("ours, on one second of each", excerpts, fv.restore.declip),
            ("ffmpeg adeclip, on the same", excerpts, adeclip),
        ]
    for name, chosen, restore in contests:
        means = [
            np.mean([_scored(x, rate, sdr, restore) for x, rate in chosen.values()], axis=0) for sdr in SDRS
        ]
        yield row(name, [mean[0] for mean in means], f"{means[0][2]:.2f}")


def _channel_by_channel(y: Array, rate: int) -> Array:
    return np.column_stack([fv.restore.declip(channel, rate) for channel in y.T])


def _stereo_cases(recordings: list[tuple[Array, int]]) -> dict[str, list[tuple[Array, Array, int]]]:
    """For each case: the sounds, the same as they are observed, and their rates."""
    cases = defaultdict(list)
    for index, (x, rate) in enumerate(recordings):
        level = level_for(x.ravel(), STEREO_SDR)
        y = x.clip(-level, level)
        cases["both channels clipped"].append((x, y, rate))
        cases["one channel clipped"].append((x, np.column_stack([y[:, 0], x[:, 1]]), rate))
        noise = 0.01 * level * np.random.default_rng(0).standard_normal(y.shape)
        cases["then noise of 1% of the level"].append((x, y + noise, rate))
        other = recordings[index - 1][0][:, 1]
        unrelated = np.column_stack([x[:, 0], np.resize(other, len(x)) * x.std() / other.std()])
        cases["unrelated channels"].append((unrelated, unrelated.clip(-level, level), rate))
    return cases


def declip_stereo(stereo: Path | None) -> Iterator[Row]:
    """Gain in SDR over all samples, in dB, for each recording; and seconds per second of sound."""
    if stereo is None:
        raise SystemExit("declip_stereo needs --stereo, a folder with FLAC files of two channels")
    recordings = [soundfile.read(file) for file in sorted(stereo.rglob("*.flac"))]
    for name, case in _stereo_cases(recordings).items():
        row = {"case": name}
        seconds = sum(len(x) / rate for x, _, rate in case)
        for label, restore in (("together", fv.restore.declip), ("apart", _channel_by_channel)):
            began = cpu_seconds()
            clock = perf_counter()
            gains = [snr_db(x - y, x - restore(y, rate)) for x, y, rate in case]
            row[f"{label}, s per s"] = f"{(perf_counter() - clock) / seconds:.2f}"
            row[label] = ", ".join(f"{gain:.1f}" for gain in gains)
            row[f"{label}, CPU s per s"] = f"{(cpu_seconds() - began) / seconds:.2f}"
        yield row


def _noisy(share: float) -> Callable[[Array, int], Array]:
    return lambda y, _: y + share * y.max() * np.random.default_rng(0).standard_normal(len(y))


def _resampled(y: Array, _: int) -> Array:
    return signal.resample_poly(signal.resample_poly(y, 8, 11), 11, 8)[: len(y)]


def _as_mp3(y: Array, rate: int) -> Array:
    return _through_ffmpeg(y, rate, ["-b:a", "128k", "coded.mp3"], ["-c:a", "pcm_f32le", "out.wav"])


def declip_hard_cases(music: Path | None, speech: Path | None) -> Iterator[Row]:
    """Gain in SDR over all samples, in dB: the mean, and the least of any sound.

    Music is 2 s of each sound.
    """
    excerpts = sounds(music, 2.0)
    cases = {
        "mild clipping": (excerpts, (25, 40), None),
        "16-bit, with dither": (
            excerpts,
            (7, 25),
            lambda y, _: np.rint(y * 2**15 + np.random.default_rng(0).triangular(-1, 0, 1, len(y))) / 2**15,
        ),
        "noise of 1% of the level": (excerpts, (7, 20), _noisy(0.01)),
        "noise of 5% of the level": (excerpts, (7, 20), _noisy(0.05)),
        "resampled to 8/11 and back": (excerpts, (7, 20), _resampled),
        **({"MP3 at 128 kbit/s": (excerpts, (7, 20), _as_mp3)} if shutil.which("ffmpeg") else {}),
        **({"speech": (sounds(speech), (3, 7, 15, 30), None)} if speech else {}),
    }
    for name, (chosen, sdrs, after) in cases.items():
        for sdr in sdrs:
            gains = [_scored(x, rate, sdr, fv.restore.declip, after)[1] for x, rate in chosen.values()]
            yield {
                "case": name,
                "input SDR": str(sdr),
                "mean": f"{np.mean(gains):.1f}",
                "least": f"{min(gains):.1f}",
            }
