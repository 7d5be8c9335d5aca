"""A dense Newton method for small problems, which bad scaling does not slow down or mislead.

It needs real x, a box or no constraint, and every F acting entry by entry. Each step is a weighted
least-squares problem in the slopes of the F. It is solved by QR with the rows sorted by size, which keeps the
quiet rows' digits (Cox and Higham, 1998), and followed by a line search.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy.linalg

from ..operators.arrays import Array, norm
from ..operators.linear.streaming import StreamedRows
from ..operators.nonlinear.sets import Box, WholeSpace
from ..problem import Problem

MAX_UNKNOWNS, MAX_ENTRIES = 1024, 4_000_000
MAX_FLOPS = 6e9  # of the factorisations of one attempt
FARTHEST_REACH = 1e8
EPS = float(np.finfo(float).eps)


def spread(x: Array) -> float:
    """‖x − mean(x)‖; ‖x‖ where x is constant but for rounding."""
    about_mean = norm(x - x.mean())
    return about_mean if about_mean > 1e-11 * norm(x) else norm(x)


def applies(problem: Problem) -> bool:
    unknowns, terms = math.prod(problem.shape), problem.terms
    return (
        unknowns <= MAX_UNKNOWNS
        and unknowns * sum(term.size for term in terms) <= MAX_ENTRIES
        and isinstance(problem.constraint, Box | WholeSpace)
        and not any(term.is_complex or isinstance(term.L, StreamedRows) for term in terms)
        and all(term.entrywise for term in terms)
    )


def _span(rows: Array) -> Array:
    """An orthonormal basis. The rank is that at equal lengths, as a quiet row is no rounding error."""
    if not len(rows):
        return rows.T
    directions = rows / np.linalg.norm(rows, axis=1, keepdims=True)
    basis, triangle, _ = scipy.linalg.qr(directions.T, mode="economic", pivoting=True)
    return basis[:, : np.count_nonzero(np.abs(triangle.diagonal()) > 1e-12)]


@dataclass(frozen=True, eq=False)
class Found:
    """A point, and a bound on its distance from a solution that allows for rounding; infinite if there is
    none.
    """

    x: Array
    error: float


class Newton:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.evaluations, self._flops = problem, 0, 0.0
        blocks = [term.dense() for term in problem.terms]
        self.A = np.vstack([block.toarray() if hasattr(block, "toarray") else block for block in blocks])
        self.p, self.weights, self.is_linear = (
            np.concatenate([np.broadcast_to(value(term), term.L.out_shape).ravel() for term in problem.terms])
            for value in (lambda t: t.p, lambda t: t.weight, lambda t: isinstance(t.F, WholeSpace))
        )
        lengths = np.linalg.norm(self.A, axis=1)
        self.weights, self.lengths = self.weights * (lengths > 0), np.where(lengths > 0, lengths, 1.0)
        box = problem.constraint if isinstance(problem.constraint, Box) else Box()
        self.lower, self.upper = (
            np.broadcast_to(bound, problem.shape).ravel() for bound in (box.lower, box.upper)
        )
        self._cuts = np.cumsum([term.size for term in problem.terms])[:-1]

    def _misfit(self, y: Array) -> Array:
        self.evaluations += 1
        pieces = zip(self.problem.terms, np.split(y, self._cuts), strict=True)
        return (
            np.concatenate([term.F.apply(part.reshape(term.L.out_shape)).ravel() for term, part in pieces])
            - self.p
        )

    def _noise(self, x: Array) -> Array:
        return 2 * EPS * (np.abs(self.A) @ np.abs(x) + np.abs(self.p))

    def solve(self, start: Array) -> Found:
        """With the weights given; failing that, with even ones, which is the same if the equations can be
        met.
        """
        found = self._iterate(start.ravel(), self.weights)
        if found.error > 1e-6 * spread(found.x):
            self._flops = min(self._flops, MAX_FLOPS / 2)
            evened = self._iterate(start.ravel(), (self.weights > 0) / self.lengths**2)
            unmet = np.maximum(np.abs(self._misfit(self.A @ evened.x)) - 8 * self._noise(evened.x), 0)
            error = evened.error + 1e4 * norm((unmet / self.lengths)[self.weights > 0])
            found = Found(evened.x, error) if error < min(found.error, 1e-4 * spread(evened.x)) else found
        return Found(found.x.reshape(self.problem.shape), found.error)

    def _iterate(self, x: Array, weights: Array) -> Found:
        x, reach, stuck, farthest = x.clip(self.lower, self.upper), 1.0, 0, math.inf
        is_confirming = False
        for _ in range(60 + 2 * len(x)):
            y, noise = self.A @ x, self._noise(x)
            misfit = self._misfit(y)
            size = spread(x) or norm((misfit / self.lengths)[weights > 0]) or 1.0
            farthest = min(farthest, 1e12 * max(size, norm(x), norm(misfit / self.lengths)))
            slopes = self._slopes(y, misfit, noise, size / math.sqrt(len(x)), is_confirming)
            noise = slopes * noise + 2 * EPS * np.abs(self.p)  # a flat row does not feel the rounding of y
            # A flat row that pulls is given the slope that would satisfy it at a distance `reach`.
            lent = np.minimum((np.abs(misfit) - noise) / (self.lengths * reach * size), 1)
            strengths = weights * self.lengths**2
            # Loud rows whose pulls cancel would, by that slope, hold x against the quiet rows that decide.
            weakest = np.min(strengths * slopes, where=strengths * slopes > 0, initial=np.inf)
            excess = max(1.0, np.max(strengths * lent, where=lent > slopes, initial=0) / weakest)
            is_flat, slopes = (lent > slopes) | (slopes == 0), np.maximum(slopes, lent)
            step, error = self._step(x, weights, slopes, misfit, noise, is_confirming)
            if not np.isfinite(step).all() or self._flops > MAX_FLOPS or stuck > 5 or size > farthest:
                break
            if norm(step) <= max(1e-9 * size, 3 * error):
                if is_confirming and reach >= (1e3 if excess == 1 else FARTHEST_REACH):
                    excess = max(excess, self._excess_among_flat_rows(strengths * slopes, is_flat))
                    return Found((x + step).clip(self.lower, self.upper), excess * (norm(step) + error))
                reach, is_confirming = min(max(1e3, reach * excess), FARTHEST_REACH), True
                continue
            is_confirming = False
            with np.errstate(divide="ignore", invalid="ignore"):
                room = np.where(step == 0, np.inf, (np.where(step > 0, self.upper, self.lower) - x) / step)
            length = self._line_search(y, self.A @ step, weights, misfit, min(room.min(), 1e6))
            stuck = stuck + 1 if length * norm(step) < 1e-13 * size and length < room.min() else 0
            reach = float(
                np.clip(
                    reach * (10 if length > 0.7 else 1 if length == room.min() else 0.3), 1e-3, FARTHEST_REACH
                )
            )
            x = np.where(room <= length, np.where(step > 0, self.upper, self.lower), x + length * step)
        return Found(x, math.inf)

    def _excess_among_flat_rows(self, stiffness: Array, is_flat: Array) -> float:
        """In a direction that no sloped row sees, the loudest flat rows may hold x against the quietest."""
        lent, sloped = stiffness[is_flat & (stiffness > 0)], ~is_flat & (stiffness > 0)
        if len(lent) < 2 or _span(self.A[sloped]).shape[1] == self.A.shape[1]:
            return 1.0
        return float(lent.max() / lent.min())

    def _slopes(self, y: Array, misfit: Array, noise: Array, typical: float, lesser: bool) -> Array:
        """At a kink, that of the side where the row pulls; the lesser, where it does not pull at all.

        A short step proves nothing until it is short by the `lesser` slopes too: a loud row's steep side
        would hide that x is free to leave by the flat one.
        """
        if self.is_linear.all():
            return np.ones(len(y))
        h = np.maximum(1e-7 * typical * self.lengths, 1e4 * noise)
        up, down = (self._misfit(y + h) - misfit) / h, (misfit - self._misfit(y - h)) / h
        slopes = np.where(np.abs(misfit) <= 4 * noise, np.minimum(up, down), np.where(misfit > 0, up, down))
        if lesser:  # from one step out, as y may be a hair on the steep side
            beyond = [(self._misfit(y + 2 * s) - self._misfit(y + s)) / s for s in (h, -h)]
            slopes = np.min([up, down, *beyond], axis=0)
        return np.where(self.is_linear, 1.0, slopes.clip(0, 1))

    def _step(
        self, x: Array, weights: Array, slopes: Array, misfit: Array, noise: Array, is_confirming: bool
    ) -> tuple[Array, float]:
        """The step over the entries that no bound holds, and how much of it may be rounding."""
        live = weights * slopes > 0
        scale, misfit, noise = (
            np.sqrt(weights * slopes)[live],
            misfit[live] / slopes[live],
            noise[live] / slopes[live],
        )
        rows = self.A[live] * scale[:, None]
        pull, doubt = rows.T @ (scale * misfit), np.abs(rows.T) @ (scale * (noise + 4 * EPS * np.abs(misfit)))
        at_lower, at_upper = x <= self.lower, x >= self.upper
        free = ~((at_lower & (pull > doubt)) | (at_upper & (pull < -doubt)) | (at_lower & at_upper))
        while True:
            step, error = np.zeros(len(x)), 0.0
            if free.any() and live.any():
                self._flops += 4.0 * len(rows) * free.sum() * min(len(rows), free.sum())
                step[free], error = self._least_squares(rows[:, free], -scale * misfit, scale * noise)
            if not (outward := (at_lower & (step < 0)) | (at_upper & (step > 0))).any():
                break
            free &= ~outward
        if is_confirming and np.any(np.abs(misfit) > 8 * noise):
            # A bound must be held beyond rounding, and after the step: a tiny one can undo a loud row's pull.
            pull = rows.T @ (scale * misfit + rows @ step)
            unsure = ~free & (np.where(at_lower, pull, -pull) <= doubt) & (self.lower < self.upper)
            weakest = float(np.min(scale * self.lengths[live])) ** 2
            error += norm(np.maximum(np.abs(pull), doubt)[unsure]) / weakest
            # The factorisation's own rounding is the same at every step, so it shows only at another scale.
            for c in (0.7, 0.9) if free.any() else ():
                again, _ = self._least_squares(c * rows[:, free], -c * scale * misfit, scale * noise)
                error += norm(again - step[free])
        return step, error

    def _least_squares(self, rows: Array, target: Array, noise: Array) -> tuple[Array, float]:
        """The shortest minimiser of ‖rows · d − target‖, and how far rounding can move it."""
        lengths = np.linalg.norm(rows, axis=1)
        order = np.argsort(-lengths)[: np.count_nonzero(lengths)]
        if not len(order):
            return np.zeros(rows.shape[1]), 0.0
        rows, target, noise, basis = rows[order], target[order], noise[order], None
        if (span := _span(rows)).shape[1] < rows.shape[1]:
            rows, basis = rows @ span, span
        signs = np.random.default_rng(0).standard_normal((3, len(rows)))
        rotated, triangle, columns = scipy.linalg.qr_multiply(
            rows, np.vstack([target, signs * noise]), pivoting=True
        )
        if not triangle.diagonal().all():
            return np.zeros(len(span)), math.inf
        solved = scipy.linalg.solve_triangular(triangle, rotated.T, check_finite=False)
        # Where the rows disagree, the rounding of their pulls counts as well, and by the squared condition.
        # It differs from entry to entry: an error along a loud row itself would be harmless.
        residual = rows[:, columns] @ solved[:, 0] - target
        pulls = EPS * np.linalg.norm(rows[:, columns] * residual[:, None], axis=0) * signs[:, : len(columns)]
        shifts = scipy.linalg.cho_solve((triangle, False), pulls.T, check_finite=False)
        step = solved[np.argsort(columns), 0]
        return step if basis is None else basis @ step, norm(solved[:, 1:]) + norm(shifts)

    def _line_search(self, y: Array, change: Array, weights: Array, misfit: Array, longest: float) -> float:
        """About where the pull along the step, which only grows, passes zero."""
        along = weights * change
        low, at_low, high = 0.0, float(along @ misfit), min(1.0, longest)
        if self.is_linear.all() or at_low >= 0:  # the latter is rounding in the loud rows
            return high
        enough = -1e-2 * at_low
        while (at_high := float(along @ self._misfit(y + high * change))) < -enough and high < longest:
            low, at_low, high = high, at_high, min(4 * high, longest)
        for trial in range(40):
            if at_high <= enough:
                break
            middle = low + (high - low) * (0.5 if trial % 2 else at_low / (at_low - at_high))
            if (at_middle := float(along @ self._misfit(y + middle * change))) < -enough:
                low, at_low = middle, at_middle
            else:
                high, at_high = middle, at_middle
        return high
