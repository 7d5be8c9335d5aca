"""Undo a known blur, where the sensor may have saturated.

The unknown is larger than the frame by half the kernel, so nothing is assumed beyond the frame. The sensor's
box acts on its convolution. First and second differences are projected onto discs, with p = 0, and the discs
shrink where the last stage found an edge.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from ..operators.arrays import Array, as_float, positive, split_mask
from ..operators.linear.convolution import Convolution
from ..operators.linear.elementary import Gradient
from ..operators.nonlinear.sets import Box, Discs
from ..prescription import Prescription
from ..problem import Problem
from ..solvers.result import Result
from .kernels import as_kernel
from .stages import solve_in_stages
from .stray_pixels import without_strays
from .workers import in_order

MOMENTUM = 0.94
TILE = 640
MODEL_ERROR = 0.005  # no kernel is exact; as a share of the picture's contrast, it adds to the noise


@dataclass(frozen=True)
class Settings:
    """`strength` multiplies the weight of the prior, and `curvature` is that of second over first
    differences.
    """

    strength: float = 1.0
    curvature: float = 0.7
    stages: int = 7
    iterations: int = 30


@dataclass(frozen=True)
class Exposure:
    """What is measured once on the whole picture, in its units. `ceiling` is where each channel saturates."""

    floor: float
    ceiling: Array
    contrast: float
    noise: float

    @classmethod
    def of(cls, planes: Array, noise: float | None = None) -> "Exposure":
        sample = planes[..., :: max(1, planes[0].size // 2**21), :]
        low, high = np.nanpercentile(sample, [0.5, 99.5])
        least, brightest = (
            float(np.nanmin(planes)),
            np.nanmax(planes, axis=(1, 2), keepdims=True).astype(float),
        )
        contrast = float(high - low) or float(brightest.max() - least) or 1.0
        # The brightest value is taken for the ceiling: where nothing saturates, that frees a pixel or two.
        # The margin is for JPEG, which leaves saturated areas a little uneven.
        ceiling = brightest - 0.004 * contrast
        return cls(
            0.0 if least >= 0 else -np.inf, ceiling, contrast, _noise(planes) if noise is None else noise
        )


def _noise(planes: Array) -> float:
    """From the mixed fourth difference, which a blur leaves little of.

    Saturated pixels and the largest tenth are left out.
    """
    bands = (
        [planes]
        if planes[0].size <= 2**21
        else [planes[:, row : row + 32] for row in range(0, planes.shape[1], 256)]
    )
    least, brightest, found = np.nanmin(planes), np.nanmax(planes, axis=(1, 2), keepdims=True), [np.zeros(0)]
    for part in (part.astype(float) for part in bands if min(part.shape[1:]) > 2):
        is_spoilt = ndimage.maximum_filter(~(part < brightest), (1, 3, 3)) | ndimage.minimum_filter(
            part <= least, (1, 3, 3)
        )
        found.append(np.abs(np.diff(np.diff(part, 2, axis=1), 2, axis=2) / 6)[~is_spoilt[:, 1:-1, 1:-1]])
    sizes = np.sort(np.concatenate(found))
    return float(np.sqrt(np.mean(sizes[: math.ceil(0.9 * len(sizes))] ** 2)) / 0.789) if len(sizes) else 0.0


def _as_planes(image: ArrayLike) -> Array:
    """Of shape (channels, rows, columns), with NaN where a value is missing or stray."""
    plain, mask = split_mask(image)
    array = np.asarray(plain)
    array = (
        array.astype(np.float32)
        if array.dtype.kind in "ui" and array.itemsize <= 2
        else as_float(array, "the image")
    )
    if array.ndim not in (2, 3) or array.size == 0 or (array.ndim == 3 and array.shape[2] > 4):
        raise ValueError(
            f"an image has shape (rows, columns) or (rows, columns, channels), got {array.shape}"
        )
    if mask is not None or np.isinf(array).any():
        array = np.where(np.isinf(array) | (mask is not None and mask), np.nan, array)
    if np.isnan(array).all(axis=(0, 1)).any():
        raise ValueError("the image has no values")
    return without_strays(np.moveaxis(np.atleast_3d(array), -1, 0))


def estimate_noise(image: ArrayLike) -> float:
    """The standard deviation of white noise in a blurred picture, in its units.

    Parameters
    ----------
    image
        Of shape (rows, columns) or (rows, columns, channels).

    Examples
    --------
    >>> round(fv.restore.estimate_noise(np.random.default_rng(0).normal(100, 3, (200, 200))))
    3
    """
    return _noise(_as_planes(image))


class Frame:
    """The model of one picture, or one tile of it, scaled to a contrast of 1 about its mean."""

    def __init__(self, planes: Array, kernel: Array, exposure: Exposure, settings: Settings) -> None:
        self.settings, self.scale, self.margins = (
            settings,
            exposure.contrast,
            [size // 2 for size in kernel.shape],
        )
        missing = np.isnan(planes)
        self.offset = float(np.mean(planes, dtype=float, where=~missing)) if not missing.all() else 0.0
        seen, ceiling = (
            (np.minimum(v, exposure.ceiling) - self.offset) / self.scale for v in (planes, exposure.ceiling)
        )
        seen[missing] = 0
        self.start = np.pad(seen, [(0, 0), *((margin, margin) for margin in self.margins)], "edge")
        blur = Convolution(kernel, self.start.shape, "valid", axes=(1, 2))
        self.sensor = Prescription(Box(upper=ceiling), np.ma.masked_array(seen, missing), blur, name="sensor")
        self.bounds = Box((exposure.floor - self.offset) / self.scale)
        self.slopes = Gradient(self.start.shape, (1, 2))
        self.bends = Gradient(self.slopes.out_shape, (2, 3)) @ self.slopes
        # The pull of the prior on an edge. It is spread over a larger radius where its weight would slow
        # the run.
        pull = (
            4.2e-4 * settings.strength * (100 * math.hypot(exposure.noise / self.scale, MODEL_ERROR)) ** 1.45
        )
        self.radius = max(0.025, 5 * pull)
        self.weight = pull / self.radius

    def stage(self, k: int, x: Array) -> Problem:
        """The channels share their edges."""
        radius = np.full((1, 1), self.radius * len(x) ** 0.5, x.dtype)
        if k > 0:
            steepness = np.sqrt(
                ndimage.gaussian_filter(np.square(self.slopes.forward(x)).sum(axis=0).mean(axis=0), 1.2)
            )
            radius = radius * 2.4 * 0.07 / (0.07 + steepness)
        priors = [Prescription(Discs(radius, (0, 1)), 0, self.slopes, self.weight, "slopes")]
        if self.settings.curvature:
            priors += [
                Prescription(
                    Discs(radius, (0, 1, 2)), 0, self.bends, self.settings.curvature * self.weight, "bends"
                )
            ]
        return Problem([self.sensor, *priors], x.shape, self.bounds, probe=False)

    def solve(self, **last: Any) -> Result:
        s = self.settings
        return solve_in_stages(self.stage, self.start, s.stages, s.iterations, MOMENTUM, **last)

    def restored(self, x: Array) -> Array:
        """The part of x that lies in the frame, in the picture's units."""
        (top, left), (_, rows, columns) = self.margins, x.shape
        return self.offset + self.scale * x[:, top : rows - top, left : columns - left].astype(float)


def _cuts(length: int, taps: int) -> list[tuple[slice, slice]]:
    """For each tile along an axis, its own pixels, and those with the overlap that hides the seam."""
    overlap = 24 + 3 * taps // 2
    edges = np.linspace(0, length, math.ceil(length / max(TILE, 4 * overlap)) + 1).astype(int).tolist()
    return [(slice(a, b), slice(max(0, a - overlap), b + overlap)) for a, b in itertools.pairwise(edges)]


def deblur(
    image: ArrayLike,
    kernel: ArrayLike,
    *,
    noise: float | None = None,
    strength: float = 1.0,
    workers: int | None = None,
    progress: Callable[[float], object] | None = None,
) -> Array:
    """Deblur an image of shape (rows, columns) or (rows, columns, channels), in its own units.

    Parameters
    ----------
    workers
        Threads; by default the cores, up to 8.
    image
        NaN and masked values are left out of the equations, and come back filled. Highlights come back
        brighter than the level at which they saturated.
    kernel
        The image of a point, at any scale.
    noise
        Its standard deviation, in place of `estimate_noise(image)`.
    strength
        Multiplies the smoothing that the noise calls for.
    progress
        Is given the share that is done.

    Examples
    --------
    >>> sharp = np.pad(np.full((20, 20), 200.0), 10) + 20
    >>> kernel = fv.restore.gaussian_blur(1.5)
    >>> blurred = fv.Convolution(kernel, sharp.shape)(sharp)
    >>> restored = fv.restore.deblur(blurred, kernel, noise=0.5)
    >>> bool(np.std(restored - sharp) < np.std(blurred - sharp))
    True
    """
    planes, point, settings = (
        _as_planes(image),
        as_kernel(kernel),
        Settings(positive(strength, "the strength")),
    )
    if point.shape[0] > planes.shape[1] or point.shape[1] > planes.shape[2]:
        raise ValueError(f"the kernel {point.shape} is larger than the image {planes.shape[1:]}")
    if noise is not None and not 0 <= noise < math.inf:
        raise ValueError(f"the noise must be a standard deviation, got {noise}")
    exposure, out = Exposure.of(planes, noise), np.empty_like(planes)
    tiles = list(itertools.product(*map(_cuts, planes.shape[1:], point.shape)))

    def work(tile: Any) -> None:
        (rows, with_rows), (columns, with_columns) = tile
        part = planes[:, with_rows, with_columns]
        if np.isnan(part).all() or np.nanmin(part) == np.nanmax(part):
            out[:, rows, columns] = planes[:, rows, columns]
            return
        frame = Frame(part, point, exposure, settings)
        own = frame.restored(frame.solve().x)[
            :, rows.start - with_rows.start :, columns.start - with_columns.start :
        ]
        out[:, rows, columns] = own[:, : rows.stop - rows.start, : columns.stop - columns.start]

    for done, _ in enumerate(in_order(work, tiles, workers), start=1):
        if progress:
            progress(done / len(tiles))
    return np.moveaxis(out, 0, -1).reshape(np.shape(image))
