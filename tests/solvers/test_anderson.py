"""`auto` against the paper's algorithm, and each of Anderson's safeguards."""

import numpy as np
import pytest

import firmvi as fv
from firmvi.solvers.methods import anderson, fista


def saturated(seed, F=lambda y: np.clip(y, -1, 1)):
    rng = np.random.default_rng(seed)
    A, x = rng.standard_normal((15, 10)), 2 * rng.standard_normal(10)
    return fv.Problem([fv.Prescription(F, F(A @ x), A)], 10, probe=False)


def turned(seed):
    """No gradient, so that no Newton step can come to the rescue."""
    turn = np.linalg.qr(np.random.default_rng(seed).standard_normal((15, 15)))[0]
    return saturated(seed, fv.Blend(lambda y: turn @ y, fv.Box(-1, 1)))


def known(seed):
    """A gradient, so that `auto` is FISTA with an adaptive step."""
    return saturated(seed, fv.Radial(fv.Box(-4, 4), 3) if seed % 2 else fv.Box(-1, 1))


def radial(seed):
    return saturated(seed, fv.Function(fv.Radial(fv.Box(-9, 9), 3)))


@pytest.mark.parametrize("method", ["auto", "accelerated"])
@pytest.mark.parametrize("family", [saturated, turned, radial, known])
def test_it_converges_wherever_block_does_within_twice_its_evaluations(family, method):
    compared = 0
    for seed in range(14):
        plain = fv.solve(family(seed), "block", max_iter=2500)
        if plain.converged:
            fast, compared = fv.solve(family(seed), method, max_iter=2500), compared + 1
            assert (fast.algorithm, fast.converged) == ("fista" if family is known else "anderson", True), (
                seed
            )
            assert fast.history["evaluations"][-1] <= 2 * plain.history["evaluations"][-1], seed
    assert compared >= 3


def stepped(problem, iterations, x0=0.0):
    """After each extrapolation, the method and the defect before it."""
    method = anderson.Anderson(problem, problem.point(x0), 1.0, True)
    for n in range(iterations):
        before = np.linalg.norm(method.defect)
        method.advance(n)
        yield method, before


def test_a_correction_that_increases_the_defect_is_taken_back():
    for seed in range(5):
        for method, before in stepped(saturated(seed), 150):
            assert before == 0 or np.linalg.norm(method.defect) <= before * (1 + 1e-9) + 1e-15


def test_the_corrections_are_summable(monkeypatch):
    monkeypatch.setattr(anderson, "BUDGET", 1.0)
    cut = 0
    for method, _ in stepped(saturated(9), 200):
        allowed = method.budget / max(method.corrections, 1) ** anderson.DECAY
        assert np.linalg.norm(method.z - method.x) <= allowed * (1 + 1e-9)
        cut += np.linalg.norm(method.z - method.x) > 0.999 * allowed
    assert cut


def test_the_adaptive_step_needs_no_norm_and_fewer_evaluations(rng):
    rows = rng.standard_normal((900, 300))
    problem = fv.Problem(fv.row_blocks(fv.SoftThreshold(8), rng.standard_normal(900), rows), 300)
    adapted = fv.solve(problem, tol=1e-9, xtol=np.inf)  # the same residual, so that only the steps differ
    assert "lipschitz_bound" not in vars(problem)
    fixed = fv.solve(problem, "accelerated", tol=1e-9, xtol=np.inf)
    assert adapted.iterations < 0.8 * fixed.iterations
    np.testing.assert_allclose(adapted.x, fixed.x, atol=1e-4)


def test_an_adaptive_step_that_goes_wrong_gives_way_to_the_fixed_one(monkeypatch):
    monkeypatch.setattr(fista, "SHARE", 50)
    result = fv.solve(fv.Problem([fv.Prescription(fv.Ball(1), [0.3, 0.1], [[1, 0], [0, 0.2]])], 2))
    assert result.converged
    np.testing.assert_allclose(result.x, [0.3, 0.5], atol=1e-4)
