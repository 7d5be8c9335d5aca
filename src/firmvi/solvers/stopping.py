"""When a run may call itself converged: its residual is small, and x is near a solution.

The distance is the largest of what three judges say: the contraction of the iterates (`trail`), the quiet
rows on their own scale (`balance`), and the defect at the least curvature that is assumed. For a small
problem, a Newton method's answer replaces them all where it is sure of one; where it is not, the Jacobian
has a veto.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

from ..analysis import find_fault
from ..operators.arrays import Array, norm
from ..operators.probes import is_foreign
from ..problem import Problem
from . import linearised, newton, runaway
from .balance import Balance, Drowned
from .methods.anderson import Anderson
from .methods.fista import Fista
from .trail import Mark, Trail

LEAST_XTOL = 1e-3
# Contraction is judged only once the defect has been seen to fall this much, or the run is long. A run that
# is too short for that, as after a warm start, may show it in a few steps that are tried aside.
PROOF, SHORT_RUN, LONG_RUN, LOOK_AHEAD = 30, 12, 1000, 60
ALWAYS_DENSE_FLOPS = 3e7
WORTH_NAMING = 300
_RUNNING_OFF = "x is running off, as F in {} nears p but never reaches it"
FLAT = 1e-5  # a curvature below this, towards a level that F never reaches, is running off


def default_xtol(tol: float) -> float:
    return max(math.sqrt(tol), LEAST_XTOL)


def size_of(x: Array) -> float:
    """What a distance is compared with: the spread of x about its mean, but no less than 10⁻⁷ ‖x‖."""
    return max(norm(x - x.mean()), 1e-7 * norm(x)) if x.size > 1 else norm(x)


@dataclass(frozen=True, eq=False)
class Estimate:
    """`better` is a point that is surely near a solution. `hopeless`: more iterations cannot help."""

    distance: float
    size: float
    drowned: Drowned | None = None
    better: Array | None = None
    cause: str = ""
    hopeless: bool = False

    @property
    def relative(self) -> float:
        return self.distance / self.size if self.size else math.inf if self.distance else 0.0


class Judge:
    def __init__(self, problem: Problem, tol: float, xtol: float) -> None:
        self.problem, self.tol, self.xtol, self.trail = problem, tol, xtol, Trail()
        self.dense_evaluations = 0

    @cached_property
    def balance(self) -> Balance:
        return Balance(self.problem)

    def size(self, x: Array) -> float:
        """Where x tends to a solution at the origin, its own size is no yardstick."""
        scale = self.problem.residual_scale() if self.problem.origin_solves else 0.0
        return max(size_of(x), scale if norm(x) < 1e-2 * scale else 0.0)

    def drowned(self, now: Mark) -> Drowned | None:
        xtol = max(self.xtol, LEAST_XTOL) if math.isfinite(self.xtol) else LEAST_XTOL
        return self.balance.drowned(now.x, max(now.displacement, now.noise), xtol, self.size(now.x))

    def dense(self, now: Mark) -> Estimate | None:
        """The Newton method's verdict, where it applies and costs little, or no more than the run has."""
        unknowns, rows = now.x.size, sum(term.size for term in self.problem.terms)
        cheap = rows * unknowns**2 <= ALWAYS_DENSE_FLOPS or now.iteration >= unknowns
        if not cheap or not newton.applies(self.problem) or runaway.unreachable(self.problem, now.x):
            return None
        method = newton.Newton(self.problem)
        found = method.solve(now.x)
        self.dense_evaluations = method.evaluations
        size = max(newton.spread(found.x), self.size(found.x))
        if not found.error <= 0.1 * min(self.xtol, LEAST_XTOL) * size or runaway.unreachable(
            self.problem, found.x
        ):
            return None
        return Estimate(norm(found.x - now.x) + found.error, size, better=found.x)

    def with_hidden_directions(self, now: Mark, estimate: Estimate) -> Estimate:
        hidden = linearised.distance(self.problem, now, estimate.size)
        return replace(estimate, distance=max(estimate.distance, hidden))

    def _looking_ahead(self, now: Mark) -> tuple[float, Mark]:
        method = (Fista if self.problem.is_gradient else Anderson)(self.problem, now.x.copy(), 1.0, True)
        trail, mark = Trail(), replace(now, iteration=0)
        while mark.iteration < LOOK_AHEAD and (
            mark.iteration < SHORT_RUN or PROOF * mark.displacement > now.displacement
        ):
            trail.add(mark)
            for n in range(mark.iteration, mark.iteration + SHORT_RUN // 2):
                method.advance(n)
            mark = Mark(n + 1, method.x.copy(), self.problem.defect(method.x), newton.EPS)
        return norm(mark.x - now.x) + trail.distance(mark), mark

    def by_iterates(self, now: Mark, thorough: bool) -> Estimate:
        """Unless `thorough`, the first judge that objects has the last word."""
        size, marks, reached = self.size(now.x), self.trail.marks, now
        is_short = not marks or now.iteration - marks[0].iteration < SHORT_RUN
        if is_short and self.tol > 0 and now.displacement > now.noise:
            distance, reached = self._looking_ahead(now)
        else:
            distance = self.trail.distance(now)
        seen = max(self.trail.largest, now.displacement)
        if reached.displacement > max(seen / PROOF, reached.noise) and now.iteration < LONG_RUN:
            distance = (
                distance
                if distance > max(self.xtol, LEAST_XTOL) * size or math.isinf(self.xtol)
                else math.inf
            )
        if distance > self.xtol * size and not thorough:
            return Estimate(distance, size)
        drowned = self.drowned(now)
        if drowned and drowned.distance > self.xtol * size:
            # Where the rows only cannot tell, and the iterates already say that x is far, theirs is the
            # figure.
            is_vague = math.isinf(drowned.distance) and distance > self.xtol * size
            return Estimate(distance if is_vague else max(distance, drowned.distance), size, drowned)
        if drowned and math.isinf(drowned.distance):  # with no `xtol` to meet
            return Estimate(distance, size)
        return Estimate(max(distance, drowned.distance if drowned else 0.0), size)

    def attempt(self, now: Mark, use_dense: bool) -> tuple[bool, Estimate]:
        """Whether a point whose residual is small enough is near a solution."""
        curvature = self.trail.curvature(now)
        if curvature is not None and curvature < FLAT and (term := runaway.unreachable(self.problem, now.x)):
            cause = _RUNNING_OFF.format(term.label)
            return False, Estimate(math.inf, self.size(now.x), cause=cause, hopeless=True)
        if use_dense and (estimate := self.dense(now)):
            near = estimate.relative <= self.xtol
        else:
            estimate = self.by_iterates(now, thorough=False)
            # A small residual may be relative to an offset in the data; this one is relative to the spread.
            is_small = now.displacement <= max(self.tol * estimate.size, now.noise)
            near = is_small and estimate.relative <= self.xtol
        earlier = self.trail.before(now)
        at_rest = (
            earlier is not None and now.iteration > SHORT_RUN and norm(now.x - earlier.x) <= 8 * now.noise
        )
        return near, replace(estimate, hopeless=at_rest and now.displacement <= now.noise)

    def final(self, now: Mark, earlier: Estimate | None) -> Estimate:
        """The estimate for a run that ends without converging, with the cause if one shows."""
        if earlier and earlier.cause:
            return earlier
        estimate = self.by_iterates(now, thorough=True)
        if self.tol > 0 and math.isfinite(self.xtol):
            if dense := self.dense(now):
                estimate = replace(dense, drowned=estimate.drowned if dense.relative > self.xtol else None)
            else:
                estimate = self.with_hidden_directions(now, estimate)
        return replace(estimate, cause=self._cause(now, estimate, earlier) if self.tol > 0 else "")

    def _cause(self, now: Mark, estimate: Estimate, earlier: Estimate | None) -> str:
        before = self.trail.before(now)
        is_stuck = before and now.displacement > max(0.5 * before.displacement, now.noise)
        if (
            is_stuck
            and is_foreign([term.F for term in self.problem.terms])
            and (fault := find_fault(self.problem))
        ):
            return fault
        if (
            before
            and estimate.better is None
            and runaway.is_pulled_on_forever(self.problem, now.x, now.x - before.x)
        ):
            return (
                "x is running off, so the problem seems to have no solution; "
                "check that each F can reach its p"
            )
        if estimate.relative > 0.1 and (term := runaway.unreachable(self.problem, now.x)):
            return _RUNNING_OFF.format(term.label)
        if estimate.drowned and estimate.drowned.weaker > WORTH_NAMING:
            return str(estimate.drowned)
        if earlier and earlier.hopeless:
            single = (
                "; use dtype=np.float64"
                if now.eps > newton.EPS
                else "; subtract any large offset from the data"
            )
            return f"rounding leaves no more to gain{single}"
        return ""
