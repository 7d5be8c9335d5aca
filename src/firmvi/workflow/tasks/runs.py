"""The job that runs the solver once and logs the outcome."""

import logging
import math
import shutil
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...analysis import fits
from ...experiments import Data, Params, scores
from ...io.results import load_arrays, save_array, save_record, save_table
from ...operators.arrays import Array
from ...problem import Problem
from ...solvers.activation import Activation, Cyclic, Every, Full, Random
from ...solvers.checkpoint import Checkpoint
from ...solvers.driver import solve
from ...solvers.result import Result
from ...solvers.run import check_gap
from .. import registry
from ..provenance import provenance
from .inputs import Stage

# The error against a run's own last iterate bends sharply near the end, so such a run is checked this often.
LEAST_CHECKS = 40
log = logging.getLogger("firmvi")


def build(spec: Params, data: Data) -> tuple[Problem, Activation]:
    experiment = registry.find(spec["experiment"])
    problem, costly = experiment.module.build(data, Stage(spec)), experiment.get("COSTLY")
    if not isinstance(problem, Problem):
        raise registry.mistake_in(
            experiment, "build", f"it must return a Problem, not {type(problem).__name__}"
        )
    names = [term.name for term in problem.terms]
    if costly is not None and costly not in names:
        raise registry.mistake_in(
            experiment, "build", f"COSTLY is {costly!r}, but the prescriptions are {names}"
        )
    # Blocks of rows take turns; where the experiment has none, all prescriptions do.
    pool, has_cheap = experiment.get("BLOCKS"), len(names) > (names.count(costly) if costly else 1)
    if spec["activation"] == "every" and has_cheap:
        return problem, Every(spec["period"], costly or 0)
    choices = {"full": Full(), "random": Random(pool, seed=spec["seed"])}
    return problem, choices.get(spec["activation"], Cyclic(pool))


def solve_spec(
    spec: Params,
    data: Data,
    references: Mapping[str, Array],
    keep: Callable[[int, Array], None] | None = None,
    **options: Any,
) -> Result:
    """Run what `spec` describes.

    `references` are the solutions of the other runs in its `against`, in order.
    """
    experiment = registry.find(spec["experiment"])
    metrics: dict[str, Callable[[Array], float]] = {
        f"{name}_error_db": partial(scores.error_db, reference=x) for name, x in references.items()
    }
    watched, target, picture = (
        next(iter(metrics), ""),
        spec["until_db"],
        experiment.get("picture", np.asarray),
    )
    problem, activation = build(spec, data)
    if (
        "original" in data
        and not experiment.get("restored")
        and picture(np.zeros(problem.shape)).shape == data["original"].shape
    ):
        metrics["truth_error_db"] = lambda x: scores.error_db(picture(x), data["original"])

    def callback(x: Array, row: Mapping[str, float]) -> bool:
        if keep:
            keep(int(row["iteration"]), x)
        return target is not None and row[watched] <= target

    if keep:
        options["check_every"] = lambda n: min(check_gap(n), max(1, spec["iterations"] // LEAST_CHECKS))
    options |= {"method": spec["method"], "activation": activation, "metrics": metrics, "callback": callback}
    options |= {key: spec[key] for key in ("tol", "gamma", "threads")}
    options |= {"max_iter": spec["iterations"], "xtol": math.inf if spec["residual_only"] else None}
    if experiment.get("solve"):
        return experiment.module.solve(data, Stage(spec), **options)
    return solve(problem, **options)


def write_run(
    outputs: list[str],
    spec: Params,
    inputs: str,
    references: list[list[str]],
    tag: str,
    checkpoint_seconds: float,
) -> None:
    """Write the run's folder, resuming from checkpoint.npz if it is this run's. Further outputs copy x."""
    folder, experiment = Path(outputs[0]).parent, registry.find(spec["experiment"])
    data, saved, iterates = (
        load_arrays(Path(inputs, "degraded.npz")),
        folder / "checkpoint.npz",
        folder / f".iterates-{tag}",
    )

    def keep(iteration: int, x: Array) -> None:  # on disk, where they outlive an interruption
        iterates.mkdir(parents=True, exist_ok=True)
        np.save(iterates / f"{iteration}.npy", x.astype(np.complex64 if np.iscomplexobj(x) else np.float32))

    against_self = any(name == "self" for name, _ in spec["against"])
    result = solve_spec(
        spec,
        data,
        {name: np.load(Path(path, "solution.npy")) for name, path in references},
        keep if against_self else None,
        checkpoint=Checkpoint(saved, checkpoint_seconds, tag, on_mismatch="restart", at_end=False),
        progress=log.info,
    )
    if result.status == "diverged":
        raise ArithmeticError(result.message)
    history = dict(result.history)
    history["work"] = history.get(f"passes:{experiment.get('COSTLY')}", history["evaluations"])
    if against_self:
        earlier = (np.load(iterates / f"{n}.npy") for n in history["iteration"][:-1])
        history["self_error_db"] = np.array([*(scores.error_db(x, result.x) for x in earlier), -np.inf])
    fields = ("method", "algorithm", "activation", "status", "iterations", "seconds", "residual", "distance")
    outcome = {name: getattr(result, name) for name in (*fields, "inconsistency")}
    outcome |= {"work": history["work"][-1]} | ({"stages": result.stages} if result.stages > 1 else {})
    restored = (
        experiment.module.restored(data, Stage(spec), result.x) if experiment.get("restored") else result.x
    )
    for path, array in zip(outputs[2:], (result.x, restored), strict=False):
        save_array(path, array)
    (folder / "restored.npy").unlink(missing_ok=True)
    if restored is not result.x:
        save_array(folder / "restored.npy", restored)
    save_table(
        outputs[1], (dict(zip(history, row, strict=True)) for row in zip(*history.values(), strict=True))
    )
    own_scores = experiment.get("score", lambda *_: {})(data, restored)
    save_record(
        outputs[0],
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
            "scores": scores.errors(data, experiment.get("picture", np.asarray)(restored)) | own_scores,
            **provenance(),
        },
    )
    # A recovery that was asked to converge, and did not, is worth a word on the terminal.
    missed = len(outputs) > 3 and spec["tol"] > 0 and not result.converged
    log.log(logging.WARNING if missed else logging.INFO, result.message)
    for leftover in (saved, *folder.glob(".*.partial")):
        leftover.unlink(missing_ok=True)
    for leftover in folder.glob(".iterates-*"):
        shutil.rmtree(leftover, ignore_errors=True)
