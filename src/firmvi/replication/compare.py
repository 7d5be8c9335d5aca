"""Whether two runs agree: in parameters, claims, numbers and arrays. Times are never compared."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..io.files import reading
from ..operators.arrays import Array
from .snapshot import Snapshot, sketch

# From the rounding that other BLAS kernels, threads and NumPy versions cause; see docs/comparing.md.
ARRAY_TOLERANCE = 8e-4  # of the array's norm
NUMBER_TOLERANCE = 1e-3  # of the number
DECIBEL_TOLERANCE = 0.01
RESIDUAL_TOLERANCE = 0.75  # of the larger: FISTA's residual oscillates, so a shift in its phase shows
RESIDUAL_FLOOR = 1e-10  # a relative residual is a difference, so rounding leaves it this absolute error
CLAIM_ROUNDING = 1e-3  # claims.csv has four digits
# Rounding grows in a long run of FISTA, and can tip the sign that decides a restart. A limit that has not
# converged then ends elsewhere, by up to its own error: about −30 dB for the clipped blur.
LONG_RUN = 3000  # iterations; rounding tipped no restart before these
UNCONVERGED_LIMIT_TOLERANCE = 3e-2  # of its norm


@dataclass(frozen=True)
class Difference:
    """`excess` is its size over its tolerance; infinite for what must be equal."""

    where: str
    text: str
    excess: float = math.inf


@dataclass
class Comparison:
    """The differences within each kind come largest first. `software` says nothing about agreement."""

    parameters: list[Difference] = field(default_factory=list)
    verdicts: list[Difference] = field(default_factory=list)
    values: list[Difference] = field(default_factory=list)  # those within their tolerance too
    experiments: list[str] = field(default_factory=list)
    not_compared: list[str] = field(default_factory=list)
    moved_limits: dict[str, Difference] = field(default_factory=dict)  # by experiment
    software: list[str] = field(default_factory=list)

    @property
    def differing_values(self) -> list[Difference]:
        return [difference for difference in self.values if difference.excess > 1]

    @property
    def agrees(self) -> bool:
        return bool(self.experiments) and not (self.parameters or self.verdicts or self.differing_values)


def _shared(a: Mapping[str, Any], b: Mapping[str, Any]) -> Iterator[tuple[str, Any, Any]]:
    return ((name, a[name], b[name]) for name in a if name in b)


def _shown(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.6g}"
    text = "null" if value is None else str(value)
    return f"{text[:12]}…" if len(text) == 64 else text  # a file's digest


def _number(where: str, a: Any, b: Any, relative: float = NUMBER_TOLERANCE) -> Difference:
    text = f"{_shown(a)} against {_shown(b)}"
    if a == b:
        return Difference(where, text, 0.0)
    if not all(isinstance(value, int | float) and math.isfinite(value) for value in (a, b)):
        return Difference(where, text)
    tolerance = relative * max(abs(a), abs(b))
    if where.endswith(("_db", "published shape")):
        tolerance = max(tolerance, DECIBEL_TOLERANCE)
    if where.endswith("/residual"):
        tolerance = max(RESIDUAL_TOLERANCE * max(a, b), RESIDUAL_FLOOR)
    return Difference(where, text, abs(a - b) / tolerance)


def _load(file: Path) -> Array:
    with reading(file):
        return np.load(file)


def _array(where: str, a: Path, b: Path | dict[str, Any]) -> Difference:
    """`b` is a file, or a reference's sketch."""
    for file in (a, b):
        if isinstance(file, Path) and not file.exists():
            return Difference(where, f"{file} is missing")
    ours = _load(a)
    if isinstance(b, Path):
        theirs = _load(b)
        shape, size = theirs.shape, np.linalg.norm(theirs)
    else:
        theirs = np.array(b["sums"])
        shape, size = tuple(b["shape"]), b["norm"]
    if ours.shape != shape:
        return Difference(where, f"shape {ours.shape} against {shape}")
    size = max(size, np.linalg.norm(ours))
    if not isinstance(b, Path):
        ours = np.array(sketch(ours)["sums"])
    if np.array_equal(ours, theirs, equal_nan=True):
        return Difference(where, "equal", 0.0)
    relative = float(np.nan_to_num(np.linalg.norm(1.0 * ours - theirs) / size, nan=np.inf))
    return Difference(where, f"off by {relative:.1e} of its norm", relative / ARRAY_TOLERANCE)


def _owners(names: Mapping[str, Any]) -> set[str]:
    return {name.partition("/")[0] for name in names}


def _has_long_unconverged_limit(snapshot: Snapshot) -> bool:
    if snapshot.numbers.get("limit/status") != "max_iter":
        return False
    return snapshot.numbers["limit/iterations"] > LONG_RUN


def _set_aside_a_moved_limit(comparison: Comparison, name: str) -> None:
    """If rounding may have moved the limit, leave out the numbers that come from it. Verdicts stay."""
    by_place = {value.where: value for value in comparison.values}
    limit = by_place.get(f"{name}/limit/solution.npy")
    if limit is None or not 1 < limit.excess <= UNCONVERGED_LIMIT_TOLERANCE / ARRAY_TOLERANCE:
        return
    comparison.moved_limits[name] = limit
    for where, value in by_place.items():
        is_its_own = where.startswith(f"{name}/limit/")
        is_error_against_it = where.startswith(f"{name}/") and where.endswith("/error_db")
        is_a_claim = where.startswith(f"{name}: ")
        if is_its_own or is_error_against_it or is_a_claim:
            comparison.values.remove(value)


def _add_experiment(comparison: Comparison, name: str, a: Snapshot, b: Snapshot) -> None:
    changed: dict[tuple[str, str], list[str]] = {}
    for key, ours, theirs in _shared(a.parameters, b.parameters):
        if ours != theirs:
            owner, _, parameter = key.partition("/")
            changed.setdefault((parameter, f"{_shown(ours)} against {_shown(theirs)}"), []).append(owner)
    for (parameter, text), owners in changed.items():
        where = f"{name}/{owners[0]}" if len(owners) == 1 else name
        comparison.parameters.append(Difference(f"{where}: {parameter}", text))

    for claim, ours, theirs in _shared(a.claims, b.claims):
        where = f"{name}: {claim}"
        if ours["is_timed"] or theirs["is_timed"]:
            continue
        if ours["verdict"] != theirs["verdict"]:
            comparison.verdicts.append(
                Difference(where, f"“{ours['verdict']}” against “{theirs['verdict']}”")
            )
        if not isinstance(ours["reproduced"], str):
            tolerance = NUMBER_TOLERANCE + CLAIM_ROUNDING
            comparison.values.append(_number(where, ours["reproduced"], theirs["reproduced"], tolerance))

    comparison.values += [_number(f"{name}/{key}", *pair) for key, *pair in _shared(a.numbers, b.numbers)]
    comparison.values += [_array(f"{name}/{key}", *pair) for key, *pair in _shared(a.arrays, b.arrays)]
    if _has_long_unconverged_limit(a) and _has_long_unconverged_limit(b):
        _set_aside_a_moved_limit(comparison, name)
    lone = (_owners(a.parameters) ^ _owners(b.parameters)) | _lone_panels(a, b)
    comparison.not_compared += [f"{name}/{owner}" for owner in sorted(lone)]
    if bool(a.claims) != bool(b.claims):
        comparison.not_compared.append(f"the claims of {name}")


def _lone_panels(a: Snapshot, b: Snapshot) -> set[str]:
    return {name for name in a.arrays.keys() ^ b.arrays.keys() if "/" not in name}


def _software(a: Snapshot, b: Snapshot) -> list[str]:
    lines = [
        f"{key}: {ours} against {theirs}"
        for key, ours, theirs in _shared(a.software, b.software)
        if ours != theirs
    ]
    return lines + [f"code: {file}" for file, ours, theirs in _shared(a.code, b.code) if ours != theirs]


def compare(a: Mapping[str, Snapshot], b: Mapping[str, Snapshot]) -> Comparison:
    """By experiment. What only one side has is listed, and is no difference."""
    comparison = Comparison(not_compared=sorted(a.keys() ^ b.keys()))
    for name, ours, theirs in _shared(a, b):
        comparison.experiments.append(name)
        _add_experiment(comparison, name, ours, theirs)
        comparison.software += _software(ours, theirs)
    comparison.software = list(dict.fromkeys(comparison.software))
    comparison.values.sort(key=lambda difference: -difference.excess)
    return comparison
