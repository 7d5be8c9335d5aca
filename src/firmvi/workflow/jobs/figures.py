"""The jobs that draw the figures."""

from collections.abc import Mapping, Sequence
from typing import Any

from .job import Job, safe_name

MODEL = "the-model"  # stands for Figures 1 to 4 where a command names an experiment; none can have this name
_DIAGRAMS = {
    "fig01_wiener_systems": "Each prescription is the output of a linear map followed by a firmly "
    "nonexpansive one.",
    "fig02_variational_inequality": "At a solution x, Bx makes an angle of at most 90° with every direction "
    "into C.",
    "fig03_soft_clippers": "Three soft clippers that are proximity operators.",
    "fig04_distortion": "Two distortions in series, blended evenly with the input.",
}


def figure_job(
    owner: str, name: str, caption: str, draw: str, arguments: dict[str, Any], needs: Sequence[Job] = ()
) -> Job:
    """`draw` names the function of `firmvi.plots`, or of the experiment `owner`, that takes the arguments."""
    settings = {"draw": draw, **arguments}
    return Job(
        rule="figure",
        names=[owner, safe_name(name)],
        task="plots.catalogue:write_figure",
        settings=settings,
        arguments=settings,
        outputs={"png": f"figures/{name}.png", "pdf": f"figures/{name}.pdf"},
        log=f"logs/figures/{name}.log",
        needs=list(dict.fromkeys(needs)),
        caption=caption,
    )


def diagram_jobs() -> list[Job]:
    """Figures 1 to 4."""
    return [
        figure_job(MODEL, name, caption, f"diagrams.{name.partition('_')[2]}", {})
        for name, caption in _DIAGRAMS.items()
    ]


def method_in_words(run: Mapping[str, Any]) -> str:
    if run["method"] != "block" and run["activation"] == "full":
        return "FISTA with adaptive restart, or by Anderson acceleration where an F is no gradient"
    activation = "periodic" if run["activation"] == "every" else run["activation"]
    return f"the paper's algorithm with {activation} activation"
