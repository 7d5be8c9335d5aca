"""What the theory of Section 4 says about a problem and about a point that solves it."""

import math
from dataclasses import dataclass

import numpy as np

from .operators.arrays import Array, norm
from .operators.checks import check_adjoint, check_firmly_nonexpansive
from .operators.norms import MARGIN, bound_top_eigenvalue
from .prescription import Term
from .problem import Problem

# The rank test of Proposition 4.3(iii) forms a square matrix of this order at most.
MAX_RANK_TEST_SIZE = 2048


@dataclass(frozen=True, eq=False)
class Fit:
    """How one prescription is met: `value` = F_i(L_i x), the same at every solution, and ‖value − p_i‖."""

    name: str
    value: Array
    gap: float


def fits(problem: Problem, x: Array) -> list[Fit]:
    """The quantities of Remark 4.2, per prescription."""
    values = [term.value(x) for term in problem.terms]
    return [
        Fit(term.name or term.label, value, norm(value - term.p))
        for term, value in zip(problem.terms, values, strict=True)
    ]


@dataclass(frozen=True)
class Existence:
    """The item of Proposition 4.3 that guarantees a solution; false, with None, if none was verified."""

    condition: str | None
    reason: str

    def __bool__(self) -> bool:
        return self.condition is not None

    def __str__(self) -> str:
        return f"a solution exists by Proposition 4.3{self.condition}: {self.reason}" if self else self.reason


def existence(problem: Problem) -> Existence:
    """Find a condition of Proposition 4.3 that the problem is known to meet."""
    if problem.constraint.bounded:
        return Existence("(ii)", "C is bounded")
    onto = [term for term in problem.terms if term.F.surjective]
    for term in onto:
        if term.L.injective:
            return Existence("(iv)", f"in {term.label}, both L* and F are surjective")
    if _adjoints_span(onto, problem.shape):
        return Existence("(iii)", "the ranges of the L_i* whose F_i is surjective span the space")
    return Existence(None, "no condition of Proposition 4.3 could be verified; a solution may still exist")


def _adjoints_span(terms: list[Term], shape: tuple[int, ...]) -> bool:
    size = math.prod(shape)
    if size > min(MAX_RANK_TEST_SIZE, sum(term.size for term in terms)):
        return False
    gram = np.zeros((size, size))
    for term in terms:
        L = term.L.resident()
        matrix = getattr(L, "matrix", None)
        if matrix is not None:
            part = matrix.T @ matrix
        else:
            part = np.array([L.backward(L.forward(unit.reshape(shape))).ravel() for unit in np.eye(size)])
        gram += part / part.diagonal().max()
    eigenvalues = np.linalg.eigvalsh(gram)
    return bool(eigenvalues[0] > 10 * size * np.finfo(float).eps * eigenvalues[-1])


def diagnose(problem: Problem) -> str:
    """Name the assumption that a misbehaving problem most likely breaks."""
    for term in problem.terms:
        try:
            fault = _fault(term)
        except (ValueError, ArithmeticError) as error:
            fault = str(error)
        if fault:
            return f"in {term.label}, {fault}"
    if not (check := check_firmly_nonexpansive(problem.constraint, problem.shape, trials=30)):
        return f"the constraint is not the projection onto a convex set: {check.message}"
    return "no single fault was found; check that each F is firmly nonexpansive and each L has a true adjoint"


def _fault(term: Term) -> str | None:
    L = term.L.resident()
    if not (check := check_adjoint(L)):
        return f"the adjoint of L is wrong: {check.message}"
    if not (check := check_firmly_nonexpansive(term.F, L.out_shape, trials=30)):
        return f"F is not firmly nonexpansive: {check.message}"
    at_least = (1 - MARGIN) * bound_top_eigenvalue(lambda x: L.backward(L.forward(x)), L.in_shape)
    if not term.rowwise and (bound := term.weighted_bound / float(term.weight)) < at_least * (1 - 1e-9):
        return f"the bound {bound:.6g} on ‖L‖² is too small: it is at least {at_least:.6g}"
    return None
