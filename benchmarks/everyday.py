"""Seeded problems of the kinds that people bring, each with its answer from a direct solver."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize, sparse
from scipy.sparse.linalg import spsolve
from skimage import data, transform

import firmvi as fv
from firmvi.operators.arrays import Array

WELL_POSED = 1e6  # the largest condition number of the normal equations that counts as well posed


@dataclass(frozen=True)
class Everyday:
    """A problem, and a function that gives the solution nearest to a point."""

    problem: fv.Problem
    nearest: Callable[[Array], Array]
    is_well_posed: bool

    def error(self, x: Array) -> float:
        """Return the distance to the nearest solution, over its spread, or over 1 if that is zero."""
        solution = self.nearest(x)
        return float(np.linalg.norm(x - solution) / (np.linalg.norm(solution - solution.mean()) or 1))


def _log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _phantom(side: int) -> Array:
    return transform.resize(data.shepp_logan_phantom(), (side, side))


def _blur_matrix(size: int, sigma: float) -> sparse.csr_array:
    """Return a Gaussian blur with zeros beyond the ends. It is positive definite."""
    reach = min(int(9 * sigma) + 1, size - 1)
    offsets = np.arange(-reach, reach + 1)
    taps = np.exp(-(offsets**2) / (2 * sigma**2))
    return sparse.diags_array(list(taps / taps.sum()), offsets=offsets, shape=(size, size), format="csr")


def _with_prior(seen: fv.Prescription, weight: float) -> list[fv.Prescription]:
    return [seen, fv.Prescription(None, 0.0, weight=weight)] if weight else [seen]


def deconvolution_1d(rng: np.random.Generator) -> Everyday:
    """Blur steps. Half of the draws have no noise and no prior, so that the steps are the solution."""
    size = round(_log_uniform(rng, 20, 10_000))
    sigma = rng.uniform(0.5, 2.2)
    weight = rng.choice([0, _log_uniform(rng, 1e-8, 1e-2)])
    A = _blur_matrix(size, sigma)
    steps = rng.random(size // 10 + 1).repeat(10)[:size]
    b = A @ steps + (1e-3 * rng.standard_normal(size) if weight else 0)
    solution = spsolve((A.T @ A + weight * sparse.eye_array(size)).tocsc(), A.T @ b) if weight else steps
    least_gain = 2 * np.exp(-((np.pi * sigma) ** 2) / 2)  # at the highest frequency
    problem = fv.Problem(_with_prior(fv.Prescription(None, b, A), weight), size)
    return Everyday(problem, lambda x: solution, (least_gain**2 + weight) * WELL_POSED >= 1)


def deconvolution_2d(rng: np.random.Generator) -> Everyday:
    """Blur the phantom. The blur separates, so the eigenvectors of one axis diagonalise it."""
    side = round(_log_uniform(rng, 8, 100))
    sigma = rng.uniform(0.4, 1.5)
    weight = rng.choice([0, _log_uniform(rng, 1e-8, 1e-2)])
    kernel = fv.gaussian_kernel(2 * int(9 * sigma) + 1, sigma, ndim=1)
    blur = fv.Convolution(np.outer(kernel, kernel), (side, side))
    along = fv.Convolution(kernel, side)
    values, vectors = linalg.eigh([along(unit) for unit in np.eye(side)])
    gains = np.outer(values, values)
    solution = _phantom(side)
    b = blur(solution)
    if weight:
        b += 1e-3 * rng.standard_normal(b.shape)
        solution = vectors @ (gains / (gains**2 + weight) * (vectors.T @ b @ vectors)) @ vectors.T
    problem = fv.Problem(_with_prior(fv.Prescription(None, b, blur), weight), b.shape)
    return Everyday(problem, lambda x: solution, (np.min(gains**2) + weight) * WELL_POSED >= 1)


def projector(side: int, views: int) -> sparse.csr_array:
    """Return the matrix that shares each pixel between the two nearest bins of each view."""
    y, x = np.mgrid[:side, :side].reshape(2, -1) - (side - 1) / 2
    pixels = np.tile(np.arange(side**2), 2)
    half = int(side / 2**0.5) + 1
    blocks = []
    for angle in np.linspace(0, np.pi, views, endpoint=False):
        bins, shares = np.divmod(x * np.cos(angle) + y * np.sin(angle) + half, 1)
        entries = (np.r_[1 - shares, shares], (np.r_[bins, bins + 1].astype(int), pixels))
        blocks.append(sparse.csr_array(entries, shape=(2 * half + 2, side**2)))
    return sparse.vstack(blocks, format="csr")


def tomography(rng: np.random.Generator) -> Everyday:
    """Scan the phantom from few views. Without a prior, the solutions form an affine set."""
    side = round(_log_uniform(rng, 8, 100))
    A = projector(side, int(rng.integers(3, min(side // 2, 14) + 1)))
    values, vectors = linalg.eigh((A @ A.T).toarray())
    weight = rng.choice([0, _log_uniform(rng, 1e-6, 1e-2)]) * values[-1]
    b = A @ _phantom(side).ravel() + 0.1 * rng.standard_normal(A.shape[0])
    is_seen = values > 1e-13 * values[-1]
    values, vectors = values[is_seen], vectors[:, is_seen]

    def nearest(x: Array) -> Array:
        start = 0 * x if weight else x
        return start + A.T @ (vectors @ (vectors.T @ (b - A @ start) / (values + weight)))

    problem = fv.Problem(_with_prior(fv.Prescription(None, b, A), weight), side**2)
    return Everyday(problem, nearest, weight > 0)


def _regression(rng: np.random.Generator) -> tuple[Array, Array]:
    """Draw columns that are correlated with their neighbours. In half of the draws, two are nearly equal."""
    size = round(_log_uniform(rng, 5, 400))
    correlation = 1 - _log_uniform(rng, 1e-3, 0.5)
    covariance = linalg.toeplitz(correlation ** np.arange(size))
    A = rng.standard_normal((2 * size + 40, size)) @ linalg.cholesky(covariance)
    if rng.random() < 0.5:
        A[:, 1] = A[:, 0] + _log_uniform(rng, 1e-4, 1e-1) * rng.standard_normal(len(A))
    coefficients = rng.standard_normal(size) * (rng.random(size) < 0.5)
    coefficients[[0, 2]] = 2, 1
    return A, A @ coefficients + _log_uniform(rng, 1e-3, 1) * rng.standard_normal(len(A))


def _bounded_least_squares(A: Array, b: Array, lower: float, upper: float) -> Array:
    return optimize.lsq_linear(A, b, (lower, upper), "bvls", tol=1e-15, max_iter=100 * A.shape[1]).x


def lasso(rng: np.random.Generator) -> Everyday:
    """Draw a lasso. Its dual is a least-squares problem with bounds, which an active-set method solves."""
    A, b = _regression(rng)
    weight = _log_uniform(rng, 1e-4, 1e-1) * np.abs(A.T @ b).max()
    Q, R = np.linalg.qr(A)
    inverse = linalg.inv(R)
    dual = _bounded_least_squares(inverse.T, Q.T @ b, -weight, weight)
    solution = inverse @ (Q.T @ b - inverse.T @ dual)
    penalties = [fv.Penalty(fv.L1(), weight=weight)]
    problem = fv.Problem([fv.Prescription(None, b, A)], len(R), penalties=penalties)
    return Everyday(problem, lambda x: solution, np.linalg.cond(R) ** 2 <= WELL_POSED)


def bounded_regression(rng: np.random.Generator) -> Everyday:
    """Draw a regression whose coefficients must not be negative."""
    A, b = _regression(rng)
    solution = _bounded_least_squares(A, b, 0, np.inf)
    problem = fv.Problem([fv.Prescription(None, b, A)], A.shape[1], fv.NonNegative())
    return Everyday(problem, lambda x: solution, np.linalg.cond(A) ** 2 <= WELL_POSED)


def constrained_regression(rng: np.random.Generator) -> Everyday:
    """Draw a regression with a bound on the sum of its coefficients, which is active in half of the draws."""
    A, b = _regression(rng)
    ones = np.ones((1, A.shape[1]))
    solution = linalg.lstsq(A, b)[0]
    bound = solution.sum() + rng.uniform(-1, 1)
    if solution.sum() > bound:
        start = ones[0] * bound / ones.size
        basis = linalg.null_space(ones)
        solution = start + basis @ linalg.lstsq(A @ basis, b - A @ start)[0]
    penalties = [fv.Penalty(fv.Box(upper=bound), ones)]
    problem = fv.Problem([fv.Prescription(None, b, A)], ones.size, penalties=penalties)
    return Everyday(problem, lambda x: solution, np.linalg.cond(A) ** 2 <= WELL_POSED)


FAMILIES = {
    "1-D deconvolution": deconvolution_1d,
    "2-D deconvolution": deconvolution_2d,
    "sparse-view tomography": tomography,
    "lasso": lasso,
    "regression with bounds": bounded_regression,
    "regression with a linear constraint": constrained_regression,
}


def draw_everyday(family: str, seed: int) -> Everyday:
    return FAMILIES[family](np.random.default_rng([seed, list(FAMILIES).index(family)]))
