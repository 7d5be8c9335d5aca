"""The loop that drives any method: stopping, history, progress and checkpoints."""

import math
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field
from time import perf_counter

from ..operators.arrays import Array, count
from .checkpoint import CheckpointFile
from .history import History, Row, work_done
from .method import Method
from .runtime import deferred_signals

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

    def __post_init__(self) -> None:
        self.scale = self.method.problem.residual_scale(self.method.x)
        self.now = Progress()
        if self.checkpoint and (stored := self.checkpoint.load(self.max_iter)):
            progress, state = stored
            self.now = Progress(history=History(**progress.pop("history")), **progress)
            self.method.restore(state)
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
                        return status, row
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
        x = self.method.x
        residual = self.method.problem.displacement(x) / self.scale
        row = {"iteration": self.now.iteration, "seconds": self.now.seconds, "residual": residual}
        return row | work_done(self.method) | {name: float(f(x.copy())) for name, f in self.metrics.items()}

    def _verdict(self, row: Row) -> str | None:
        rows, residual = self.now.history.rows, row["residual"]
        if not math.isfinite(residual) or (rows and residual > BLOW_UP * max(rows[0]["residual"], 1.0)):
            return "diverged"
        stop = self.callback is not None and self.callback(self.method.x.copy(), dict(row))
        if residual <= self.tol:
            return "converged"
        if stop:
            return "stopped"
        return "max_iter" if self.now.iteration >= self.max_iter else None

    def _record(self, row: Row) -> None:
        now = self.now
        now.history.add(row)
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
            self.checkpoint.save(asdict(self.now), self.method.state())
            self._last_saved = perf_counter()
