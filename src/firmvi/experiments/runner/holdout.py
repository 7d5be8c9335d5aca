"""Hide a share of the data from the solver, and score a result on it."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ...io.files import InputError
from ...model.problem import Problem
from ...operators.arrays import Array

STREAM = 2  # the seed's random stream; the noise uses the seed alone, and the stand-ins use stream 1


class CannotHoldOut(InputError):
    """The data cannot be held out. No value of a parameter would help, so this stops a sweep."""


def _data_positions(problem: Problem, names: Any) -> tuple[int, ...]:
    """Return the positions that the experiment's DATA names, by default those of the first family."""
    if not isinstance(names, str | list | tuple):
        names = problem.terms[0].name or 0
    try:
        positions = problem.positions(names)
    except (TypeError, ValueError) as error:
        raise CannotHoldOut(f"holdout: DATA must name the prescriptions of the data: {error}") from None
    for term in (problem.terms[i] for i in positions):
        if not term.entrywise:
            raise CannotHoldOut(
                f"holdout is not valid here: the F of {term.label}, {type(term.F).__name__}, couples its "
                "entries, so those that stay would give the hidden ones away"
            )
    return positions


def hidden_entries(problem: Problem, names: Any, share: float, seed: int) -> dict[int, Array]:
    """Return a mask for each data prescription. It depends only on the seed and on their sizes."""
    terms = {i: problem.terms[i] for i in _data_positions(problem, names)}
    total = sum(term.size for term in terms.values())
    count = round(share * total)
    if not 0 < count < total:
        raise InputError(f"holdout: a share of {share:g} of {total} entries hides none or all of them")
    is_hidden = np.random.default_rng([seed, STREAM]).permutation(total) < count
    masks = {}
    start = 0
    for i, term in terms.items():
        mask = is_hidden[start : start + term.size].reshape(term.L.out_shape)
        masks[i] = mask & (term.weight > 0)
        start += term.size
    return masks


def without(problem: Problem, hidden: dict[int, Array], share: float) -> Problem:
    """Return the problem without the hidden entries.

    The entries that stay weigh more, so that the data keep their weight against the priors.
    """
    prescriptions = []
    for i, given in enumerate(problem.prescriptions):
        if i not in hidden:
            prescriptions.append(given)
            continue
        term = problem.terms[i]
        is_missing = hidden[i] | (term.weight == 0)
        if not is_missing.all():
            p = np.ma.masked_array(term.zeros() + term.p, is_missing)
            prescriptions.append(replace(given, p=p, weight=np.divide(given.weight, 1 - share)))
    dtype = complex if problem.is_complex else float
    return Problem(
        prescriptions,
        problem.shape,
        problem.constraint,
        dtype=dtype,
        probe=False,
        penalties=problem.penalties,
    )


def misfit(problem: Problem, hidden: dict[int, Array], x: Array) -> float:
    """Return the root mean square of F(Lx) − p over the hidden entries, weighted as in the problem."""
    squares = []
    weights = []
    for i, mask in hidden.items():
        term = problem.terms[i]
        squares.append(np.abs(term.value(x) - term.p)[mask] ** 2)
        weights.append(np.broadcast_to(term.weight, mask.shape)[mask])
    return math.sqrt(np.average(np.concatenate(squares), weights=np.concatenate(weights)))
