"""The primal-dual method of Condat (2013) and Vũ (2013), for problems with penalties."""

import math

import numpy as np

from ...operators.arrays import Array, norm, with_precision
from ...operators.linear import Identity, Sampling
from ...problem import Problem
from .method import Method

# 1/τ − Σ σ_j b_j is this share of the Lipschitz bound β. The theory asks for over ½, and then allows a
# relaxation below 2 − 1/(2 SHARE).
SHARE = 0.75
RELAXATION = 1.33
MARGIN = 0.999  # keeps the inequality strict where β is zero
# While Σ σ_j b_j is below β, it hardly shortens τ, so a smaller σ_j would only slow the duals down.
LEAST_COUPLING = 0.1
FIRST_BALANCE = 10  # the iteration of the first balancing; these four were chosen on the tests' problems
BALANCE_SPACING = 1.3  # each later one comes after this many times the iterations
MOST_CHANGE = 4.0  # of a ratio, at one balancing
WIDEST = 1e8  # a ratio stays within this factor of its start, also where infeasible duals grow forever
LAST_BALANCE = 10**6  # from here on the steps are fixed, so the theorem applies


def _curvature_bound(problem: Problem) -> Array | float:
    """β with Σ_i ω_i L_i* L_i ≤ diag(β). It differs between entries only where that is known exactly."""
    bound: Array | float = 0.0
    for term in problem.terms:
        if isinstance(term.L, Identity | Sampling) and problem.has_box:
            bound = bound + term.L.backward(term.weight * np.ones(term.L.out_shape))
        else:
            bound = bound + term.weighted_bound
    if np.ptp(bound) > 0:
        return bound
    return problem.lipschitz_bound if problem.terms else 0.0


class PrimalDual(Method):
    """With a dual variable u_j for each penalty λ_j g_j(L_j x), and b_j ≥ ‖L_j‖²::

        x̃ = proj_C(z − τ (Bz + Σ_j L_j* u_j))
        ũ_j = prox_{σ_j (λ_j g_j)*}(u_j + σ_j L_j (2x̃ − z))
        (z, u) ← (z, u) + ρ (x̃ − z, ũ − u)

    `x` is x̃, which lies in C. It converges if B is cocoercive and 1/τ − Σ_j σ_j b_j > β/2. That leaves the
    ratios r_j = √(σ_j/τ) free. They are adapted so that the relative primal and dual residuals are alike, as
    OSQP does (Stellato et al. 2020, Section 5.2), so no step needs tuning. Where samples are missing, β and
    τ are taken entry by entry (Pock and Chambolle 2011).
    """

    saved = ("x", "z", "ratios", "next_balance", "earlier_x", "drift")

    def __init__(self, problem: Problem, x0: Array, exact: bool) -> None:
        super().__init__(problem, x0, 1.0, exact)
        self.penalties = problem.penalty_terms
        self.curvature = _curvature_bound(problem)
        self.beta = float(np.min(self.curvature))
        self.z = x0.copy()
        self.u = [np.zeros_like(term.L.times(x0), _like(term.L.is_complex, x0)) for term in self.penalties]
        self.duals: list[Array] = [
            u.copy() for u in self.u
        ]  # the ũ_j, which lie in the domains of the conjugates
        self._first_ratios = np.array(
            [problem.total_bound / math.sqrt(term.bound) for term in self.penalties]
        )
        self._least_ratios = self._first_ratios / WIDEST
        if self.beta > 0:
            share = LEAST_COUPLING / len(self.penalties)
            self._least_ratios = np.array(
                [self.beta * math.sqrt(share / term.bound) for term in self.penalties]
            )
        self.ratios = self._first_ratios.copy()
        self.next_balance = FIRST_BALANCE
        self.earlier_x = x0.copy()
        self.drift = math.inf  # how far x moved between the last two balancings
        self._set_steps()

    @property
    def fixed_step(self) -> float:
        return 1 / self.problem.total_bound

    def _set_steps(self) -> None:
        """Solve 1/τ = SHARE β + τ Σ_j r_j² b_j for the least β, and give the other entries the same σ_j."""
        coupling = float(sum(r**2 * term.bound for r, term in zip(self.ratios, self.penalties, strict=True)))
        smooth = SHARE * self.beta
        longest = 2 / (smooth + math.sqrt(smooth**2 + 4 * coupling))
        self.sigmas = [float(ratio**2 * longest) for ratio in self.ratios]
        tau = MARGIN / (SHARE * self.curvature + longest * coupling)
        self.tau = with_precision(np.asarray(tau), self.x.dtype)

    def advance(self, n: int) -> None:
        z = self.z
        descent = np.zeros_like(z)
        for pull in self.pulls:
            pull(z, descent)
        for term, u in zip(self.penalties, self.u, strict=True):
            descent -= term.back(u)
        descent *= self.tau
        descent += z
        self.x = self.project(descent)

        move = self.x - z
        ahead = self.x + move
        for j, (term, u, sigma) in enumerate(zip(self.penalties, self.u, self.sigmas, strict=True)):
            ascent = term.L.times(sigma * ahead).astype(u.dtype, copy=False) + u
            self.duals[j] = term.dual_prox(ascent, sigma)
            u *= 1 - RELAXATION
            u += RELAXATION * self.duals[j]
        move *= RELAXATION
        z += move
        if n + 1 == self.next_balance:
            self._balance(n + 1)

    def _balance(self, n: int) -> None:
        """Both residuals are taken from the last step, as what it moved over its length."""
        pull_of_duals = norm(
            sum((term.back(u) for term, u in zip(self.penalties, self.duals, strict=True)), 0 * self.x)
        )
        primal_move = norm((self.x - self.z) / self.tau)
        for j, term in enumerate(self.penalties):
            image = norm(term.L.times(self.x))
            dual_move = norm(self.duals[j] - self.u[j])
            if n >= LAST_BALANCE or min(pull_of_duals, image, dual_move, norm(self.duals[j])) == 0:
                continue
            dual_residual = dual_move / self.sigmas[j] / image
            primal_residual = primal_move / pull_of_duals
            factor = math.sqrt(dual_residual / primal_residual) if primal_residual else math.inf
            self.ratios[j] *= np.clip(factor, 1 / MOST_CHANGE, MOST_CHANGE)
        self.ratios = self.ratios.clip(self._least_ratios, self._first_ratios * WIDEST)
        self._set_steps()
        self.drift = norm(self.x - self.earlier_x)
        self.earlier_x = self.x.copy()
        self.next_balance = math.ceil(BALANCE_SPACING * n)

    def state(self) -> dict[str, Array]:
        state = super().state()
        for name in ("u", "duals"):
            state |= {f"{name}.{j}": array for j, array in enumerate(getattr(self, name))}
        return state

    def restore(self, state: dict[str, Array]) -> None:
        super().restore(state)
        for name in ("u", "duals"):
            setattr(self, name, [state[f"{name}.{j}"] for j in range(len(self.penalties))])
        self._set_steps()


def _like(is_complex: bool, x: Array) -> np.dtype:
    return np.result_type(x.dtype, np.complex64) if is_complex else x.dtype
