"""`auto` gives the same answer in any units, and on data whose scales are as far apart as real ones."""

import numpy as np
import pytest
from helpers import relative
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator
from skimage.data import camera
from skimage.restoration import denoise_tv_chambolle

import firmvi as fv

P = fv.Prescription


def rows_for(size, rng):
    if size < 100:
        return sparse.csr_array(rng.standard_normal((6 * size, size)))
    band = sparse.diags_array([0.3, 1, 0.3], offsets=[-1, 0, 1], shape=(size, size))
    columns = rng.integers(0, size, 6 * size)
    scattered = sparse.csr_array((rng.standard_normal(6 * size) / 2, (np.arange(6 * size) // 3, columns)))
    return sparse.vstack([band, band, scattered], format="csr")


@pytest.mark.parametrize("is_matrix_free", [False, True])
@pytest.mark.parametrize("size", [5, 5000])
@pytest.mark.parametrize(
    ("F", "has_box"),
    [(None, False), (fv.Box(-3, 3), True), (lambda y: 5 * np.tanh(y / 5), False), (fv.Ball(1e6), True)],
)
def test_units_change_neither_the_answer_nor_the_status(F, has_box, size, is_matrix_free, rng):
    rows, truth = rows_for(size, rng), rng.uniform(-1, 1, size)
    p = (rows @ truth if F is None else F(rows @ truth)) + 0.01 * rng.standard_normal(rows.shape[0])

    def solved(units):
        L = rows @ sparse.diags_array(units)
        box = fv.Box(-0.8 / units, 2 / units) if has_box else None
        result = fv.solve(
            fv.Problem([P(F, p, aslinearoperator(L) if is_matrix_free else L)], size, box, probe=False)
        )
        assert result.converged, result.message
        return units * result.x

    expected, first = solved(np.ones(size)), np.arange(size) == 0
    for units in (np.where(first, 1e13, 1), np.where(first, 1e-13, 1), 10 ** rng.uniform(-6.5, 6.5, size)):
        np.testing.assert_allclose(solved(units), expected, atol=1e-3)


def test_a_panel_with_a_column_of_unix_times(rng):
    indicators = sparse.kron(sparse.eye_array(1100), np.ones((6, 1)))
    columns = np.c_[rng.poisson(4, 6600), 1.7e9 + rng.uniform(0, 3e7, 6600)]
    A, b = sparse.hstack([indicators, columns]), np.r_[rng.standard_normal(1100), -0.8, 2e-8]
    result = fv.solve(fv.Problem([P(None, A @ b, A)], 1102))
    assert result.converged
    np.testing.assert_allclose(result.x, b, rtol=1e-5)


def test_a_censored_regression_with_a_column_of_incomes(rng):
    X = np.c_[np.ones(2000), rng.uniform(20, 65, 2000), 1e8 * rng.lognormal(0, 0.5, 2000)]
    y = np.maximum(X @ [-3, 0.05, 1e-8] + 0.3 * rng.standard_normal(2000), 0)
    raw, divided = (fv.solve(fv.Problem([P(fv.Box(0), y, X / [1, 1, unit])], 3)) for unit in (1, 1e8))
    assert raw.converged
    np.testing.assert_allclose(raw.x * [1, 1, 1e8], divided.x, rtol=1e-5)
    np.testing.assert_allclose(X.T @ (np.maximum(X @ raw.x, 0) - y) / np.linalg.norm(X, axis=0), 0, atol=1e-8)


def test_three_exposures_give_each_pixels_root(rng):
    light, times = 2 ** (12 * (camera()[::4, ::4] / 255) - 12), (1, 64, 4096)
    seen = [np.clip(t * light + 0.005 * rng.standard_normal(light.shape), 0, 1) for t in times]
    exposures = [P(fv.Box(0, 1), p, t * fv.Identity(light.shape)) for t, p in zip(times, seen, strict=True)]
    result = fv.solve(fv.Problem(exposures, light.shape, fv.NonNegative()))
    low, high = np.zeros(light.shape), np.ones(light.shape)
    for _ in range(60):
        middle = (low + high) / 2
        is_below = sum(t * (np.clip(t * middle, 0, 1) - p) for t, p in zip(times, seen, strict=True)) < 0
        low, high = np.where(is_below, middle, low), np.where(is_below, high, middle)
    assert result.converged
    np.testing.assert_allclose(np.minimum(result.x, 1), high, rtol=1e-4)


def test_a_rescaled_run_resumes_to_the_same_point(tmp_path, rng):
    A = rng.standard_normal((40, 12)) * np.logspace(-4, 4, 12)
    problem = fv.Problem([P(fv.Ball(1e3), rng.standard_normal(40), A)], 12, fv.NonNegative())
    fv.solve(problem, max_iter=9, checkpoint=tmp_path / "run.npz")
    resumed, whole = fv.solve(problem, checkpoint=tmp_path / "run.npz"), fv.solve(problem)
    assert "rescaled" in whole.reason
    np.testing.assert_array_equal(resumed.x, whole.x)


def test_discs_tend_to_total_variation_with_the_weight_that_the_docs_give(rng):
    noisy = camera()[::16, ::16] / 255 + 0.1 * rng.standard_normal((32, 32))
    exact, strength, radius = denoise_tv_chambolle(noisy, 0.1, eps=1e-9, max_num_iter=3000), 0.1, 1e-3
    prior = P(fv.Discs(radius, axis=0), 0, fv.Gradient(noisy.shape), weight=strength / radius)
    assert relative(fv.solve(fv.Problem([P(None, noisy), prior], noisy.shape)).x, exact) < 0.003
