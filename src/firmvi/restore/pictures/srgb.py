"""The transfer curve of sRGB (IEC 61966-2-1), with white at 1 and continued beyond it."""

import numpy as np

from ...operators.arrays import Array

ENCODED_KNEE = 0.04045
SLOPE = 12.92  # below the knee
OFFSET = 0.055
EXPONENT = 2.4


def to_light(encoded: Array) -> Array:
    curved = ((np.maximum(encoded, ENCODED_KNEE) + OFFSET) / (1 + OFFSET)) ** EXPONENT
    return np.where(encoded <= ENCODED_KNEE, encoded / SLOPE, curved)


def from_light(light: Array) -> Array:
    knee = ENCODED_KNEE / SLOPE
    curved = (1 + OFFSET) * np.maximum(light, knee) ** (1 / EXPONENT) - OFFSET
    return np.where(light <= knee, light * SLOPE, curved)
