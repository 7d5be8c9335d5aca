"""Run the solver once and log the outcome."""

import logging
import math
import shutil
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ...experiments import Data, Params
from ...experiments.runner import loader, solving
from ...experiments.runner.definition import runs_own_method
from ...experiments.runner.seeding import seeded
from ...experiments.shared import scores
from ...model.analysis import fits
from ...model.certificate import certify
from ...operators.arrays import Array
from ...results.storage import Record, load_arrays, load_record, save_array, save_record, save_table
from ...solvers.checkpoint import Checkpoint
from ...solvers.messages import ending
from ...solvers.result import Result
from ..provenance import provenance
from .failures import is_system_error, record_failure

_OUTCOME = (
    *("method", "algorithm", "activation", "status", "iterations"),
    *("seconds", "residual", "inconsistency"),
)
SINGLE_PRECISION_DB = -140.0  # the iterates are kept in single precision, which resolves no more
log = logging.getLogger("firmvi")


class _IteratesOnDisk:
    """Store iterates on disk, so that an interrupted run can resume."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def __setitem__(self, iteration: int, x: Array) -> None:
        save_array(self.folder / f"{iteration}.npy", x)

    def __contains__(self, iteration: int) -> bool:
        return (self.folder / f"{iteration}.npy").exists()

    def __getitem__(self, iteration: int) -> Array:
        return np.load(self.folder / f"{iteration}.npy")


def _asks_for_distance(spec: Params) -> bool:
    """Return whether a run stops by its distance. Other runs do not pay for that estimate."""
    return spec["tol"] > 0 and not spec["residual_only"]


def _message(spec: Params, result: Result) -> str:
    return result.message if _asks_for_distance(spec) else ending(result.status, result.history)


def _certificate(spec: Params, result: Result) -> Record | None:
    """Return a run's certificate. There is none for a run that measures speed, or if `certify` refuses."""
    if spec["against"]:
        return None
    try:
        return asdict(certify(result.problem, result.x))
    except ValueError:
        return None


def _bounds(spec: Params, result: Result) -> Record | None:
    """Return the bounds that a step is divided by, for a run that is compared with others."""
    is_compared = spec["against"] or solving.work_budget(spec, result.problem)
    if not is_compared or result.problem.penalties:
        return None
    return {"sum": result.problem.total_bound, "joint": result.problem.lipschitz_bound}


def _record(spec: Params, data: Data, result: Result, restored: Array) -> Record:
    experiment = loader.experiment(spec["experiment"])
    outcome = {name: getattr(result, name) for name in _OUTCOME}
    outcome["work"] = result.history["work"][-1]
    outcome["distance"] = result.distance if _asks_for_distance(spec) else None
    if result.stages > 1:
        outcome["stages"] = result.stages
    picture = experiment.picture(restored)
    all_scores = scores.errors(data, picture)
    if experiment.score:
        with seeded(spec["seed"], "run"):
            all_scores |= experiment.score(data, restored)
    if "holdout_misfit" in result.history:
        all_scores["holdout_misfit"] = result.history["holdout_misfit"][-1]
    gaps_at_zero = [fit.gap for fit in fits(result.problem, 0 * result.x)]
    return {
        "parameters": spec,
        "seed": spec["seed"],
        "threads": spec["threads"],
        "outcome": outcome,
        "message": _message(spec, result),
        "reason": result.reason,
        "existence": str(result.existence),
        "gaps": [[fit.name, fit.gap] for fit in result.fits],
        "inconsistency_at_zero": math.hypot(*gaps_at_zero),
        "scores": all_scores,
        # JSON has no infinity, so such a score is null above.
        "infinite_scores": {
            name: str(score) for name, score in all_scores.items() if str(score) in ("inf", "-inf")
        },
        "budget": solving.work_budget(spec, result.problem),
        "bounds": _bounds(spec, result),
        "certificate": _certificate(spec, result),
        **provenance(),
    }


def _solve_and_store(
    inputs: list[str],
    outputs: list[str],
    data: Data,
    spec: Params,
    checkpoint_seconds: float,
    tag: Callable[[], str],
) -> None:
    """Solve and write the run's files. A checkpoint.npz is resumed if it has this `tag`."""
    record, history, solution, *panels = outputs
    folder = Path(record).parent
    experiment = loader.experiment(spec["experiment"])
    if runs_own_method(spec):
        loader.method(spec["method"])  # so that the tag covers its code too
    names = [name for name, _ in spec["against"] if name != "self"]
    solutions = [np.load(path) for path in inputs if Path(path).name == "solution.npy"]
    checkpoint = Checkpoint(
        folder / "checkpoint.npz", checkpoint_seconds, tag(), on_mismatch="restart", at_end=False
    )
    iterates = _IteratesOnDisk(folder / f".iterates-{checkpoint.tag}")
    result = solving.solve_spec(
        spec,
        data,
        dict(zip(names, solutions, strict=True)),
        iterates,
        checkpoint=checkpoint,
        progress=log.info,
    )
    if result.status in ("diverged", "ended"):
        raise ArithmeticError(result.message)

    rows = zip(*result.history.values(), strict=True)
    save_table(history, (dict(zip(result.history, row, strict=True)) for row in rows))
    save_array(solution, result.x)
    restored = solving.restored(spec, data, result.x)
    (folder / "restored.npy").unlink(missing_ok=True)
    if experiment.restored:
        save_array(folder / "restored.npy", restored)
    for panel in panels:
        save_array(panel, restored)
    logged = _record(spec, data, result, restored)
    if spec.get("is_limit") and not spec["against"]:
        own_error = solving.own_error_db(iterates, result, _asks_for_distance(spec))
        logged["own_error_db"] = max(own_error, SINGLE_PRECISION_DB)
    save_record(record, logged)

    # A recovery that was asked to converge, and did not, is worth a word on the terminal.
    has_missed = panels and spec["tol"] > 0 and not result.converged
    log.log(logging.WARNING if has_missed else logging.INFO, _message(spec, result))
    for leftover in (Path(checkpoint.path), *folder.glob(".*.partial")):
        leftover.unlink(missing_ok=True)
    for leftover in folder.glob(".iterates-*"):
        shutil.rmtree(leftover, ignore_errors=True)


def solve(inputs: list[str], outputs: list[str], spec: Params, may_fail: bool, **options: Any) -> bool:
    """Make one run. Return True if it failed and should be tried again next time.

    `inputs` are the data, and then the files of the runs in `against`.
    """
    try:
        _solve_and_store(inputs, outputs, load_arrays(inputs[0]), spec, **options)
    except (Exception, SystemExit) as error:
        if not may_fail or is_system_error(error):
            raise
        record_failure(error, spec, outputs[0], outputs)
        return True
    return False


def solve_point(inputs: list[str], outputs: list[str], spec: Params, **options: Any) -> None:
    """Make a sweep's point as `solve` makes a run. It fails too if its input or reference has failed."""
    for record in (load_record(path) for path in inputs if path.endswith(".json")):
        if record.get("error"):
            raise ValueError(record["error"])
    _solve_and_store(inputs, outputs, load_arrays(inputs[0]), spec, **options)
