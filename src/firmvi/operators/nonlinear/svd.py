"""Three ways to shrink singular values, from the safest to the fastest."""

from collections.abc import Callable
from contextlib import nullcontext

import numpy as np
import scipy.linalg
from scipy.linalg.lapack import dsygv

from ..arrays import Array, inner, norm, squared_distance_bound
from ..blas import one_scipy_thread

# The Gram matrix squares the condition number: its relative error is about ε σ_1/ρ.
GRAM_MIN_RATIO = 1e-4
SPARE_VECTORS = 10
MAX_SWEEPS = 6
MOST_SKEW = 0.1  # how far the basis's Gram matrix may be from the identity
MIN_TRACKED_SIZE = 64
THREADED_SIZE = 1500  # from this size on, a decomposition is long enough to gain from SciPy's threads


def safe_svd(matrix: Array) -> tuple[Array, Array, Array]:
    """Return a thin SVD by LAPACK's gesdd, or by the slower gesvd if that fails to converge."""
    if matrix.ndim != 2:
        raise ValueError(f"singular values need a matrix, got shape {matrix.shape}")
    if not np.isfinite(matrix).all():  # let a diverging run report itself
        size = min(matrix.shape)
        return matrix[:, :size] * np.nan, np.full(size, np.nan), matrix[:size] * np.nan
    try:
        return np.linalg.svd(matrix, full_matrices=False)
    except np.linalg.LinAlgError:
        return scipy.linalg.svd(matrix, full_matrices=False, lapack_driver="gesvd")


def shrink_by_svd(matrix: Array, threshold: float) -> Array:
    left, values, right = safe_svd(matrix)
    keep = ~(values <= threshold)  # Unlike `values > threshold`, this keeps NaN.
    return (left[:, keep] * (values[keep] - threshold)) @ right[keep]


def gram_spectrum(tall: Array, threshold: float, *, whole: bool, most: int = 0) -> tuple[Array, Array] | None:
    """Return singular values, largest first, and right vectors, from the Gram matrix.

    With `whole` it returns all of them, with `most` that many, and otherwise those above the threshold. It
    returns None if the Gram matrix cannot be trusted.
    """
    if not 1e-100 < threshold < 1e100 or not norm(tall) < 1e100:
        return None
    gram = tall.T @ tall
    size = tall.shape[1]
    subset = (
        {"subset_by_index": (size - most, size - 1)} if most else {"subset_by_value": (threshold**2, np.inf)}
    )
    try:
        with one_scipy_thread() if size < THREADED_SIZE else nullcontext():
            squares, vectors = np.linalg.eigh(gram) if whole else scipy.linalg.eigh(gram, **subset)
    except np.linalg.LinAlgError:
        return None
    values = np.sqrt(np.maximum(squares[::-1], 0.0))
    return (values, vectors[:, ::-1]) if threshold >= GRAM_MIN_RATIO * values.max(initial=0) else None


def _shrink_along(tall: Array, values: Array, vectors: Array, threshold: float) -> Array:
    rank = np.count_nonzero(values > threshold)
    kept = np.ascontiguousarray(vectors[:, :rank])
    return ((tall @ kept) * (1 - threshold / values[:rank])) @ kept.T


def shrink_by_gram(matrix: Array, threshold: float) -> Array:
    if matrix.shape[0] < matrix.shape[1]:
        return np.ascontiguousarray(shrink_by_gram(matrix.T, threshold).T)
    tall = matrix.astype(np.float64, copy=False)
    spectrum = gram_spectrum(tall, threshold, whole=False)
    return shrink_by_svd(tall, threshold) if spectrum is None else _shrink_along(tall, *spectrum, threshold)


def _with_gram(rows: Array) -> tuple[Array, Array]:
    return rows, rows @ rows.T


def _orthonormal(rows: Array) -> Array:
    return np.linalg.inv(np.linalg.cholesky(rows @ rows.T)) @ rows


class SubspaceTracker:
    """Shrink the singular values of a slowly changing matrix by warm-started subspace sweeps.

    The basis spans the right singular vectors above the threshold, and some spare ones. A sweep is
    accepted when its Ritz residual, an estimate of the error and no bound, is within `tolerance`. A full
    decomposition takes over, and renews the basis, when

    - the matrix has moved so far, outside the last decomposition's basis, that a value there could have
      reached the threshold (Weyl's inequality), which is at once if values cluster there;
    - the rank has used up half of the spare vectors; or
    - the sweeps do not converge.
    """

    def __init__(self, threshold: float) -> None:
        self.threshold = threshold
        self.tolerance = 0.0
        self.state: dict[str, Array] = {}
        self.sweeps = self.decompositions = 0

    def __call__(self, y: Array, /) -> Array:
        if y.dtype.kind == "c":
            return shrink_by_svd(y, self.threshold)
        if y.shape[0] < y.shape[1]:
            return np.ascontiguousarray(SubspaceTracker.__call__(self, y.T).T)
        y = y.astype(np.float64, copy=False)  # the Gram matrix needs double precision
        if self.state and self._has_no_new_values(y):
            factors = self._sweep(lambda rows: _with_gram(rows @ y.T), lambda rows: rows @ y)
            if factors:
                return factors[0].T @ factors[1]
        return self._decompose(y)

    def _has_no_new_values(self, y: Array) -> bool:
        """Return whether every singular value outside the `frame` is still below the threshold.

        The `anchor` is an earlier matrix, whose values outside the frame were below it by `margin` or more.
        """
        state = self.state
        if "frame" not in state:  # An older checkpoint has no frame.
            return bool(norm(y - state["anchor"]) < state["margin"])
        if squared_distance_bound(y, state["anchor"], state["square"]) < state["margin"] ** 2:
            return True
        change = y - state["anchor"]
        inside = state["frame"] @ change.T
        outside = np.sqrt((1 + 1e-12) * inner(change, change) - inner(inside, inside))
        state |= {"anchor": y.copy(), "square": np.array(inner(y, y)), "margin": state["margin"] - outside}
        return bool(state["margin"] > 0)

    def _decompose(self, y: Array) -> Array:
        self.decompositions += 1
        most = len(self.state.get("basis", ())) + 2 * SPARE_VECTORS
        size = y.shape[1]
        self.state = {}
        spectrum = None
        if 8 * most <= size:  # The leading part then takes half the time of the whole decomposition.
            spectrum = gram_spectrum(y, self.threshold, whole=False, most=most)
        if spectrum is None or spectrum[0][-SPARE_VECTORS - 1] > self.threshold:
            spectrum = gram_spectrum(y, self.threshold, whole=True)
        if spectrum is None:
            return shrink_by_svd(y, self.threshold)
        values, vectors = spectrum
        width = int(np.count_nonzero(values > self.threshold)) + SPARE_VECTORS
        if size >= max(MIN_TRACKED_SIZE, 3 * width):  # otherwise sweeps save nothing
            basis = np.ascontiguousarray(vectors[:, :width].T)
            self.state = {
                "basis": basis,
                "frame": basis,
                "anchor": y.copy(),
                "square": np.array(inner(y, y)),
                "margin": np.array(self.threshold - values[width]),
            }
        return _shrink_along(y, values, vectors, self.threshold)

    def _share_left(self, kept: Array) -> Array:
        """Return the share of each kept vector's Ritz residual that reaches the result, to first order."""
        outside = (self.threshold - self.state["margin"]) / kept
        return (1 - self.threshold / kept) * outside * np.hypot(1, outside) / (1 - outside**2)

    def _sweep(
        self, times: Callable[[Array], tuple[Array, Array]], back: Callable[[Array], Array]
    ) -> tuple[Array, Array] | None:
        """Return U and V with shrink(y) = UᵀV, or None if the sweeps fail.

        `times` multiplies each row by y, and also returns the Gram matrix of the images. `back` multiplies
        each row by yᵀ.
        """
        basis = last = self.state["basis"]  # nearly orthonormal rows
        if (previous := self.state.get("previous")) is not None:
            # The subspace is taken to turn as it just did, which mostly saves a sweep.
            basis = 2 * last - (last @ previous.T) @ previous
        for _ in range(MAX_SWEEPS):
            self.sweeps += 1
            images, gram = times(basis)
            with one_scipy_thread():
                squares, rotation, failed = dsygv(gram, basis @ basis.T)
            if failed:
                return None
            squares = np.maximum(squares[::-1], 0.0)
            rotation = np.ascontiguousarray(rotation.T[::-1])
            values = np.sqrt(squares)
            rank = np.count_nonzero(values > self.threshold)
            if rank > len(basis) - SPARE_VECTORS // 2:
                return None
            basis = rotation @ basis
            images = rotation @ images
            powered = back(images)
            defect = powered - squares[:, None] * basis
            errors = np.sqrt(np.vecdot(defect, defect)) / np.maximum(values, self.threshold)
            errors[:rank] *= self._share_left(values[:rank])
            # A spare value counts only as far as it may lie above the threshold.
            errors[rank:] = np.maximum(values[rank:] + errors[rank:] - self.threshold, 0.0)
            # One power step. The shift keeps null directions alive, and as the defect is orthogonal
            # to the basis, the rows stay independent enough for a Cholesky factor.
            defect /= (squares + 1e-3 * self.threshold**2)[:, None]
            basis += defect
            if inner(defect, defect) > MOST_SKEW:
                basis = _orthonormal(basis)
            if norm(errors) <= self.tolerance:
                self.state |= {"basis": basis, "previous": last}
                factors = (1 - self.threshold / values[:rank]) / squares[:rank]
                return images[:rank] * factors[:, None], powered[:rank]
        return None
