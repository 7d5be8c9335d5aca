"""The paper's block-iterative algorithm (Proposition 4.6), with corrected averaging weights."""

from collections import OrderedDict
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ...model.prescription import Term
from ...model.problem import Problem
from ...operators.arrays import Array, norm
from ..activation import Plan
from ..counting import CountedMap, with_counts
from .method import Method


class BlockIterative(Method):
    """The paper's algorithm.

    With b_i ≥ ‖L_i‖², v_i = ω_i b_i / Σ_j ω_j b_j, and t_{i,−1} = x_0 unless `t_init` gives it::

        t_i = x_n − (γ/b_i) L_i*(F_i(L_i x_n) − p_i)    for i ∈ I_n; the other t_i are kept
        x_{n+1} = proj_C(Σ_i v_i t_i)

    The paper averages with ω_i, which solves the problem with weights ω_i/b_i instead.

    Only the products v_i t_i = v_i x_n − (γ/Σ_j ω_j b_j) ω_i L_i*(…) are formed. They add up over a block
    of rows, so a block needs one array, and a prescription that is always active needs none.
    """

    saved: tuple[str, ...] = ("x", "kept", "kept_sum", "updates")

    def __init__(
        self,
        problem: Problem,
        x0: Array,
        gamma: float,
        plan: Plan,
        exact: bool,
        t_init: Mapping[int, Array] | None = None,
    ) -> None:
        super().__init__(problem, x0, gamma / problem.total_bound, exact)
        self.plan = plan
        self.v = [term.weighted_bound / problem.total_bound for term in problem.terms]
        self.v_always = sum(self.v[i] for i in plan.always)
        intermittent = sorted(set(range(len(self.v))).difference(plan.always))
        self.slots = {i: slot for slot, i in enumerate(intermittent)}
        self.kept = np.multiply.outer([self.v[i] for i in intermittent], x0).astype(x0.dtype, copy=False)
        for i in self.slots.keys() & (t_init or {}).keys():
            self.kept[self.slots[i]] = self.v[i] * (t_init or {})[i]
        self.kept_sum = self.kept.sum(axis=0) if intermittent else np.zeros(())
        self.updates = 0

    def advance(self, n: int) -> None:
        if not self.slots:
            self.x = self.projected_step(self.x)
            return
        self.x = self.project(self.average(n))

    def active(self, n: int) -> Sequence[int]:
        """Return I_n, without the prescriptions that are always active."""
        return self.plan.at(n)

    def average(self, n: int) -> Array:
        """Renew the active t_i, and return Σ_i v_i t_i."""
        x = self.x
        for i in self.active(n):
            self.renew(i)
        average = self.v_always * x
        average += self.kept_sum
        for i in self.plan.always:
            self.pulls[i](x, average)
        return average

    def renew(self, i: int) -> None:
        kept = self.kept[self.slots[i]]
        self.updates += 1
        from_scratch = self.updates % len(self.slots) == 0  # so that rounding errors do not pile up
        if not from_scratch:
            self.kept_sum -= kept
        np.multiply(self.x, self.v[i], out=kept)
        self.pulls[i](self.x, kept)
        if from_scratch:
            np.add.reduce(self.kept, axis=0, out=self.kept_sum)
        else:
            self.kept_sum += kept


class AdaptiveBlocks(BlockIterative):
    """The paper's algorithm under an activation rule that looks at the run.

    It records for the rule when each prescription was last active, and how far its t_i moved then.
    """

    saved = (*BlockIterative.saved, "last_active", "change")
    saved_too = ("forced",)

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.last_active = np.full(len(self.v), -1)
        self.change = np.full(len(self.v), np.inf)
        self.forced = 0  # the activations that the window added to the rule's
        self._counters = [CountedMap(term.F) for term in self.problem.terms]
        self._for_the_rule = with_counts(self.problem, self._counters)

    @property
    def evaluations(self) -> Iterable[tuple[Term, int]]:
        """The method's evaluations of each prescription, and those that the rule has made."""
        pairs = zip(self.pulls, self._counters, strict=True)
        return ((pull.term, pull.evaluations + counter.evaluations) for pull, counter in pairs)

    @property
    def activations(self) -> list[int]:
        return [pull.evaluations for pull in self.pulls]

    def state(self) -> dict[str, Array]:
        return super().state() | {
            "by_the_rule": np.array([counter.evaluations for counter in self._counters])
        }

    def restore(self, state: dict[str, Array]) -> None:
        super().restore(state)
        for counter, evaluations in zip(self._counters, state.get("by_the_rule", ()), strict=False):
            counter.evaluations = int(evaluations)

    @cached_property
    def _queue(self) -> OrderedDict[int, None]:
        """The blocks, from the longest idle to the latest active."""
        return OrderedDict.fromkeys(sorted(self.slots, key=self.last_active.__getitem__))

    def active(self, n: int) -> Sequence[int]:
        """Return the blocks that the rule names, and those that would else be idle for a whole window."""
        assert self.plan.selector is not None
        chosen = self.plan.selector.named(n, self.x, self.last_active, self.change, self._for_the_rule)
        for i in self._queue:
            if n - self.last_active[i] < self.plan.window:
                break
            self.forced += i not in chosen
            chosen.add(i)
        for i in chosen:
            self._queue.move_to_end(i)
        self.last_active[[*chosen, *self.plan.always]] = n
        return sorted(chosen)

    @property
    def remark(self) -> str:
        if not self.forced:
            return ""
        return (
            f"; the window of {self.plan.window} forced {self.forced / self.updates:.1%} of the activations"
        )

    def renew(self, i: int) -> None:
        kept = self.kept[self.slots[i]]
        before = kept.copy()
        super().renew(i)
        self.change[i] = norm(kept - before) / self.v[i]
