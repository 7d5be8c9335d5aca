"""Firmly nonexpansive maps that act on a matrix's singular values (Lemma 2.2)."""

import numpy as np

from ..arrays import Array, inner, non_negative, norm, squared_distance_bound
from ..linear.algebra import LinearMap
from ..linear.banded import Banded
from ..linear.convolution import Convolution
from .maps import Map, Tracker
from .proximal import Lifted
from .svd import SubspaceTracker, safe_svd, shrink_by_gram, shrink_by_svd


class BlurredTracker(SubspaceTracker):
    """The tracker of x ↦ L* shrink(L x), for a blur L x = A x Bᵀ with no more columns than rows.

    A sweep needs only products of L x with the basis, and its result is a product of two thin factors. So it
    costs only the blur of a few vectors. L x itself is formed when x has moved so far from the `source` that
    the `slack` in the margin is used up.
    """

    def __init__(self, threshold: float, L: Convolution) -> None:
        super().__init__(threshold)
        self._L = L
        (A, At), (self._B, self._Bt) = L.factors
        self._AtA = Banded((At.matrix @ A.matrix).tocsr())

    def __call__(self, x: Array, /) -> Array:
        def times(basis: Array) -> tuple[Array, Array]:
            """Return the images under Aᵀ L x and their Gram matrix. Every use applies Aᵀ first."""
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


SVD_ALGORITHMS = ("auto", "gram", "full")


class SingularValueMap(Lifted):
    """U diag(σ) Vᵀ ↦ U diag(prox_φ σ) Vᵀ, with `scalar` = prox_φ for an even φ (Lemma 2.2).

    Parameters
    ----------
    scalar
        The prox of an even function on ℝ.

    Examples
    --------
    >>> fv.SingularValueMap(fv.Box(-2, 2))(np.diag([3, 1])).round(9).tolist()
    [[2.0, 0.0], [0.0, 1.0]]
    """

    def apply(self, y: Array) -> Array:
        left, values, right = safe_svd(y)
        return (left * self._shrink(values)) @ right

    def potential(self, y: Array) -> float | None:
        return self.scalar.potential(safe_svd(y)[1])


class SingularValueShrink(Map):
    """Soft-threshold the singular values at ρ: the prox of ρ‖·‖_nuclear (Example 3.13).

    Parameters
    ----------
    threshold
        The threshold ρ.
    svd
        "full" takes an SVD at each call. "gram" decomposes the Gram matrix where that is as accurate.
        "auto" does the same, and lets a solver track the leading subspace between iterations.

    Examples
    --------
    >>> fv.SingularValueShrink(2)(np.diag([3, 1])).round(9).tolist()
    [[1.0, 0.0], [0.0, 0.0]]
    """

    is_gradient = near_identity = takes_complex = True

    def __init__(self, threshold: float, svd: str = "auto") -> None:
        if svd not in SVD_ALGORITHMS:
            raise ValueError(f"svd must be one of {', '.join(SVD_ALGORITHMS)}, got {svd!r}")
        self.threshold = float(non_negative(threshold, "the threshold"))
        self.svd = svd

    def apply(self, y: Array) -> Array:
        by_svd = self.svd == "full" or y.ndim != 2 or y.dtype.kind == "c"
        return (shrink_by_svd if by_svd else shrink_by_gram)(y, self.threshold)

    def potential(self, y: Array) -> float:
        shrunk = self.apply(y)
        return inner(shrunk, shrunk) / 2

    def tracker(self) -> Tracker | None:
        return SubspaceTracker(self.threshold) if self.svd == "auto" else None

    def tracker_between(self, L: LinearMap) -> Tracker | None:
        if self.svd == "auto" and type(L) is Convolution and len(L.factors) == len(L.in_shape) == 2:
            return BlurredTracker(self.threshold, L) if L.out_shape[0] >= L.out_shape[1] else None
        return None
