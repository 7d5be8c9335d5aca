"""Recognise the operators of other packages, check their declared shapes, and call their proxes."""

import math
from itertools import accumulate
from operator import mul
from typing import Any

import numpy as np

from .arrays import Array, Shape


def has_foreign_part(item: Any, family: type, wrapper: type, seen: tuple[Any, ...] = ()) -> bool:
    """Return whether an operator contains code from outside this package.

    Only parts of the class `family` are searched. A part is foreign if it is a `wrapper` or if its class is
    defined elsewhere.
    """
    if isinstance(item, list | tuple):
        return any(has_foreign_part(part, family, wrapper, seen) for part in item)
    if not isinstance(item, family) or any(item is other for other in seen):
        return False
    if isinstance(item, wrapper) or not type(item).__module__.startswith("firmvi."):
        return True
    return has_foreign_part(list(vars(item).values()), family, wrapper, (*seen, item))


def require_same_layout(own: Any, given: Shape, what: str) -> None:
    """Refuse a shape that would scramble the operator's own; merging neighbouring axes is harmless."""
    if not isinstance(own, tuple | list) or math.prod(own) != math.prod(given):
        return
    cuts, other = ({1, *accumulate(shape, mul)} for shape in (own, given))
    if not (cuts <= other or other <= cuts):
        raise ValueError(f"the operator's {what} has shape {tuple(map(int, own))}, which contradicts {given}")


class Prox:
    """Call `operator.prox(y, step)`, with y flattened if the operator needs that.

    An operator that takes a vector of any length is given the array as it is, as it may use the axes.
    One that is made for a certain length gets the vector.
    """

    def __init__(self, operator: Any, step: float = 1.0) -> None:
        self.operator, self.step = operator, step
        self._flat: dict[Shape, bool] = {}

    def _takes(self, shape: Shape) -> bool:
        try:
            with np.errstate(all="ignore"):
                return np.size(self.operator.prox(np.full(shape, 2.0), self.step)) == math.prod(shape)
        except Exception:  # foreign code refuses a shape in its own way
            return False

    def takes_flat(self, shape: Shape) -> bool:
        if shape not in self._flat:
            for name in ("dim", "dims"):
                require_same_layout(getattr(self.operator, name, None), shape, name)
            size = math.prod(shape)
            has_fixed_length = self._takes((size,)) and not self._takes((2 * size,))
            self._flat[shape] = len(shape) == 1 or has_fixed_length or not self._takes(shape)
        return self._flat[shape]

    def at_step(self, y: Array, step: Any) -> Array:
        """Return the prox at y. `step` is a number, or an array that broadcasts against y."""
        given = y.ravel() if self.takes_flat(y.shape) else y
        if np.ndim(step):
            step = np.broadcast_to(step, y.shape).reshape(given.shape)
        return np.reshape(self.operator.prox(given, step), y.shape)

    def __call__(self, y: Array) -> Array:
        return self.at_step(y, self.step)
