"""Choose the method that `solve` runs, and start it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

from ..model.problem import Problem, with_quick_bounds
from ..operators.arrays import Array
from .activation import Plan
from .methods import block_momentum
from .methods.anderson import Anderson
from .methods.block import AdaptiveBlocks, BlockIterative
from .methods.fista import AdaptiveFista, Fista
from .methods.generator import Generated, Generator, name_of
from .methods.method import Method
from .methods.rescaled import Rescaled
from .methods.rpdg import Rpdg
from .newton.scaling import column_scales
from .primal_dual.iteration import PrimalDual
from .stopping.criteria import Tolerances
from .stopping.penalties import PenaltyRule
from .stopping.rule import StoppingRule

METHODS = ("auto", "block", "accelerated", "primal_dual")


@dataclass(frozen=True)
class Choice:
    """The method that will run, as a `Result` names it, and its default step `gamma`."""

    method: str
    algorithm: str
    reason: str
    gamma: float = 1.0


@dataclass(frozen=True)
class Options:
    """The arguments of `solve` that a method is started with, after they have been checked."""

    asked: str | Generator
    plan: Plan
    gamma: float
    tolerances: Tolerances
    exact: bool
    t_init: Mapping[int, Array]
    restart: int | None


def choose(problem: Problem, asked: str | Generator, plan: Plan, gamma: float | None) -> Choice:
    """Choose the algorithm for the method that was asked for, or refuse a combination that cannot work."""
    name = name_of(asked) if callable(asked) else asked
    if problem.penalties and asked not in ("auto", "primal_dual"):
        raise ValueError(f"the method {name} cannot take penalties; use method='auto' or 'primal_dual'")
    if callable(asked) or problem.penalties:
        name = name if callable(asked) else "primal_dual"
        if plan.name != "full" or gamma not in (None, 1):
            raise ValueError(f"the method {name} sets its own steps, and takes no activation or gamma")
        return Choice(
            name, name, "a method of your own was given" if callable(asked) else "the problem has penalties"
        )
    if asked == "primal_dual":
        raise ValueError("the method primal_dual is for penalties, and this problem has none")
    if asked == "block":
        return Choice("block", "block", "the block method was asked for")
    if plan.name != "full":
        if asked != "accelerated":
            return Choice("block", "block", "only the block method can skip prescriptions")
        if plan.draws:
            return _for_random_draws(problem, gamma)
        if not plan.is_periodic:
            raise ValueError(
                "acceleration needs Random, or a periodic activation such as Cyclic or Every; "
                "use method='block'"
            )
        reason = "the activation is periodic, so momentum applies"
        return Choice("accelerated", "block_momentum", reason, block_momentum.GAMMA)
    if problem.is_gradient:
        return Choice("accelerated", "fista", "every F is a gradient, so FISTA with restart applies")
    return Choice("accelerated", "anderson", f"{_no_gradient(problem)}, so Anderson replaces momentum")


def _no_gradient(problem: Problem) -> str:
    unknown = next(term for term in problem.terms if not term.is_gradient)
    return f"F in {unknown.label} is not known to be a gradient"


def _for_random_draws(problem: Problem, gamma: float | None) -> Choice:
    if gamma not in (None, 1):
        raise ValueError(
            "with a Random activation, the accelerated method sets its own steps; leave gamma out"
        )
    if problem.is_gradient:
        return Choice(
            "accelerated", "rpdg", "the activation is random and every F is a gradient, so RPDG applies"
        )
    return Choice("accelerated", "saga", f"{_no_gradient(problem)}, so SAGA's step replaces that of RPDG")


def _accelerated(problem: Problem, x0: Array, options: Options, is_auto: bool) -> Method:
    if not problem.is_gradient:
        return Anderson(problem, x0, options.gamma, options.exact)
    if is_auto and options.gamma == 1:
        return AdaptiveFista(problem, x0, options.exact)
    return Fista(problem, x0, options.gamma, options.exact, options.restart)


def begin(choice: Choice, problem: Problem, x0: Array, options: Options) -> StoppingRule:
    """Start the chosen method at x0. Return the rule that stops it, which holds it as `method`."""
    if options.restart is not None and choice.algorithm != "fista":
        raise ValueError(f"restart is for FISTA, and this run would use {choice.algorithm}")
    # "auto" adds the adaptive step, column scaling and Newton's finish to an accelerated run with a `tol`.
    is_left_to_us = options.asked == "auto" and options.restart is None
    is_auto = is_left_to_us and choice.method == "accelerated" and options.tolerances.tol > 0
    if problem.penalties:
        return PenaltyRule(PrimalDual(problem, x0, options.exact), options.tolerances)

    scales = column_scales(problem) if is_auto or options.tolerances.asks_for_distance else None
    method: Method
    for_blocks = (problem, x0, options.gamma, options.plan, options.exact, options.t_init)
    accelerated = partial(_accelerated, options=options, is_auto=is_auto)
    if callable(options.asked):
        method = Generated(problem, x0, options.asked)
    elif choice.method == "accelerated" and options.plan.draws:
        method = Rpdg(with_quick_bounds(problem), x0, options.plan.draws)
    elif choice.algorithm == "block_momentum":
        method = block_momentum.BlockMomentum(*for_blocks)
    elif options.plan.selector is not None:
        method = AdaptiveBlocks(*for_blocks)
    elif choice.method == "block":
        method = BlockIterative(*for_blocks)
    elif is_auto and problem.has_box and scales is not None:
        method = Rescaled(problem, x0, scales, accelerated)
    else:
        method = accelerated(problem, x0)
    return StoppingRule(method, options.tolerances, scales, may_finish=is_auto)
