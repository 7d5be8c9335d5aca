"""Probe a map at a few seeded points. A probe can find a fault, but cannot prove that there is none."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import cycle
from typing import Any
from warnings import catch_warnings

import numpy as np

from .arrays import Array, inner, norm
from .foreign import has_foreign_part
from .nonlinear.maps import Function, Map, Transform

# A jump is looked for at this many points, on a segment three times as long as the counterexample.
SAMPLES = 4001
# At a jump, the steepest slope doubles with the count of samples. Growth by this factor counts as one.
JUMP = 1.5


def _along(F: Map, start: float, stop: float, count: int) -> tuple[Array, Array]:
    points = np.linspace(start, stop, count)
    return points, np.asarray(F.apply(points))


def _steepest(points: Array, values: Array) -> float:
    return float(np.max(np.diff(values) / np.diff(points)))


def proxification_for(F: Map, x: float, y: float) -> str | None:
    """Suggest the call that proxifies an entrywise F, from its shape near a counterexample (x, y).

    Return None if F decreases there, or looks like none of our sensors.
    """
    width = abs(x - y)
    start = min(x, y) - width
    stop = max(x, y) + width
    points, values = _along(F, start, stop, SAMPLES)
    rises = np.diff(values)
    if rises.min() < 0:
        return None
    slope = _steepest(points, values)
    if _steepest(*_along(F, start, stop, 2 * SAMPLES - 1)) < JUMP * slope:
        return f"fv.Monotone(F, slope={math.ceil(10 * slope) / 10:g}), or more if F is steeper elsewhere"
    far = np.array([-1e3, -1, -1e-3, 1e-3, 1, 1e3]) * (1 + abs(start) + abs(stop))
    if np.array_equal(F.apply(far), np.sign(far)):
        return "fv.Sign()"
    step = float(rises[rises > 0].min())
    if np.allclose(F.apply(far), step * np.round(far / step), rtol=0, atol=1e-6 * step):
        return f"fv.Quantizer(step={step:.6g})"
    return None


# A probe may evaluate F on about this many values in all.
PROBE_VALUES = 3_000_000
FEWEST_TRIALS, MOST_TRIALS, HALVINGS = 3, 60, 7
# Projections by bisection, and arithmetic in float32, break the inequality by this much.
RELATIVE_SLACK, ABSOLUTE_SLACK = 1e-5, 3e-5


@contextmanager
def tolerant() -> Iterator[None]:
    """Ignore warnings and errors in this block. Far from its data, a sound function may give either."""
    with np.errstate(all="ignore"), catch_warnings(action="ignore"), suppress(Exception):
        yield


def is_foreign(F: Any) -> bool:
    """Return whether any part of F is code from outside this package."""
    return has_foreign_part(F, Transform, Function)


def _noise(like: Array, rng: np.random.Generator) -> Array:
    noise = rng.standard_normal(like.shape)
    return noise + 1j * rng.standard_normal(like.shape) if np.iscomplexobj(like) else noise


def acts_entrywise(F: Map, like: Array) -> bool:
    """Return whether each entry of F(y) depends only on that entry of y, for arrays such as `like`."""
    if F.entrywise or like.size == 1:
        return True
    rng = np.random.default_rng(0)
    for scale in (1.0, 1e2, 1e-2, 1e4, 1e-5, 1e7, 1e12):
        y = scale * _noise(like, rng)
        z = 0.01 * scale * _noise(like, rng)
        swapped = rng.random(like.shape) < 0.5
        swapped.flat[:2] = True, False
        with tolerant():
            of_y = F.apply(y)
            of_z = F.apply(z)
            # One of the halves lacks the largest entry, which is all that a small ℓ1 ball responds to.
            for half in (swapped, ~swapped):
                mixed = F.apply(np.where(half, y, z))
                apart = np.where(half, of_y, of_z)
                if np.any(np.abs(mixed - apart) > 1e-9 * np.abs(apart) + 1e-13 * scale):
                    return False
    return True


def takes_a_step_per_entry(prox: Callable[[Array, Any], Array], like: Array) -> bool:
    """Return whether prox(y, steps) acts on each entry by itself, with that entry's step."""
    if not acts_entrywise(Function(lambda y: prox(y, 1.0)), like):
        return False
    rng = np.random.default_rng(0)
    is_long = rng.random(like.shape) < 0.5
    with tolerant():
        for scale in (1.0, 1e4, 1e-4):
            y = scale * _noise(like, rng)
            mixed = prox(y, np.where(is_long, 2 * scale, scale / 2))
            apart = np.where(is_long, prox(y, 2 * scale), prox(y, scale / 2))
            if not np.allclose(mixed, apart, rtol=1e-9, atol=0):
                return False
        return True
    return False


def _pairs(center: Array, rng: np.random.Generator) -> Iterator[tuple[Array, Array]]:
    """Yield the ends of segments near zero and near the data, first at mixed scales and then at one."""
    spread = float(np.abs(center).max()) or 1.0
    for trial, scale in enumerate(cycle((1, 1, spread, 3, 0.3, 10, 0.1, 1e2, 1e-2, 1e3, 1e-3, 1e4))):
        sizes = 10 ** rng.uniform(-3, 4, center.shape) if trial % 12 < 2 else scale
        x = center * (trial % 2) + sizes * _noise(center, rng)
        yield x, x + sizes * rng.choice([1, 0.3]) * _noise(center, rng)


def _stretches(x: Array, y: Array, Rx: Array, Ry: Array) -> bool:
    slack = RELATIVE_SLACK * (norm(x) + norm(Rx)) + ABSOLUTE_SLACK * min(1, norm(x - y) * 1e2) * x.size**0.5
    return norm(Rx - Ry) > 1.001 * norm(x - y) + slack


def _search(F: Map, x: Array, y: Array, by_entry: bool) -> tuple[Array, Array] | None:
    """Halve a segment towards where R = 2F − Id stretches most, and return a pair that it stretches.

    F is firmly nonexpansive exactly if R is nonexpansive.
    """

    def reflected(point: Array) -> Array:
        return 2 * F.apply(point) - point

    Rx = reflected(x)
    Ry = reflected(y)
    for step in range(HALVINGS + 1):
        if _stretches(x, y, Rx, Ry):
            return x, y
        excess = np.abs(Rx - Ry) - 1.001 * np.abs(x - y) - RELATIVE_SLACK * (np.abs(x) + np.abs(Rx))
        if by_entry and excess.max() > 0:  # try the worst entry alone, with the others at zero
            alone = np.arange(x.size).reshape(x.shape) == excess.argmax()
            if _stretches(x * alone, y * alone, reflected(x * alone), reflected(y * alone)):
                return x * alone, y * alone
        if step < HALVINGS:
            middle = (x + y) / 2
            Rm = reflected(middle)
            first = np.abs(Rx - Rm) > np.abs(Rm - Ry) if by_entry else norm(Rx - Rm) > norm(Rm - Ry)
            x = np.where(first, x, middle)
            y = np.where(first, middle, y)
            Rx = np.where(first, Rx, Rm)
            Ry = np.where(first, Rm, Ry)
    return None


def _towards_ties(x: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """Return two matrices between which the singular values change order, where spectral maps jump."""
    rank = min(*x.shape, 8)
    left, right = (np.linalg.qr(rng.standard_normal((side, rank)))[0] for side in x.shape)
    values = np.abs(x).max() * (1 + 0.02 * np.arange(rank))
    return (left * values) @ right.T + 0 * x, (left * values[::-1]) @ right.T + 0 * x


def counterexample(F: Map, around: Array) -> tuple[Array, Array] | None:
    """Search briefly for x and y with ⟨x − y | Fx − Fy⟩ clearly below ‖Fx − Fy‖²."""
    rng = np.random.default_rng(0)
    by_entry = acts_entrywise(F, around)
    trials = int(np.clip(PROBE_VALUES / (HALVINGS + 2) / around.size, FEWEST_TRIALS, MOST_TRIALS))
    for trial, (x, y) in zip(range(trials), _pairs(around, rng), strict=False):
        with tolerant():
            may_be_spectral = not by_entry and x.ndim == 2
            found = None
            if may_be_spectral and trial % 2 == 0:
                found = _search(F, *_towards_ties(x, rng), False)
            found = found or _search(F, x, y, by_entry)
            if found:
                return found
    return None


class NotFirmlyNonexpansive(ValueError):
    """A probe has shown that a map is not firmly nonexpansive, at the pair `counterexample`.

    Examples
    --------
    >>> fv.Problem([fv.Prescription(lambda y: 2 * y)], 3)
    Traceback (most recent call last):
    NotFirmlyNonexpansive: ...
    """

    counterexample: tuple[Array, Array]


def _advice_for_a_sensor(F: Map, x: Array, y: Array) -> str:
    change = F.apply(x) - F.apply(y)
    worst = np.argmax(change * (change - (x - y)))
    with tolerant():
        call = proxification_for(F, float(x.flat[worst]), float(y.flat[worst]))
        if call:
            return f"For readings q of this sensor, use fv.proxify(Q, q, L) with Q = {call}. "
    return ""


def require_firmly_nonexpansive(F: Map, around: Array, what: str, advice: str = "") -> None:
    """Raise `NotFirmlyNonexpansive` if a probe finds a counterexample for a foreign F.

    `advice` is a sentence for the message. Without it, the message suggests a proxification if one fits.
    """
    if not is_foreign(F) or (pair := counterexample(F, around)) is None:
        return
    x, y = pair
    change = F.apply(x) - F.apply(y)
    differing = np.flatnonzero(x != y)
    at, to = (np.array2string(point.ravel()[differing], precision=6, threshold=6) for point in pair)
    where = f" in entry {differing[0]}" if len(differing) < x.size else ""
    if not advice and not np.iscomplexobj(x) and acts_entrywise(F, around):
        advice = _advice_for_a_sensor(F, x, y)
    error = NotFirmlyNonexpansive(
        f"{what} is not firmly nonexpansive: ⟨x − y | Fx − Fy⟩ = {inner(x - y, change):.6g} < ‖Fx − Fy‖² = "
        f"{inner(change, change):.6g} for the counterexample x = {at}, y = {to}{where}. It is too steep or "
        "not monotone, like the prox of a function that is not convex. "
        f"{advice}Problem(..., probe=False) skips this test"
    )
    error.counterexample = pair
    raise error
