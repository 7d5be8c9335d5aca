"""A solver run as it was logged: what tables, claims and figures are made from."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from ..operators.arrays import Array
from .results import Record, load_history, load_record

RUN_FILES = ("run.json", "history.csv", "solution.npy")
PAPER_LEVEL_DB = -30.0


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
    def params(self) -> Record:
        return self.record["parameters"]

    @property
    def outcome(self) -> Record:
        return self.record["outcome"]

    @property
    def yardstick(self) -> str | None:
        """The run whose result is this run's x_∞."""
        return self.params["against"][0][0] if self.params["against"] else None

    @property
    def method_label(self) -> str:
        algorithm, activation = self.outcome["algorithm"], self.outcome["activation"]
        if algorithm != "block":
            return {"fista": "FISTA with restart", "anderson": "Anderson acceleration"}[algorithm]
        label = f"{activation} activation"
        if activation.startswith("every"):
            label = f"block activation, period {self.params['period']}"
        return label + (", block norms" if self.params.get("grouping") == "blocks" else "")

    @property
    def description(self) -> str:
        method, outcome = self.method_label, self.outcome
        if outcome["algorithm"] == "block":
            method = f"the paper's algorithm, {method}, γ = {self.params['gamma']:g}"
        return f"{method}, {outcome['iterations']:,} iterations, residual {outcome['residual']:.1e}"

    def errors(self, against: str | None = None) -> Array:
        """The error in dB at each check; −∞ where the iterate equals the yardstick."""
        return np.nan_to_num(
            self.history[f"{against or self.yardstick}_error_db"], nan=-np.inf, neginf=-np.inf
        )

    def cost_to(self, level_db: float, cost: str) -> float | None:
        """The `seconds`, `work` or `iteration` at which the error first reaches a level, interpolated."""
        errors, costs = self.errors(), self.history[cost]
        reached = np.flatnonzero(errors <= level_db)
        if len(reached) == 0:
            return None
        k = reached[0]
        if k == 0 or not np.isfinite(errors[k]):
            return float(costs[k])
        return float(np.interp(level_db, errors[[k, k - 1]], costs[[k, k - 1]]))


@dataclass(frozen=True)
class Gain:
    """Full activation's cost over block activation's, to reach the same error."""

    level_db: float
    seconds: float
    work: float


def gain(full: LoggedRun, block: LoggedRun) -> Gain | None:
    """The gain at the paper's −30 dB, or at the lowest whole level that both runs reached."""
    if full.yardstick is None or full.yardstick != block.yardstick:
        return None
    level = float(np.ceil(max(PAPER_LEVEL_DB, full.errors().min(), block.errors().min())))
    ratios = []
    for cost in ("seconds", "work"):
        slow, fast = full.cost_to(level, cost), block.cost_to(level, cost)
        if not slow or not fast:
            return None
        ratios.append(slow / fast)
    return Gain(level, *ratios)
