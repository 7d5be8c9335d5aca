"""Observation processes Q that are not firmly nonexpansive, and their proxifications (Section 3.4).

`Q(y)` observes. `Q.proxify(q)` gives (F, p), with F firmly nonexpansive, such that Qy = q ⇔ Fy = p.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, as_numbers, count, finite, non_negative, positive, split_mask
from .maps import Function, Map, Transform, prox_potential
from .proximal import Groups, GroupShrink, SoftThreshold
from .sets import Box, ConvexSet
from .spectral import SingularValueShrink
from .svd import safe_svd


class Observation(Transform):
    """A process Q with a firmly nonexpansive counterpart `F` (Definition 3.9).

    Examples
    --------
    >>> F, p = fv.HardThreshold(1).proxify([0, 3])
    >>> p
    array([0., 2.])
    """

    F: Map

    def proxify(self, q: ArrayLike) -> tuple[Map, Array]:
        """Return the pair (F, p) for which Fy = p is equivalent to Qy = q."""
        plain, mask = split_mask(q)
        if mask is not None and self.entrywise:
            return self.F, np.ma.masked_array(self.proxify(np.where(mask, 0, plain))[1], mask)
        finite(q, "the observation q", complex_ok=self.takes_complex)
        observed = as_numbers(q)
        return self.F, np.asarray(self._target(observed), dtype=observed.dtype)

    def _target(self, q: Array) -> Array:
        # For a thresholder, Fq is the paper's Sq on the range of Q. Unlike Sq, it sends what noise or
        # rounding left below the threshold to zero instead of flipping its sign.
        return self.F(q)


class HardThreshold(Observation):
    """η ↦ η if |η| > ρ, else 0, on each entry (Example 3.12). F is the soft threshold.

    Parameters
    ----------
    threshold
        The threshold ρ.

    Examples
    --------
    >>> fv.HardThreshold(1)([0.5, 2])
    array([0., 2.])
    """

    F: SoftThreshold
    entrywise = takes_complex = True

    def __init__(self, threshold: ArrayLike) -> None:
        self.F = SoftThreshold(threshold)

    def apply(self, y: Array) -> Array:
        return np.where(np.abs(y) <= self.F.threshold.astype(y.real.dtype), 0, y)


class _DistanceShrink(Map):
    """The prox of Σ_j γ_j d_{D_j}: move each group by at most γ_j towards its set."""

    is_gradient = True
    near_identity = True

    def __init__(self, threshold: Array, about: Map, shrink: GroupShrink) -> None:
        self.threshold, self.about, self.shrink = threshold, about, shrink

    def apply(self, y: Array) -> Array:
        nearest = self.about.apply(y)
        return nearest + self.shrink.apply(y - nearest)

    def potential(self, y: Array) -> float:
        prox = self.apply(y)
        distances = self.shrink.groups.norms(prox - self.about.apply(prox))
        return prox_potential(y, prox, float(np.sum(self.threshold * distances)))


class BlockThreshold(Observation):
    """Project each group y_j onto D_j if it lies within γ_j of it, else keep it (Example 3.11).

    `about` is the product of the D_j, such as a `Box` or a `Product` that matches the groups; None is
    {0}. `groups` and `axis` are as in `Radial`.

    Parameters
    ----------
    threshold
        The γ_j: one number, or one per group.
    groups
        None is one group, a number the length of consecutive runs, and an array a label for each entry.
    axis
        In place of `groups`, make a group of each line along this axis.
    about
        The set D; the origin by default.

    Examples
    --------
    >>> fv.BlockThreshold(2, groups=2)([1, 1, 3, 4])
    array([0., 0., 3., 4.])
    """

    def __init__(
        self,
        threshold: ArrayLike,
        groups: ArrayLike | None = None,
        *,
        axis: int | None = None,
        about: ConvexSet | None = None,
    ) -> None:
        self.threshold = non_negative(threshold, "the threshold")
        self.groups = Groups(groups, axis)
        self.about = Box(0, 0) if about is None else about
        self.F = _DistanceShrink(self.threshold, self.about, GroupShrink(threshold, groups, axis=axis))

    def apply(self, y: Array) -> Array:
        nearest = self.about.apply(y)
        return np.where(self.groups.spread(self.groups.norms(y - nearest) <= self.threshold, y), nearest, y)


class SingularValueThreshold(Observation):
    """Drop the singular values up to ρ (Example 3.13). F is `SingularValueShrink(ρ, svd)`.

    Parameters
    ----------
    threshold
        The threshold ρ.
    svd
        How the singular values are computed; see `SingularValueShrink`.

    Examples
    --------
    >>> fv.SingularValueThreshold(2)(np.diag([3, 1])).round(9).tolist()
    [[3.0, 0.0], [0.0, 0.0]]
    """

    F: SingularValueShrink

    def __init__(self, threshold: float, svd: str = "auto") -> None:
        self.F = SingularValueShrink(threshold, svd)

    def apply(self, y: Array) -> Array:
        left, values, right = safe_svd(y)
        return (left * np.where(values <= self.F.threshold, 0, values)) @ right


class RankTruncation(Observation):
    """Keep the r largest singular values (Remark 3.14).

    The threshold is found from q, as ρ = (1 − margin) σ_r(q). Then Fy = p implies Qy = q, and the
    converse holds for every y with σ_{r+1}(y) ≤ ρ.

    Parameters
    ----------
    rank
        The number r of singular values to keep.
    margin
        How far the threshold lies below σ_r(q), as a share of σ_r(q).
    svd
        How the singular values are computed; see `SingularValueShrink`.

    Examples
    --------
    >>> fv.RankTruncation(1)(np.diag([3, 1])).round(9).tolist()
    [[3.0, 0.0], [0.0, 0.0]]
    """

    def __init__(self, rank: int, margin: float = 1e-6, svd: str = "auto") -> None:
        if not 0 < margin < 1:
            raise ValueError(f"the margin must lie in ]0, 1[, got {margin}")
        self.rank = count(rank, "the rank")
        self.margin = margin
        self.svd = svd

    def _decompose(self, y: Array) -> tuple[Array, Array, Array]:
        left, values, right = safe_svd(y)
        if self.rank > len(values):
            raise ValueError(f"a matrix of shape {y.shape} cannot have rank {self.rank}")
        return left[:, : self.rank], values[: self.rank], right[: self.rank]

    def apply(self, y: Array) -> Array:
        left, values, right = self._decompose(y)
        return (left * values) @ right

    def proxify(self, q: ArrayLike) -> tuple[Map, Array]:
        values = self._decompose(finite(q, "the observation q"))[1]
        return SingularValueThreshold((1 - self.margin) * values[-1], self.svd).proxify(q)


class SqrtThreshold(Observation):
    """η ↦ sign(η) √max{η² − ρ², 0} (Section 5.2). F is the soft threshold, p = sign(q)(√(q² + ρ²) − ρ).

    Parameters
    ----------
    threshold
        The threshold ρ.

    Examples
    --------
    >>> fv.SqrtThreshold(3)([2, 5])
    array([0., 4.])
    """

    F: SoftThreshold
    entrywise = True

    def __init__(self, threshold: ArrayLike) -> None:
        self.F = SoftThreshold(threshold)

    def apply(self, y: Array) -> Array:
        magnitude = np.abs(y)
        threshold = self.F.threshold.astype(y.dtype)
        return np.sign(y) * np.sqrt(np.maximum(magnitude - threshold, 0) * (magnitude + threshold))

    def _target(self, q: Array) -> Array:
        return np.sign(q) * (np.hypot(q, self.F.threshold) - self.F.threshold)


class _Damped(Map):
    """βQ, the firmly nonexpansive multiple of a weakly convex function's prox."""

    is_gradient = True

    def __init__(self, shrinkage: "WeaklyConvexShrink") -> None:
        self.shrinkage = shrinkage
        self.entrywise = shrinkage.entrywise

    def apply(self, y: Array) -> Array:
        out = self.shrinkage.apply(y)
        out *= self.shrinkage.beta
        return out

    def potential(self, y: Array) -> float | None:
        Q = self.shrinkage
        if Q.penalty is None:
            return None
        prox = Q.apply(y)
        return Q.beta * prox_potential(y, prox, Q.gamma * Q.penalty(prox))


class WeaklyConvexShrink(Observation):
    """The prox Q of γg, for a μ-weakly convex g and γμ < 1 (Example 3.15).

    With β = 1 − γμ, F = βQ and p = βq; `Complement(Q.F)` is the prior. `prox(y)` computes Q, and
    `penalty(y)`, which only the objective needs, computes g.

    Parameters
    ----------
    prox
        The prox of γg, as a function.
    gamma, mu
        The step γ, and the constant μ of weak convexity. Their product must be below 1.
    penalty
        The function g, for the objective.

    Examples
    --------
    >>> Q = fv.WeaklyConvexShrink(lambda y: 2 * y, gamma=1, mu=0.5)
    >>> Q.proxify([4.0])[1]
    array([2.])
    """

    def __init__(
        self,
        prox: Callable[[Array], ArrayLike],
        gamma: float,
        mu: float,
        penalty: Callable[[Array], float] | None = None,
    ) -> None:
        self.gamma = positive(gamma, "gamma")
        self.penalty = penalty
        self.beta = 1 - self.gamma * positive(mu, "mu")
        if self.beta <= 0:
            raise ValueError(f"gamma must be below 1/μ = {1 / mu:g}, got {gamma}")
        self._prox = Function(prox)
        self.F = _Damped(self)

    def apply(self, y: Array) -> Array:
        return self._prox.apply(y)

    def _target(self, q: Array) -> Array:
        return self.beta * q


class LogShrink(WeaklyConvexShrink):
    """The prox of γ ln(ρ + |·|) on each entry, for γ < ρ² (Example 3.15).

    It is 0 for |η| ≤ γ/ρ, and sign(η)(|η| − ρ + √((|η| + ρ)² − 4γ))/2 beyond.

    Parameters
    ----------
    rho, gamma
        The ρ of the penalty, and its factor γ.

    Examples
    --------
    >>> fv.LogShrink(1, 0.5)([0.2, 3]).round(3)
    array([0.   , 2.871])
    """

    entrywise = True

    def __init__(self, rho: float, gamma: float) -> None:
        self.rho = positive(rho, "rho")
        super().__init__(self.apply, gamma, rho**-2, self._penalty)
        del self._prox  # The method `apply` has its own formula.

    def _penalty(self, y: Array) -> float:
        return float(np.log1p(np.abs(y) / self.rho).sum())

    def apply(self, y: Array) -> Array:
        edge = self.gamma / self.rho
        magnitude = np.maximum(np.abs(y), edge)
        out = np.sqrt((magnitude + self.rho) ** 2 - 4 * self.gamma)
        out += magnitude - self.rho
        out *= 0.5 * (magnitude > edge)
        return np.copysign(out, y, out=out)
