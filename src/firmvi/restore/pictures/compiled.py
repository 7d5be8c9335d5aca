"""`Frame.sharpened` in compiled loops and with ducc0's FFT: all that the extra `fast` is used for.

`Frame.stage` states the same problem as prescriptions, and the tests hold the two together. Arrays have the
shape (channels, rows, columns), in single precision.
"""

import numba
import numpy as np
from ducc0 import fft

from ...operators.arrays import Array
from ..stages import STEP
from .picture_model import MOMENTUM, Frame

compiled = numba.njit(nogil=True, fastmath=True, error_model="numpy", cache=True)
SLOPES_BOUND = 8  # ‖D‖² of the forward differences in two dimensions


class _CircularBlur:
    """The blur of one channel, on a grid that suits the FFT. Within the frame it is `Frame.blur`."""

    def __init__(self, frame: Frame) -> None:
        _, rows, columns = frame.start.shape
        self.grid = (fft.good_size(rows, True), fft.good_size(columns, True))
        spectrum = np.fft.rfft2(frame.kernel, self.grid) / np.prod(self.grid)
        self._spectrum = spectrum.astype(np.complex64)
        self._conjugate = self._spectrum.conj()
        self._work = np.empty_like(self._spectrum)

    def _filter(self, plane: Array, spectrum: Array, out: Array) -> None:
        fft.r2c(plane, out=self._work)
        self._work *= spectrum
        fft.c2r(self._work, lastsize=self.grid[1], forward=False, out=out, allow_overwriting_input=True)

    def forward(self, plane: Array, out: Array) -> None:
        self._filter(plane, self._spectrum, out)

    def backward(self, plane: Array, out: Array) -> None:
        self._filter(plane, self._conjugate, out)


@compiled
def _sensor_misfit(blurred: Array, seen: Array, lower: Array, upper: Array, top: int, left: int) -> None:
    """Replace a blurred channel by F(Lx) − p in the frame at (top, left), and by zero elsewhere."""
    rows, columns = seen.shape
    blurred[:top] = 0
    blurred[top + rows :] = 0
    for i in range(rows):
        line = blurred[top + i]
        line[:left] = 0
        line[left + columns :] = 0
        inside = line[left:]
        for j in range(columns):
            inside[j] = min(max(inside[j], lower[i, j]), upper[i, j]) - seen[i, j]


@compiled
def _slopes(x: Array, i: int, rows: int, down: Array, right: Array) -> None:
    """Write the forward differences of row i. The last one along each axis is zero."""
    channels, columns = down.shape
    below = min(i + 1, rows - 1)
    for c in range(channels):
        for j in range(columns):
            down[c, j] = x[c, below, j] - x[c, i, j]
        for j in range(columns - 1):
            right[c, j] = x[c, i, j + 1] - x[c, i, j]


@compiled
def _shares(squares: Array, radius: Array, weight: float) -> None:
    """Replace squared norms by the weight times the factor that projects onto the disc."""
    for j in range(len(squares)):
        squares[j] = weight * radius[j] / max(np.sqrt(squares[j]), radius[j])


@compiled
def _add_priors(x: Array, radius: Array, slope_weight: float, bend_weight: float, total: Array) -> None:
    """Add w₁ D*proj(Dx) + w₂ (DD)*proj(DDx) to `total`, row by row so that it stays in the cache."""
    rows, columns = radius.shape
    channels = len(x)
    row = np.zeros((channels, columns), np.float32)
    down = row.copy()
    right = row.copy()
    next_down = row.copy()
    next_right = row.copy()
    # The two mixed second differences are equal, so one is kept and counted twice.
    vertical = row.copy()
    mixed = row.copy()
    horizontal = row.copy()
    slope_share = np.zeros(columns, np.float32)
    bend_share = np.zeros(columns, np.float32)
    # For the adjoints: projected differences of the row above, and of the column to the left.
    vertical_above = row.copy()
    dual_down_above = row.copy()
    horizontal_left = np.zeros(columns + 1, np.float32)
    mixed_left = np.zeros(columns + 1, np.float32)
    dual_right_left = np.zeros(columns + 1, np.float32)
    two = np.float32(2)
    _slopes(x, 0, rows, next_down, next_right)
    for i in range(rows):
        down, next_down = next_down, down
        right, next_right = next_right, right
        _slopes(x, min(i + 1, rows - 1), rows, next_down, next_right)
        # The second differences, and the factors of both projections.
        slope_share[:] = 0
        bend_share[:] = 0
        for c in range(channels):
            for j in range(columns - 1):
                horizontal[c, j] = right[c, j + 1] - right[c, j]
            for j in range(columns):
                vertical[c, j] = next_down[c, j] - down[c, j]
            for j in range(columns):
                mixed[c, j] = next_right[c, j] - right[c, j]
            for j in range(columns):
                slope_share[j] += down[c, j] ** 2 + right[c, j] ** 2
            for j in range(columns):
                bend_share[j] += vertical[c, j] ** 2 + two * mixed[c, j] ** 2 + horizontal[c, j] ** 2
        _shares(slope_share, radius[i], slope_weight)
        _shares(bend_share, radius[i], bend_weight)
        # The adjoints: first along the row, and then down the columns.
        for c in range(channels):
            for j in range(columns):
                horizontal_left[j + 1] = bend_share[j] * horizontal[c, j]
            for j in range(columns):
                mixed_left[j + 1] = two * bend_share[j] * mixed[c, j]
            for j in range(columns - 1):
                from_bends = horizontal_left[j] - horizontal_left[j + 1]
                dual_right_left[j + 1] = slope_share[j] * right[c, j] + from_bends
            for j in range(columns):
                total[c, i, j] += dual_down_above[c, j] + dual_right_left[j] - dual_right_left[j + 1]
            if i == rows - 1:
                continue
            for j in range(columns):
                projected = bend_share[j] * vertical[c, j]
                dual = slope_share[j] * down[c, j] + vertical_above[c, j] - projected
                dual_down_above[c, j] = dual + mixed_left[j] - mixed_left[j + 1]
                vertical_above[c, j] = projected
            for j in range(columns):
                total[c, i, j] -= dual_down_above[c, j]


@compiled
def _advance(x: Array, y: Array, field: Array, step: float, floor: float, momentum: float) -> None:
    """Set x ← max(y − step · field, floor), and y ← x + momentum · (x − x_old)."""
    channels, rows, columns = x.shape
    for c in range(channels):
        for i in range(rows):
            for j in range(columns):
                new = max(y[c, i, j] - step * field[c, i, j], floor)
                y[c, i, j] = new + momentum * (new - x[c, i, j])
                x[c, i, j] = new


def sharpened(frame: Frame) -> Array:
    x = frame.start.copy()
    channels, rows, columns = x.shape
    blur = _CircularBlur(frame)
    top = 2 * frame.margins[0]
    left = 2 * frame.margins[1]
    # These two fill the FFT's grid, and y stays zero beyond the size of x.
    y = np.zeros((channels, *blur.grid), np.float32)
    y[:, :rows, :columns] = x
    field = np.empty_like(y)
    bound = frame.blur_bound + frame.slope_weight * SLOPES_BOUND + frame.bend_weight * SLOPES_BOUND**2
    floor = max(frame.floor, float(np.finfo(np.float32).min))  # the loops are compiled for finite numbers
    weights = np.array([frame.slope_weight, frame.bend_weight], np.float32)
    step_floor_momentum = np.array([STEP / bound, floor, MOMENTUM], np.float32)
    for k in range(frame.settings.stages):
        field[:] = 0
        field[:, :rows, :columns] = x
        for plane in field:
            blur.forward(plane, plane)
        lower, upper = frame.sensor_box(k, field[:, top:rows, left:columns])
        radii = frame.radii(k, x)
        for _ in range(frame.settings.iterations):
            for c in range(channels):
                blur.forward(y[c], field[c])
                _sensor_misfit(field[c], frame.seen[c], lower[c], upper[c], top, left)
                blur.backward(field[c], field[c])
            _add_priors(y, radii, *weights, field)
            _advance(x, y, field, *step_floor_momentum)
    return x
