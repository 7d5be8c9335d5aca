"""Array arithmetic in one pass over memory, where NumPy would take two."""

import numpy as np
from scipy.linalg.blas import daxpy

from .arrays import Array

# OpenBLAS keeps a piece this short on one thread. SciPy's threads would contend with NumPy's.
PIECE = 10_000
_DOUBLE = np.dtype(float)


def add_scaled(total: Array, factor: float, part: Array) -> None:
    """total += factor · part, for arrays of one shape."""
    if not (total.dtype is part.dtype is _DOUBLE and total.flags.c_contiguous and part.shape == total.shape):
        total += factor * part
    elif total.ndim == 1 and len(total) <= PIECE:
        daxpy(part, total, len(total), factor)
    elif part.ndim > 1 and part.strides[0] == 0 and part[0].size > PIECE:  # a broadcast, which is not copied
        for layer in total:
            add_scaled(layer, factor, part[0])
    else:
        source, target = part.ravel(), total.ravel()
        for start in range(0, len(target), PIECE):
            daxpy(source, target, min(PIECE, len(target) - start), factor, start, 1, start, 1)
