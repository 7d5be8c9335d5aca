"""The two restoration commands at ten times the size, each in a process of its own."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from time import perf_counter
from unittest import mock

import numpy as np
import soundfile
from PIL import Image
from scipy import ndimage
from skimage import data

from firmvi.experiments.declip import plucked_notes

RATE = 44100


def _measured(*words: object) -> tuple[float, float, float]:
    """Seconds, CPU seconds and peak megabytes.

    A small go-between keeps this process's peak from being inherited.
    """
    between = (
        "import resource as r, subprocess as s, sys; s.run(sys.argv[1:], "
        "check=True); print(*r.getrusage(-1)[:3])"
    )
    began = perf_counter()
    command = [sys.executable, "-c", between, sys.executable, "-m", "firmvi", *map(str, words)]
    user, system, kilobytes = map(
        float, subprocess.run(command, check=True, capture_output=True).stdout.split()
    )
    return perf_counter() - began, user + system, kilobytes / 1e3


def _declip(folder: Path, seconds: int, clipped_every: int = 1) -> tuple[float, float, float]:
    notes = plucked_notes(6, RATE, np.random.default_rng(0))
    with soundfile.SoundFile(folder / "in.wav", "w", RATE, 1 if clipped_every == 1 else 2) as file:
        for k in range(seconds // 6):
            file.write(
                np.tile((notes * (0.9 if k % clipped_every else 5)).clip(-1, 1)[:, None], file.channels)
            )
    return _measured("declip", folder / "in.wav", folder / "out.wav")


def _deblur(folder: Path, rows: int, columns: int, fast: bool = True) -> tuple[float, float, float]:
    scene = np.pad(data.astronaut(), [(0, rows), (0, columns), (0, 0)], "symmetric")[:rows, :columns]
    Image.fromarray(ndimage.gaussian_filter(scene, (2, 2, 0))).save(folder / "in.png", compress_level=1)
    with mock.patch.dict(os.environ, FIRMVI_FAST=str(int(fast))):
        return _measured("deblur", folder / "in.png", folder / "out.png", "--gaussian", 2)


def restore_size() -> Iterator[dict[str, str]]:
    """Whole commands on all cores, on generated files."""
    with tempfile.TemporaryDirectory() as name:
        folder, last = Path(name), (0.0, 0.0, 0.0)
        _deblur(folder, 950, 1265)  # numba compiles on first use, which is not on the clock
        for label, is_tenfold, measure in (
            ("declip, 12 s, heavily clipped", False, lambda: _declip(folder, 12)),
            ("declip, 120 s", True, lambda: _declip(folder, 120)),
            ("declip, an hour of stereo, 1% of it clipped", False, lambda: _declip(folder, 3600, 100)),
            ("deblur, 1.2 megapixels in colour", False, lambda: _deblur(folder, 950, 1265)),
            ("deblur, 12 megapixels", True, lambda: _deblur(folder, 3000, 4000)),
            ("the same, without the extra `fast`", False, lambda: _deblur(folder, 3000, 4000, fast=False)),
        ):
            now = measure()
            cells = (
                f"{value:.0f}" + (f" (×{value / old:.1f})" if is_tenfold else "")
                for value, old in zip(now, last, strict=True)
            )
            yield {
                f"command, on {os.cpu_count()} cores": label,
                **dict(zip(("seconds", "CPU seconds", "peak MB"), cells, strict=True)),
            }
            last = now
