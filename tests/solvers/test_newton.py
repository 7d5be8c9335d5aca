"""Newton's method gives the answers of SciPy's solvers, and hands over where it cannot."""

from itertools import permutations

import numpy as np
import pytest
from scipy import optimize, sparse
from scipy.sparse.linalg import spsolve
from skimage import data, transform

import firmvi as fv
from benchmarks import against_scipy, tabular
from benchmarks.drawn import draw
from benchmarks.everyday import draw_everyday, projector

P = fv.Prescription


def error(x, solution):
    return np.linalg.norm(x - solution) / np.linalg.norm(solution - solution.mean())


def small_seed(kind):
    return next(seed for seed in range(99) if tabular.draw_case(kind, seed).A.shape[1] < 700)


@pytest.mark.parametrize("kind", tabular.KINDS)
def test_everyday_kinds_give_scipys_answer(kind):
    seed = small_seed(kind)
    solution, _ = against_scipy.by_scipy(kind, seed)
    result = fv.solve(tabular.draw_case(kind, seed).problem(), "newton")
    assert result.converged
    assert result.method == "newton"
    assert error(result.x.ravel(), solution) < 1e-5


SHAPE = (6, 7)
OPERATORS = [
    fv.FiniteDifference(SHAPE, axis=0),
    fv.Gradient(SHAPE),
    fv.Sampling([0, 5, 5, 17], SHAPE),
    fv.DCT(SHAPE),
    fv.Convolution([1.0, 2, 4], SHAPE, axes=1),
    fv.Composition(fv.Sampling(np.eye(*SHAPE, dtype=bool), SHAPE), fv.Convolution(np.ones((2, 3)), SHAPE)),
    fv.Stack([fv.Scaled(3, fv.Identity(SHAPE)), fv.Convolution(np.ones((3, 3)), SHAPE)]),
    *(
        fv.Convolution(np.arange(12.0).reshape(3, 4) ** 2 / 50, SHAPE, mode)
        for mode in ("reflect", "mirror", "nearest", "wrap", "constant", "valid")
    ),
]


@pytest.mark.parametrize("L", OPERATORS)
def test_our_operators_are_assembled_as_they_multiply(L, rng):
    A = np.transpose([L(unit.reshape(SHAPE)).ravel() for unit in np.eye(42)])
    p = rng.standard_normal(L.out_shape)
    result = fv.solve(fv.Problem([P(None, p, L), P(None, 1.0, weight=0.1)], SHAPE), "newton")
    assert result.method == "newton"
    solution = np.linalg.solve(A.T @ A + 0.1 * np.eye(42), A.T @ p.ravel() + 0.1)
    np.testing.assert_allclose(result.x.ravel(), solution, atol=1e-9)


def test_a_large_product_of_sparse_maps_with_a_wide_band_gives_superlus_answer(rng):
    side = 160
    differences = sparse.eye_array(side - 1, side, k=1) - sparse.eye_array(side - 1, side)
    down, across = (sparse.kron(*pair) for pair in permutations([differences, sparse.eye_array(side)]))
    D = sparse.vstack([down, across]).tocsr()
    gains = sparse.diags_array(rng.uniform(1, 30, D.shape[0]))
    p = rng.standard_normal(side**2)
    result = fv.solve(fv.Problem([P(None, p), P(None, 0, fv.Composition(gains, D))], side**2), "newton")
    A = gains @ D
    assert result.method == "newton"
    assert error(result.x, spsolve((sparse.eye_array(side**2) + A.T @ A).tocsc(), p)) < 1e-9


def test_masks_integer_weights_and_equal_bounds(rng):
    A, b = rng.integers(-5, 6, (30, 6)), rng.integers(-20, 20, 30)
    weights, is_missing = rng.integers(0, 4, 30), rng.random(30) < 0.2
    lower, upper = np.array([-9, 0, 2, -np.inf, -0.1, 0]), np.array([9, np.inf, 2, 0, 0.1, 0.01])
    problem = fv.Problem([P(None, np.ma.array(b, mask=is_missing), A, weights)], 6, fv.Box(lower, upper))
    result = fv.solve(problem)
    root, free = np.sqrt(weights * ~is_missing), lower < upper
    bounds = lower[free], upper[free]
    solution = optimize.lsq_linear(root[:, None] * A[:, free], root * (b - 2 * A[:, 2]), bounds, "bvls").x
    assert (result.method, result.converged, result.x[2]) == ("newton", True, 2)
    np.testing.assert_allclose(result.x[free], solution, atol=1e-9)


def test_a_cubic_in_years_converges(rng):
    years = np.arange(1990.0, 2025)
    b = 0.01 * (years - 2000) ** 3 + rng.standard_normal(35)
    A = np.vander(years, 4)
    result = fv.solve(fv.Problem([P(None, b, A)], 4))
    assert result.converged
    np.testing.assert_allclose(A @ result.x, np.polynomial.Polynomial.fit(years, b, 3)(years), atol=1e-3)


def test_a_singular_jacobian_hands_over_and_says_so(rng):
    A, b = rng.standard_normal((5, 12)), rng.standard_normal(5)
    result = fv.solve(fv.Problem([P(None, b, A)], 12), "newton")
    assert (result.converged, result.algorithm) == (True, "fista")
    assert "singular" in result.reason
    np.testing.assert_allclose(result.x, np.linalg.pinv(A) @ b, atol=1e-4)


def test_a_tomography_without_a_prior_gives_the_fit_of_nnls(rng):
    A = projector(20, 9)
    b = A @ transform.resize(data.shepp_logan_phantom(), (20, 20)).ravel()
    b += 0.1 * rng.standard_normal(len(b))
    result = fv.solve(fv.Problem([P(None, b, A)], 400, fv.NonNegative()))
    assert result.converged
    assert error(result.x, optimize.nnls(A.toarray(), b, maxiter=99_999)[0]) < 1e-3


def test_a_problem_that_newton_cannot_take_is_refused_by_name_and_solved_by_auto():
    problem = fv.Problem([P(fv.Ball(9), [1, 2], name="ball")], 2)
    with pytest.raises(ValueError, match=r"ball.* does not act entry by entry"):
        fv.solve(problem, "newton")
    assert fv.solve(problem).converged


def test_an_easy_large_problem_pays_for_no_factorisation(rng):
    A = np.eye(1500) + 0.001 * rng.standard_normal((1500, 1500))
    result = fv.solve(fv.Problem([P(fv.Box(-9, 9), A @ rng.random(1500), A)], 1500))
    assert (result.converged, result.algorithm) == (True, "fista")


@pytest.mark.parametrize("is_singular", [False, True])
def test_a_run_resumes_from_any_iteration_to_the_same_array(is_singular, tmp_path, rng):
    A, b = rng.standard_normal((8 if is_singular else 40, 12)), rng.standard_normal(40)
    b = b[: len(A)]
    problem = fv.Problem([P(fv.Box(b - 0.1, b + 0.1), b, A)], 12, None if is_singular else fv.Box(-0.1, 1))
    whole = fv.solve(problem)
    assert whole.converged
    for stop in (1, 2, 4):
        file = tmp_path / f"{stop}.npz"
        part = fv.solve(problem, checkpoint=file, callback=lambda x, row, n=stop: row["iteration"] >= n)
        assert part.iterations < whole.iterations
        np.testing.assert_allclose(fv.solve(problem, checkpoint=file).x, whole.x, atol=1e-12)


@pytest.mark.parametrize("shape", [(400,), (160, 160)])
def test_fringes_that_the_blur_nearly_removes_are_found_or_doubted(shape):
    t = np.arange(shape[0]) * 400 / shape[0]
    x = np.exp(-((t - 150) ** 2) / 800) * (1 + 0.2 * np.cos(3 * np.arange(shape[0])))
    kernel = fv.gaussian_kernel(31, 1.8, ndim=len(shape))
    x = x if len(shape) == 1 else np.outer(x, np.exp(-((t - 200) ** 2) / 3000))
    blur = fv.Convolution(kernel, shape)
    result = fv.solve(fv.Problem([P(None, blur(x), blur)], shape), max_iter=300)
    assert not result.converged or error(result.x, x) < 1e-3


@pytest.mark.parametrize(
    ("seed", "large"), [(701023, False), (701124, False), pytest.param(702064, True, marks=pytest.mark.long)]
)
def test_units_hide_no_offset(seed, large):
    drawn = draw(seed, large, True)
    result = fv.solve(drawn.problem)
    assert not result.converged or drawn.error(result.x) < 0.01


def test_a_larger_budget_does_not_delay_a_solved_problem(rng):
    D = sparse.csr_array(np.diff(np.eye(300), 2, axis=0))
    problem = fv.Problem([P(None, rng.standard_normal(300)), P(None, 0.0, D, 1e8)], 300)
    usual, larger = (fv.solve(problem, max_iter=budget) for budget in (None, 10**6))
    assert usual.converged
    assert larger.iterations == usual.iterations
    assert fv.solve(problem, x0=usual.x + 1e-3).converged


@pytest.mark.parametrize("seed", [7, 1053])
def test_a_scan_with_many_solutions_does_not_wait_for_the_end_of_its_budget(seed):
    scan = draw_everyday("sparse-view tomography", seed)
    usual, larger = (fv.solve(scan.problem, max_iter=budget) for budget in (None, 30_000))
    assert usual.converged
    assert scan.error(usual.x) < 1e-3
    assert larger.iterations == usual.iterations


def test_the_default_budget_counts_passes(rng):
    A = rng.standard_normal((600, 5)) * np.logspace(0, -1, 5)
    truth = rng.standard_normal(5)
    problem = fv.Problem(fv.row_blocks(None, A @ truth, A, 300), 5)
    result = fv.solve(problem, activation="cyclic")
    assert result.converged
    assert result.iterations > 10_000


def test_prescriptions_that_always_run_do_not_raise_the_default_budget():
    """Four of the eight blocks run at a time, so the budget is that of a few blocks. Nothing can meet p."""
    never = [P(fv.Box(0, 1), 2.0, name=name) for name in 8 * ["block"] + 3 * ["prior"]]
    result = fv.solve(fv.Problem(never, 1), activation=fv.Random("block", size=4))
    assert (result.status, result.iterations) == ("max_iter", 10_000)


@pytest.mark.parametrize("ridge", [1e-2, 1e-12])
def test_a_dense_problem_whose_jacobian_is_updated_ends_where_its_gradient_vanishes(ridge, rng):
    """The last column is seen by only a few readings, and most of those saturate."""
    A = rng.standard_normal((900, 300))
    A[40:, -1] = 0
    truth = np.r_[0.05 * rng.standard_normal(299), 30]
    seen = np.clip(A @ truth, -1, 1)
    prescriptions = [fv.Prescription(fv.Box(-1, 1), seen, A), fv.Prescription(None, 0.0, weight=ridge)]
    result = fv.solve(fv.Problem(prescriptions, 300), "newton")
    inside = A[np.abs(A @ result.x) < 1]
    gradient = A.T @ (np.clip(A @ result.x, -1, 1) - seen) + ridge * result.x
    assert (result.converged, result.method) == (True, "newton")
    assert np.abs(np.linalg.solve(inside.T @ inside + ridge * np.eye(300), gradient)).max() < 1e-6
