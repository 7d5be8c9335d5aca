"""Firmly nonexpansive maps that need not be gradients (Sections 3.3 and 3.5)."""

from collections.abc import Callable
from functools import partial
from typing import Any

from numpy.typing import ArrayLike

from ..arrays import Array, positive
from ..foreign import Prox
from .maps import Function, Map, as_map
from .sets import ConvexSet


class Blend(Map):
    """(Id + R_1 ∘ … ∘ R_m)/2 for nonexpansive R_j; the last one acts first (Example 3.8).

    Parameters
    ----------
    stages
        The nonexpansive maps R_j.

    Examples
    --------
    >>> fv.Blend(lambda y: y[::-1])([0, 2])
    array([1., 1.])
    """

    def __init__(self, *stages: Any) -> None:
        if not stages:
            raise ValueError("a blend needs at least one nonexpansive map")
        self.stages = [as_map(stage) for stage in stages]
        self.takes_complex = all(stage.takes_complex for stage in self.stages)

    @property
    def surjective(self) -> bool:
        return any(stage.bounded for stage in self.stages)  # then ‖Fy‖ → ∞ with ‖y‖

    def apply(self, y: Array) -> Array:
        distorted = y
        for stage in reversed(self.stages):
            distorted = stage.apply(distorted)
        return (y + distorted) / 2


class ForwardBackward(Map):
    """(1 − γ/4β)(Id − J_{γA} ∘ (Id − γB)), which vanishes exactly on zer(A + B) (Example 3.16).

    Use it with p = 0.

    Parameters
    ----------
    beta
        The constant β for which B is β-cocoercive.
    resolvent
        `resolvent(y, γ)` = J_{γA} y for a maximally monotone A; or a set, for its normal cone; or a
        PyProximal object, for its subdifferential.
    B
        A β-cocoercive function.
    gamma
        The step γ, in ]0, 2β[. It is β by default.

    Examples
    --------
    >>> F = fv.ForwardBackward(fv.NonNegative(), lambda y: y - 1, 1, 1)
    >>> F([1.0])
    array([0.])
    """

    def __init__(
        self, resolvent: Any, B: Callable[[Array], ArrayLike], beta: float, gamma: float | None = None
    ) -> None:
        self.beta = positive(beta, "beta")
        self.gamma = self.beta if gamma is None else gamma
        if not 0 < self.gamma < 2 * self.beta:
            raise ValueError(f"gamma must lie in ]0, 2β[ = ]0, {2 * self.beta:g}[, got {gamma}")
        self._forward = Function(B)
        self._backward = _at_step(resolvent, self.gamma)
        self.takes_complex = self._backward.takes_complex

    def apply(self, y: Array) -> Array:
        stepped = self._backward.apply(y - self.gamma * self._forward.apply(y))
        return (1 - self.gamma / (4 * self.beta)) * (y - stepped)


class Argmin(ForwardBackward):
    """The map that vanishes exactly on Argmin(f + g) (Example 3.17). Use it with p = 0.

    Parameters
    ----------
    prox
        The prox of γf, in any form that `ForwardBackward` takes for its resolvent.
    gradient
        The gradient of the smooth function g.
    lipschitz
        The Lipschitz constant of that gradient.
    gamma
        The step γ.

    Examples
    --------
    >>> F = fv.Argmin(fv.NonNegative(), lambda y: y - [2, -1], 1)
    >>> F([2, 0])
    array([0., 0.])
    """

    def __init__(
        self, prox: Any, gradient: Callable[[Array], ArrayLike], lipschitz: float, gamma: float | None = None
    ) -> None:
        super().__init__(prox, gradient, 1 / positive(lipschitz, "the Lipschitz constant"), gamma)


def _at_step(resolvent: Any, gamma: float) -> Map:
    if isinstance(resolvent, ConvexSet):
        return resolvent
    if isinstance(resolvent, Map):
        raise TypeError("a fixed prox ignores the step; pass a function of (y, gamma), or a set")
    if hasattr(resolvent, "prox"):
        return Function(Prox(resolvent, gamma))
    return Function(partial(_with_step, resolvent, gamma))


def _with_step(resolvent: Callable[[Array, float], ArrayLike], gamma: float, y: Array) -> ArrayLike:
    return resolvent(y, gamma)
