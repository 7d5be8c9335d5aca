"""Bound the norm of a linear map from above, by the Lanczos method."""

import math
from collections.abc import Callable

import numpy as np

from ..arrays import Array, Shape, inner, norm

MARGIN = 0.05
FAILURE_PROBABILITY = 1e-6
# The start must not depend on the operator, which users often draw from a small seed themselves.
STREAM = 0x9D3C_51F7_A2E8_6B04_C715


def bound_top_eigenvalue(
    apply: Callable[[Array], Array], shape: Shape, seed: int = 0, *, is_complex: bool = False
) -> float:
    """Bound the largest eigenvalue of a positive semidefinite operator, such as L*L, from above.

    After k Lanczos steps from a random start in ℝⁿ, the estimate is below (1 − ε) times the truth with
    probability at most 1.648 √n exp(−√ε (2k − 1)) (Kuczyński and Woźniakowski, 1992). No spectral gap
    enters, so clustered values do no harm. The result is the estimate divided by 1 − ε.
    """
    exponent = math.log(1.648 * math.sqrt(math.prod(shape) * (1 + is_complex)) / FAILURE_PROBABILITY)
    steps = math.ceil((exponent / math.sqrt(MARGIN) + 1) / 2)
    rng = np.random.default_rng([STREAM, seed])
    vector: Array = rng.standard_normal(shape)
    if is_complex:
        vector = vector + 1j * rng.standard_normal(shape)
    vector /= norm(vector)
    previous, coupling = vector, 0.0
    diagonal: list[float] = []
    couplings: list[float] = []
    for _ in range(steps):
        image = apply(vector) - coupling * previous
        diagonal.append(inner(image, vector))
        image -= diagonal[-1] * vector
        coupling = norm(image)
        if not math.isfinite(coupling):
            raise ValueError("the linear operator returned NaN or infinity")
        if coupling <= 1e-12 * max(map(abs, diagonal)):  # the Krylov space is exhausted
            break
        couplings.append(coupling)
        previous = vector
        vector = image / coupling
    tridiagonal = np.diag(diagonal) + np.diag(couplings[: len(diagonal) - 1], -1)
    return float(np.abs(np.linalg.eigvalsh(tridiagonal)).max()) / (1 - MARGIN)
