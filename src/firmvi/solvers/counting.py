"""A copy of a problem that counts its evaluations, for users' methods and activation rules."""

from dataclasses import replace

from ..model.problem import Problem, editable_copy
from ..operators.arrays import Array
from ..operators.nonlinear.maps import Map


class CountedMap(Map):
    """A map F that counts its evaluations."""

    def __init__(self, F: Map) -> None:
        self.F = F
        self.evaluations = 0
        for fact in ("entrywise", "takes_complex", "is_gradient", "bounded", "near_identity"):
            setattr(self, fact, getattr(F, fact))

    def apply(self, y: Array) -> Array:
        self.evaluations += 1
        return self.F.apply(y)

    def potential(self, y: Array) -> float | None:
        self.evaluations += 1
        return self.F.potential(y)


def with_counts(problem: Problem, counters: list[CountedMap]) -> Problem:
    """Return a copy of the problem in which every evaluation of an F_i goes through its counter."""
    counted = editable_copy(problem)
    for term, counter in zip(counted.terms, counters, strict=True):
        term.F = counter
    pairs = zip(problem.prescriptions, counters, strict=True)
    counted.prescriptions = tuple(replace(given, F=counter) for given, counter in pairs)
    return counted
