"""Twins of maps that are faster along one run, as they remember the call before."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol

from ..arrays import Array


class Tracker(Protocol):
    """A warm-started evaluation of a map along one run, with an estimated error of at most `tolerance`.

    One that has a true `is_exact` makes no error, and has an `apply_into` like a `Map`'s.
    """

    tolerance: float
    state: dict[str, Array]

    def __call__(self, y: Array, /) -> Array: ...


def is_exact(tracker: Tracker | None) -> bool:
    return tracker is None or getattr(tracker, "is_exact", False)


def joined_state(trackers: Mapping[str, Tracker]) -> dict[str, Array]:
    return {f"{name}.{key}": value for name, own in trackers.items() for key, value in own.state.items()}


def share_out_state(trackers: Mapping[str, Tracker], state: Mapping[str, Array]) -> None:
    for name, own in trackers.items():
        own.state = {
            key[len(name) + 1 :]: value for key, value in state.items() if key.startswith(f"{name}.")
        }


class BlockTracker:
    """The exact `twins` of some of a `Blockwise`'s `maps`, by position."""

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
