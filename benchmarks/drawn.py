"""Seeded problems with one known solution, scaled as badly as real instruments are."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

import firmvi as fv
from firmvi.operators.arrays import Array


@dataclass(frozen=True)
class Drawn:
    """`condition` is that of the stacked √ω L, over the rows that respond at the solution."""

    problem: fv.Problem
    solution: Array
    condition: float
    units: Array | float = 1.0  # the problem's unknowns times these are in the units of `solution`

    def error(self, x: Array) -> float:
        """As a share of the solution's spread: the worse of the root-mean-square and the largest error."""
        gap = self.units * x - self.solution
        about_mean = self.solution - self.solution.mean()
        return float(
            max(np.linalg.norm(gap) / np.linalg.norm(about_mean), np.abs(gap).max() / np.ptp(about_mean))
        )


def _soft_sensor(centre: Array, level: Array, y: Array) -> Array:
    return centre + level * np.tanh((y - centre) / level)


def _turned(turn: Array, y: Array) -> Array:
    return 0.8 * turn @ y


def _sensor(rng: np.random.Generator, y: Array, gains: Array, large: bool) -> tuple[Any, Array]:
    """An F, and the rows that it lets through at y."""
    kind, every = rng.choice(["linear", "linear", "clip", "soft", "tanh", "blend"]), np.ones(len(y), bool)
    if kind == "clip":
        lower, upper = y - gains * rng.uniform(0.2, 2, len(y)), y + gains * rng.uniform(-0.4, 2, len(y))
        return fv.Box(np.minimum(lower, upper), upper), upper > y
    if kind == "soft":
        threshold = gains * rng.uniform(0, 0.3, len(y))
        return fv.SoftThreshold(threshold), np.abs(y) > threshold
    if kind == "tanh":
        return partial(_soft_sensor, y + gains * rng.standard_normal(len(y)), 2 * gains), every
    if kind == "blend" and not large:  # no gradient, and it mixes the entries
        return fv.Blend(partial(_turned, np.linalg.qr(rng.standard_normal((len(y), len(y))))[0])), every
    return None, every


def _attempt(rng: np.random.Generator, large: bool) -> Drawn | None:
    size, severity = 1200 if large else int(rng.integers(3, 31)), min(1, rng.uniform(0, 1.5))

    def decades(most: float, shape: Any = None) -> Any:
        return 10 ** (severity * np.clip(rng.uniform(-0.2, 1.2, shape), 0, 1) * most)

    truth = rng.standard_normal(size) + rng.choice([0, 1]) * 10 ** rng.uniform(0, 5)
    prescriptions, responding, count = [], [], int(rng.integers(1, 5))
    groups = rng.integers(0, count, size)
    for index in range(count):
        if large:  # each instrument sees its own entries, blurred a little
            band = sparse.diags_array([0.2, 1, 0.2], offsets=[-1, 0, 1], shape=(size, size), format="csr")
            rows = sparse.vstack([band[(groups == index) | (rng.random(size) < 0.1)]] * 4, format="csr")
        else:
            rows = rng.standard_normal((int(rng.integers(1, 2 * size)), size)) / size**0.5
            rows *= rng.random(size) < rng.choice([0.6, 1])
        gains = decades(6) * (decades(4, rows.shape[0]) if rng.random() < 0.5 else np.ones(rows.shape[0]))
        L, weight = sparse.diags_array(gains) @ rows, 1 / decades(6)
        F, through = _sensor(rng, L @ truth, gains, large)
        p = L @ truth if F is None else F(L @ truth)
        if not isinstance(F, fv.Blend) and rng.random() < 0.3:
            missing = (rng.random(len(p)) < 0.1) & (np.arange(len(p)) > 0)
            p, through = np.ma.masked_array(np.where(missing, -9999, p), missing), through & ~missing
        if rng.random() < 0.3:  # two readings that disagree, and whose pulls cancel at the solution
            gap = 0.1 * gains * rng.standard_normal(len(p))
            prescriptions += [
                fv.Prescription(F, p + gap, L, weight / 4),
                fv.Prescription(F, p - gap / 3, L, 3 * weight / 4),
            ]
        else:
            prescriptions.append(fv.Prescription(F, p, L, weight))
        responding.append((sparse.csr_array(rows)[through], (gains * weight**0.5)[through]))
    constraint = None
    if rng.random() < 0.4:
        held = rng.random(size) < 0.2
        constraint = fv.Box(np.where(held, truth, truth - 3), truth + 3)
        if held.any() and rng.random() < 0.5:  # something presses those entries against their bounds
            prescriptions.append(
                fv.Prescription(None, truth[held] - 1, fv.Sampling(held, size), 1 / decades(6))
            )
    rows, strengths = sparse.vstack([r for r, _ in responding]), np.concatenate([s for _, s in responding])
    if large:  # the band is well conditioned, so the strongest row that is centred on each entry decides
        best = (sparse.diags_array(strengths) @ (rows == 1)).max(axis=0).toarray().ravel()
        condition = best.max() / best.min() if best.min() > 0 else None
    elif len(strengths) >= size and np.linalg.cond(rows.toarray()) < 1e3:
        condition = np.linalg.cond(strengths[:, None] * rows.toarray())
    else:
        condition = None
    try:
        problem = fv.Problem(prescriptions, size, constraint, probe=False)
        return Drawn(problem, truth, condition) if condition and problem.total_bound else None
    except ValueError:  # an L came out as zero
        return None


def _in_other_units(drawn: Drawn, rng: np.random.Generator) -> Drawn:
    """The same problem, with each unknown in a unit of its own, up to 13 decades apart."""
    problem = drawn.problem
    units = 10 ** (rng.uniform(0, 13) * rng.uniform(-0.5, 0.5, problem.shape))
    prescriptions = [
        replace(given, L=sparse.csr_array(term.dense()) @ sparse.diags_array(units))
        for given, term in zip(problem.prescriptions, problem.terms, strict=True)
    ]
    box = problem.constraint
    constraint = fv.Box(box.lower / units, box.upper / units) if isinstance(box, fv.Box) else None
    return replace(
        drawn, problem=fv.Problem(prescriptions, problem.shape, constraint, probe=False), units=units
    )


def draw(seed: int, large: bool = False, other_units: bool = False) -> Drawn:
    """Gains up to 10⁶ apart between prescriptions and 10⁴ between rows, weights down to 10⁻⁶, offsets up to
    10⁵.

    `large` problems have too many unknowns for a dense Newton step.
    """
    rng = np.random.default_rng([seed, large])
    while (drawn := _attempt(rng, large)) is None:
        pass
    return _in_other_units(drawn, rng) if other_units else drawn
