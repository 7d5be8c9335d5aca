"""The steps τ and σ_j of the primal-dual method, and how a restart sets their ratio."""

from typing import Any

import numpy as np

from ...operators.arrays import Array, norm, with_precision
from .splitting import Point, Splitting

SHARE = 0.75  # 1/τ − Σ σ_j b_j is this share of β; the theory asks for over ½
MARGIN = 0.999  # This factor keeps the condition on the steps strict where β is zero.
SMOOTHING = 0.5  # the exponent with which PDLP smooths its primal weight
# The rest are ours, chosen on drawn problems and on pictures, among them those of `benchmarks/penalties.py`.
DAMPING = 0.85  # As this exponent, 1 would give PDLP's rule, and ½ would balance the two relative residuals.
EARLY, EARLY_SHARE = 200, 0.5  # x travels far in the first iterations, so they get smaller couplings
MOST_CHANGE = 100.0  # the largest factor by which one restart changes a coupling
LEAST_SHARE = 0.01  # each coupling's least share, so that a constraint acts soon after it is reached
# A coupling is at least this share of β. A far smaller one would hardly lengthen τ, and would slow the duals.
LEAST_COUPLING = 0.1
# A coupling stays within this factor of its start, as infeasible constraints would raise it forever.
COUPLING_RANGE = 1e12
ABOVE_ROUNDING = 100  # a move is taken as at least this many ε, so that noise sets no step


class Steps:
    """The steps σ_j = c_j R_j² and τ, with 1/τ > β/2 + Σ_j c_j/D² for the scales D and R_j.

    The method converges for any fixed couplings c_j > 0. `shrink` is the factor in the prox of τf.
    """

    def __init__(self, splitting: Splitting, precision: np.dtype) -> None:
        self._splitting = splitting
        self._precision = precision
        blocks = len(splitting.blocks)
        self.set_couplings(np.full(blocks, splitting.scales.curvature / blocks))

    def set_couplings(self, couplings: Array) -> None:
        splitting = self._splitting
        self.couplings = couplings
        tau = MARGIN / (SHARE * splitting.beta + couplings.sum() / splitting.scales.columns)
        self.tau = self._rounded(tau)
        self.shrink = self._rounded(1 / (1 + tau * splitting.curvature))
        pairs = zip(couplings, splitting.rows, strict=True)
        self.sigmas = [self._rounded(coupling * rows) for coupling, rows in pairs]

    def _rounded(self, step: Any) -> Any:
        """Return the step in the iterates' precision, so that a product keeps that precision."""
        return with_precision(step, self._precision) if np.ndim(step) else float(step)

    def balance(self, before: Point, after: Point, iteration: int) -> None:
        """Set the couplings from how far x and each u_j have moved between two restarts."""
        scales = self._splitting.scales
        best = self._best_couplings(before, after)
        if iteration < EARLY:
            best = EARLY_SHARE * best
        change = np.clip((best / self.couplings) ** SMOOTHING, 1 / MOST_CHANGE, MOST_CHANGE)
        couplings = self.couplings * change
        couplings = np.maximum(couplings, LEAST_SHARE * couplings.sum())
        least = LEAST_COUPLING * np.min(self._splitting.beta * scales.columns)
        couplings *= max(1, least / couplings.sum())
        lowest = scales.curvature / COUPLING_RANGE
        highest = scales.curvature * COUPLING_RANGE
        self.set_couplings(couplings.clip(lowest, highest))

    def _best_couplings(self, before: Point, after: Point) -> Array:
        """Return the couplings that suit the last move.

        Under τ Σ_j c_j = 1, the distance ‖Δx‖²/τ + Σ_j ‖Δu_j‖²/c_j is least at c_j = ‖Δu_j‖/‖Δx‖.

        For one block, that is PDLP's primal weight. But duals that are not unique, as those of total
        variation, move on while x rests, and would raise it forever. So it is damped above ‖u‖/‖x‖.
        """
        scales = self._splitting.scales
        squares = (scales.columns, *self._splitting.rows)
        moves = np.zeros(len(squares))
        sizes = np.zeros(len(squares))
        for k, square in enumerate(squares):
            moves[k] = norm((after[k] - before[k]) / square**0.5)
            sizes[k] = norm(after[k] / square**0.5)
        rounding = ABOVE_ROUNDING * np.finfo(self._precision).eps
        primal_move = max(moves[0], rounding * max(sizes[0], scales.length))
        of_moves = np.maximum(moves[1:], rounding * sizes[1:]) / primal_move

        x = after[0] / scales.columns**0.5
        # The mean is removed, so that an offset changes nothing.
        spread = max(norm(x - x.mean()), primal_move)
        of_sizes = max(norm(sizes[1:]) / spread, scales.curvature)  # the duals may tend to zero
        return np.minimum(of_moves, of_sizes * (of_moves / of_sizes) ** DAMPING)
