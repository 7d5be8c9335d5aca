"""Run the solver once and log the outcome."""

import logging
import math
import os
import shutil
from dataclasses import asdict
from functools import lru_cache, partial
from pathlib import Path

import numpy as np

from ...atomic import write_text
from ...experiments import Data, Facts
from ...experiments.runner import loader, solving
from ...experiments.runner.mistakes import explain, is_out_of_memory
from ...experiments.runner.records import Planned, Run
from ...experiments.runner.seeding import seeded
from ...experiments.shared import scores
from ...io.digests import key_of
from ...model.analysis import fits
from ...model.certificate import certify
from ...operators.arrays import Array
from ...results.locations import RESTORED
from ...results.logged import LoggedRun
from ...results.storage import Record, load_arrays, save_array, save_record, save_table
from ...solvers.checkpoint import Checkpoint
from ...solvers.messages import ending
from ...solvers.result import Result
from .. import current_run
from ..provenance import provenance
from ..reruns import calls, receipts, store, uses

_OUTCOME = (
    *("method", "algorithm", "activation", "status", "iterations"),
    *("seconds", "residual", "inconsistency"),
)
CHECKPOINT = "checkpoint.npz"
SINGLE_PRECISION_DB = -140.0  # the iterates are kept in single precision, which resolves no more
log = logging.getLogger("firmvi")
load_input = lru_cache(maxsize=1)(load_arrays)  # A batch reads an input once, and each child gets a copy.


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


def _certificate(run: Run, result: Result) -> Record | None:
    """Return a run's certificate. There is none for a run that measures speed, or if `certify` refuses."""
    try:
        return None if run.solver.against else asdict(certify(result.problem, result.x))
    except ValueError:
        return None


def _scores(run: Run, data: Data, restored: Array) -> Facts:
    experiment = loader.experiment(run.data.experiment)
    picture = experiment.picture(restored)
    found = scores.errors(data, picture)
    if "original" in data:
        found |= scores.picture_scores(
            data["original"], picture, experiment.DATA_RANGE, "file" in run.data.origin
        )
    if experiment.score:
        with seeded(run.seed, "run"):
            found |= experiment.score(data, restored)
    return found


def _findings(run: Run, result: Result, iterates: _IteratesOnDisk) -> Record:
    """Return what run.json says about a solver's result."""
    problem = result.problem
    has_distance = run.solver.tol > 0 and not run.solver.residual_only  # Others do not pay for the estimate.
    outcome = {name: getattr(result, name) for name in _OUTCOME}
    outcome["work"] = result.history["work"][-1]
    outcome["distance"] = result.distance if has_distance else None
    if result.stages > 1:
        outcome["stages"] = result.stages
    budget = solving.work_budget(run, problem)
    bounds = None
    if (run.solver.against or budget) and not problem.penalties:  # The run is compared with others.
        bounds = {"sum": problem.total_bound, "joint": problem.lipschitz_bound}
    record = {
        "outcome": outcome,
        "message": result.message if has_distance else ending(result.status, result.history),
        "reason": result.reason,
        "existence": str(result.existence),
        "gaps": [[fit.name, fit.gap] for fit in result.fits],
        "inconsistency_at_zero": math.hypot(*(fit.gap for fit in fits(problem, 0 * result.x))),
        "budget": budget,
        "bounds": bounds,
        "certificate": _certificate(run, result),
    }
    if run.solver.is_limit and not run.solver.against:
        record["own_error_db"] = max(
            solving.own_error_db(iterates, result, has_distance), SINGLE_PRECISION_DB
        )
    return record


def _carry_out(run: Run, inputs: list[str], data: Data, folder: Path) -> tuple[Array, Record, Record]:
    """Return a run's solution, its history, and its findings for run.json.

    A checkpoint is resumed only with the settings, the inputs and the code that wrote it.
    """
    if run.solver.timed:
        uses.note("machine", "")
    if run.solver.baseline:
        calls.watch(False)
        recovery = solving.by_baseline(run, data)
        outcome = dict.fromkeys((*_OUTCOME, "work", "distance"))
        outcome |= {"method": recovery.method, "seconds": recovery.seconds}
        outcome |= {"algorithm": "baseline", "activation": "none", "status": "finished"}
        history = {"iteration": [0], "seconds": [recovery.seconds]}
        return recovery.x, history, {"outcome": outcome, "message": "finished"}
    solutions = [np.load(path) for path in inputs if Path(path).name == "solution.npy"]
    references = dict(zip(run.references, solutions, strict=True))
    code = {
        name: digest for name, digest in uses.so_far().items() if name.endswith(".py") or "firmvi" in name
    }
    tag = key_of([store.key_for(run, inputs), code])
    seconds = current_run.read().checkpoint_seconds
    checkpoint = Checkpoint(folder / CHECKPOINT, seconds, tag, "restart", at_end=False)
    iterates = _IteratesOnDisk(folder / f".iterates-{tag}")
    result = solving.solve(
        run,
        data,
        references,
        iterates,
        partial(calls.watch, False),
        checkpoint=checkpoint,
        progress=log.info,
    )
    if result.status in ("diverged", "ended"):
        raise ArithmeticError(result.message)
    return result.x, result.history, _findings(run, result, iterates)


def write_run(inputs: list[str], outputs: list[str], run: Run) -> None:
    """Carry out a run, and write its three files. `inputs` are the data, and then the references' files."""
    record, history_file, solution = outputs[:3]
    folder = Path(record).parent
    uses.ignore([str(folder)])
    data = load_input(inputs[0])
    with store.following(run):
        x, history, findings = _carry_out(run, inputs, data, folder)
        calls.watch()
        restored = solving.restored(run, data, x)
        found = _scores(run, data, restored)
    if "holdout_misfit" in history:
        found["holdout_misfit"] = history["holdout_misfit"][-1]
    # JSON has no infinity, so such a score is null, and is named apart.
    infinite = {name: str(score) for name, score in found.items() if str(score) in ("inf", "-inf")}
    logged = {"parameters": run.parameters, "seed": run.seed, "threads": run.solver.threads, **findings}
    with uses.paused():
        logged |= {"scores": found, "infinite_scores": infinite, **provenance()}
    save_table(
        history_file, (dict(zip(history, row, strict=True)) for row in zip(*history.values(), strict=True))
    )
    save_array(solution, x)
    (folder / RESTORED).unlink(missing_ok=True)
    if loader.experiment(run.data.experiment).restored:
        save_array(folder / RESTORED, restored)
    save_record(record, logged)
    log.info(logged["message"])
    for leftover in (folder / CHECKPOINT, *folder.glob(".*.partial")):
        leftover.unlink(missing_ok=True)
    for leftover in folder.glob(".iterates-*"):
        shutil.rmtree(leftover, ignore_errors=True)


def is_system_error(error: BaseException) -> bool:
    """Return whether the machine caused an error, as by a full disk."""
    return isinstance(error, OSError) or is_out_of_memory(error)


def write_failure(outputs: list[str], planned: Planned, error: BaseException) -> str:
    """Record an error as a result, so that the tables can still be made. Return its cause."""
    cause = explain(error)
    log.info("failed: %s", cause)
    for path in outputs:
        if path.endswith(".json"):
            save_record(path, {"parameters": planned.parameters, "error": cause})
        else:
            write_text(path, "")
    return cause


def solve(inputs: list[str], outputs: list[str], run: Run) -> str | None:
    """Make a run, or take it from the store. A fourth output is its panel.

    A contender's failure is only recorded, so that the other results are still made.
    """
    folder = str(Path(outputs[0]).parent)
    stored = store.files_of(run)
    if not current_run.read().is_forced and store.is_current(run, inputs) and os.path.getsize(stored[-1]):
        store.copy_run(store.folder_of(run), folder)
        uses.NOTED.update(receipts.read(stored[0]).used)
        log.info("taken from %s", store.folder_of(run))
    else:
        try:
            write_run(inputs, outputs, run)
        except (Exception, SystemExit) as error:
            is_contender = run.solver.method_parameters is not None or run.name.startswith("study_")
            is_needed = run.solver.is_limit or outputs[3:]
            if not is_contender or is_system_error(error) or is_needed:
                raise
            return f"{write_failure(outputs, run, error)} (on {run.data.experiment})"
        store.copy_run(folder, store.folder_of(run))
        store.write_receipt(run, inputs)
    logged = LoggedRun(Path(folder))
    for panel in outputs[3:]:
        save_array(panel, logged.restored)
        if run.solver.tol > 0 and logged.outcome["status"] != "converged":
            log.warning(logged.record["message"])
    return None
