"""Error curves: the paper's Figures 7, 10 and 12, and each experiment's convergence figure."""

import csv
from itertools import cycle
from pathlib import Path

from matplotlib.figure import Figure

from ..io.logged import PAPER_LEVEL_DB, LoggedRun, Timed, gain
from ..io.results import Record, load_record
from .style import BLUE, GREEN, PALETTE, RED, WIDTH, footnote, literal

_ERROR = r"$20\log_{10}(\Vert x_n-x_\infty\Vert\,/\,\Vert x_0-x_\infty\Vert)$  (dB)"
_LINES = {"full": (RED, "-"), "block": (GREEN, "--"), "accelerated": (BLUE, "-")}
_SVD = {"auto": "warm-started subspace sweeps", "gram": "the Gram matrix", "full": "a full SVD"}


def _label(run: LoggedRun) -> str:
    return run.method_label[0].upper() + run.method_label[1:]


def _conditions(specs: list[Record]) -> str:
    ways = " or ".join(dict.fromkeys(_SVD[spec["svd"]] for spec in specs if spec.get("svd") in _SVD))
    threads = "one thread" if specs[0]["threads"] == 1 else f"{specs[0]['threads']} threads"
    return f"on {threads}" + (f", with singular values by {ways}" if ways else "")


def _own_clocks(runs: list[LoggedRun]) -> str:
    alone = "alone" if all(run.params["timed"] for run in runs) else "beside other jobs"
    return f"Whole runs were timed {alone}, {_conditions([run.params for run in runs])}."


def timing(folder: Path, work: str) -> Figure:
    timed = Timed(load_record(folder / "timing.json"))
    full, block = (LoggedRun(folder / name) for name in timed.runs)
    with (folder / "timing.csv").open(encoding="utf-8", newline="") as stream:
        rows = list(csv.DictReader(stream))
    figure = Figure(figsize=(WIDTH, 4.3))
    ends = []
    axes = figure.add_subplot(xlabel="Time (s)", ylabel=_ERROR, ylim=(PAPER_LEVEL_DB, 0))
    for name, run in (("full", full), ("block", block)):
        curve = [(float(row["seconds"]), float(row["error_db"])) for row in rows if row["activation"] == name]
        axes.plot(*zip(*curve, strict=True), _LINES[name][1], color=_LINES[name][0], label=_label(run))
        ends.append(next((seconds for seconds, error in curve if error <= PAPER_LEVEL_DB), curve[-1][0]))
    axes.set_xlim(0, 1.02 * max(ends) or 1)
    axes.grid()
    axes.legend()
    if full.yardstick == "self":
        yardstick = (
            f"each run's own iterate {full.outcome['iterations']:,}, as inferred from the published curves"
        )
    else:
        kind = "the limit" if full.yardstick == "limit" else "a long run, not the limit"
        yardstick = f"{kind}: {LoggedRun(folder / str(full.yardstick)).description}"
    notes = [rf"$x_\infty$ is {yardstick}. The runs have {full.step_label}."]
    if cost := timed.record["seconds_per_iteration"].get("figure"):
        notes.append(
            f"Time is the iteration count times a mean cost ({1e3 * cost['full']:.3g} "
            f"and {1e3 * cost['block']:.3g} "
            "ms), measured alone, over whole periods, "
            f"{_conditions([full.params | timed.record['costed_with']])}."
        )
    else:
        notes.append(_own_clocks([full, block]))
    if gained := gain(full, block):
        notes.append(
            f"Full over block, to −{-gained.level_db:g} dB: {timed.gain(full, block):.2f} in time, "
            f"{gained.work:.2f} in {literal(work)}."
        )
    footnote(figure, *notes)
    return figure


def convergence(folder: Path, runs: list[str], work: str) -> Figure:
    figure = Figure(figsize=(WIDTH, 4.1))
    by_time, by_work = figure.subplots(1, 2, sharey=True)
    compared = {name: LoggedRun(folder / name) for name in runs}
    lines = dict(_LINES)
    spare_colours = cycle(PALETTE[3:])
    for name, run in compared.items():
        kind = name.removeprefix("paper_")
        colour, dashes = lines.pop(kind) if kind in lines else (next(spare_colours), "-.")
        errors = run.errors("limit")[1:]  # iteration 0 has no place on a logarithmic axis
        by_time.plot(run.history["seconds"][1:], errors, dashes, color=colour, label=_label(run))
        by_work.plot(run.history["work"][1:], errors, dashes, color=colour)
    by_time.set(xscale="log", xlabel="Solver time (s)", ylabel=_ERROR)
    by_work.set(xscale="log", xlabel=f"Operator work ({literal(work)})")
    by_time.grid()
    by_work.grid()
    figure.legend(loc="outside upper center", ncols=2 if len(compared) > 3 else 3)
    steps = dict.fromkeys(run.step_label for run in compared.values() if run.outcome["algorithm"] == "block")
    footnote(
        figure,
        rf"$x_\infty$ is the limit, for all curves: {LoggedRun(folder / 'limit').description}.",
        _own_clocks(list(compared.values())),
        *([f"The paper's algorithm has {' or '.join(steps)}."] if steps else []),
    )
    return figure
