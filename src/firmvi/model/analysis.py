"""What the theory of Section 4 says about a problem and about a point that solves it."""

import math
from dataclasses import dataclass

import numpy as np

from ..operators.arrays import Array, Shape, norm
from ..operators.checks import check_adjoint, check_firmly_nonexpansive
from ..operators.linear.lanczos import MARGIN, bound_top_eigenvalue
from ..operators.nonlinear.maps import Map
from ..operators.nonlinear.sets import WholeSpace
from .prescription import Term
from .problem import Problem

# The rank test of Proposition 4.3(iii) forms a square matrix of this order at most.
MAX_RANK_TEST_SIZE = 2048
# The normal cone is tested by a linear program with this many equations at most.
MAX_CONE_TEST_SIZE = 256


@dataclass(frozen=True, eq=False)
class Fit:
    """How well a point meets one prescription (Remark 4.2).

    Parameters
    ----------
    name
        The name of the prescription.
    value
        F_i(L_i x), which is the same at every solution.
    gap
        ‖F_i(L_i x) − p_i‖.

    Examples
    --------
    >>> problem = fv.Problem([fv.Prescription(None, 1.0, name="a"), fv.Prescription(None, 3.0, name="b")], 1)
    >>> [(fit.name, round(fit.gap, 3)) for fit in fv.solve(problem).fits]
    [('a', 1.0), ('b', 1.0)]
    """

    name: str
    value: Array
    gap: float


def fits(problem: Problem, x: Array) -> list[Fit]:
    """Return a `Fit` for each prescription at the point x."""
    values = [term.value(x) for term in problem.terms]
    return [
        Fit(term.name or term.label, value, norm(term.misfit(value)))
        for term, value in zip(problem.terms, values, strict=True)
    ]


@dataclass(frozen=True)
class Existence:
    """The item of Proposition 4.3 that guarantees a solution. It is false if none was verified.

    Parameters
    ----------
    condition
        The item, such as "(ii)", or None.
    reason
        Why the item holds, or why none could be verified.

    Examples
    --------
    >>> problem = fv.Problem([fv.Prescription(np.tanh, 2.0)], 1, fv.Box(0, 1))
    >>> fv.existence(problem).condition
    '(ii)'
    """

    condition: str | None
    reason: str

    def __bool__(self) -> bool:
        return self.condition is not None

    def __str__(self) -> str:
        return f"a solution exists by Proposition 4.3{self.condition}: {self.reason}" if self else self.reason


def existence(problem: Problem) -> Existence:
    """Find a condition of Proposition 4.3 that the problem is known to meet.

    Parameters
    ----------
    problem
        The problem to examine.

    Returns
    -------
    Existence
        The condition and the reason. It is false if none was verified, though a solution may still exist.

    References
    ----------
    P. L. Combettes and Z. C. Woodstock, arXiv:2105.07380, Proposition 4.3.

    Examples
    --------
    >>> print(fv.existence(fv.Problem([fv.Prescription(np.tanh, 2.0)], 1, fv.Box(0, 1))))
    a solution exists by Proposition 4.3(ii): C is bounded
    """
    if any(term.is_constraint for term in problem.penalty_terms):
        return Existence(None, "Proposition 4.3 does not say whether the hard constraints can all be met")
    if problem.constraint.bounded:
        return Existence("(ii)", "C is bounded")
    if problem.penalties:
        return Existence(None, "with penalties, only a bounded C is known to guarantee a solution")
    onto = [term for term in problem.terms if term.F.surjective]
    for term in onto:
        if term.L.injective and term.weight.all():
            return Existence("(iv)", f"in {term.label}, both L* and F are surjective")
    if (rest := _unspanned(onto, problem)) is not None:
        if not rest.size:
            return Existence("(iii)", "the ranges of the L_i* whose F_i is surjective span the space")
        if _normals_fill(problem.constraint, problem.shape, rest):
            return Existence(
                "(iii)", "the normals of C reach all that the L_i* whose F_i is surjective do not"
            )
    return Existence(None, "no condition of Proposition 4.3 could be verified; a solution may still exist")


def _unspanned(terms: list[Term], problem: Problem) -> Array | None:
    """Return orthonormal columns that span what the ranges of the L_i* leave out; None if untested."""
    size = math.prod(problem.shape)
    is_free = isinstance(problem.constraint, WholeSpace)
    has_too_few_rows = is_free and size > 2 * sum(term.size for term in terms)
    if size > MAX_RANK_TEST_SIZE or problem.is_complex or has_too_few_rows:
        return None
    gram = np.zeros((size, size))
    for term in terms:
        rows = term.dense()[np.broadcast_to(term.weight > 0, term.L.out_shape).ravel()]
        part = (rows.conj().T @ rows).real
        part = part.toarray() if hasattr(part, "toarray") else part
        gram += part / (part.diagonal().max() or 1.0)
    values, vectors = (np.linalg.eigvalsh(gram), np.eye(size)) if is_free else np.linalg.eigh(gram)
    return vectors[:, values <= 10 * size * np.finfo(float).eps * values[-1]]


def _normals_fill(constraint: Map, shape: Shape, basis: Array) -> bool:
    """Return whether the normals of C, at far points along the axes, positively span the basis."""
    from scipy.optimize import linprog

    if isinstance(constraint, WholeSpace) or basis.shape[1] > MAX_CONE_TEST_SIZE:
        return False
    origin = constraint.apply(np.zeros(shape))
    reach = 1e6 * (1 + norm(origin))
    points = (origin + sign * reach * unit.reshape(shape) for unit in np.eye(origin.size) for sign in (1, -1))
    normals = np.array([(y - constraint.apply(y)).ravel() / reach for y in points]) @ basis
    normals = normals[np.linalg.norm(normals, axis=1) > 1e-7]
    if len(normals) <= basis.shape[1] or np.linalg.svd(normals, compute_uv=False)[-1] < 1e-6:
        return False
    # Vectors that span a space do so positively exactly if a strictly positive combination of them is zero.
    return bool(
        linprog(
            np.zeros(len(normals)), A_eq=normals.T, b_eq=np.zeros(basis.shape[1]), bounds=(1, 1e4)
        ).success
    )


def diagnose(problem: Problem) -> str:
    """Name the assumption that a misbehaving problem most likely breaks."""
    return find_fault(problem) or (
        "no single fault was found; check that each F is firmly nonexpansive and each L has a true adjoint"
    )


def find_fault(problem: Problem) -> str | None:
    """Check every operator of the problem, and describe the first fault that is found."""
    for term in problem.terms:
        try:
            fault = _fault(term)
        except (ValueError, ArithmeticError) as error:
            fault = str(error)
        if fault:
            return f"in {term.label}, {fault}"
    if not (check := check_firmly_nonexpansive(problem.constraint, problem.shape, trials=30)):
        return f"the constraint is not the projection onto a convex set: {check.message}"
    return None


def _fault(term: Term) -> str | None:
    L = term.L.resident()
    if not (check := check_adjoint(L)):
        return f"the adjoint of L is wrong: {check.message}"
    if not (check := check_firmly_nonexpansive(term.F, L.out_shape, trials=30)):
        return f"F is not firmly nonexpansive: {check.message}"
    at_least = (1 - MARGIN) * bound_top_eigenvalue(
        lambda x: L.backward(L.forward(x)), L.in_shape, is_complex=L.is_complex and not L.real_input
    )
    if not term.rowwise and (bound := term.weighted_bound / float(term.weight.max())) < at_least * (1 - 1e-9):
        return f"the bound {bound:.6g} on ‖L‖² is too small: it is at least {at_least:.6g}"
    return None
