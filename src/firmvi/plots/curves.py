"""Error curves: the paper's Figures 7, 10 and 12, and each experiment's convergence figure."""

from collections.abc import Mapping
from itertools import cycle
from pathlib import Path

from matplotlib.figure import Figure

from ..io.logged import PAPER_LEVEL_DB, LoggedRun, gain
from .style import BLUE, GREEN, PALETTE, RED, WIDTH, footnote

Runs = Mapping[str, LoggedRun]

_ERROR = r"$20\log_{10}(\Vert x_n-x_\infty\Vert\,/\,\Vert x_0-x_\infty\Vert)$  (dB)"
_LINES = {"full": (RED, "-"), "block": (GREEN, "--"), "accelerated": (BLUE, "-")}
_WORK = {
    "clipped_blur": "blurs with their adjoints",
    "piecewise_signal": "passes over the rows",
    "lowrank_text": "singular-value thresholdings",
    "star_galaxy": "singular-value thresholdings",
}
_SVD = {"auto": "warm-started subspace sweeps", "gram": "the Gram matrix", "full": "a full SVD"}


def _label(run: LoggedRun) -> str:
    return run.method_label[0].upper() + run.method_label[1:]


def _conditions(runs: list[LoggedRun]) -> str:
    params = runs[0].params
    alone = "Timed alone" if all(run.params["timed"] for run in runs) else "Timed beside other jobs"
    ways = " or ".join(dict.fromkeys(_SVD[run.params["svd"]] for run in runs if "svd" in run.params))
    svd = f"; singular values by {ways}" if ways else ""
    threads = "one thread" if params["threads"] == 1 else f"{params['threads']} threads"
    return f"{alone}, on {threads}, at γ = {params['gamma']:g}{svd}."


def timing(folder: Path, runs: Runs) -> Figure:
    full, block = runs["full"], runs["block"]
    figure = Figure(figsize=(WIDTH, 4.1))
    axes = figure.add_subplot(xlabel="Solver time (s)", ylabel=_ERROR, ylim=(PAPER_LEVEL_DB, 0))
    for name in ("full", "block"):
        run, (colour, dashes) = runs[name], _LINES[name]
        axes.plot(run.history["seconds"], run.errors().clip(-99), dashes, color=colour, label=_label(run))
    axes.set_xlim(left=0)
    axes.grid()
    axes.legend()
    kind = "the limit" if full.yardstick == "limit" else "a long run, not the limit"
    notes = [rf"$x_\infty$ is {kind}: {runs[str(full.yardstick)].description}.", _conditions([full, block])]
    if gained := gain(full, block):
        notes.append(
            f"Full over block, to −{-gained.level_db:g} dB: {gained.seconds:.2f} in time, "
            f"{gained.work:.2f} in {_WORK[folder.name]}."
        )
    footnote(figure, *notes)
    return figure


def convergence(folder: Path, runs: Runs) -> Figure:
    figure = Figure(figsize=(WIDTH, 4.1))
    by_time, by_work = figure.subplots(1, 2, sharey=True)
    compared = {name: run for name, run in runs.items() if name != "limit"}
    spare_colours = cycle(PALETTE[3:])
    for name, run in compared.items():
        colour, dashes = _LINES.get(name) or (next(spare_colours), "-.")
        errors = run.errors("limit")[1:]  # iteration 0 has no place on a logarithmic axis
        by_time.plot(run.history["seconds"][1:], errors, dashes, color=colour, label=_label(run))
        by_work.plot(run.history["work"][1:], errors, dashes, color=colour)
    by_time.set(xscale="log", xlabel="Solver time (s)", ylabel=_ERROR)
    by_work.set(xscale="log", xlabel=f"Operator work ({_WORK[folder.name]})")
    by_time.grid()
    by_work.grid()
    figure.legend(loc="outside upper center", ncols=2 if len(compared) > 3 else 3)
    conditions = _conditions(list(compared.values()) or [runs["limit"]])
    footnote(figure, rf"$x_\infty$ is the limit: {runs['limit'].description}.", conditions)
    return figure
