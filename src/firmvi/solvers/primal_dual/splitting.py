"""A problem in the form 0 ∈ ∂f(x) + Bx + Σ_j L_j* ∂g_j(L_j x), which the primal-dual method takes.

Whatever has a resolvent in closed form is kept out of B, because B alone limits the primal step.
"""

import math
from typing import Any

import numpy as np

from ...model.equilibration import Scales, squared_norm
from ...model.penalty import PenaltyTerm
from ...model.prescription import Term
from ...model.problem import Problem
from ...operators.arrays import Array, with_precision
from ...operators.linear import Identity, Sampling
from ...operators.linear.squares import Squares, reciprocal
from ...operators.linear.streaming import StreamedRows
from ...operators.nonlinear.sets import ConvexSet, WholeSpace

Point = list[Array]  # a primal-dual point, [x, u_0, u_1, ...]


class DualPrescription:
    """A prescription whose F is a projection, with the dual variable u = ω (F(Lx) − p)."""

    def __init__(self, term: Term, precision: np.dtype) -> None:
        self.term = term
        self.L = term.L
        self.zeros = term.zeros
        self._p = with_precision(term.p, precision)
        self._weight = with_precision(term.weight, precision)

    def back(self, u: Array) -> Array:
        return self.term.back(self.L, u)

    def dual_prox(self, v: Array, sigma: Any) -> Array:
        """Return the u = ω (F(y) − p) that satisfies u + σy = v.

        For a projection F, the equation y + tF(y) = z gives F(y) = F(z/(1 + t)).
        """
        weight = self._weight
        if isinstance(self.term.F, WholeSpace):
            return (v - sigma * self._p) * (weight / (weight + sigma))
        return weight * (self.term.F.apply((v + weight * self._p) / (weight + sigma)) - self._p)


class DualConstraint:
    """The set C as a dual block. Only a box can be projected onto with steps that differ by entry."""

    def __init__(self, problem: Problem) -> None:
        self.L = Identity(problem.shape)
        self.back = self.L.backward
        self.zeros = problem.zeros
        self._project = problem.project

    def dual_prox(self, v: Array, sigma: Any) -> Array:
        scaled = v / sigma
        return sigma * (scaled - self._project(scaled))


class Splitting:
    """Where each term of a problem goes, and the sizes that its steps are made from.

    Attributes
    ----------
    curvature, target
        f is the indicator of C plus ½ Σ curvature · x² − ⟨target | x⟩. That holds the linear prescriptions
        on single entries of x, if C is a box.
    blocks
        The g_j, each with a dual variable: the penalties, the prescriptions whose F is a projection, and C
        if `has_dual_constraint`.
    rows
        For each block, R_j² with ‖R_j L_j D‖ ≤ 1.
    explicit, beta
        The positions of the other prescriptions, which make up B. For those, Σ_i ω_i L_i* L_i ≤ diag(beta).
    """

    def __init__(self, problem: Problem, scales: Scales, precision: np.dtype) -> None:
        self.scales = scales
        self.curvature = np.zeros(())
        self.target = np.zeros(())
        self.blocks: list[PenaltyTerm | DualPrescription | DualConstraint] = list(problem.penalty_terms)
        self.rows = list(scales.penalty_rows)
        self.explicit: set[int] = set()
        for position, term in enumerate(problem.terms):
            is_diagonal = isinstance(term.F, WholeSpace) and isinstance(term.L, Identity | Sampling)
            if is_diagonal and problem.has_box:
                self.curvature = self.curvature + term.L.backward(term.weight * np.ones(term.L.out_shape))
                self.target = self.target + term.back(term.L, term.weight * (term.zeros() + term.p))
            elif isinstance(term.F, ConvexSet) and not isinstance(term.L, StreamedRows):
                self.blocks.append(DualPrescription(term, precision))
                self.rows.append(scales.normalised_rows(term))
            else:
                self.explicit.add(position)

        self.has_dual_constraint = not scales.are_plain and not problem.has_box
        if self.has_dual_constraint:
            self.blocks.append(DualConstraint(problem))
            self.rows.append(1 / scales.columns.max())
        self.beta = _bound_of_b(problem, scales, [problem.terms[i] for i in sorted(self.explicit)])


def _bound_of_b(problem: Problem, scales: Scales, terms: list[Term]) -> Any:
    """Return β. It is a number in the user's units, and otherwise a multiple of the diagonal."""
    if not terms:
        return 0.0
    if scales.are_plain:
        return min(math.fsum(term.weighted_bound for term in terms), problem.lipschitz_bound)
    diagonal = np.zeros(problem.shape)
    for term in terms:
        diagonal += Squares(term.L).column_sums(term.weight)
    return diagonal * squared_norm(problem, [(term.L, term.weight) for term in terms], reciprocal(diagonal))
