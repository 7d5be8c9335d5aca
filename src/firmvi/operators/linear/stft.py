"""The short-time Fourier transform, as a Parseval frame."""

import numpy as np
from scipy import fft

from ..arrays import Array, ByPrecision, count
from .algebra import LinearMap


class STFT(LinearMap):
    """A real signal ↦ its complex spectrogram, of shape (frames, window/2 + 1). L*L = Id.

    The Hann window is scaled, and the one-sided bins doubled in energy, so that ‖Lx‖ = ‖x‖. The signal is
    extended by zeros, so every sample lies in as many frames. `hop` divides `window`, and is a quarter of it
    by default. `offset` moves the frames that many samples earlier.

    Parameters
    ----------
    length
        The number of samples in the signal.
    window
        The number of samples in a frame.
    hop
        The number of samples from one frame to the next.
    offset
        Shifts the frames by this many samples.

    Examples
    --------
    >>> L = fv.STFT(64, 16)
    >>> np.allclose(L.adjoint(L(np.arange(64))), np.arange(64))
    True
    """

    known_bound = 1.0
    injective = is_complex = real_input = True

    def __init__(self, length: int, window: int, hop: int | None = None, offset: int = 0) -> None:
        self.window = count(window, "the window", least=2)
        self.hop = max(1, self.window // 4) if hop is None else count(hop, "the hop")
        if self.window % 2 or self.window % self.hop or self.hop == self.window:
            raise ValueError(
                f"the window must be even, and two or more whole hops; got {window} and {self.hop}"
            )
        self._overlap = self.window // self.hop
        self._offset = count(offset, "the offset", least=0) % self.hop
        self._lead = self.window - self.hop + self._offset
        self.in_shape = (count(length, "the length"),)
        self.out_shape = (-(-(length + self._offset) // self.hop) + self._overlap - 1, self.window // 2 + 1)
        taper = np.sin(np.pi * (np.arange(self.window) + 0.5) / self.window).reshape(-1, self.hop) ** 2
        self._taper = ByPrecision((taper / np.linalg.norm(taper, axis=0)).ravel() * np.sqrt(2 / self.window))

    def forward(self, x: Array) -> Array:
        padded = np.zeros(self.out_shape[0] * self.hop + self.window - self.hop, x.dtype)
        padded[self._lead : self._lead + len(x)] = x
        frames = np.lib.stride_tricks.sliding_window_view(padded, self.window)[:: self.hop]
        spectra = fft.rfft(frames * self._taper(x), overwrite_x=True)
        spectra[:, [0, -1]] *= 0.5**0.5  # these two bins have no mirror image
        return spectra

    def backward(self, y: Array) -> Array:
        halved = y * 0.5  # the inverse transform counts each of the other bins twice
        halved[:, [0, -1]] *= 2**0.5
        frames = fft.irfft(halved, self.window, norm="forward", overwrite_x=True)
        frames *= self._taper(y)
        parts = frames.reshape(len(frames), self._overlap, self.hop)
        hops = len(frames) - self._overlap + 1
        total = parts[:hops, -1].copy()
        for k in range(1, self._overlap):
            total += parts[k : k + hops, -1 - k]
        return total.ravel()[self._offset : self._offset + self.in_shape[0]]
