"""Draw a file before and after its restoration, for `firmvi declip` and `firmvi deblur`."""

import os
from pathlib import Path

os.environ["MPLBACKEND"] = "agg"  # A notebook may have set a backend that needs a display.

import numpy as np
from matplotlib.figure import Figure

from ..operators.arrays import Array
from .style import BLUE, RED, WIDTH, render, show

MOST_PIXELS = 900  # a longer side is cropped to this, because shrinking would hide the blur


def write_waveforms(path: Path, before: Array, after: Array, start: int, rate: float) -> None:
    def draw() -> Figure:
        figure = Figure(figsize=(WIDTH, 2.6))
        times = 1e3 * np.arange(len(after)) / rate
        axes = figure.add_subplot(xlabel=f"Milliseconds after {start / rate:.3f} s", ylabel="Amplitude")
        axes.plot(times, after, color=BLUE, linewidth=1, label="After")
        axes.plot(times, before, color=RED, linewidth=1, label="Before")
        figure.legend(loc="outside upper center", ncols=2, reverse=True)
        return figure

    render(draw, [path])


def write_pictures(path: Path, before: Array, after: Array) -> None:
    middle = tuple(
        slice(max(0, (size - MOST_PIXELS) // 2), (size + MOST_PIXELS) // 2) for size in before.shape[:2]
    )
    shown = [np.nan_to_num(np.squeeze(image[middle]).astype(float)) for image in (before, after)]

    def draw() -> Figure:
        figure = Figure(figsize=(WIDTH, 0.3 + WIDTH / 2 * np.clip(np.divide(*shown[0].shape[:2]), 0.2, 2)))
        limits = shown[0].min(), np.percentile(shown[0], 99.8)
        for axes, image, title in zip(figure.subplots(1, 2), shown, ("Before", "After"), strict=True):
            show(axes, image, title, limits)
        return figure

    render(draw, [path])
