"""The norms of the rows and columns of a linear map: exact for a matrix, and else from random products.

For g with independent entries of mean 0 and variance 1, the mean of |(Lg)_i|² is the squared norm of row i.
Unlike an estimate of the diagonal of L*L by products with L*L, this one changes exactly as the truth does
when an unknown changes its unit.
"""

from collections.abc import Callable, Iterator

import numpy as np

from ..arrays import Array, Shape
from .algebra import Identity, LinearMap
from .lanczos import STREAM
from .matrices import Matrix

# With this many probes each estimate is good to a third, and among a million none is off by more than 20
# times.
PROBES = 16
# Squared norms that differ by more than this factor really differ. The estimate alone spreads equal norms
# by up to 60 times, at seven million unknowns.
BADLY_SCALED = 1e3


def probe(shape: Shape, is_complex: bool, rng: np.random.Generator) -> Array:
    """Draw a vector with random signs and magnitudes from 0.45 to 1.45.

    Such entries estimate a diagonal L well, and two of them rarely cancel.
    """
    if is_complex:
        return probe(shape, False, rng) + 1j * probe(shape, False, rng)
    offsets = 2 * rng.random(shape) - 1
    return offsets + np.copysign(0.45, offsets)


def seeded() -> np.random.Generator:
    return np.random.default_rng(STREAM)


def squared_responses(
    product: Callable[[Array], Array],
    sizes: Array | float,
    shape: Shape,
    is_complex: bool,
    rng: np.random.Generator,
    probes: int = PROBES,
) -> Iterator[Array]:
    """Yield |product(sizes · g)|² for each of `probes` random vectors g of this shape."""
    for _ in range(probes):
        yield np.abs(product(sizes * probe(shape, is_complex, rng))) ** 2


def _estimate(product: Callable[[Array], Array], factors: Array, is_complex: bool) -> Array:
    responses = squared_responses(product, np.sqrt(factors), factors.shape, is_complex, seeded())
    return sum(responses, np.zeros(())) / (2 * PROBES if is_complex else PROBES)


class Squares:
    """Products with the matrix of squared entries |L_ik|². The factors may be any that broadcast."""

    def __init__(self, L: LinearMap) -> None:
        self.L = L
        self._exact: LinearMap | None = None
        if isinstance(L, Identity):
            self._exact = L
        if isinstance(L, Matrix):
            self._exact = Matrix(abs(L.matrix) ** 2, L.in_shape, L.out_shape, check_finite=False)

    def row_sums(self, factors: Array | float) -> Array:
        """Return Σ_k |L_ik|² factors_k for each row i."""
        full = factors * np.ones(self.L.in_shape)
        if self._exact:
            return self._exact.forward(full)
        return _estimate(self.L.resident().times, full, is_complex=False)

    def column_sums(self, factors: Array | float) -> Array:
        """Return Σ_i |L_ik|² factors_i for each column k."""
        full = factors * np.ones(self.L.out_shape)
        if self._exact:
            return self._exact.backward(full)
        return _estimate(self.L.resident().adjoint_times, full, self.L.is_complex)


def reciprocal(sums: Array) -> Array:
    """Return 1/sums. A sum that is zero, from an empty row or column, is replaced by the median."""
    positive = sums[sums > 0]
    return 1 / np.where(sums > 0, sums, np.median(positive) if positive.size else 1.0)
