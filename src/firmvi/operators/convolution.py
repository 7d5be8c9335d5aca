"""Convolution of signals and images, with a true adjoint for every boundary mode."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, sparse

from .arrays import Array, Shape, ShapeLike, as_shape, count, finite, positive
from .linear import LinearMap

# scipy.ndimage's name for each boundary mode, and numpy.pad's.
_PADDING = {"reflect": "symmetric", "mirror": "reflect", "nearest": "edge", "wrap": "wrap", "constant": ""}
BAND_ROWS = 16
MAX_BAND_TAPS = 128


def gaussian_kernel(size: int, sigma: float, ndim: int = 2) -> Array:
    """A centred Gaussian of `size` taps per axis that sums to 1."""
    squares = (np.arange(count(size, "the kernel's size")) - (size - 1) / 2) ** 2
    taps = np.exp(-(squares - squares.min()) / (2 * positive(sigma, "sigma") ** 2))
    kernel = taps if ndim == 1 else np.outer(taps, taps)
    return kernel / kernel.sum()


def _extension(length: int, taps: int, mode: str) -> sparse.csr_array:
    """The 0/1 matrix that pads an axis, so that a 'valid' convolution keeps its length."""
    widths = ((taps - 1) // 2, taps // 2)
    if mode == "constant":
        return sparse.eye_array(length + taps - 1, length, k=-widths[0], format="csr")
    sources = np.pad(np.arange(length), widths, mode=_PADDING[mode])  # type: ignore[call-overload]
    return sparse.eye_array(length, format="csr")[sources]


class _Banded:
    """A banded matrix as dense blocks of a few rows, so that BLAS does the work."""

    def __init__(self, matrix: sparse.csr_array) -> None:
        self.blocks = []
        for start in range(0, matrix.shape[0], BAND_ROWS):
            rows = slice(start, start + BAND_ROWS)
            used = np.unique(matrix[rows].indices)
            contiguous = len(used) > 0 and used[-1] - used[0] < 2 * len(used)  # not so where it wraps round
            columns = slice(used[0], used[-1] + 1) if contiguous else used
            block = matrix[rows][:, columns].toarray()
            self.blocks.append((rows, columns, block, np.ascontiguousarray(block.T)))

    def down(self, image: Array) -> Array:
        out = np.empty(image.shape)
        for rows, columns, block, _ in self.blocks:
            np.matmul(block, image[columns], out=out[rows])
        return out

    def across(self, image: Array) -> Array:
        out = np.empty(image.shape)
        for rows, columns, _, transposed in self.blocks:
            np.matmul(image[:, columns], transposed, out=out[:, rows])
        return out


class _Separable:
    """An outer-product kernel: one banded matrix per axis, with the boundary folded in."""

    def __init__(self, factors: tuple[Array, Array], shape: Shape, mode: str) -> None:
        self._forward, self._backward = [], []
        for taps, length in zip(factors, shape, strict=True):
            size = (length, length + len(taps) - 1)
            valid = sparse.diags_array(list(taps[::-1]), offsets=range(len(taps)), shape=size)
            matrix = valid @ _extension(length, len(taps), mode)
            self._forward.append(_Banded(matrix.tocsr()))
            self._backward.append(_Banded(matrix.T.tocsr()))

    def forward(self, x: Array) -> Array:
        return self._forward[1].across(self._forward[0].down(x))

    def backward(self, y: Array) -> Array:
        return self._backward[1].across(self._backward[0].down(y))


class _Spectral:
    """Any kernel: pad, multiply spectra, crop. The adjoint folds the padding back."""

    def __init__(self, kernel: Array, shape: Shape, mode: str) -> None:
        self._pads = [_extension(*sizes, mode) for sizes in zip(shape, kernel.shape, strict=True)]
        self._padded = tuple(slice(pad.shape[0]) for pad in self._pads)
        self._valid = tuple(
            slice(taps - 1, taps - 1 + n) for taps, n in zip(kernel.shape, shape, strict=True)
        )
        self._size = [fft.next_fast_len(pad.shape[0], real=True) for pad in self._pads]
        self._spectrum = fft.rfftn(kernel, self._size)

    def forward(self, x: Array) -> Array:
        for pad in self._pads:  # each transpose brings the next axis first
            x = (pad @ x).T
        return fft.irfftn(fft.rfftn(x, self._size) * self._spectrum, self._size)[self._valid]

    def backward(self, y: Array) -> Array:
        embedded = np.zeros(self._size)
        embedded[self._valid] = y
        out = fft.irfftn(fft.rfftn(embedded) * self._spectrum.conj(), self._size)[self._padded]
        for pad in self._pads:
            out = (pad.T @ out).T
        return out


def _engine(kernel: Array, shape: Shape, mode: str) -> _Separable | _Spectral:
    if kernel.ndim == 2 and max(kernel.shape) <= MAX_BAND_TAPS:
        row, column = np.unravel_index(np.abs(kernel).argmax(), kernel.shape)
        factors = kernel[:, column], kernel[row] / kernel[row, column]
        if np.abs(np.outer(*factors) - kernel).max() <= 1e-14 * abs(kernel[row, column]):
            return _Separable(factors, shape, mode)
    return _Spectral(kernel, shape, mode)


class Convolution(LinearMap):
    """x ↦ kernel ∗ x in one or two dimensions, equal to `scipy.ndimage.convolve(x, kernel, mode=mode)`.

    `mode` is "reflect" (half-sample symmetric), "mirror", "nearest", "wrap" or "constant" (zeros).
    """

    def __init__(self, kernel: ArrayLike, shape: ShapeLike, mode: str = "reflect") -> None:
        self.kernel, self.mode = finite(kernel, "the kernel"), mode
        self.in_shape = self.out_shape = as_shape(shape)
        if mode not in _PADDING:
            raise ValueError(f"unknown boundary mode {mode!r}; choose from {', '.join(_PADDING)}")
        if self.kernel.ndim not in (1, 2) or self.kernel.ndim != len(self.in_shape):
            raise ValueError(f"kernel {self.kernel.shape} and signal {self.in_shape} must both be 1-D or 2-D")
        if not self.kernel.any():
            raise ValueError("the kernel is zero")
        self._engine = _engine(self.kernel, self.in_shape, mode)
        if (self.kernel >= 0).all():
            # Schur's test: ‖L‖² ≤ largest row sum × largest column sum. Use it where it is nearly tight.
            ones = np.ones(self.in_shape)
            row_sums = self.forward(ones)
            schur = float(row_sums.max() * self.backward(ones).max())
            if schur <= 1.1 * np.mean(row_sums**2):
                self.known_bound = schur * (1 + 1e-14)

    def forward(self, x: Array) -> Array:
        return self._engine.forward(x)

    def backward(self, y: Array) -> Array:
        return self._engine.backward(y)
