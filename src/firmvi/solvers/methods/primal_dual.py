"""The primal-dual method of Condat (2013) and Vũ (2013), for problems with penalties."""

import math

import numpy as np

from ...operators.arrays import Array, norm, with_precision
from ...operators.linear import Identity, Sampling
from ...operators.linear.streaming import StreamedRows
from ...operators.nonlinear.sets import WholeSpace
from ...penalty import PenaltyTerm
from ...prescription import Term
from ...problem import Problem
from .method import Method

# 1/τ − Σ σ_j b_j is this share of β. The theory asks for over ½, and then allows a relaxation below
# 2 − 1/(2 SHARE), or below 2 where β is zero.
SHARE = 0.75
RELAXATION, RELAXATION_WITHOUT_B = 1.33, 1.9
MARGIN = 0.999  # keeps the inequality strict where β is zero
# While Σ σ_j b_j is far below β, it hardly shortens τ, so a smaller σ_j would only slow the duals down.
LEAST_COUPLING = 0.1
FIRST_BALANCE = 10  # the iteration of the first balancing; these five were chosen on 64² problems
BALANCE_SPACING = 1.3  # each later one comes after this many times the iterations
MOST_CHANGE = 4.0  # of a ratio, at one balancing
LOWEST = 0.05  # a ratio over its start; while x travels far, the residuals would lower it too much
HIGHEST = 1e8  # likewise; infeasible duals would raise it forever
LAST_BALANCE = 10**6  # from here on the steps are fixed, so the theorem applies


class _LeastSquares:
    """A linear prescription as the penalty ½ ω ‖Lx − p‖², so that it does not limit τ."""

    def __init__(self, term: Term, precision: np.dtype) -> None:
        self.L = term.L
        self.back = lambda u: term.back(term.L, u)
        self.bound = term.L.squared_norm_bound
        self._p = with_precision(term.p, precision)
        self._weight = with_precision(term.weight, precision)

    def dual_prox(self, v: Array, sigma: float) -> Array:
        return (v - sigma * self._p) * (self._weight / (self._weight + sigma))


class PrimalDual(Method):
    """With a dual variable u_j for each penalty λ_j g_j(L_j x), and b_j ≥ ‖L_j‖²::

        x̃ = proj_C(z − τ (Bz + Σ_j L_j* u_j))
        ũ_j = prox_{σ_j (λ_j g_j)*}(u_j + σ_j L_j (2x̃ − z))
        (z, u) ← (z, u) + ρ (x̃ − z, ũ − u)

    `x` is x̃, which lies in C. It converges if B is 1/β-cocoercive and 1/τ − Σ_j σ_j b_j > β/2. That leaves
    the ratios r_j = √(σ_j/τ) free. They are adapted so that the relative primal and dual residuals are alike,
    as OSQP does (Stellato et al. 2020, Section 5.2), so no step needs tuning.

    Linear prescriptions are taken out of B, which allows far longer steps. Those that see single entries of x
    join the projection onto a box, and the others become penalties.
    """

    saved = ("x", "z", "ratios", "next_balance", "earlier_x", "drift")

    def __init__(self, problem: Problem, x0: Array, exact: bool) -> None:
        super().__init__(problem, x0, 1.0, exact)
        self.blocks: list[PenaltyTerm | _LeastSquares] = list(problem.penalty_terms)
        self._sort_prescriptions()
        self.z = x0.copy()
        self.u = [with_precision(0 * block.L.times(x0), x0.dtype) for block in self.blocks]
        self.latest = [u.copy() for u in self.u]  # the ũ_j, which lie in the domains of the conjugates
        bounds = np.array([block.bound for block in self.blocks])
        self.ratios = problem.total_bound / np.sqrt(bounds)
        least_coupled = self.beta * np.sqrt(LEAST_COUPLING / len(bounds) / bounds)
        lowest = LOWEST if problem.terms else 1 / HIGHEST  # without a prescription, the start has no scale
        self._ratio_range = np.maximum(lowest * self.ratios, least_coupled), HIGHEST * self.ratios
        self.next_balance = FIRST_BALANCE
        self.earlier_x = x0.copy()
        self.drift = math.inf  # how far x moved between the last two balancings
        self._set_steps()

    def _sort_prescriptions(self) -> None:
        """Into those that stay in B, those that become penalties, and ½ Σ curvature x² − ⟨target | x⟩."""
        self._in_b = []
        self._linear = []
        self._curvature = np.zeros(())
        self._target = np.zeros(())
        for pull in self.pulls:
            term = pull.term
            if not isinstance(term.F, WholeSpace) or isinstance(term.L, StreamedRows):
                self._in_b.append(pull)
                continue
            self._linear.append(pull)
            if isinstance(term.L, Identity | Sampling) and self.problem.has_box:
                self._curvature = self._curvature + term.L.backward(term.weight * np.ones(term.L.out_shape))
                self._target = self._target + term.back(term.L, term.weight * (term.zeros() + term.p))
            else:
                self.blocks.append(_LeastSquares(term, self.x.dtype))
        self.beta = math.fsum(pull.term.weighted_bound for pull in self._in_b)
        if self._in_b:
            self.beta = min(self.beta, self.problem.lipschitz_bound)
        self._relaxation = RELAXATION if self._in_b else RELAXATION_WITHOUT_B

    @property
    def duals(self) -> list[Array]:  # type: ignore[override]
        return self.latest[: len(self.problem.penalty_terms)]

    @property
    def fixed_step(self) -> float:
        return 1 / self.problem.total_bound

    def _set_steps(self) -> None:
        """Solve 1/τ = SHARE β + τ Σ_j r_j² b_j."""
        coupling = float(sum(r**2 * block.bound for r, block in zip(self.ratios, self.blocks, strict=True)))
        smooth = SHARE * self.beta
        self.tau = 2 * MARGIN / (smooth + math.sqrt(smooth**2 + 4 * coupling))
        self.sigmas = [float(ratio**2 * self.tau) for ratio in self.ratios]
        self._shrink = with_precision(np.asarray(1 / (1 + self.tau * self._curvature)), self.x.dtype)

    def advance(self, n: int) -> None:
        z = self.z
        descent = np.zeros_like(z)
        descent += self._target
        for pull in self._in_b:
            pull(z, descent)
        for pull in self._linear:
            pull.evaluations += 1
        for block, u in zip(self.blocks, self.u, strict=True):
            descent -= block.back(u)
        descent *= self.tau
        descent += z
        descent *= self._shrink
        self.x = self.project(descent)

        move = self.x - z
        ahead = self.x + move
        for j, (block, u, sigma) in enumerate(zip(self.blocks, self.u, self.sigmas, strict=True)):
            ascent = block.L.times(sigma * ahead).astype(u.dtype, copy=False) + u
            self.latest[j] = block.dual_prox(ascent, sigma)
            u *= 1 - self._relaxation
            u += self._relaxation * self.latest[j]
        move *= self._relaxation
        z += move
        if n + 1 == self.next_balance:
            self._balance(n + 1)

    def _balance(self, n: int) -> None:
        """Each residual is what the last step moved, over the step's length and the size of its term."""
        pull_of_duals = max(norm(block.back(u)) for block, u in zip(self.blocks, self.latest, strict=True))
        primal_move = norm(self.x - self.z) / self.tau
        for j, block in enumerate(self.blocks):
            image = norm(block.L.times(self.x))
            dual_move = norm(self.latest[j] - self.u[j]) / self.sigmas[j]
            if not self.latest[j].any():  # a constraint that is not active should not shorten τ
                imbalance = 0.0
            elif min(pull_of_duals, image, dual_move) == 0:
                imbalance = 1.0
            else:
                imbalance = (dual_move / image) / (primal_move / pull_of_duals) if primal_move else math.inf
            if n < LAST_BALANCE:
                self.ratios[j] *= np.clip(math.sqrt(imbalance), 1 / MOST_CHANGE, MOST_CHANGE)
        self.ratios = self.ratios.clip(*self._ratio_range)
        self._set_steps()
        self.drift = norm(self.x - self.earlier_x)
        self.earlier_x = self.x.copy()
        self.next_balance = math.ceil(BALANCE_SPACING * n)

    def state(self) -> dict[str, Array]:
        state = super().state()
        for name in ("u", "latest"):
            state |= {f"{name}.{j}": array for j, array in enumerate(getattr(self, name))}
        return state

    def restore(self, state: dict[str, Array]) -> None:
        super().restore(state)
        for name in ("u", "latest"):
            setattr(self, name, [state[f"{name}.{j}"] for j in range(len(self.blocks))])
        self._set_steps()
