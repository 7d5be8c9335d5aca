"""The model: prescriptions F_i(L_i x) = p_i and a constraint x ∈ C (Problems 1.1 and 1.3)."""

import math
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .operators.arrays import Array, Shape, ShapeLike, as_shape, finite, inner, norm
from .operators.maps import Map, as_map
from .operators.norms import bound_top_eigenvalue
from .operators.sets import ConvexSet, WholeSpace
from .prescription import Prescription, Term, probe


def _as_constraint(candidate: Any, shape: Shape) -> Map:
    constraint = WholeSpace() if candidate is None else as_map(candidate)
    probe(constraint, np.zeros(shape), "the constraint")
    if not isinstance(constraint, ConvexSet):
        once = constraint.apply(10 * np.random.default_rng(0).standard_normal(shape))
        if norm(constraint.apply(once) - once) > 1e-4 * (1 + norm(once)):
            raise ValueError("the constraint is not a projection; for a prior, use Complement(F) as an F")
    return constraint


class Problem:
    """Find x ∈ C with Σ_i ω_i ⟨L_i(y − x) | F_i(L_i x) − p_i⟩ ≥ 0 for all y ∈ C (Problem 1.3).

    `constraint` is a set, a projection of your own or a PyProximal indicator; None is the whole space.
    """

    def __init__(self, prescriptions: Iterable[Prescription], shape: ShapeLike, constraint: Any = None):
        self.prescriptions = tuple(prescriptions)
        self.shape = as_shape(shape)
        if not self.prescriptions:
            raise ValueError("a problem needs at least one prescription")
        for given in self.prescriptions:
            if not isinstance(given, Prescription):
                raise TypeError(f"expected a Prescription, got {type(given).__name__}; unpack lists with *")
        self.terms = [Term(given, self.shape, index) for index, given in enumerate(self.prescriptions)]
        self.constraint = _as_constraint(constraint, self.shape)
        shares = np.array([term.weight.mean() * term.count for term in self.terms])
        for term in self.terms:
            term.weight /= shares.sum()
        self.weights = shares / shares.sum()

    @property
    def is_gradient(self) -> bool:
        """Whether every F_i is known to be a gradient, which makes this a minimisation (Proposition 4.5)."""
        return all(term.is_gradient for term in self.terms)

    @cached_property
    def total_bound(self) -> float:
        """Σ_i ω_i b_i, with b_i ≥ ‖L_i‖²."""
        return math.fsum(term.weighted_bound for term in self.terms)

    @cached_property
    def lipschitz_bound(self) -> float:
        """A bound on ‖Σ_i ω_i L_i* L_i‖, whose inverse is a cocoercivity constant of `field`."""
        if all(term.bound_is_known for term in self.terms):
            return self.total_bound

        def normal(x: Array) -> Array:
            total = np.zeros(self.shape)
            for term in self.terms:
                L = term.L.resident()
                total += L.backward(term.weight * L.forward(x))
            return total

        return min(self.total_bound, bound_top_eigenvalue(normal, self.shape))

    def point(self, x: ArrayLike, what: str = "x") -> Array:
        """A float64 copy of x, checked."""
        array = finite(x, what)
        if array.shape not in ((), self.shape):
            raise ValueError(f"{what} has shape {array.shape}, but the problem has shape {self.shape}")
        return np.full(self.shape, array)

    def field(self, x: Array) -> Array:
        """Bx = Σ_i ω_i L_i*(F_i(L_i x) − p_i), the operator of the variational inequality."""
        total = np.zeros(self.shape)
        for term in self.terms:
            total += term.pull(x)
        return total

    def displacement(self, x: Array) -> float:
        """‖x − proj_C(x − Bx/Σ_i ω_i b_i)‖, which is zero exactly at the solutions."""
        return norm(x - self.constraint.apply(x - self.field(x) / self.total_bound))

    @cached_property
    def _displacement_at_origin(self) -> float:
        return self.displacement(self.constraint.apply(np.zeros(self.shape)))

    def residual_scale(self, x0: Array) -> float:
        """The displacement at proj_C(0), by which residuals are divided.

        A fixed scale keeps a warm start from tightening the tolerance, and iterates that run off to
        infinity from seeming to converge. If proj_C(0) is itself a solution, up to rounding, the size
        of x0 and of the data serves instead.
        """
        origin = self.constraint.apply(np.zeros(self.shape))
        pulls = (norm(t.weight * t.p) * math.sqrt(t.weighted_bound / t.weight.mean()) for t in self.terms)
        size = norm(origin) + sum(pulls) / self.total_bound
        if self._displacement_at_origin > 1e-12 * size:
            return self._displacement_at_origin
        return size + norm(x0) or 1.0

    def residual(self, x: ArrayLike) -> float:
        """The relative fixed-point residual at x, with every operator evaluated exactly."""
        point = self.point(x)
        return self.displacement(point) / self.residual_scale(point)

    def objective(self, x: ArrayLike) -> float | None:
        """Σ_i ω_i (φ_i(L_i x) − ⟨L_i x | p_i⟩) with ∇φ_i = F_i (Proposition 4.5), where it is known."""
        point, total = self.point(x), 0.0
        for term in self.terms:
            y = term.L.forward(point)
            potential = term.F.potential(y)
            if potential is None or np.ptp(term.weight) > 0:
                return None
            total += float(term.weight.mean()) * (potential - inner(y, np.broadcast_to(term.p, y.shape)))
        return total
