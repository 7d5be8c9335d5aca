"""Proxifications of common sensors, in the sense of Definition 3.9. These three are our own examples."""

import warnings
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, finite, positive, split_mask
from .maps import Complement, Function, Map
from .proxification import Observation
from .sets import Box

_BITS = (
    "the observation q has 0 but no −1, and the sign 0 says that Lx is exactly zero there. "
    "If q holds bits, give 2 * q - 1, in a signed type"
)


class _IntervalSensor(Observation):
    """A sensor whose reading puts each entry of y in an interval. F is Id − proj, and p = 0.

    The intervals are closed, so a y on the border between two meets both readings.
    """

    entrywise = True

    def _intervals(self, q: Array) -> Box:
        raise NotImplementedError

    def proxify(self, q: ArrayLike) -> tuple[Map, Array]:
        plain, mask = split_mask(q)
        # A masked entry gets the reading 1, which no sensor refuses or warns of.
        observed = finite(plain if mask is None else np.where(mask, 1, plain), "the observation q")
        p = np.zeros(observed.shape)
        return Complement(self._intervals(observed)), p if mask is None else np.ma.masked_array(p, mask)


class Quantizer(_IntervalSensor):
    """Round each entry to the nearest multiple of `step`. A reading q puts y within step/2 of q.

    Parameters
    ----------
    step
        The distance between two levels.

    Examples
    --------
    >>> fv.Quantizer(step=8)([3, 5, 21])
    array([ 0.,  8., 24.])
    """

    def __init__(self, step: float) -> None:
        self.step = positive(step, "the step")

    def apply(self, y: Array) -> Array:
        return self.step * np.round(y / self.step)

    def _intervals(self, q: Array) -> Box:
        return Box(q - self.step / 2, q + self.step / 2)


class Sign(_IntervalSensor):
    """A one-bit sensor. It reads −1 or 1 for each entry, and 0 where y is exactly zero.

    Every positive multiple of a solution is one too, and so is x = 0. Something else must fix the scale,
    such as a `Hyperplane` for the constraint, or a prescription that is known in units.

    Examples
    --------
    >>> fv.Sign()([-3, 0.1])
    array([-1.,  1.])
    """

    def apply(self, y: Array) -> Array:
        return np.sign(y)

    def _intervals(self, q: Array) -> Box:
        if not np.isin(q, (-1, 0, 1)).all():
            raise ValueError("a sign is −1, 0 or 1, but the observation q has other values")
        if q.min(initial=1) == 0:
            warnings.warn(_BITS, stacklevel=4)
        return Box(np.where(q < 0, -np.inf, 0), np.where(q > 0, np.inf, 0))


class Monotone(Observation):
    """A sensor that applies an increasing f to each entry. F is f/slope, and p is q/slope.

    Parameters
    ----------
    f
        A function of an array that acts on each entry, and never decreases.
    slope
        A bound on its steepest slope. `Problem` refuses one that it finds too small.

    Examples
    --------
    >>> fv.proxify(fv.Monotone(lambda y: np.tanh(4 * y), slope=4), [0.8]).p
    array([0.2])
    """

    entrywise = True

    def __init__(self, f: Callable[[Array], Array], slope: float) -> None:
        if not callable(f):
            raise TypeError(f"Monotone takes a function, got {type(f).__name__}")
        self.f = f
        self.slope = positive(slope, "the slope")
        self.F = Function(self._flattened, is_gradient=True)  # on ℝ, an increasing function is a gradient

    def _flattened(self, y: Array) -> Array:
        return self.apply(y) / self.slope

    def apply(self, y: Array) -> Array:
        return np.asarray(self.f(y))

    def _target(self, q: Array) -> Array:
        return q / self.slope
