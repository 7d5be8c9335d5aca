"""Which method `solve` runs."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

from ..model.problem import Problem
from ..operators.arrays import Array
from .activation import Plan
from .methods.anderson import Anderson
from .methods.block import AdaptiveBlocks, BlockIterative
from .methods.block_momentum import BlockMomentum
from .methods.fista import AdaptiveFista, Fista
from .methods.generator import Generated, Generator, name_of
from .methods.method import Method
from .methods.rescaled import Rescaled
from .newton.finish import Newton
from .primal_dual.iteration import PrimalDual

METHODS = ("auto", "block", "accelerated", "primal_dual")


@dataclass(frozen=True)
class Choice:
    """`asked` is the argument of `solve`; the others are the result's fields."""

    asked: str | Generator
    method: str
    algorithm: str
    reason: str

    def has_additions(self, tol: float, restart: int | None) -> bool:
        """Whether "auto" adds the adaptive step, column scaling and Newton's finish."""
        is_left_to_us = self.asked == "auto" and restart is None
        return is_left_to_us and self.method == "accelerated" and tol > 0


def choose(problem: Problem, asked: str | Generator, plan: Plan, gamma: float | None) -> Choice:
    name = name_of(asked) if callable(asked) else asked
    if problem.penalties and asked not in ("auto", "primal_dual"):
        raise ValueError(f"the method {name} cannot take penalties; use method='auto' or 'primal_dual'")
    if callable(asked) or problem.penalties:
        if plan.name != "full" or gamma not in (None, 1):
            method = name if callable(asked) else "primal_dual"
            raise ValueError(f"the method {method} sets its own steps, and takes no activation or gamma")
        if callable(asked):
            return Choice(asked, name, name, "a method of your own was given")
        return Choice(asked, "primal_dual", "primal_dual", "the problem has penalties")
    if asked == "primal_dual":
        raise ValueError("the method primal_dual is for penalties, and this problem has none")
    if asked == "block":
        return Choice(asked, "block", "block", "the block method was asked for")
    if plan.name != "full":
        if asked != "accelerated":
            return Choice(asked, "block", "block", "only the block method can skip prescriptions")
        if not plan.is_periodic:
            raise ValueError(
                "acceleration needs a periodic activation, such as Cyclic or Every; use method='block'"
            )
        return Choice(
            asked, "accelerated", "block_momentum", "the activation is periodic, so momentum applies"
        )
    if problem.is_gradient:
        return Choice(asked, "accelerated", "fista", "every F is a gradient, so FISTA with restart applies")
    unknown = next(term for term in problem.terms if not term.is_gradient)
    reason = f"F in {unknown.label} is not known to be a gradient, so Anderson replaces momentum"
    return Choice(asked, "accelerated", "anderson", reason)


def _accelerated(problem: Problem, x0: Array, gamma: float, exact: bool, is_auto: bool) -> Method:
    if not problem.is_gradient:
        return Anderson(problem, x0, gamma, exact)
    if is_auto and gamma == 1:
        return AdaptiveFista(problem, x0, exact)
    return Fista(problem, x0, gamma, exact)


def begin(
    choice: Choice,
    problem: Problem,
    x0: Array,
    newton: Newton,
    gamma: float,
    plan: Plan,
    exact: bool,
    starting_terms: Mapping[int, Array],
    restart: int | None,
) -> Method:
    if restart is not None:
        if choice.algorithm != "fista":
            raise ValueError(f"restart is for FISTA, and this run would use {choice.algorithm}")
        return Fista(problem, x0, gamma, exact, restart)
    if problem.penalties:
        return PrimalDual(problem, x0, exact)
    if callable(choice.asked):
        return Generated(problem, x0, choice.asked)
    if choice.algorithm == "block_momentum":
        return BlockMomentum(problem, x0, gamma, plan, exact, starting_terms)
    if plan.selector is not None:
        return AdaptiveBlocks(problem, x0, gamma, plan, exact, starting_terms)
    if choice.method == "block":
        return BlockIterative(problem, x0, gamma, plan, exact, starting_terms)
    is_auto = choice.has_additions(newton.tolerances.tol, restart)
    accelerated = partial(_accelerated, gamma=gamma, exact=exact, is_auto=is_auto)
    if is_auto and problem.has_box and newton.scales is not None:
        return Rescaled(problem, x0, newton.scales, accelerated)
    return accelerated(problem, x0)
