"""Matrices, and other packages' linear operators, as linear maps."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from .arrays import Array, Shape, ShapeLike, as_float, as_shape, require_finite
from .linear import Identity, LinearMap

EXACT_NORM_SIZE = 512


class FlatMap(LinearMap):
    """A map that acts on the flattened array, so that its shapes may be chosen freely."""

    def _set_shapes(self, size: Shape, in_shape: ShapeLike | None, out_shape: ShapeLike | None) -> None:
        rows, columns = size
        self.in_shape = as_shape(columns if in_shape is None else in_shape)
        self.out_shape = as_shape(rows if out_shape is None else out_shape)
        if (math.prod(self.out_shape), math.prod(self.in_shape)) != (rows, columns):
            raise ValueError(
                f"an operator of shape {(rows, columns)} cannot map shape {self.in_shape} to {self.out_shape}"
            )


class Matrix(FlatMap):
    """x ↦ A vec(x), for a dense or sparse A. A float64 array is used in place, not copied."""

    def __init__(
        self,
        A: Any,
        in_shape: ShapeLike | None = None,
        out_shape: ShapeLike | None = None,
        *,
        check_finite: bool = True,
    ) -> None:
        self.is_dense = not sparse.issparse(A)
        matrix: Any = np.atleast_2d(as_float(A, "the matrix")) if self.is_dense else sparse.csr_array(A)
        if matrix.ndim != 2:
            raise ValueError(f"a matrix has two axes, got shape {matrix.shape}")
        if check_finite:
            require_finite(as_float(matrix if self.is_dense else matrix.data, "the matrix"), "the matrix")
        self.matrix = matrix.astype(np.float64, copy=False)
        self._transposed = self.matrix.T
        self._set_shapes(matrix.shape, in_shape, out_shape)

    def forward(self, x: Array) -> Array:
        return self.matrix.dot(x.ravel()).reshape(self.out_shape)

    def backward(self, y: Array) -> Array:
        return self._transposed.dot(y.ravel()).reshape(self.in_shape)

    @cached_property
    def squared_row_norms(self) -> Array:
        if self.is_dense:
            return np.einsum("ij,ij->i", self.matrix, self.matrix)
        return self.matrix.multiply(self.matrix).sum(axis=1)

    def _compute_bound(self) -> float:
        rows, columns = self.matrix.shape
        if min(rows, columns) > EXACT_NORM_SIZE:
            return super()._compute_bound()
        gram = self.matrix @ self._transposed if rows < columns else self._transposed @ self.matrix
        top = np.linalg.eigvalsh(gram if self.is_dense else gram.toarray())[-1]
        return float(top) * (1 + 1e-14)  # rounding must not leave it below the truth


class Foreign(FlatMap):
    """A SciPy `LinearOperator` or a PyLops operator, through `matvec` and `rmatvec`."""

    def __init__(self, operator: Any, in_shape: ShapeLike | None, out_shape: ShapeLike | None) -> None:
        self.operator = operator
        self._set_shapes(
            tuple(operator.shape),
            getattr(operator, "dims", None) if in_shape is None else in_shape,
            getattr(operator, "dimsd", None) if out_shape is None else out_shape,
        )

    # Both ways are copied: foreign code may write into its argument, or return a buffer that it reuses.
    def forward(self, x: Array) -> Array:
        product = self.operator.matvec(x.flatten())
        return as_float(product, "the operator's output").astype(np.float64).reshape(self.out_shape)

    def backward(self, y: Array) -> Array:
        try:
            product = self.operator.rmatvec(y.flatten())
        except NotImplementedError as error:
            raise ValueError("the linear operator has no adjoint; give it an rmatvec") from error
        return as_float(product, "the adjoint's output").astype(np.float64).reshape(self.in_shape)


def as_linear(L: Any, shape: ShapeLike | None = None, out_shape: Shape | None = None) -> LinearMap:
    """Accept one of ours, None (the identity), a matrix, or a SciPy or PyLops operator.

    `shape` is the shape of the input. The output of a foreign operator takes `out_shape` if it fits.
    """
    if L is None:
        if shape is None:
            raise ValueError("the identity needs a shape")
        return Identity(shape)
    if isinstance(L, LinearMap):
        if shape is not None and L.in_shape != as_shape(shape):
            raise ValueError(f"L takes shape {L.in_shape}, but is given shape {as_shape(shape)}")
        return L
    is_operator = hasattr(L, "matvec") and hasattr(L, "rmatvec")
    if not is_operator and not sparse.issparse(L):
        if callable(L):
            raise TypeError("L needs an adjoint; wrap the function in scipy.sparse.linalg.LinearOperator")
        L = np.atleast_2d(L)
    if not out_shape or math.prod(out_shape) != L.shape[0]:
        out_shape = None
    return Foreign(L, shape, out_shape) if is_operator else Matrix(L, shape, out_shape)
