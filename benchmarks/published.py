"""Compare a run on the authors' inputs with their published curves and panels."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from firmvi.experiments.shared.scores import psnr_db
from firmvi.io import read_image
from firmvi.replication.published import misfit_db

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


def compare(results: Path, published: Path) -> None:
    """The curves are compared at all their published points, of which the project keeps only a few."""
    for figure, name in TIMINGS.items():
        ours = curves_in(results / name / "timing.csv")
        theirs = curves_in(published / f"fig{figure}.csv")
        misfits = ", ".join(f"{key} {misfit_db(ours[key], theirs[key]):.2f} dB" for key in ("full", "block"))
        print(f"Figure {figure}: misfit {misfits}")
    for panel, (file, layer, factor) in PANELS.items():
        image = np.clip(factor * np.load(results / f"{file}.npy")[layer], 0, 255)
        printed = read_image(published / f"fig{panel}.png", white=255)
        print(f"Figure {panel}: {psnr_db(image, printed):.1f} dB")


def curves_in(file: Path) -> dict[str, Any]:
    groups = pd.read_csv(file).groupby("activation")
    return {activation: rows[["seconds", "error_db"]].to_numpy() for activation, rows in groups}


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
