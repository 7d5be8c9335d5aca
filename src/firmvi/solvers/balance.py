"""Judge each prescription, and each row of one, on its own scale."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..operators.arrays import Array, norm
from ..operators.linear.algebra import Identity
from ..operators.linear.convolution import Convolution
from ..operators.linear.matrices import Matrix
from ..operators.linear.streaming import StreamedRows
from ..prescription import Term
from ..problem import Problem

QUIET = 1e-2  # rows that are this much weaker than the whole are judged by themselves
BALANCED = 10  # times xtol: the net pull, as a share of that of saturated rows
PROBES = 8


@dataclass(frozen=True)
class Drowned:
    """Rows of `term` that are `weaker` times weaker than the rest, and may still want x moved by
    `distance`.
    """

    term: Term
    rows: int
    weaker: float
    distance: float

    def __str__(self) -> str:
        whole = self.rows == np.count_nonzero(np.broadcast_to(self.term.weight, self.term.L.out_shape))
        who = f"{self.term.label} is" if whole else f"{self.rows:,} of the rows of {self.term.label} are"
        return (
            f"{who} drowned out, {self.weaker:.0e} times weaker than the "
            "rest: a weight about that much larger "
            f"would help, or L and p scaled up by {math.sqrt(self.weaker):.0e} (with the levels of F)"
        )


class Balance:
    """The strength ω_j ‖row j‖² of every scalar equation."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.gains = [self._squared_row_norms(term) for term in problem.terms]

    def _squared_row_norms(self, term: Term) -> Array:
        """Exact for a matrix; else the mean over random signs, which is exact for a diagonal."""
        if isinstance(term.L, Matrix | StreamedRows):
            return term.L.squared_row_norms.reshape(term.L.out_shape)
        if isinstance(term.L, Identity | Convolution):  # all rows are alike
            return np.full(term.L.out_shape, term.L.squared_norm_bound)
        rng, total = np.random.default_rng(0), np.zeros(term.L.out_shape)
        for _ in range(PROBES):
            signs = 2.0 * rng.integers(0, 2, self.problem.shape, dtype=np.int8) - 1
            total += np.abs(term.L.forward(signs)) ** 2
        return total / PROBES

    def _classes(self, term: Term, gains: Array) -> list[tuple[Array, float, float]]:
        """The rows of each decade of strength, with the curvature that they give and their mean gain."""
        strengths, classes = term.weight * gains, []
        live = (strengths > 0) & (gains > 1e-28 * gains.max())
        decades = np.where(live, np.floor(np.log10(strengths.max() / np.where(live, strengths, 1)) / 1.5), -1)
        for decade in np.unique(decades[live]):
            rows = decades == decade
            overlap = max(1.0, rows.sum() / math.prod(self.problem.shape))
            classes.append(
                (rows, overlap * float(strengths[rows].mean()), overlap * float(gains[rows].mean()))
            )
        return classes

    def drowned(self, x: Array, displacement: float, xtol: float, size: float) -> Drowned | None:
        """The rows that may want x moved furthest, where `xtol` times `size` would not matter.

        Quiet rows can move x no further than they ask, nor further than the net pull lets them. But a row
        that is saturated asks for any distance, so its pull must be seen to be balanced by the others'.
        """
        terms, net = self.problem.terms, displacement * self.problem.total_bound
        classes = [self._classes(term, gains) for term, gains in zip(terms, self.gains, strict=True)]
        whole, found = sum(strength for own in classes for _, strength, _ in own), []
        for term, gains, own in zip(terms, self.gains, classes, strict=True):
            y = term.L.times(x)
            misfit = term.misfit(term.F.apply(y))
            eased = term.misfit(term.F.apply(y - np.sign(misfit) * np.sqrt(gains) * xtol * size))
            is_steady = (np.abs(eased - misfit) < 0.1 * np.abs(misfit)) & (
                np.abs(misfit) > 1e-9 * np.abs(term.p)
            )
            steady_pulls = term.weight * np.sqrt(gains) * misfit * is_steady
            for rows, strength, gain in own:
                distance = min(norm(misfit[rows]) / math.sqrt(gain), net / strength) * (
                    strength < QUIET * whole
                )
                if 0 < min(BALANCED * xtol, 0.3) * norm(steady_pulls[rows]) < net:
                    distance = math.inf
                found.append(Drowned(term, int(rows.sum()), whole / strength, distance))
        return max(found, key=lambda entry: (entry.distance, entry.weaker), default=None)

    def blur_of_rounding(self, x: Array) -> float:
        """How far the weakest rows would let x be moved by the rounding of pulls that cancel."""
        pairs = list(zip(self.problem.terms, self.gains, strict=True))
        pulls = sum(norm(term.weight * np.sqrt(gains) * term.misfit(term.value(x))) for term, gains in pairs)
        weakest = min(strength for pair in pairs for _, strength, _ in self._classes(*pair))
        return float(np.finfo(float).eps) * pulls / weakest

    def evened(self) -> Problem:
        """The same equations, with weights that give every row the same strength where F allows it."""
        evened = []
        for given, term, gains in zip(
            self.problem.prescriptions, self.problem.terms, self.gains, strict=True
        ):
            weight: Array = np.asarray(1 / gains.max())
            if term.entrywise:
                weight = (term.weight > 0) / np.where(gains > 1e-28 * gains.max(), gains, np.inf)
            evened.append(replace(given, F=term.F, L=term.L, weight=weight))
        dtype = complex if self.problem.is_complex else float
        problem = Problem(evened, self.problem.shape, self.problem.constraint, dtype=dtype, probe=False)
        for term in problem.terms:
            if term.weight.ndim and not term.rowwise:
                term.tighten_bound()
        return problem

    def own_misfit(self, x: Array) -> float:
        """How far the equations, each by itself, ask x to move."""
        moves = (
            term.misfit(term.value(x)) / np.sqrt(np.where(gains > 1e-28 * gains.max(), gains, np.inf))
            for term, gains in zip(self.problem.terms, self.gains, strict=True)
        )
        return math.hypot(*map(norm, moves))
