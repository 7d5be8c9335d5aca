"""What a run asks of Newton's method, when it may ask, and how that work is counted."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...model.problem import Problem, editable_copy
from ...operators.arrays import Array, norm, with_precision
from ...operators.linear.algebra import LinearMap
from ..stopping.criteria import Tolerances, has_small_residual
from .distance import Estimate, distance_along, entry_spread, estimate_distance, newton_path
from .krylov import MOST_PRODUCTS, is_small
from .linearisation import has_slopes
from .path import NewtonPath
from .scaling import column_scales, with_even_weights


class _Counted(LinearMap):
    """A linear map that adds its products to `owner.products`, also after it has been made resident."""

    def __init__(self, L: LinearMap, owner: "_Counted | None" = None) -> None:
        self.L = L
        self.owner = owner or self
        self.products = 0
        self.in_shape = L.in_shape
        self.out_shape = L.out_shape
        self.is_complex = L.is_complex
        self.real_input = L.real_input

    def times(self, x: Array) -> Array:
        self.owner.products += 1
        return self.L.times(x)

    def adjoint_times(self, y: Array) -> Array:
        self.owner.products += 1
        return self.L.adjoint_times(y)

    def resident(self) -> LinearMap:
        return _Counted(self.L.resident(), self.owner)


class Counting:
    """A copy of a problem, in `problem`, that counts its products with the L_i."""

    def __init__(self, original: Problem) -> None:
        original.residual_scale()  # so that the copy has the bounds, which are made from the L_i themselves
        self.problem = editable_copy(original)
        self._maps = [_Counted(term.L) for term in original.terms]
        for term, L in zip(self.problem.terms, self._maps, strict=True):
            term.L = L

    @property
    def evaluations(self) -> int:
        """The evaluations so far. A product with L_i and one with its adjoint count as one."""
        pairs = zip(self.problem.terms, self._maps, strict=True)
        return sum(term.count * L.products for term, L in pairs) // 2


FINISH_BUDGET = 10 * MOST_PRODUCTS  # or as many products as the run has made iterations


@dataclass(frozen=True, eq=False)
class Solution:
    """A point of Newton's method that meets both tolerances."""

    x: Array
    estimate: Estimate


class Newton:
    """Newton's method beside a run, which it never changes. `may_finish` lets the run take its point."""

    def __init__(self, problem: Problem, tolerances: Tolerances, may_finish: bool = False) -> None:
        self.problem = problem
        self.tolerances = tolerances
        self._may_finish = may_finish
        self._counting: Counting | None = None

    @property
    def evaluations(self) -> int:
        """The evaluations of `test` and `distance`. Those of `finish` count as the solver's work."""
        return self._counting.evaluations if self._counting else 0

    @property
    def _counted(self) -> Problem:
        if self._counting is None:
            self._counting = Counting(self.problem)
        return self._counting.problem

    @cached_property
    def scales(self) -> Array | None:
        return column_scales(self.problem)

    @cached_property
    def can_finish(self) -> bool:
        """Whether a finish is allowed. Finite differences are too costly for one on a large problem."""
        if not self._may_finish or not self.problem.has_box:
            return False
        return is_small(self.problem.zeros()) or all(map(has_slopes, self.problem.terms))

    def test(self, x: Array) -> tuple[Estimate, NewtonPath]:
        """Estimate the distance of x, giving up once the path has led further than `xtol`."""
        xtol = self.tolerances.xtol
        path = newton_path(self._counted, x, self.scales, xtol, MOST_PRODUCTS, limit=xtol)
        return distance_along(path, x, self.scales, xtol), path

    def distance(self, x: Array, budget: int = MOST_PRODUCTS) -> Estimate:
        """Estimate the distance of x from a solution, however far that is."""
        return estimate_distance(self._counted, x, self.scales, budget)

    def end_of(self, path: NewtonPath, precision: np.dtype) -> Solution | None:
        """Return the path's last point, if that meets the tolerances in the run's own precision."""
        if not path.is_settled:
            return None
        x = with_precision(path.x, precision)
        estimate = distance_along(path, x, self.scales, self.tolerances.xtol)
        if estimate.by_entry > self.tolerances.xtol:
            return None
        residual = self.problem.residual(x)
        if not has_small_residual(residual, self.tolerances.tol, self.problem.residual_scale(), x, norm(x)):
            return None
        return Solution(x, estimate)

    def finish(self, x: Array, iteration: int) -> tuple[Solution | None, int]:
        """Follow Newton's method from x to its end. Also return the products that this took."""
        budget = max(FINISH_BUDGET, iteration)
        xtol = self.tolerances.xtol
        direct = newton_path(self.problem, x, self.scales, xtol, budget)
        solution = self.end_of(direct, x.dtype)
        if solution or not all(map(has_slopes, self.problem.terms)):
            return solution, direct.products

        # Badly scaled rows make conjugate gradients stagnate. With even weights, they give a better start.
        evened = with_even_weights(self.problem, entry_spread(self.problem, x, self.scales))
        start = newton_path(evened, x, self.scales, xtol, budget)
        if not start.is_settled:
            return None, direct.products + start.products
        second = newton_path(self.problem, start.x, self.scales, xtol, budget)
        return self.end_of(second, x.dtype), direct.products + start.products + second.products


FINISH_SPACING = 4  # so that all attempts together cost little more than the last


@dataclass
class NewtonSchedule:
    """The iterations from which the distance may be tested again, and a finish tried again."""

    test: int = 0
    finish: int = MOST_PRODUCTS
    refusals: int = 0  # by that test

    def note_refusal(self, iteration: int, products: int) -> None:
        self.refusals += 1
        self.test = iteration + min(products, iteration // 4)

    def is_finish_due(self, iteration: int, is_last: bool, was_refused: bool) -> bool:
        """Return whether to try a finish. A refused test or a long run are the signs of stagnation."""
        if is_last and iteration == 0:
            return False
        if was_refused and self.refusals == 1:
            return True
        return iteration >= (MOST_PRODUCTS if is_last else self.finish)

    def note_finish(self, iteration: int) -> None:
        self.finish = max(self.finish, FINISH_SPACING * iteration)
