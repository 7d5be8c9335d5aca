"""Leave prescriptions out of every problem that is built within a block, whoever builds it."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

# This holds the names to leave out, and collects the names that were met.
_ABLATION: ContextVar[tuple[Sequence[str], dict[str, bool]] | None] = ContextVar("ablation", default=None)


@contextmanager
def leaving_out(names: Sequence[str]) -> Iterator[dict[str, bool]]:
    """Drop the prescriptions and penalties with these names, and those of weight 0, within this block.

    The dict that is yielded collects, in order, the name of every one that a problem was given, and whether
    it stayed. One without a name stands under "".
    """
    met: dict[str, bool] = {}
    token = _ABLATION.set((names, met))
    try:
        yield met
    finally:
        _ABLATION.reset(token)


def kept(parts: Iterable[Any]) -> tuple[Any, ...]:
    """Return the prescriptions or penalties that are not left out."""
    given = tuple(parts)
    ablation = _ABLATION.get()
    if ablation is None or not all(hasattr(part, "weight") for part in given):
        return given
    names, met = ablation
    staying = []
    for part in given:
        stays = part.name not in names and bool(np.any(part.weight))
        met.setdefault(part.name or "", stays)
        if stays:
            staying.append(part)
    return tuple(staying)
