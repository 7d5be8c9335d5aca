"""Singular-value shrinking of a blurred image, for the price of blurring a few vectors."""

import numpy as np

from ..arrays import Array, inner, norm, squared_distance_bound
from ..linear.banded import Banded
from ..linear.convolution import Convolution
from .svd import SubspaceTracker


class BlurredTracker(SubspaceTracker):
    """x ↦ L* shrink(L x), for L x = A x Bᵀ with no more columns than rows.

    A sweep needs only products of L x with the basis, and its result is a product of two thin factors. So
    L x is formed only when x has moved far enough from the `source` to have used up the `slack` in the
    margin.
    """

    def __init__(self, threshold: float, L: Convolution) -> None:
        super().__init__(threshold)
        self._L = L
        (A, At), (self._B, self._Bt) = L.factors
        self._AtA = Banded((At.matrix @ A.matrix).tocsr())

    def __call__(self, x: Array, /) -> Array:
        def times(basis: Array) -> tuple[Array, Array]:
            """The images are those under Aᵀ L x, as each use of them would apply Aᵀ first."""
            halfway = self._Bt.along(1, basis) @ x.T
            images = self._AtA.along(1, halfway)
            return images, images @ halfway.T

        if self._is_near_source(x) and (
            factors := self._sweep(times, lambda rows: self._B.along(1, rows @ x))
        ):
            return factors[0].T @ self._Bt.along(1, factors[1])
        y = self._L.forward(x)
        shrunk = super().__call__(y)
        if self.state:
            slack = self.state["margin"] - norm(y - self.state["anchor"])
            self.state |= {"source": x.copy(), "source_square": np.array(inner(x, x)), "slack": slack}
        return self._L.backward(shrunk)

    def _is_near_source(self, x: Array) -> bool:
        if "source" not in self.state:
            return False
        moved = squared_distance_bound(x, self.state["source"], self.state["source_square"])
        return bool(np.sqrt(self._L.squared_norm_bound * moved) < self.state["slack"])
