"""Read a stored solver run, and compare the costs of two runs. Tables, claims and figures use this."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from ..operators.arrays import Array
from .storage import Record, load_history, load_record

PAPER_LEVEL_DB = -30.0
Spread = tuple[float, float]
# The spread leaves out the extremes, so that one interruption among ten rounds does not set it.
SPREAD_PERCENTILES = (10, 90)
RESIDUAL = "residual"  # as a run's reference, it means that the error is the residual in dB
_ALGORITHMS = {
    "fista": "FISTA with restart",
    "anderson": "Anderson acceleration",
    "primal_dual": "Condat–Vũ",
    "rgem": "RGEM",
    "newton": "Newton's method",
    "saga": "SAGA",
}


@dataclass(frozen=True)
class LoggedRun:
    folder: Path

    @cached_property
    def record(self) -> Record:
        return load_record(self.folder / "run.json")

    @cached_property
    def history(self) -> dict[str, Array]:
        return load_history(self.folder / "history.csv")

    @property
    def solution(self) -> Array:
        return np.load(self.folder / "solution.npy")

    @property
    def restored(self) -> Array:
        """What the experiment made of the solution, such as a crop, or else the solution itself."""
        file = self.folder / "restored.npy"
        return np.load(file) if file.exists() else self.solution

    @property
    def error(self) -> str | None:
        """Why the run has no result, if it failed."""
        return self.record.get("error")

    def is_described_by(self, row: Record) -> bool:
        """Return whether this is the finished run that a table's row describes.

        The store may have been emptied since, or an edited model may have made the run again. Its seconds
        then differ.
        """
        is_finished = (self.folder / "run.json").exists() and not self.error
        return is_finished and self.outcome["seconds"] == row.get("seconds")

    @property
    def params(self) -> Record:
        return self.record["parameters"]

    @property
    def is_the_model(self) -> bool:
        """Whether the run solved the experiment's whole model, and not a part of it or a baseline."""
        return not self.params.keys() & {"without", "baseline"}

    @property
    def outcome(self) -> Record:
        return self.record["outcome"]

    @property
    def reference(self) -> str | None:
        """The run whose result is this run's x_∞; "self" is its own last iterate."""
        return self.params["against"][0][0] if self.params["against"] else None

    @property
    def activation_label(self) -> str:
        activation = self.outcome["activation"]
        if activation.startswith("every_"):
            return f"block activation, period {activation.removeprefix('every_')}"
        if activation == "sporadic":
            return f"random activation, mean period {self.params['period']}"
        if activation in ("full", "cyclic", "random", "own"):
            return f"{activation} activation"
        return f"activation by {activation}"

    @property
    def method_label(self) -> str:
        """The algorithm and the activation that ran, in words."""
        algorithm: str = self.outcome["algorithm"]
        if algorithm == "baseline":
            return f"the baseline {self.outcome['method']}"
        activation = self.activation_label
        if algorithm not in ("block", "block_momentum"):  # a user's method has its own name
            return f"{_ALGORITHMS.get(algorithm, algorithm)}, {activation}"
        if self.params.get("grouping") == "blocks":
            activation += ", block norms"
        if algorithm == "block_momentum":
            return f"Block activation with momentum, {activation.removeprefix('block activation, ')}"
        return f"{activation[0].upper()}{activation[1:]} (paper's algorithm)"

    @property
    def short_label(self) -> str:
        """A shorter `method_label`, in which CW stands for the algorithm of Combettes and Woodstock."""
        if self.outcome["algorithm"] == "block":
            return f"CW, {self.activation_label}"
        if self.outcome["algorithm"] == "block_momentum":
            return f"CW with momentum, {self.activation_label.removeprefix('block activation, ')}"
        return self.method_label

    @property
    def own_parameters(self) -> str:
        """The parameters of a user's method or rule, in words."""
        return ", ".join(
            f"{name} = {value}" for name, value in self.params.get("method_parameters", {}).items()
        )

    @property
    def step_label(self) -> str:
        return f"γ = {self.params['gamma']:.7g}" + (
            " with equal steps" if self.params.get("steps") == "equal" else ""
        )

    @property
    def terms(self) -> Record:
        """The run's `step` in words, and the `bound` on ‖L‖² that the step is divided by, if it is known."""
        algorithm = self.outcome["algorithm"]
        bounds = self.record.get("bounds") or {}
        if algorithm in ("block", "block_momentum"):
            return {"step": self.step_label, "bound": bounds.get("sum")}
        step = f"γ = {self.params['gamma']:.7g}"
        if algorithm == "fista":
            step = f"γ = {min(self.params['gamma'], 1):.7g}"
        if algorithm in ("primal_dual", "newton", "rgem", "saga") or "method_parameters" in self.params:
            step = self.own_parameters or "its own"
        return {"step": step, "bound": bounds.get("joint")}

    @property
    def description(self) -> str:
        method, outcome = self.method_label, self.outcome
        if outcome["algorithm"] == "baseline":
            return method
        if outcome["algorithm"] in ("block", "block_momentum"):
            method = f"{method[0].lower()}{method[1:]}, {self.step_label}"
        method += f", {outcome['stages']} stages, the last of" if "stages" in outcome else ","
        return f"{method} {outcome['iterations']:,} iterations, residual {outcome['residual']:.1e}"

    def errors(self, against: str | None = None) -> Array:
        """Return the error in dB at each check. It is −∞ where the iterate equals the reference."""
        if against == RESIDUAL and f"{against}_error_db" not in self.history:
            with np.errstate(divide="ignore"):
                return 20 * np.log10(self.history["residual"])
        return np.nan_to_num(
            self.history[f"{against or self.reference}_error_db"], nan=-np.inf, neginf=-np.inf
        )

    def curve(self, cost: str) -> list[tuple[float, float]]:
        """Return the pairs of cost and error at each check. `cost` is "seconds", "work" or "iteration"."""
        pairs = zip(self.history[cost], self.errors(), strict=True)
        return [(spent, error) for spent, error in pairs if np.isfinite(error)]

    def cost_to(self, level_db: float, cost: str, against: str | None = None) -> float | None:
        """Return the cost of the first iterate that reaches a level, or None if none does.

        The cost is interpolated between two checks, but includes at least one iteration after the first.
        """
        errors, costs = self.errors(against), self.history[cost]
        reached = np.flatnonzero(errors <= level_db)
        if len(reached) == 0:
            return None
        k = reached[0]
        if k == 0 or not np.isfinite(errors[k]):
            return float(costs[k])
        gap = self.history["iteration"][k] - self.history["iteration"][k - 1]
        least = costs[k - 1] + (costs[k] - costs[k - 1]) / gap
        return float(max(least, np.interp(level_db, errors[[k, k - 1]], costs[[k, k - 1]])))


@dataclass(frozen=True)
class Gain:
    """Full activation's cost over block activation's, to reach the same error."""

    level_db: float
    seconds: float
    work: float


def gain(full: LoggedRun, block: LoggedRun, against: str | None = None) -> Gain | None:
    """Return the `Gain` at the paper's −30 dB, or at the lowest whole level that both runs reached.

    The error is measured against the run `against`, or else against the reference that both name.
    """
    against = against or (full.reference if full.reference == block.reference else None)
    if not all(f"{against}_error_db" in run.history for run in (full, block)):
        return None
    lowest = (
        errors[np.isfinite(errors)].min(initial=0) for errors in (full.errors(against), block.errors(against))
    )
    level, ratios = float(np.ceil(max(PAPER_LEVEL_DB, *lowest))), []
    for cost in ("seconds", "work"):
        slow, fast = full.cost_to(level, cost, against), block.cost_to(level, cost, against)
        if not slow or not fast:
            return None
        ratios.append(slow / fast)
    return Gain(level, *ratios)


def clock_spread(full: LoggedRun, block: LoggedRun, ratio: float) -> Spread | None:
    """Return the range of a ratio of two runs' times, from how their pace varies between checks."""
    paces = []
    for run in (full, block):
        pace = np.diff(run.history["seconds"]) / np.diff(run.history["iteration"])
        if len(pace) < 3 or pace.min() <= 0:
            return None
        mean = run.history["seconds"][-1] / run.history["iteration"][-1]
        paces.append(np.percentile(pace / mean, SPREAD_PERCENTILES))
    (full_fast, full_slow), (block_fast, block_slow) = paces
    return ratio * min(full_fast / block_slow, 1.0), ratio * max(full_slow / block_fast, 1.0)


@dataclass(frozen=True)
class Timed:
    """An experiment's timing.json: the two runs of its timing figure, and how their time axes were made."""

    record: Record

    @property
    def runs(self) -> tuple[str, str]:
        return self.record["runs"]["full"], self.record["runs"]["block"]

    def gain(
        self, full: LoggedRun, block: LoggedRun, against: str | None = None, costs: str = "figure"
    ) -> float:
        """Return the gain in time, from the measured costs of an iteration or else from the runs' clocks."""
        if (gained := gain(full, block, against)) is None:
            return np.nan
        if (cost := self.record["seconds_per_iteration"].get(costs)) is None:
            return gained.seconds
        slow, fast = (run.cost_to(gained.level_db, "iteration", against) or np.nan for run in (full, block))
        return slow * cost["full"] / (fast * cost["block"])

    def spread(
        self, full: LoggedRun, block: LoggedRun, against: str | None = None, costs: str = "figure"
    ) -> Spread | None:
        """Return the range of `gain` over the rounds of the measurement. Release 0.1.0 recorded no rounds."""
        ratio = self.gain(full, block, against, costs)
        cost = self.record["seconds_per_iteration"].get(costs)
        if cost is None:
            return clock_spread(full, block, ratio)
        if "rounds" not in self.record:
            return None
        rounds = self.record["rounds"][costs]
        by_round = np.divide(rounds["full"], rounds["block"]) / (cost["full"] / cost["block"])
        low, high = np.percentile(by_round, SPREAD_PERCENTILES)
        return ratio * min(low, 1.0), ratio * max(high, 1.0)


def with_method(caption: str, run_folder: str | None) -> str:
    """Add to a figure's caption the method of the run that it shows, once that run is there."""
    if run_folder is None or not Path(run_folder, "run.json").exists():
        return caption
    run = LoggedRun(Path(run_folder))
    return caption if run.error else f"{caption} Method: {run.method_label}."
