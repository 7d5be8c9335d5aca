"""The loop that drives any method: stopping, history, progress and checkpoints."""

import math
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field
from time import perf_counter
from typing import Any

import numpy as np

from ..operators.arrays import Array, count, norm, with_precision
from .checkpoint import CheckpointFile
from .history import History, Row, work_done
from .methods.method import Method, OutOfIterates
from .newton.distance import Estimate
from .newton.finish import Newton, Schedule, Solution
from .primal_dual.iteration import PrimalDual
from .runtime import deferred_signals
from .stopping.criteria import Tolerances, default_xtol, has_diverged, has_small_residual, has_stagnated
from .stopping.penalties import has_settled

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
class Outcome:
    """Of one check. A `status` ends the run.

    `estimate` is the distance of x, if that was tested. `solution` is the point of Newton's method that is to
    take the place of x. `seconds` and `products` are what an attempt to finish cost.
    """

    status: str | None = None
    estimate: Estimate | None = None
    solution: Solution | None = None
    seconds: float = 0.0
    products: int = 0


@dataclass
class Run:
    """`newton` holds the tolerances. By default they are those for `tol`, and it does not finish the run."""

    method: Method
    tol: float
    max_iter: int
    check_every: int | Callable[[int], int] | None
    metrics: Mapping[str, Callable[[Array], float]]
    callback: Callable[[Array, Row], bool | None] | None
    report: Callable[[str], object] | None
    checkpoint: CheckpointFile | None
    setup_seconds: float
    newton: Newton | None = None

    def __post_init__(self) -> None:
        self._newton = self.newton or Newton(
            self.method.problem, Tolerances(self.tol, default_xtol(self.tol))
        )
        self._schedule = Schedule()
        self._last_tested: Array | None = None
        self.outcome = Outcome()
        self.now = Progress()
        self._has_ended = False
        self.residuals_measured = 0
        stored = self.checkpoint.load(self.max_iter) if self.checkpoint else None
        if stored:
            self._resume(*stored)
        self._last_saved = self._last_reported = perf_counter()

    def _resume(self, progress: dict[str, Any], state: dict[str, Array]) -> None:
        self.now = Progress(history=History(**progress.pop("history")), **progress)
        self.method.restore(state)
        self.method.tie_errors_to(self.now.displacement)
        if "test" in self.now.turns:  # release 0.1.0 had another rule
            self._schedule = Schedule(**self.now.turns)
        if self.report and self.checkpoint:
            self.report(f"resumed at iteration {self.now.iteration:,} from {self.checkpoint.path}")

    def finish(self) -> tuple[str, Row]:
        """Iterate to the end; return the status and the last row of the history."""
        with deferred_signals(self.checkpoint is not None) as signals:
            while not signals:
                if self.now.iteration in (self.now.next_check, self.max_iter):
                    row = self._measure()
                    self.outcome = self._check(row)
                    if self.outcome.status:
                        return self.outcome.status, self._conclude(row)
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
        self.residuals_measured += 1
        self.method.require_sound(self.now.iteration)
        residual = self.method.displacement(x) / self.method.residual_scale
        row = {"iteration": self.now.iteration, "seconds": self.now.seconds, "residual": residual}
        row |= work_done(self.method)
        for name, metric in self.metrics.items():
            row[name] = float(metric(x.copy()))
        return row

    def _check(self, row: Row) -> Outcome:
        first = (self.now.history.rows or [row])[0]
        # Where constraints cannot all be met, the duals grow without bound, and the residual with them.
        start = math.inf if self.method.duals else first["residual"]
        if has_diverged(row["residual"], start):
            return Outcome("diverged")
        is_stopped = self.callback is not None and self.callback(self.method.x.copy(), dict(row))
        is_last = self.now.iteration >= self.max_iter or self._has_ended
        outcome = self._test_convergence(row["residual"], is_last, may_move=not is_stopped)
        if outcome.status == "converged":
            return outcome
        if is_stopped:
            outcome.status = "stopped"
        elif self._has_ended:
            outcome.status = "ended"
        elif is_last and outcome.status is None:
            outcome.status = "max_iter"
        return outcome

    def _test_convergence(self, residual: float, is_last: bool, may_move: bool) -> Outcome:
        """The residual must be small, and Newton's step short. Failing that, Newton's method may finish."""
        method = self.method
        newton = self._newton
        if isinstance(method, PrimalDual):
            return Outcome("converged" if has_settled(method, residual, newton.tolerances) else None)
        x = method.x
        n = self.now.iteration
        is_small = has_small_residual(residual, self.tol, method.residual_scale, x, norm(x))
        if not newton.tolerances.asks_for_distance:
            return Outcome("converged" if is_small else None)

        outcome = Outcome()
        began = perf_counter()
        is_tested = is_small and (is_last or n >= self._schedule.test)
        if is_tested:
            outcome.estimate, path = newton.test(x)
            if outcome.estimate.by_entry <= newton.tolerances.xtol:
                # The spread depends on the units, and Newton's point does not; so that is preferred.
                solution = newton.end_of(path, x.dtype) if newton.can_finish else None
                return Outcome("converged", outcome.estimate, solution)
            self._schedule.note_refusal(n, path.products)

        if may_move and newton.can_finish and self._schedule.is_finish_due(n, is_last, is_tested):
            self._schedule.note_finish(n)
            outcome.solution, outcome.products = newton.finish(x, n)
            outcome.seconds = perf_counter() - began
            if outcome.solution:
                outcome.status = "converged"
                return outcome

        if is_tested:
            if self._last_tested is not None and has_stagnated(x, self._last_tested):
                outcome.status = "stalled"
            self._last_tested = x.copy()
        return outcome

    def _charge_for_finishing(self) -> None:
        """Newton's method is the solver's work, whether or not it succeeds. A mere check is not."""
        self.now.seconds += self.outcome.seconds
        for pull in self.method.pulls:
            pull.evaluations += self.outcome.products

    def _conclude(self, row: Row) -> Row:
        """Settle x, and give the history's last row."""
        if self.outcome.status == "diverged":
            return row
        if self.checkpoint and self.checkpoint.options.at_end:
            self._save()  # before this check leaves a trace, so that a longer run can go on from here
        if self.outcome.solution is None:
            return row
        self._charge_for_finishing()
        self.method.x = self.outcome.solution.x
        self.outcome.estimate = self.outcome.solution.estimate
        return self._measure()

    def _record(self, row: Row) -> None:
        now = self.now
        now.history.add(row)
        self._charge_for_finishing()
        now.turns = asdict(self._schedule)
        now.displacement = row["residual"] * self.method.residual_scale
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
                f"residual {now.displacement / self.method.residual_scale:.2e}"
            )

    def _save(self) -> None:
        if self.checkpoint:
            self.checkpoint.save(asdict(self.now), self.method.state())
            self._last_saved = perf_counter()
