"""The base class of firmly nonexpansive maps, the maps built from others, and their trackers."""

from collections.abc import Callable, Mapping, Sequence
from itertools import accumulate, pairwise
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, as_float, as_numbers, count, inner, split_mask
from ..foreign import Prox
from ..linear.algebra import LinearMap


class Tracker(Protocol):
    """A faster way to evaluate a map along one run, by starting from the previous call.

    Its estimated error is at most `tolerance`. A tracker whose `is_exact` is true makes no error, and has an
    `apply_into` like that of a `Map`.
    """

    tolerance: float
    state: dict[str, Array]

    def __call__(self, y: Array, /) -> Array: ...


def is_exact(tracker: Tracker | None) -> bool:
    return tracker is None or getattr(tracker, "is_exact", False)


def joined_state(trackers: Mapping[str, Tracker]) -> dict[str, Array]:
    """Gather the states of several trackers in one mapping, for a checkpoint."""
    return {f"{name}.{key}": value for name, own in trackers.items() for key, value in own.state.items()}


def share_out_state(trackers: Mapping[str, Tracker], state: Mapping[str, Array]) -> None:
    """Give each tracker its part of a mapping that `joined_state` made."""
    for name, own in trackers.items():
        own.state = {
            key[len(name) + 1 :]: value for key, value in state.items() if key.startswith(f"{name}.")
        }


class BlockTracker:
    """The tracker of a `Blockwise` map. `twins` holds exact trackers for some blocks, by position."""

    is_exact, tolerance = True, 0.0

    def __init__(
        self,
        apply_each: Callable[[Sequence[Any], Array], Array],
        maps: Sequence[Any],
        twins: dict[str, Tracker],
    ) -> None:
        self._apply_each, self._twins = apply_each, twins
        self._maps = [twins.get(str(k), F) for k, F in enumerate(maps)]

    @property
    def state(self) -> dict[str, Array]:
        return joined_state(self._twins)

    @state.setter
    def state(self, state: dict[str, Array]) -> None:
        share_out_state(self._twins, state)

    def __call__(self, y: Array) -> Array:
        return self._apply_each(self._maps, y)

    def apply_into(self, y: Array, out: Array) -> None:
        out[...] = self(y)


class Transform:
    """An array function that keeps shape and float32, and never writes into its input.

    Attributes
    ----------
    entrywise
        It is known to act on each entry separately. It then keeps a mask, too.
    takes_complex
        It is defined on complex arrays.
    """

    entrywise = takes_complex = False

    def __call__(self, y: ArrayLike) -> Array:
        plain, mask = split_mask(y)
        if mask is not None and self.entrywise:
            return np.ma.masked_array(self(np.where(mask, 0, plain)), mask)
        array = (as_numbers if self.takes_complex else as_float)(y, f"the input of {type(self).__name__}")
        if array.ndim == 0:
            return self(array.reshape(1)).reshape(())
        return self.apply(array).astype(array.dtype, copy=False)

    def apply(self, y: Array) -> Array:
        """Map a float array, unchecked, to a new array that the caller may overwrite."""
        raise NotImplementedError


class Map(Transform):
    """A firmly nonexpansive map: ⟨x − y | Fx − Fy⟩ ≥ ‖Fx − Fy‖².

    Attributes
    ----------
    is_gradient
        F is a proximity operator, hence the gradient of a convex function (Proposition 4.5).
    bounded
        The range of F is bounded.
    near_identity
        The range of Id − F is bounded, so F is surjective (Proposition 4.3(iv)(d)).

    Examples
    --------
    >>> class Half(fv.Map):
    ...     def apply(self, y):
    ...         return y / 2
    >>> Half()([2, 4])
    array([1., 2.])
    """

    is_gradient = False
    bounded = False
    near_identity = False

    @property
    def surjective(self) -> bool:
        return self.near_identity

    def apply_into(self, y: Array, out: Array) -> None:
        """Write F(y) into `out`, which must not overlap y."""
        out[...] = self.apply(y)

    def potential(self, y: Array) -> float | None:
        """Return the value at y of the convex function whose gradient is F, or None if unknown."""
        return None

    def tracker(self) -> Tracker | None:
        """Return a `Tracker` of this map for one run, or None if the map has none."""
        return None

    def tracker_between(self, L: LinearMap) -> Tracker | None:
        """Return a `Tracker` of all of L* ∘ F ∘ L in double precision, if that is faster still."""
        return None


def prox_potential(y: Array, prox: Array, penalty: float = 0.0) -> float:
    """Return the Moreau envelope of g* at y, from `prox` = prox_g(y) and `penalty` = g(prox)."""
    return inner(y, prox) - inner(prox, prox) / 2 - penalty


class Function(Map):
    """Your own firmly nonexpansive function, with the facts you vouch for (see `Map`).

    A bare callable serves as well; wrap it to unlock momentum, the objective or an existence proof.

    Parameters
    ----------
    function
        A function from an array to an array of the same shape.
    is_gradient
        Whether the function is the gradient of a convex function.
    potential
        That convex function, if you know it. Giving it implies `is_gradient`.
    bounded, surjective
        Whether the function's range is bounded, or is the whole space.

    Examples
    --------
    >>> fv.Function(np.tanh, is_gradient=True, bounded=True)([0, 100])
    array([0., 1.])
    """

    takes_complex = True

    def __init__(
        self,
        function: Callable[[Array], ArrayLike],
        *,
        is_gradient: bool = False,
        potential: Callable[[Array], float] | None = None,
        bounded: bool = False,
        surjective: bool = False,
    ) -> None:
        self.function = function
        self.is_gradient = is_gradient or potential is not None
        self.bounded = bounded
        self._potential = potential
        self._surjective = surjective

    @property
    def surjective(self) -> bool:
        return self._surjective

    def apply(self, y: Array) -> Array:
        # Foreign code may write into its argument, or return a buffer that it reuses.
        convert = as_numbers if y.dtype.kind == "c" else as_float
        out = convert(self.function(y.copy()), "the map's output").astype(y.dtype)
        if out.shape != y.shape and not out.size == y.size == 1:
            raise ValueError(f"a map must keep its input's shape, but {y.shape} became {out.shape}")
        return out.reshape(y.shape)

    def potential(self, y: Array) -> float | None:
        return None if self._potential is None else float(self._potential(y))


# What is known of PyProximal's classes, by name, so that the package need not be imported. Whether a prox
# is firmly nonexpansive is never taken from its name.
_BOUNDED = {"EuclideanBall", "L1Ball", "NuclearBall", "_Simplex"}
_CONVEX = _BOUNDED | {"Box", "HalfSpace", "Euclidean", "Huber", "HuberCircular", "L1", "L2", "L21", "Nuclear"}


def as_map(candidate: Any, *, allow_nonconvex: bool = False) -> Map:
    """Accept one of our maps, a PyProximal object (its prox at τ = 1) or any callable."""
    if isinstance(candidate, Map):
        return candidate
    if isinstance(candidate, Transform) and not allow_nonconvex:
        raise ValueError(f"{type(candidate).__name__} is not firmly nonexpansive; use firmvi.proxify(Q, q)")
    if isinstance(candidate, type):
        raise TypeError(f"got the class {candidate.__name__}; call it to make an operator")
    if hasattr(candidate, "prox"):
        # This test comes before `callable`, because calling a PyProximal object gives the function's value.
        kind = type(candidate)
        name = kind.__name__ if kind.__module__.startswith("pyproximal") else ""
        finite_box = name == "Box" and bool(np.isfinite(np.subtract(candidate.upper, candidate.lower)).all())
        return Function(
            Prox(candidate),
            is_gradient=name in _CONVEX,
            bounded=name in _BOUNDED or finite_box,
        )
    if callable(candidate):
        return Function(candidate)
    raise TypeError(f"expected a set, a callable or an object with .prox, got {type(candidate).__name__}")


class Complement(Map):
    """The map Id − F, which is firmly nonexpansive whenever F is.

    With p = 0, it asks for membership when F is a projection (Example 1.2), and acts as the
    prior g when F = prox_g (Remark 5.1).

    Parameters
    ----------
    F
        A firmly nonexpansive map.

    Examples
    --------
    >>> fv.Complement(fv.Box(0, 1))([0.5, 3])
    array([0., 2.])
    """

    def __init__(self, F: Any) -> None:
        self.F = as_map(F)
        self.is_gradient = self.F.is_gradient
        self.bounded = self.F.near_identity
        self.near_identity = self.F.bounded
        self.entrywise = self.F.entrywise
        self.takes_complex = self.F.takes_complex

    def apply(self, y: Array) -> Array:
        out = self.F.apply(y)
        return np.subtract(y, out, out=out)

    def potential(self, y: Array) -> float | None:
        potential = self.F.potential(y)
        return None if potential is None else inner(y, y) / 2 - potential


class Blockwise(Map):
    """(y_j)_j ↦ (F_j y_j)_j (Example 3.4).

    The blocks are `y[0], y[1], ...`, or consecutive runs of the given `sizes` along the first axis.

    Parameters
    ----------
    maps
        The F_j.
    sizes
        The lengths of the blocks along the first axis; without them the blocks are `y[0]`, `y[1]`, ….

    Examples
    --------
    >>> fv.Blockwise([fv.Box(0, 1), fv.SoftThreshold(1)], sizes=[1, 2])([5, 5, 0.5])
    array([1., 4., 0.])
    """

    def __init__(self, maps: Sequence[Any], sizes: Sequence[int] | None = None) -> None:
        self.maps = [as_map(F) for F in maps]
        self._stacked = sizes is None
        lengths = [1] * len(self.maps) if sizes is None else [count(size, "a block's size") for size in sizes]
        if not self.maps or len(lengths) != len(self.maps):
            raise ValueError(f"need one size per map, got {len(self.maps)} maps and {len(lengths)} sizes")
        self._runs = [slice(*edges) for edges in pairwise(accumulate(lengths, initial=0))]
        self.is_gradient = all(F.is_gradient for F in self.maps)
        self.bounded = all(F.bounded for F in self.maps)
        self.near_identity = all(F.near_identity for F in self.maps)
        self.entrywise = all(F.entrywise for F in self.maps)
        self.takes_complex = all(F.takes_complex for F in self.maps)

    def split(self, y: Array) -> list[Array]:
        if len(y) != self._runs[-1].stop:
            raise ValueError(f"the blocks cover {self._runs[-1].stop} entries of axis 0, which has {len(y)}")
        return list(y) if self._stacked and y.ndim > 1 else [y[run] for run in self._runs]

    def apply(self, y: Array) -> Array:
        return self.apply_each(self.maps, y)

    def apply_each(self, maps: Sequence[Any], y: Array) -> Array:
        out = np.empty_like(y)
        for F, block, target in zip(maps, self.split(y), self.split(out), strict=True):
            F.apply_into(block, target)
        return out

    def tracker(self) -> Tracker | None:
        twins = {str(k): twin for k, F in enumerate(self.maps) if (twin := F.tracker()) and is_exact(twin)}
        return BlockTracker(self.apply_each, self.maps, twins) if twins else None

    def potential(self, y: Array) -> float | None:
        parts = [F.potential(block) for F, block in zip(self.maps, self.split(y), strict=True)]
        return None if None in parts else sum(part for part in parts if part is not None)
