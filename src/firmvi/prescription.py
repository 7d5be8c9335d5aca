"""One equation F(Lx) = p of a model: as the user states it, and checked against the shape of x."""

import math
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from .operators.arrays import Array, Shape, ShapeLike, even_edges, finite, positive
from .operators.linear import LinearMap
from .operators.maps import Map, as_map
from .operators.matrices import Matrix, as_linear
from .operators.proxification import Observation
from .operators.sets import WholeSpace
from .operators.streaming import StreamedRows, as_row_loader


@dataclass(frozen=True, eq=False)
class Prescription:
    """The equation F(Lx) = p.

    Parameters
    ----------
    F
        A firmly nonexpansive map: one of ours, any callable, or a PyProximal object. None is the identity.
    p
        An array of the shape of Lx, or one number for all its entries.
    L
        One of ours, a matrix, or a SciPy or PyLops operator. None is the identity.
    weight
        Positive; `Problem` normalises the weights.
    name
        For messages, activations and results. The blocks of one family may share a name.
    rowwise
        Make each row of the matrix L a scalar prescription with its own norm and the weight `weight`,
        which may then be an array. F must act on each entry separately.
    squared_norm_bound
        An upper bound on ‖L‖², if you know a better one than the estimate.
    """

    F: Any
    p: ArrayLike = 0.0
    L: Any = None
    weight: ArrayLike = 1.0
    name: str | None = None
    _: KW_ONLY
    rowwise: bool = False
    squared_norm_bound: float | None = None


def proxify(
    Q: Observation, q: ArrayLike, L: Any = None, weight: float = 1.0, name: str | None = None
) -> Prescription:
    """The prescription that is equivalent to the raw observation Q(Lx) = q (Section 3.4)."""
    F, p = Q.proxify(q)
    return Prescription(F, p, L, weight, name)


def row_blocks(
    F: Any,
    p: ArrayLike,
    rows: Any,
    blocks: int = 1,
    *,
    weight: ArrayLike = 1.0,
    name: str = "rows",
    rowwise: bool = True,
    shape: ShapeLike | None = None,
) -> list[Prescription]:
    """Split the scalar prescriptions F(⟨e_j | x⟩) = p_j into blocks of consecutive rows e_j.

    Parameters
    ----------
    rows
        A matrix; or, to keep only the active block in memory, a `.npy` path, a memory map or a
        function `rows(start, stop)`.
    rowwise
        True is the paper's algorithm on the single rows. False makes each block one prescription with
        its spectral norm: the same solutions, in far fewer iterations.
    shape
        The shape of x, where streamed rows act on an image.
    """
    targets, weights = finite(p, "p"), finite(weight, "the weight")
    if targets.ndim != 1 or weights.shape not in ((), targets.shape):
        raise ValueError(f"p {targets.shape} and weight {weights.shape} must hold one number per row")
    loader = as_row_loader(rows)
    if loader is None:
        rows = sparse.csr_array(rows) if sparse.issparse(rows) else np.asarray(rows)
    size = getattr(rows, "shape", None) or getattr(loader, "shape", None)
    if size is not None and (len(size) != 2 or size[0] != len(targets)):
        raise ValueError(f"the rows have shape {size}, but p has {len(targets)} entries")
    if loader is not None and shape is None:
        shape = np.shape(loader(0, 1))[-1]
    prescriptions = []
    for start, stop in pairwise(even_edges(len(targets), blocks).tolist()):
        L = rows[start:stop] if loader is None or shape is None else StreamedRows(loader, start, stop, shape)
        share = weights[start:stop] if weights.ndim else weights
        prescriptions.append(Prescription(F, targets[start:stop], L, share, name, rowwise=rowwise))
    return prescriptions


class Term:
    """A prescription that has been checked against the shape of x."""

    def __init__(self, given: Prescription, shape: Shape, index: int) -> None:
        self.name, self.rowwise = given.name, given.rowwise
        self.label = f"prescription {index}" + (f" ({given.name!r})" if given.name else "")
        try:
            self.F: Map = WholeSpace() if given.F is None else as_map(given.F)
            self.p = finite(given.p, "p")
            self.L: LinearMap = as_linear(given.L, shape, self.p.shape)
            self.weight = finite(given.weight, "the weight")
            self._given_bound = given.squared_norm_bound
            self._validate()
        except (TypeError, ValueError) as error:
            kind = TypeError if isinstance(error, TypeError) else ValueError
            raise kind(f"{self.label}: {error}") from None
        self.size = math.prod(self.L.out_shape)
        self.count = self.size if self.rowwise else 1  # of the paper's operators F_i
        self.is_gradient = self.F.is_gradient or self.rowwise  # on ℝ, firmly nonexpansive means prox

    def _validate(self) -> None:
        shape = self.L.out_shape
        if self.p.shape not in ((), shape):
            raise ValueError(f"p has shape {self.p.shape}, but L x has shape {shape}")
        if (self.weight <= 0).any():
            raise ValueError(f"the weight must be positive, got {self.weight.min():g}")
        if self.weight.ndim and not (self.rowwise and self.weight.shape == shape):
            raise ValueError("the weight must be one number, or one per row with rowwise=True")
        if self._given_bound is not None:
            positive(self._given_bound, "squared_norm_bound")
        at_zero = probe(self.F, np.zeros(shape), "F")
        if self.rowwise:
            if not isinstance(self.L, Matrix | StreamedRows) or len(shape) != 1:
                raise ValueError("rowwise=True needs a matrix as L and a vector as p")
            if self._given_bound is not None:
                raise ValueError("rowwise=True uses each row's own norm; leave squared_norm_bound out")
            y = np.random.default_rng(0).standard_normal(shape) * np.geomspace(1e3, 1e-1, shape[0])
            moved = np.arange(len(y)) % 2 == 0
            if not np.allclose(self.F.apply(y * moved), np.where(moved, self.F.apply(y), at_zero)):
                raise ValueError("rowwise=True needs an F that acts on each entry separately")

    @cached_property
    def weighted_bound(self) -> float:
        """ω_i b_i with b_i ≥ ‖L_i‖², summed over the rows if they are single prescriptions."""
        try:
            if self.rowwise and isinstance(self.L, Matrix | StreamedRows):
                bound = float(np.sum(self.weight * self.L.squared_row_norms))
            else:
                bound = float(self.weight) * (self._given_bound or self.L.squared_norm_bound)
        except ValueError as error:
            raise ValueError(f"{self.label}: {error}") from None
        if bound == 0:
            raise ValueError(f"{self.label}: L is zero")
        return bound

    @property
    def bound_is_known(self) -> bool:
        return self._given_bound is not None or self.L.known_bound is not None

    def value(self, x: Array) -> Array:
        """F_i(L_i x)."""
        return self.F.apply(self.L.forward(x))

    def pull(self, x: Array) -> Array:
        """ω_i L_i*(F_i(L_i x) − p_i)."""
        L = self.L.resident()
        return L.backward(self.weight * (self.F.apply(L.forward(x)) - self.p))


def probe(F: Map, y: Array, what: str) -> Array:
    """F(y), or an error that says why F does not fit."""
    try:
        out = F.apply(y)
    except ValueError as error:
        raise ValueError(f"{what} cannot take shape {y.shape}: {error}") from None
    if out.shape != y.shape:
        raise ValueError(f"{what} turns shape {y.shape} into {out.shape}")
    return finite(out, f"the output of {what}")
