"""Which prescriptions are evaluated at which iteration.

The method converges if each one is active at least once in every K consecutive iterations (the
coverage condition of Proposition 4.6). A prescription is referred to by its position or its name.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..model.problem import Problem, Selection
from ..operators.arrays import Array, count, finite
from .methods.generator import name_of
from .selection import Selector, State

Indices = tuple[int, ...]
LOOKAHEAD = 1000
MOST_MEAN_TURNS = 2  # our choice: a block of average strength has at most so many turns in a round
PASSES_IN_A_WINDOW = 4  # our choice: one of m equally likely blocks is then overdue about e⁻⁴ of the time


@dataclass(frozen=True)
class Draws:
    """The checked arguments of a `Random` activation. `pool` has the positions that are drawn from."""

    pool: Indices
    size: int
    seed: int
    p: Array | None
    window: int | None


class Rounds:
    """Reshuffled rounds, in which each block of the pool has at least one turn, and a strong one has more.

    The turns are in proportion to `draws.p`, or else to the `strengths` of the prescriptions. A round has
    `length` iterations, and `gaps[i]` is the mean number of iterations between two turns of prescription i.
    """

    def __init__(self, draws: Draws, strengths: Array) -> None:
        self.draws = draws
        self.pool = np.array(draws.pool)
        self.always = np.setdiff1d(np.arange(len(strengths)), self.pool).tolist()
        shares = strengths[self.pool] if draws.p is None else draws.p
        one_turn = max(shares.min(), shares.mean() / MOST_MEAN_TURNS)
        self.turns = np.maximum(np.rint(shares / one_turn), 1).astype(int)
        self.length = math.ceil(self.turns.sum() / draws.size)
        self.gaps = np.ones(len(strengths))
        self.gaps[self.pool] = np.maximum(self.length / self.turns, 1)
        if draws.window is not None and draws.window < 2 * self.length - 1:
            raise ValueError(
                f"the accelerated method draws in rounds, so its window is at least {2 * self.length - 1}"
            )
        self._order = lru_cache(maxsize=1)(self._shuffled)

    def _shuffled(self, k: int) -> list[int]:
        """Return the order of round k. A block's turns are evenly spaced, from a random offset."""
        offsets = np.random.default_rng([self.draws.seed, k]).random(len(self.pool))
        owners = np.repeat(np.arange(len(self.pool)), self.turns)
        earlier_turns = np.arange(len(owners)) - np.searchsorted(owners, owners)
        times = (earlier_turns + offsets[owners]) / self.turns[owners]
        return self.pool[owners[np.argsort(times)]].tolist()

    def at(self, n: int) -> list[int]:
        """Return the positions that are active at iteration n, with those that always are."""
        k, step = divmod(n, self.length)
        size = self.draws.size
        return sorted({*self._order(k)[step * size : (step + 1) * size], *self.always})

    def heaviest(self, loads: Array) -> float:
        """Return the largest sum of `loads` over the prescriptions of one iteration."""
        return float(loads[self.always].sum() + np.sort(loads[self.pool])[-self.draws.size :].sum())


@dataclass(frozen=True)
class Plan:
    """An activation that has been bound to a problem.

    The prescriptions in `always` run at every iteration, and `at(n)` gives those that join them at iteration
    n. An adaptive activation has a `selector` in place of `at`. Each prescription runs at least once in
    `window` iterations, and a periodic activation repeats after that many. A random one has its `draws`.
    """

    name: str
    always: Indices
    at: Callable[[int], Indices]
    window: int
    is_periodic: bool = False
    selector: Selector | None = None
    draws: Draws | None = None


class Activation:
    def bind(self, problem: Problem) -> Plan:
        raise NotImplementedError


def _others(problem: Problem, taken: Iterable[int]) -> Indices:
    return tuple(sorted(set(range(len(problem.terms))).difference(taken)))


def _starved(problem: Problem, index: int, when: str) -> ValueError:
    return ValueError(
        f"the schedule starves {problem.terms[index].label}: it is {when}, "
        "which breaks the coverage condition"
    )


def _periodic(problem: Problem, name: str, steps: Sequence[Indices]) -> Plan:
    if not steps or not all(steps):
        raise ValueError("the schedule must activate at least one prescription at every iteration")
    if missing := _others(problem, (i for step in steps for i in step)):
        raise _starved(problem, missing[0], "never active")
    always = set(steps[0]).intersection(*steps)
    extras = [tuple(i for i in step if i not in always) for step in steps]
    name = name if any(extras) else "full"
    return Plan(name, tuple(sorted(always)), lambda n: extras[n % len(extras)], len(steps), is_periodic=True)


class Full(Activation):
    """Activate every prescription at every iteration.

    Examples
    --------
    >>> problem = fv.Problem([fv.Prescription(None, 1.0, name="a"), fv.Prescription(None, 3.0, name="b")], 1)
    >>> fv.solve(problem, activation=fv.Full()).x.round(3)
    array([2.])
    """

    def bind(self, problem: Problem) -> Plan:
        return Plan("full", _others(problem, ()), lambda n: (), 1)


@dataclass(frozen=True)
class Cyclic(Activation):
    """Activate one block at a time, in turn (Section 5.2). A prescription in no block always runs.

    Parameters
    ----------
    blocks
        A name, whose prescriptions are the blocks, or a list of blocks. None lets every prescription take its
        turn.

    Examples
    --------
    >>> problem = fv.Problem([fv.Prescription(None, 1.0, name="a"), fv.Prescription(None, 3.0, name="b")], 1)
    >>> fv.solve(problem, activation=fv.Cyclic()).x.round(3)
    array([2.])
    """

    blocks: str | Sequence[Selection] | None = None

    def bind(self, problem: Problem) -> Plan:
        listed: Any = self.blocks
        if listed is None or isinstance(listed, str):
            listed = _others(problem, ()) if listed is None else problem.positions(listed)
        blocks = [problem.positions(block) for block in listed]
        always = _others(problem, (i for block in blocks for i in block))
        return _periodic(problem, "cyclic", [always + block for block in blocks])


@dataclass(frozen=True)
class Every(Activation):
    """Activate the `costly` prescriptions at iterations 0, k, 2k, …, and the others always (Section 5.3).

    Parameters
    ----------
    period
        The number k of iterations from one activation to the next.
    costly
        The prescriptions to skip in between: a position, a name, or a list of these.

    Examples
    --------
    >>> problem = fv.Problem([fv.Prescription(None, 1.0, name="a"), fv.Prescription(None, 3.0, name="b")], 1)
    >>> fv.solve(problem, activation=fv.Every(5, "a")).x.round(3)
    array([2.])
    """

    period: int
    costly: Selection = 0

    def bind(self, problem: Problem) -> Plan:
        period = count(self.period, "the period")
        costly = problem.positions(self.costly)
        always = _others(problem, costly)
        if period == 1 or not costly:
            return Full().bind(problem)
        if not always:
            raise ValueError("the schedule must activate at least one prescription at every iteration")
        return Plan(
            f"every_{period}", always, lambda n: () if n % period else costly, period, is_periodic=True
        )


@dataclass(frozen=True)
class Random(Activation):
    """Activate `size` prescriptions at a time, in a new random order on each pass over them.

    Drawing without replacement meets the coverage condition with K = 2⌈m/size⌉ − 1, which independent
    draws would not. With `p` or `window` the draws are independent, and overdue prescriptions are added,
    as by `Adaptive`. The other prescriptions run always.

    With `method="accelerated"` the draws are always in reshuffled rounds, in which a block has turns in
    proportion to `p`, or else to its norm.

    Parameters
    ----------
    among
        The prescriptions to draw from, as a name or a list. All are drawn from by default.
    size
        How many of them run at a time.
    seed
        The seed of the random draws.
    p
        A weight for each of them, to which its probability is proportional.
    window
        Each prescription runs at least once in this many iterations. The default is four times their number.

    Examples
    --------
    >>> problem = fv.Problem([fv.Prescription(None, 1.0, name="a"), fv.Prescription(None, 3.0, name="b")], 1)
    >>> fv.solve(problem, activation=fv.Random(seed=1)).x.round(3)
    array([2.])
    """

    among: Selection | None = None
    size: int = 1
    seed: int = 0
    p: ArrayLike | None = None
    window: int | None = None

    def _independent(self, problem: Problem, pool: Indices, size: int) -> Plan:
        weights = np.ones(len(pool)) if self.p is None else finite(self.p, "p")
        if weights.shape != (len(pool),):
            raise ValueError(
                f"p needs a weight for each of {len(pool)} prescriptions, got shape {weights.shape}"
            )
        if weights.min() < 0 or np.count_nonzero(weights) < size:
            raise ValueError(f"p must not be negative, and at least {size} of its weights must be positive")
        probabilities = weights / weights.sum()
        edges = np.cumsum(probabilities)
        edges /= edges[-1]

        def random(state: State) -> list[int]:
            drawn = {pool[k] for k in edges.searchsorted(state.rng.random(size), side="right")}
            if len(drawn) == size:
                return list(drawn)
            # A block came up twice. NumPy's `choice` mends that, at a cost that grows with the pool.
            rng = np.random.default_rng([state.seed, state.n])
            return rng.choice(pool, size, replace=False, p=probabilities).tolist()

        plan = Adaptive(random, pool, self.window, self.seed).bind(problem)
        assert plan.selector is not None
        selector = replace(plan.selector, identity=[int(self.seed), size, *probabilities.tolist()])
        draws = Draws(pool, size, int(self.seed), None if self.p is None else weights, self.window)
        return replace(plan, selector=selector, draws=draws)

    def bind(self, problem: Problem) -> Plan:
        pool = _others(problem, ()) if self.among is None else problem.positions(self.among)
        size = count(self.size, "the size")
        seed = count(self.seed, "the seed", least=0)
        if self.p is not None or self.window is not None:
            return self._independent(problem, pool, size)
        steps = -(-len(pool) // size)
        if steps <= 1:
            return Full().bind(problem)

        @lru_cache(maxsize=1)
        def order(sweep: int) -> list[int]:
            return np.random.default_rng([seed, sweep]).permutation(pool).tolist()

        def at(n: int) -> Indices:
            sweep, step = divmod(n, steps)
            return tuple(sorted(order(sweep)[step * size : (step + 1) * size]))

        return Plan(
            "random", _others(problem, pool), at, 2 * steps - 1, draws=Draws(pool, size, seed, None, None)
        )


@dataclass(frozen=True)
class Schedule(Activation):
    """Your own schedule: a list of selections that repeats, or a function of the iteration.

    A function needs `window`, the K of the coverage condition. Its first iterations are checked before
    the run and the rest during it, so it must depend on the iteration alone.

    Parameters
    ----------
    steps
        A list of selections that repeats, or a function of the iteration.
    window
        For a function: every prescription runs within this many iterations.

    Examples
    --------
    >>> problem = fv.Problem([fv.Prescription(None, 1.0, name="a"), fv.Prescription(None, 3.0, name="b")], 1)
    >>> fv.solve(problem, activation=fv.Schedule(lambda n: n % 2, window=2)).x.round(3)
    array([2.])
    """

    steps: Sequence[Selection] | Callable[[int], Selection]
    window: int | None = None

    def bind(self, problem: Problem) -> Plan:
        steps = self.steps
        if not callable(steps):
            plan = _periodic(problem, "custom", [problem.positions(step) for step in steps])
            if self.window is not None:
                Schedule(lambda n: plan.always + plan.at(n), self.window).bind(problem)
            return plan
        if self.window is None:
            raise ValueError("a schedule given as a function needs its K: Schedule(function, window=K)")
        window = count(self.window, "the window")
        last_seen = np.zeros(len(problem.terms), dtype=int)
        previous = -1

        def at(n: int) -> Indices:
            nonlocal previous
            if n == 0 or n != previous + 1:  # The run has just started, or has been resumed.
                last_seen[:] = n - 1
            previous = n
            active = problem.positions(steps(n))
            if not active:
                raise ValueError(f"the schedule activates nothing at iteration {n}")
            last_seen[list(active)] = n
            if n - last_seen.min() >= window:
                when = f"idle from iteration {last_seen.min() + 1} to {n} with K = {window}"
                raise _starved(problem, int(last_seen.argmin()), when)
            return active

        for n in range(max(LOOKAHEAD, 2 * window)):
            at(n)
        return Plan("custom", (), at, window)


@dataclass(frozen=True)
class Adaptive(Activation):
    """Your own rule, which may look at the run. Overdue prescriptions are added, so any rule converges.

    Parameters
    ----------
    select
        A function of the state that returns the positions to activate, or none. The state has the iteration
        `n`, the iterate `x`, a generator `rng`, and the positions `blocks` to choose from. For each position,
        `age` counts the iterations since it was active, and `change` is how far its t_i moved then. `change`
        is infinite before the first activation. `problem` is the problem itself, and what the rule evaluates
        of it counts as the run's work.
    among
        The prescriptions that the rule chooses from, as a name or a list; all by default. The others always
        run.
    window
        Each prescription runs at least once in this many iterations. The default is four times their number.
    seed
        The seed of the state's `rng`.

    Examples
    --------
    >>> problem = fv.Problem([fv.Prescription(None, 1.0, name="a"), fv.Prescription(None, 3.0, name="b")], 1)
    >>> def select(state):
    ...     return [max(state.blocks, key=lambda i: state.age[i] * state.change[i])]
    >>> fv.solve(problem, activation=fv.Adaptive(select, window=5)).x.round(3)
    array([2.])
    """

    select: Callable[[State], Any]
    among: Selection | None = None
    window: int | None = None
    seed: int = 0

    def bind(self, problem: Problem) -> Plan:
        if not callable(self.select):
            raise TypeError(f"Adaptive takes a function of the state, got {type(self.select).__name__}")
        blocks = _others(problem, ()) if self.among is None else problem.positions(self.among)
        if not blocks:
            raise ValueError("`among` names no prescription")
        window = PASSES_IN_A_WINDOW * len(blocks) if self.window is None else count(self.window, "the window")
        seed = count(self.seed, "the seed", least=0)
        name = name_of(self.select)
        selector = Selector(self.select, blocks, window, seed, identity=[name, seed])
        # A rule that is named `full` must not pass for full activation.
        return Plan(
            "adaptive" if name in ("full", "<lambda>") else name,
            _others(problem, blocks),
            lambda n: (),
            window,
            selector=selector,
        )


def as_activation(given: Any) -> Activation:
    """Accept an `Activation`, None, "full", "cyclic", "random", or the steps of a `Schedule`."""
    named = {"full": Full(), "cyclic": Cyclic(), "random": Random()}
    if given is None or isinstance(given, str):
        if given not in (None, *named):
            raise ValueError(f"unknown activation {given!r}; choose from {', '.join(named)}")
        return named[given or "full"]
    return given if isinstance(given, Activation) else Schedule(given)
