"""The catalogue of figures: names, captions, and the runs that each is drawn from."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..experiments import NAMES


@dataclass(frozen=True)
class Figure:
    """`draw` names a function of `firmvi.plots`, which is imported only by the job that draws."""

    title: str
    draw: str
    caption: str
    experiment: str = ""
    runs: tuple[str, ...] = ()


def _method(run: Mapping[str, Any]) -> str:
    if run["method"] != "block" and run["activation"] == "full":
        return "FISTA with adaptive restart"
    activation = "periodic" if run["activation"] == "every" else run["activation"]
    return f"the paper's algorithm with {activation} activation"


def catalogue(settings: Mapping[str, Any]) -> dict[str, Figure]:
    def recovery(number: int, draw: str, experiment: str, text: str, run: str = "recovered") -> Figure:
        caption = f"{text} Computed by {_method(settings[experiment]['runs'][run])}."
        return Figure(f"Figure {number:02}", f"recoveries.{draw}", caption, experiment, (run,))

    def timing(number: int, experiment: str) -> Figure:
        runs = settings[experiment]["runs"]
        yardsticks = sorted({run for name in ("full", "block") for run in runs[name]["against"][:1]})
        caption = (
            "Relative error against solver time, for full (red) and block (green) activation of the paper's "
            f"algorithm. The error is measured from the result of the run '{' and '.join(yardsticks)}', "
            "described under the plot."
        )
        return Figure(
            f"Figure {number:02}", "curves.timing", caption, experiment, ("full", "block", *yardsticks)
        )

    figures = {
        "fig01_wiener_systems": Figure(
            "Figure 01",
            "diagrams.wiener_systems",
            "Each prescription is the output of a linear map followed by a firmly nonexpansive one.",
        ),
        "fig02_variational_inequality": Figure(
            "Figure 02",
            "diagrams.variational_inequality",
            "At a solution x, the vector Bx makes an angle of at most 90° with every direction into C.",
        ),
        "fig03_soft_clippers": Figure(
            "Figure 03", "diagrams.soft_clippers", "Three soft clippers that are proximity operators."
        ),
        "fig04_distortion": Figure(
            "Figure 04", "diagrams.distortion", "Two distortions in series, blended evenly with the input."
        ),
        "fig05_clipped_blur": recovery(
            5, "clipped_blur", "clipped_blur", "An image from its clipped blur, mean and Fourier phase."
        ),
        "fig06_piecewise_signal": recovery(
            6,
            "piecewise_signal",
            "piecewise_signal",
            "A signal from block averages and thresholded products.",
        ),
        "fig07_piecewise_signal_timing": timing(7, "piecewise_signal"),
        "fig08_lowrank_text": recovery(
            8,
            "lowrank_text",
            "lowrank_text",
            "Text from a low-rank compression of its blur, with the ℓ¹ prior.",
        ),
        "fig09_lowrank_text_log": recovery(
            9, "lowrank_text_log", "lowrank_text", "The text with the logarithmic prior.", "recovered_log"
        ),
        "fig10_lowrank_text_timing": timing(10, "lowrank_text"),
        "fig11_star_galaxy": recovery(
            11, "star_galaxy", "star_galaxy", "Stars and a galaxy from a low-rank compression of their sum."
        ),
        "fig12_star_galaxy_timing": timing(12, "star_galaxy"),
    }
    for name in NAMES:
        compared = [run for run, entry in settings[name]["runs"].items() if "limit" in entry["against"]]
        caption = "Each method's distance to the limit, against solver time and against operator work."
        figures[f"convergence_{name}"] = Figure(
            "Convergence", "curves.convergence", caption, name, ("limit", *compared)
        )
    return figures
