"""The spectrogram of two channels, in the basis in which they are uncorrelated."""

import numpy as np

from ...operators.arrays import Array
from ...operators.linear.algebra import LinearMap
from ...operators.linear.stft import STFT

COHERENCE_SECONDS = 0.023  # short frames, so that there are many to average
# Three stereo recordings gave 0.6 to 0.9, channels from different ones less than 0.1, and unrelated notes in
# one key up to 0.4. Solving unrelated channels together can cost 2 dB.
LEAST_COHERENCE = 0.5


class PrincipalAxes(LinearMap):
    """A signal of shape (2, samples) ↦ two spectrograms, along the principal axes of `x` at each frequency.

    What the channels share at a frequency, with whatever gain and delay, goes to one spectrogram and leaves
    the other sparser. The change of basis is unitary, so L*L = Id, as for the `stft`.
    """

    known_bound = 1.0
    injective = is_complex = real_input = True

    def __init__(self, stft: STFT, x: Array) -> None:
        self.stft = stft
        self.in_shape = (2, *stft.in_shape)
        self.out_shape = (2, *stft.out_shape)
        left = stft.forward(x[0])
        right = stft.forward(x[1])
        covariance = np.sum(left * right.conj(), axis=0)
        difference = np.sum(np.abs(left) ** 2 - np.abs(right) ** 2, axis=0)
        # The Jacobi rotation that diagonalises each 2 × 2 Hermitian covariance matrix.
        angle = np.arctan2(2 * np.abs(covariance), difference) / 2
        self.cosine = np.cos(angle).astype(left.dtype)
        self.sine = np.sin(angle) * np.exp(1j * np.angle(covariance))

    def forward(self, x: Array) -> Array:
        left = self.stft.forward(x[0])
        right = self.stft.forward(x[1])
        return _rotated(left, right, self.cosine, self.sine)

    def backward(self, y: Array) -> Array:
        left, right = _rotated(y[0], y[1], self.cosine, -self.sine)
        return np.stack([self.stft.backward(left), self.stft.backward(right)])


def _rotated(first: Array, second: Array, cosine: Array, sine: Array) -> Array:
    rotated = np.empty((2, *first.shape), first.dtype)
    np.multiply(cosine, first, out=rotated[0])
    rotated[0] += sine * second
    np.multiply(cosine, second, out=rotated[1])
    rotated[1] -= sine.conj() * first
    return rotated


def are_related(x: Array, rate: float) -> bool:
    """Return whether two channels are coherent, with each frequency weighted by its power."""
    window = 2 * max(8, round(COHERENCE_SECONDS * rate / 2))
    stft = STFT(x.shape[1], window, window // 2)
    left = stft.forward(x[0])
    right = stft.forward(x[1])
    covariance = np.sum(left * right.conj(), axis=0)
    return bool(np.abs(covariance).sum() > LEAST_COHERENCE * np.linalg.norm(left) * np.linalg.norm(right))
