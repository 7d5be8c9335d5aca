"""The loop that drives any method: stopping, history, progress and checkpoints."""

import math
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field
from time import perf_counter
from typing import Any

import numpy as np

from ..operators.arrays import Array, count, with_precision
from .checkpoint import CheckpointFile
from .history import History, Row, work_done
from .methods.method import Method, OutOfIterates
from .runtime import deferred_signals
from .stopping.progress import has_diverged
from .stopping.rule import StoppingRule, Turns

CHECK_GROWTH = 0.05  # a run then overshoots its tolerance by at most a twentieth of its length
PROGRESS_SECONDS = 10.0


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
    """`rule` decides when it has converged. By default it is that for `tol`, without Newton's finish."""

    method: Method
    tol: float
    max_iter: int
    check_every: int | Callable[[int], int] | None
    metrics: Mapping[str, Callable[[Array], float]]
    callback: Callable[[Array, Row], bool | None] | None
    report: Callable[[str], object] | None
    checkpoint: CheckpointFile | None
    setup_seconds: float
    rule: StoppingRule | None = None

    def __post_init__(self) -> None:
        self.scale = self.method.problem.residual_scale()
        self._rule = self.rule or StoppingRule(self.method.problem, self.tol, None, is_auto=False)
        self.now = Progress()
        self._has_ended = False
        stored = self.checkpoint.load(self.max_iter) if self.checkpoint else None
        if stored:
            self._resume(*stored)
        self._last_saved = self._last_reported = perf_counter()

    def _resume(self, progress: dict[str, Any], state: dict[str, Array]) -> None:
        self.now = Progress(history=History(**progress.pop("history")), **progress)
        self.method.restore(state)
        self.method.tie_errors_to(self.now.displacement)
        if "test" in self.now.turns:  # release 0.1.0 had another rule
            self._rule.turns = Turns(**self.now.turns)
        if self.report and self.checkpoint:
            self.report(f"resumed at iteration {self.now.iteration:,} from {self.checkpoint.path}")

    def finish(self) -> tuple[str, Row]:
        """Iterate to the end; return the status and the last row of the history."""
        with deferred_signals(self.checkpoint is not None) as signals:
            while not signals:
                if self.now.iteration in (self.now.next_check, self.max_iter):
                    row = self._measure()
                    status = self._verdict(row)
                    if status:
                        return status, self._conclude(status, row)
                    self._record(row)
                self._iterate(signals)
                self._housekeeping()
            self._save()
        raise KeyboardInterrupt  # reached only if the caller's own signal handler returned

    def _iterate(self, signals: list[int]) -> None:
        """Advance, on the clock, to the next check, or until something else is due."""
        now = self.now
        advance = self.method.advance
        n = now.iteration
        stop = min(now.next_check, self.max_iter)
        start = perf_counter()
        if n == 0:
            now.seconds = self.setup_seconds
        deadline = start + min(1.0, self.checkpoint.options.seconds if self.checkpoint else 1.0)
        while n < stop:
            try:
                advance(n)
            except OutOfIterates:
                self._has_ended = True
                now.next_check = n
                break
            n += 1
            if signals or perf_counter() > deadline:
                break
        now.iteration = n
        now.seconds += perf_counter() - start

    def _measure(self) -> Row:
        x = with_precision(self.method.x, np.float64)
        self.method.require_sound(self.now.iteration)
        residual = self.method.problem.displacement(x, self.method.duals) / self.scale
        row = {"iteration": self.now.iteration, "seconds": self.now.seconds, "residual": residual}
        row |= work_done(self.method)
        for name, metric in self.metrics.items():
            row[name] = float(metric(x.copy()))
        return row

    def _verdict(self, row: Row) -> str | None:
        first = (self.now.history.rows or [row])[0]
        if has_diverged(row["residual"], first["residual"]):
            return "diverged"
        is_stopped = self.callback is not None and self.callback(self.method.x.copy(), dict(row))
        is_last = self.now.iteration >= self.max_iter or self._has_ended
        began = perf_counter()
        verdict = self._rule.verdict(self.method.x, row["residual"], self.now.iteration, is_last, is_stopped)
        self._finishing = (perf_counter() - began, self._rule.finishing_products)
        if verdict == "converged":
            return verdict
        if is_stopped:
            return "stopped"
        if self._has_ended:
            return "ended"
        return verdict or ("max_iter" if is_last else None)

    def _charge_for_finishing(self) -> None:
        """Newton's method is the solver's work, whether or not it succeeds. A mere check is not."""
        seconds, products = self._finishing
        if products:
            self.now.seconds += seconds
            for pull in self.method.pulls:
                pull.evaluations += products

    def _conclude(self, status: str, row: Row) -> Row:
        """Settle x, and give the history's last row."""
        if status == "diverged":
            return row
        if self.checkpoint and self.checkpoint.options.at_end:
            self._save()  # before this check leaves a trace, so that a longer run can go on from here
        if self._rule.finished is None:
            return row
        self._charge_for_finishing()
        self.method.x = self._rule.finished
        return self._measure()

    def _record(self, row: Row) -> None:
        now = self.now
        now.history.add(row)
        self._charge_for_finishing()
        now.turns = asdict(self._rule.turns)
        now.displacement = row["residual"] * self.scale
        gap = self.check_every or check_gap
        if callable(gap):
            gap = count(gap(now.iteration), "check_every")
        now.next_check = now.iteration + gap
        self.method.tie_errors_to(now.displacement)

    def _housekeeping(self) -> None:
        time = perf_counter()
        now = self.now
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
            self.checkpoint.save(asdict(self.now), self.method.state())
            self._last_saved = perf_counter()
