"""The job that runs the solver once and logs the outcome."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from .. import experiments
from ..analysis import fits
from ..experiments import Data, Params
from ..experiments.scores import error_db, merged, score
from ..io.results import save_array, save_record, save_table
from ..operators.arrays import Array
from ..solvers.activation import Activation, Cyclic, Every, Full, Random
from ..solvers.checkpoint import Checkpoint
from ..solvers.driver import solve
from ..solvers.result import Result
from .dependencies import code_digest
from .plan import key_of
from .provenance import provenance


def _activation(spec: Params, costly: str) -> Activation:
    # Blocks of rows take turns; where the costly operator is a single one, all prescriptions do.
    pool = costly if "blocks" in spec else None
    if spec["activation"] == "every":
        return Every(spec["period"], costly)
    choices = {"full": Full(), "cyclic": Cyclic(pool), "random": Random(pool, seed=spec["seed"])}
    return choices[spec["activation"]]


def solve_spec(spec: Params, data: Data, references: Mapping[str, Array], **options: Any) -> Result:
    """Run what `spec` describes. `references` are the solutions of the runs in its `against`, in order."""
    experiment = experiments.load(spec["experiment"])
    problem = experiment.build(data, spec)
    metrics: dict[str, Callable[[Array], float]] = {
        f"{name}_error_db": partial(error_db, reference=x) for name, x in references.items()
    }
    watched, target = next(iter(metrics), ""), spec["until_db"]
    metrics["truth_error_db"] = lambda x: error_db(merged(x), data["original"])
    return solve(
        problem,
        spec["method"],
        tol=spec["tol"],
        max_iter=spec["iterations"],
        activation=_activation(spec, experiment.COSTLY),
        gamma=spec["gamma"],
        metrics=metrics,
        callback=None if target is None else lambda _x, row: row[watched] <= target,
        threads=spec["threads"],
        **options,
    )


def write_run(
    spec: Params,
    data: Data,
    references: Mapping[str, Array],
    folder: Path,
    *,
    checkpoint_seconds: float,
    report: Callable[[str], object],
) -> None:
    """Write solution.npy, history.csv and run.json, resuming from checkpoint.npz if it is this run's."""
    saved = folder / "checkpoint.npz"
    tag = key_of([spec, code_digest("run", spec["experiment"])])
    checkpoint = Checkpoint(saved, checkpoint_seconds, tag, on_mismatch="restart", at_end=False)
    result = solve_spec(spec, data, references, checkpoint=checkpoint, progress=report)
    if result.status == "diverged":
        raise ArithmeticError(result.message)
    history = result.history | {
        "work": result.history[f"passes:{experiments.load(spec['experiment']).COSTLY}"]
    }
    outcome = {
        name: getattr(result, name)
        for name in ("method", "algorithm", "activation", "status", "iterations", "seconds", "residual")
    }
    outcome |= {"work": history["work"][-1], "inconsistency": result.inconsistency}
    save_array(folder / "solution.npy", result.x)
    save_table(
        folder / "history.csv", ({k: v[n] for k, v in history.items()} for n in range(len(history["work"])))
    )
    save_record(
        folder / "run.json",
        {
            "parameters": spec,
            "seed": spec["seed"],
            "threads": spec["threads"],
            "outcome": outcome,
            "message": result.message,
            "reason": result.reason,
            "existence": str(result.existence),
            "gaps": [[fit.name, fit.gap] for fit in result.fits],
            "inconsistency_at_zero": math.hypot(*(fit.gap for fit in fits(result.problem, 0 * result.x))),
            "scores": score(data, result.x),
            **provenance(),
        },
    )
    report(result.message)
    for leftover in (saved, *folder.glob(".*.partial")):
        leftover.unlink(missing_ok=True)
