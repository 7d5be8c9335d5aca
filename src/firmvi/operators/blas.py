"""Call SciPy's BLAS and LAPACK in code that also calls NumPy's.

The two wheels each bring an OpenBLAS, whose threads spin for a while after a call. Used in turn, the two
pools take the cores from each other, and an iteration can be three times slower than on one thread.
"""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from scipy.linalg.blas import daxpy

from .arrays import Array

PIECE = 10_000  # OpenBLAS keeps a vector this short on one thread
CACHE_LINE = 64  # bytes
LARGEST_CACHE = 2**26
_DOUBLE = np.dtype(float)


@lru_cache(maxsize=1)
def thread_pools(modules: int) -> Any:
    """Return the loaded thread pools. The search is slow, so it is repeated only when `modules` has grown."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@cache
def _scipys_own() -> list[Any]:
    """Return the controllers of the BLAS thread pools that came with SciPy's wheel."""
    try:
        pools = thread_pools(len(sys.modules)).select(user_api="blas").lib_controllers
    except ImportError:
        return []
    return [pool for pool in pools if {"scipy", "scipy.libs"} & set(Path(pool.filepath).parts[-3:-1])]


@contextmanager
def one_scipy_thread() -> Iterator[None]:
    """Keep SciPy's BLAS to one thread within this block."""
    wide = [(pool, threads) for pool in _scipys_own() if (threads := pool.num_threads) > 1]
    try:
        for pool, _ in wide:
            pool.set_num_threads(1)
        yield
    finally:
        for pool, threads in wide:
            pool.set_num_threads(threads)


def aligned(matrix: Array) -> Array:
    """Return a copy that starts on a cache line. BLAS multiplies a vector by it up to a fifth faster.

    NumPy aligns to 16 bytes only. A matrix that no cache holds gains nothing, and is returned as it is.
    """
    if matrix.nbytes > LARGEST_CACHE:
        return matrix
    memory = np.empty(matrix.nbytes + CACHE_LINE, np.uint8)
    start = -memory.ctypes.data % CACHE_LINE
    copy = memory[start : start + matrix.nbytes].view(matrix.dtype).reshape(matrix.shape)
    copy[...] = matrix
    return copy


def add_scaled(total: Array, factor: float, part: Array) -> None:
    """Add factor · part to `total` in place, in one pass over memory."""
    if not (total.dtype is part.dtype is _DOUBLE and total.flags.c_contiguous and part.shape == total.shape):
        total += factor * part
    elif total.ndim == 1 and len(total) <= PIECE:
        daxpy(part, total, len(total), factor)
    elif part.ndim > 1 and part.strides[0] == 0 and part[0].size > PIECE:  # a broadcast, which is not copied
        for layer in total:
            add_scaled(layer, factor, part[0])
    else:
        source = part.ravel()
        target = total.ravel()
        for start in range(0, len(target), PIECE):
            daxpy(source, target, min(PIECE, len(target) - start), factor, start, 1, start, 1)
