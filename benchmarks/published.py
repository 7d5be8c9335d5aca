"""Compare a run on the authors' inputs with their published curves and panels."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from firmvi.experiments.scores import psnr_db
from firmvi.io import read_image

TIMINGS = {"07": "piecewise_signal", "10": "lowrank_text", "12": "star_galaxy"}
# The file of the results, its layer, and the factor that takes it to 0..255.
PANELS: dict[str, tuple[str, Any, float]] = {
    "05b": ("clipped_blur/observed", ..., 255 / 60),
    "05c": ("clipped_blur/recovered", ..., 1),
    "08b": ("lowrank_text/observed", ..., 1),
    "08c": ("lowrank_text/recovered", ..., 1),
    "09": ("lowrank_text/recovered_log", ..., 1),
    "11b": ("star_galaxy/observed", ..., 1),
    "11c": ("star_galaxy/recovered", 0, 1),
    "11d": ("star_galaxy/recovered", 1, 1),
}
Curve = tuple[Any, Any]  # times, and errors in dB


def crossing(curve: Curve) -> float:
    """The time at −30 dB. A published curve may end just short of it, and is then extended."""
    times, errors = map(np.asarray, curve)
    k = next(iter(np.flatnonzero(errors <= -30)), len(errors) - 1)
    j = k - 1 if errors[k] <= -30 else int(0.98 * k)
    return float(times[j] + (-30 - errors[j]) * (times[k] - times[j]) / (errors[k] - errors[j]))


def misfit_db(ours: Curve, published: Curve) -> float:
    """The root mean square between −8 and −30 dB, with each time axis scaled to its −30 dB crossing."""
    times, errors = map(np.asarray, published)
    shown = (errors <= -8) & (errors >= -30)
    gaps = (
        np.interp(times[shown] / crossing(published), np.asarray(ours[0]) / crossing(ours), ours[1])
        - errors[shown]
    )
    return float(np.sqrt(np.mean(gaps**2)))


def compare(results: Path, published: Path) -> None:
    for figure, name in TIMINGS.items():
        ours, theirs = (
            {key: (rows.seconds, rows.error_db) for key, rows in pd.read_csv(file).groupby("activation")}
            for file in (results / name / "timing.csv", published / f"fig{figure}.csv")
        )
        gains = (crossing(curves["full"]) / crossing(curves["block"]) for curves in (ours, theirs))
        misfits = ", ".join(f"{key} {misfit_db(ours[key], theirs[key]):.2f} dB" for key in ("full", "block"))
        print(f"Figure {figure}: misfit {misfits}; gain {next(gains):.2f}, published {next(gains):.2f}")
    for panel, (file, layer, factor) in PANELS.items():
        image = np.clip(factor * np.load(results / f"{file}.npy")[layer], 0, 255)
        printed = read_image(published / f"fig{panel}.png", white=255)
        print(f"Figure {panel}: {psnr_db(image, printed):.1f} dB")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.published", description=__doc__)
    parser.add_argument("results", type=Path, help="the results of ./reproduce --originals")
    parser.add_argument("published", type=Path, help="a folder with fig05b.png, fig07.csv and so on")
    options = parser.parse_args()
    try:
        compare(options.results, options.published)
    except (OSError, ValueError) as error:
        parser.error(str(error))


if __name__ == "__main__":
    main()
