"""Decide whether two runs agree in all that a figure or a claim is made from. Times are not compared."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..results.storage import Record
from .snapshot import Snapshot, load_array, sketch, thinned

# These tolerances cover the rounding that other kernels, threads and versions cause; see docs/comparing.md.
ARRAY_TOLERANCE = 8e-4  # a share of the array's norm
NUMBER_TOLERANCE = 1e-3  # a share of the number
DECIBEL_TOLERANCE = 0.01
# Two residuals may differ by this share of the larger one, because FISTA's residual oscillates and its phase
# may shift.
RESIDUAL_TOLERANCE = 0.75
RESIDUAL_FLOOR = 1e-10  # a relative residual is a difference, so rounding leaves it this absolute error
CLAIM_ROUNDING = 1e-3  # claims.csv has four digits
# Two histories of residuals may differ by this factor, as a root mean square of logarithms.
RESIDUAL_CURVE_FACTOR = 1.5


@dataclass(frozen=True)
class Difference:
    """One difference. `excess` is its size over its tolerance, and is infinite if it must be zero."""

    where: str
    text: str
    excess: float = math.inf


def shown(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.6g}"
    text = "null" if value is None else str(value)
    return f"{text[:12]}…" if len(text) == 64 else text  # a file's digest


def _decibel_tolerance(where: str, level_db: float) -> float:
    """Return the tolerance of a level in dB. An error against the limit moves with the limit."""
    tolerance = max(DECIBEL_TOLERANCE, NUMBER_TOLERANCE * abs(level_db))
    if where.endswith(("/error_db", "/limit_error_db")) and "/timing/" not in where:
        return max(tolerance, 20 * math.log10(1 + ARRAY_TOLERANCE / 10 ** (level_db / 20)))
    return tolerance


def of_numbers(where: str, a: Any, b: Any, relative: float = NUMBER_TOLERANCE) -> Difference:
    """Compare two numbers, with the tolerance that their name `where` calls for."""
    text = f"{shown(a)} against {shown(b)}"
    if a == b:
        return Difference(where, text, 0.0)
    if not all(isinstance(value, int | float) and math.isfinite(value) for value in (a, b)):
        return Difference(where, text)
    if where.endswith("/reproduced"):
        relative += CLAIM_ROUNDING
    tolerance = relative * max(abs(a), abs(b))
    if where.removesuffix("/reproduced").endswith(("_db", "published shape")):
        tolerance = max(tolerance, _decibel_tolerance(where, max(min(a, b), -400)))
    if where.endswith("/residual"):
        tolerance = max(RESIDUAL_TOLERANCE * max(a, b), RESIDUAL_FLOOR)
    return Difference(where, text, abs(a - b) / tolerance)


def of_curves(where: str, a: Record, b: Record) -> Difference:
    """Compare two curves at their worst point. The reference values may keep only some points."""
    if a["length"] != b["length"]:
        return Difference(where, f"{a['length']} points against {b['length']}")
    count = min(len(a["values"]), len(b["values"]))
    pairs = list(zip(thinned(a["values"], count), thinned(b["values"], count), strict=True))
    are_numbers = all(isinstance(value, int | float) for pair in pairs for value in pair)
    if where.endswith("/residual") and are_numbers:
        ours, theirs = np.log(np.maximum(np.transpose(pairs), RESIDUAL_FLOOR))
        spread = float(np.sqrt(np.mean((ours - theirs) ** 2)))
        return Difference(
            where, f"off by a factor of {math.exp(spread):.2g}", spread / math.log(RESIDUAL_CURVE_FACTOR)
        )
    return max((of_numbers(where, *pair) for pair in pairs), key=lambda difference: difference.excess)


def of_arrays(where: str, a: Any, b: Any) -> Difference:
    """Compare an array's file with another file, or with a sketch from the reference values."""
    for file in (a, b):
        if isinstance(file, Path) and not file.exists():
            return Difference(where, f"{file} is missing")
    ours = load_array(a)
    if not isinstance(b, dict):
        theirs = load_array(b)
        shape, size = theirs.shape, np.linalg.norm(theirs)
    else:
        theirs = np.array(b["sums"])
        shape, size = tuple(b["shape"]), b["norm"]
    if ours.shape != shape:
        return Difference(where, f"shape {ours.shape} against {shape}")
    size = max(size, np.linalg.norm(ours))
    if isinstance(b, dict):
        ours = np.array(sketch(ours)["sums"])
    if np.array_equal(ours, theirs, equal_nan=True):
        return Difference(where, "equal", 0.0)
    relative = float(np.nan_to_num(np.linalg.norm(1.0 * ours - theirs) / size, nan=np.inf))
    return Difference(where, f"off by {relative:.1e} of its norm", relative / ARRAY_TOLERANCE)


_TABLES = ("summary.csv", "claims.csv", "tables.json", "proposition_4_6.json")


@dataclass
class Comparison:
    """The differences between two runs, largest first. `software` does not bear on agreement."""

    parameters: list[Difference] = field(default_factory=list)
    verdicts: list[Difference] = field(default_factory=list)
    values: list[Difference] = field(default_factory=list)  # this includes the ones within their tolerance
    experiments: list[str] = field(default_factory=list)
    not_compared: dict[str, list[str]] = field(default_factory=dict)  # The keys are nouns, such as "run".
    software: list[str] = field(default_factory=list)

    @property
    def differing_values(self) -> list[Difference]:
        return [difference for difference in self.values if difference.excess > 1]

    @property
    def agrees(self) -> bool:
        """Whether the two sides agree in everything that both have."""
        return bool(self.experiments) and not (self.parameters or self.verdicts or self.differing_values)

    def leave_out(self, noun: str, name: str) -> None:
        self.not_compared.setdefault(noun, []).append(name)


def _shared(a: Mapping[str, Any], b: Mapping[str, Any]) -> Iterator[tuple[str, Any, Any]]:
    return ((name, a[name], b[name]) for name in a if name in b)


def _add_parameters(comparison: Comparison, name: str, a: Snapshot, b: Snapshot) -> None:
    changed: dict[tuple[str, str], list[str]] = {}
    for key, ours, theirs in _shared(a.parameters, b.parameters):
        if ours != theirs:
            owner, _, parameter = key.partition("/")
            changed.setdefault((parameter, f"{shown(ours)} against {shown(theirs)}"), []).append(owner)
    for (parameter, text), owners in changed.items():
        where = f"{name}/{owners[0]}" if len(owners) == 1 else name
        comparison.parameters.append(Difference(f"{where}: {parameter}", text))


def _add_claims(comparison: Comparison, name: str, a: Snapshot, b: Snapshot) -> None:
    for claim, ours, theirs in _shared(a.claims, b.claims):
        where = f"{name}: {claim}"
        if ours["is_timed"] and theirs["is_timed"]:
            continue
        if ours["verdict"] != theirs["verdict"]:
            comparison.verdicts.append(
                Difference(where, f"“{ours['verdict']}” against “{theirs['verdict']}”")
            )
        is_reworded = a.release != b.release and str in (type(ours["reproduced"]), type(theirs["reproduced"]))
        if not is_reworded:
            tolerance = NUMBER_TOLERANCE + CLAIM_ROUNDING
            comparison.values.append(of_numbers(where, ours["reproduced"], theirs["reproduced"], tolerance))


def _parts_of(key: str) -> set[str]:
    """Return the parts that a value belongs to. A panel or a table's row also belongs to its run."""
    if key in ("original.npy", "observed.npy"):
        return {"input"}
    first, *rest = key.removesuffix(".npy").split("/")
    return {first, rest[0]} if first in _TABLES else {first}


def _add_missing(comparison: Comparison, name: str, has: Snapshot, lacks: Snapshot, side: str) -> None:
    """Count a value that only one side has as a difference, unless a later release added it."""
    lone_parts = has.parts ^ lacks.parts
    keys = [key for key in has.numbers if key not in lacks.numbers]
    keys += [key for key in has.arrays if key not in lacks.arrays]
    keys += [key for key in has.curves if key not in lacks.curves]
    keys += [f"claims.csv/{claim}" for claim in has.claims if claim not in lacks.claims]
    for key in keys:
        if _parts_of(key) & lone_parts:
            continue
        is_older = lacks.release < has.release or not lacks.is_complete
        is_a_dropped_claim = lacks.release > has.release and "claims" in key
        if is_older or is_a_dropped_claim:
            comparison.leave_out("value", f"{name}/{key}")
        else:
            comparison.values.append(Difference(f"{name}/{key}", f"missing on the {side} side"))


def _add_experiment(comparison: Comparison, name: str, a: Snapshot, b: Snapshot) -> None:
    for part in sorted(a.parts ^ b.parts):
        if part in _TABLES:
            comparison.leave_out("table", f"{part} for {name}")
        else:
            comparison.leave_out(part if part in ("input", "timing") else "run", f"{name}/{part}")
    _add_parameters(comparison, name, a, b)
    _add_claims(comparison, name, a, b)
    kinds: dict[str, Callable[..., Difference]] = {
        "numbers": of_numbers,
        "arrays": of_arrays,
        "curves": of_curves,
    }
    for kind, difference in kinds.items():
        for key, ours, theirs in _shared(getattr(a, kind), getattr(b, kind)):
            comparison.values.append(difference(f"{name}/{key}", ours, theirs))
    _add_missing(comparison, name, has=a, lacks=b, side="second")
    _add_missing(comparison, name, has=b, lacks=a, side="first")


def _software(a: Snapshot, b: Snapshot) -> list[str]:
    lines = [
        f"{key}: {ours} against {theirs}"
        for key, ours, theirs in _shared(a.software, b.software)
        if ours != theirs
    ]
    return lines + [f"code: {file}" for file, ours, theirs in _shared(a.code, b.code) if ours != theirs]


def compare(a: Mapping[str, Snapshot], b: Mapping[str, Snapshot]) -> Comparison:
    """Compare two sets of snapshots. What only one side has is listed in `not_compared`."""
    comparison = Comparison()
    for name in sorted(a.keys() ^ b.keys()):
        comparison.leave_out("experiment", name)
    for name, ours, theirs in _shared(a, b):
        comparison.experiments.append(name)
        _add_experiment(comparison, name, ours, theirs)
        comparison.software += _software(ours, theirs)
    comparison.software = list(dict.fromkeys(comparison.software))
    comparison.values.sort(key=lambda difference: -difference.excess)
    return comparison
