"""Each experiment's floor: the transforms and matrix products that one iteration cannot do without."""

from collections.abc import Callable

import numpy as np
from scipy import fft

from firmvi.operators.nonlinear.svd import SPARE_VECTORS

from .cases import Case


def floor_of(case: Case) -> Callable[[], object]:
    x = case.data["original"]
    if case.name == "piecewise_signal":
        rows = case.data["rows"]
        return lambda: rows.T @ (rows @ x)
    blur = case.problem().terms[0].L
    if case.name == "clipped_blur":
        return lambda: (blur.backward(blur.forward(x)), fft.irfft2(fft.rfft2(x), x.shape))
    rank = np.linalg.matrix_rank(case.data["compressed"])
    basis = np.ascontiguousarray(x[: rank + SPARE_VECTORS])

    def one_sweep() -> object:
        images = basis @ x.T
        return images[:rank].T @ (images @ x)[:rank]

    if case.name == "lowrank_text":
        return lambda: (blur.backward(blur.forward(x)), one_sweep())
    # The pruned DCT prior: one pass over the columns, and a thin product to come back.
    return lambda: (fft.dct(x, axis=0), basis.T @ basis, one_sweep())
