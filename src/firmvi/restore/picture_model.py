"""The model of a blurred picture, whose sensor may have saturated and may have bad pixels.

The unknown is larger than the frame by half the kernel, so nothing is assumed beyond the frame. The sensor's
box acts on its convolution. First and second differences are projected onto discs, with p = 0, and the discs
shrink where the last stage found an edge.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage

from ..operators.arrays import Array
from ..operators.linear.convolution import Convolution
from ..operators.linear.elementary import Gradient
from ..operators.nonlinear.sets import Box, Discs
from ..prescription import Prescription
from ..problem import Problem
from ..solvers.result import Result
from .exposure import Exposure
from .stages import solve_in_stages

# These, and those in `Settings`, were tuned on the pictures that docs/restoring.md names. Levels are shares
# of the picture's contrast.
MOMENTUM = 0.94
MODEL_ERROR = 0.005  # no kernel is exact, so this adds to the noise
PULL_AT_ONE_PERCENT = 4.2e-4  # of the prior on an edge, where noise and model error come to 0.01
PULL_EXPONENT = 1.45
LEAST_RADIUS = 0.025
MOST_WEIGHT = 0.2  # of the prior; more would shorten the step, so the radius grows instead
FLAT_FACTOR = 2.4  # of the radius where there is no edge
EDGE_SLOPE = 0.07  # which halves that
EDGE_SMOOTHING = 1.2  # pixels


@dataclass(frozen=True)
class Settings:
    """`strength` multiplies the prior's weight; `curvature` is that of second over first differences."""

    strength: float = 1.0
    curvature: float = 0.7
    stages: int = 7
    iterations: int = 30


class Frame:
    """The model of one picture, or one tile of it, scaled to a contrast of 1 about its mean."""

    def __init__(self, planes: Array, kernel: Array, exposure: Exposure, settings: Settings) -> None:
        self.settings = settings
        self.scale = exposure.contrast
        self.margins = (kernel.shape[0] // 2, kernel.shape[1] // 2)
        missing = np.isnan(planes)
        self.offset = 0.0 if missing.all() else float(np.mean(planes, dtype=float, where=~missing))
        seen = self._scaled(np.minimum(planes, exposure.ceiling))
        seen[missing] = 0
        top, left = self.margins
        self.start = np.pad(seen, [(0, 0), (top, top), (left, left)], "edge")
        blur = Convolution(kernel, self.start.shape, "valid", axes=(1, 2))
        ceiling = Box(upper=self._scaled(exposure.ceiling))
        self.sensor = Prescription(ceiling, np.ma.masked_array(seen, missing), blur, name="sensor")
        self.bounds = Box(self._scaled(exposure.floor))
        self.slopes = Gradient(self.start.shape, (1, 2))
        self.bends = Gradient(self.slopes.out_shape, (2, 3)) @ self.slopes
        error = math.hypot(exposure.noise / self.scale, MODEL_ERROR)
        pull = PULL_AT_ONE_PERCENT * settings.strength * (100 * error) ** PULL_EXPONENT
        self.radius = max(LEAST_RADIUS, pull / MOST_WEIGHT)
        self.weight = pull / self.radius

    def _scaled(self, values: Any) -> Any:
        return (values - self.offset) / self.scale

    def radii(self, k: int, x: Array) -> Array:
        """Of each pixel's discs at stage k. The channels share their edges."""
        radius = self.radius * math.sqrt(len(x))
        if k == 0:
            return np.full(x.shape[1:], radius, x.dtype)
        squares = np.square(self.slopes.forward(x)).sum(axis=0).mean(axis=0)
        steepness = np.sqrt(ndimage.gaussian_filter(squares, EDGE_SMOOTHING))
        return radius * FLAT_FACTOR * EDGE_SLOPE / (EDGE_SLOPE + steepness)

    def stage(self, k: int, x: Array) -> Problem:
        radii = self.radii(k, x)
        prescriptions = [
            self.sensor,
            Prescription(Discs(radii, (0, 1)), 0, self.slopes, self.weight, "slopes"),
        ]
        if self.settings.curvature:
            weight = self.settings.curvature * self.weight
            prescriptions.append(Prescription(Discs(radii, (0, 1, 2)), 0, self.bends, weight, "bends"))
        return Problem(prescriptions, x.shape, self.bounds, probe=False)

    def solve(self, **last: Any) -> Result:
        s = self.settings
        return solve_in_stages(self.stage, self.start, s.stages, s.iterations, MOMENTUM, **last)

    def restored(self, x: Array) -> Array:
        """The part of x that lies in the frame, in the picture's units."""
        top, left = self.margins
        _, rows, columns = x.shape
        return self.offset + self.scale * x[:, top : rows - top, left : columns - left].astype(float)
