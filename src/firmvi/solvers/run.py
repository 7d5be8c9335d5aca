"""The loop that drives any method: stopping, history, progress and checkpoints."""

import math
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field
from time import perf_counter
from typing import Any

import numpy as np

from ..operators.arrays import Array, count, with_precision
from .checkpoint import CheckpointFile
from .ending import Ending, Turns
from .history import History, Row, work_done
from .methods.method import Method
from .rescue import Solve
from .runtime import deferred_signals
from .trail import Mark

CHECK_GROWTH = 0.05
PROGRESS_SECONDS = 10.0
BLOW_UP = 1e8


def check_gap(iteration: int) -> int:
    """The default number of iterations from this check of the residual to the next."""
    return max(1, math.isqrt(iteration), int(CHECK_GROWTH * iteration))


@dataclass
class Progress:
    """The driver's share of a checkpoint."""

    iteration: int = 0
    next_check: int = 0
    seconds: float = 0.0
    displacement: float = 0.0
    history: History = field(default_factory=History)
    turns: dict[str, Any] = field(default_factory=dict)


@dataclass
class Run:
    method: Method
    tol: float
    max_iter: int
    check_every: int | Callable[[int], int] | None
    metrics: Mapping[str, Callable[[Array], float]]
    callback: Callable[[Array, Row], bool | None] | None
    report: Callable[[str], object] | None
    checkpoint: CheckpointFile | None
    setup_seconds: float
    xtol: float | None = None
    solve_aside: Solve | None = None

    def __post_init__(self) -> None:
        self.scale, self._eps = self.method.problem.residual_scale(), float(np.finfo(self.method.x.dtype).eps)
        self.ending = Ending(self.method.problem, self.tol, self.xtol, self.max_iter, self.solve_aside)
        self.now = Progress()
        if self.checkpoint and (stored := self.checkpoint.load(self.max_iter)):
            progress, state = stored
            self.now = Progress(history=History(**progress.pop("history")), **progress)
            self.method.restore(state)
            self.ending.turns = Turns(**self.now.turns)
            self.ending.judge.trail.restore(state, self._eps)
            self.method.tie_errors_to(self.now.displacement)
            if self.report:
                self.report(f"resumed at iteration {self.now.iteration:,} from {self.checkpoint.path}")
        self._last_saved = self._last_reported = perf_counter()

    def finish(self) -> tuple[str, Row]:
        """Iterate to the end; return the status and the last row of the history."""
        now = self.now
        with deferred_signals(self.checkpoint is not None) as signals:
            while not signals:
                if now.iteration in (now.next_check, self.max_iter):
                    row = self._measure()
                    if status := self._verdict(row):
                        # Saved before this check leaves a trace, so a longer run can go on from here.
                        if status != "diverged" and self.checkpoint and self.checkpoint.options.at_end:
                            self._save()
                        return status, self._conclude(status, row)
                    self._record(row)
                self._iterate(signals)
                self._housekeeping()
            self._save()
        raise KeyboardInterrupt  # reached only if the caller's own signal handler returned

    def _iterate(self, signals: list[int]) -> None:
        """Advance, on the clock, to the next check, or until something else is due."""
        now, advance = self.now, self.method.advance
        n, stop, start = now.iteration, min(now.next_check, self.max_iter), perf_counter()
        if n == 0:
            now.seconds = self.setup_seconds
        deadline = start + min(1.0, self.checkpoint.options.seconds if self.checkpoint else 1.0)
        while n < stop:
            advance(n)
            n += 1
            if signals or perf_counter() > deadline:
                break
        now.iteration = n
        now.seconds += perf_counter() - start

    def _measure(self) -> Row:
        x = with_precision(self.method.x, np.float64).copy()
        self._mark = Mark(self.now.iteration, x, self.method.problem.defect(x), self._eps)
        residual = self._mark.displacement / self.scale
        row = {"iteration": self.now.iteration, "seconds": self.now.seconds, "residual": residual}
        return row | work_done(self.method) | {name: float(f(x.copy())) for name, f in self.metrics.items()}

    def _verdict(self, row: Row) -> str | None:
        rows, residual = self.now.history.rows, row["residual"]
        if not math.isfinite(residual) or (rows and residual > BLOW_UP * max(rows[0]["residual"], 1.0)):
            return "diverged"
        stop = self.callback is not None and self.callback(self.method.x.copy(), dict(row))
        began, converged = perf_counter(), self.ending.is_converged(self._mark, may_rescue=not stop)
        if self.ending.evaluations:  # a rescue is the solver's work
            self.now.seconds += perf_counter() - began
            for pull in self.method.pulls:
                pull.evaluations += self.ending.evaluations
            self.ending.evaluations = 0
        if converged:
            return "converged"
        if stop:
            return "stopped"
        if self.ending.estimate and self.ending.estimate.hopeless:
            return "stalled"
        return "max_iter" if self.now.iteration >= self.max_iter else None

    def _conclude(self, status: str, row: Row) -> Row:
        """Settle x and the estimate of its distance, and give the history's last row."""
        self.estimate = self.ending.conclude(self._mark, status)
        if self.ending.rescued is None:
            return row
        self.method.x = with_precision(self.ending.rescued, self.method.x.dtype)
        return self._measure()

    def _record(self, row: Row) -> None:
        now = self.now
        now.history.add(row)
        self.ending.judge.trail.add(self._mark)
        now.turns = asdict(self.ending.turns)
        now.displacement = row["residual"] * self.scale
        gap = self.check_every or check_gap
        now.next_check = now.iteration + (count(gap(now.iteration), "check_every") if callable(gap) else gap)
        self.method.tie_errors_to(now.displacement)

    def _housekeeping(self) -> None:
        time, now = perf_counter(), self.now
        if self.checkpoint and time - self._last_saved >= self.checkpoint.options.seconds:
            self._save()
        if self.report and time - self._last_reported >= PROGRESS_SECONDS:
            self._last_reported = time
            self.report(
                f"iteration {now.iteration:,} of {self.max_iter:,}, {now.seconds:.0f} s, "
                f"residual {now.displacement / self.scale:.2e}"
            )

    def _save(self) -> None:
        if self.checkpoint:
            self.checkpoint.save(asdict(self.now), self.method.state() | self.ending.judge.trail.state())
            self._last_saved = perf_counter()
