"""The statements of Sections 1 and 4, against independent answers."""

import numpy as np
import pytest
from helpers import mixed_problem

import firmvi as fv


@pytest.mark.parametrize("weights", [(1, 1), (9, 0.2)])
def test_a_consistent_problem_is_solved_exactly_whatever_the_weights(weights, rng):
    """Proposition 4.1."""
    truth, A, B = rng.uniform(size=6), rng.standard_normal((20, 6)), 5 * rng.standard_normal((4, 6))
    hard, clip = fv.HardThreshold(0.5), fv.SoftClip()
    prescriptions = [
        fv.proxify(hard, hard(A @ truth), A, weights[0]),
        fv.Prescription(clip, clip(B @ truth), B, weights[1]),
    ]
    result = fv.solve(fv.Problem(prescriptions, 6, fv.Box(0, 1)), tol=1e-12)
    np.testing.assert_allclose(result.x, truth, atol=1e-8)
    assert result.inconsistency < 1e-8


def test_solutions_differ_but_their_values_do_not():
    """Remark 4.2: x_0 + x_1 is asked to be 1 and 4, with weights 2 and 1, so it settles at 2."""
    prescriptions = [
        fv.Prescription(fv.Box(0, 9), p, [[1, 1]], w, name) for p, w, name in ((1, 2, "a"), (4, 1, "b"))
    ]
    first, second = (fv.solve(fv.Problem(prescriptions, 2), x0=x0, tol=1e-12) for x0 in ([5, 0], [0, 7]))
    assert np.linalg.norm(first.x - second.x) > 1
    for result in (first, second):
        assert [(fit.name, fit.value[0], fit.gap) for fit in result.fits] == [
            ("a", pytest.approx(2), pytest.approx(1)),
            ("b", pytest.approx(2), pytest.approx(2)),
        ]
        assert result.inconsistency == pytest.approx(5**0.5)
        assert result.inconsistency >= 4.5**0.5  # the true distance, reached at 2.5


def test_disjoint_sets_give_the_nearest_point():
    """Example 4.4."""
    problem = fv.Problem([fv.Prescription(fv.Complement(fv.Ball(2, [6, 8])))], 2, fv.Ball(1))
    result = fv.solve(problem, "block", x0=[-1, 0], tol=1e-12)
    np.testing.assert_allclose(result.x, [0.6, 0.8], atol=1e-9)
    assert result.inconsistency == pytest.approx(7)


@pytest.mark.parametrize("method", ["block", "accelerated"])
def test_legendres_least_squares(method, rng):
    """Example 1.2, with rows of very different lengths."""
    A, b = rng.standard_normal((12, 3)) * np.geomspace(0.1, 10, 12)[:, None], rng.standard_normal(12)
    equations = [
        fv.Prescription(fv.Complement(fv.Box(value, value)), 0, row) for row, value in zip(A, b, strict=True)
    ]
    result = fv.solve(fv.Problem(equations, 3), method, tol=1e-12)
    expected, squares, *_ = np.linalg.lstsq(A, b)
    np.testing.assert_allclose(result.x, expected, atol=1e-9)
    assert result.objective == pytest.approx(squares[0] / 24)


def test_the_objective_is_reported_only_where_it_is_known():
    assert fv.solve(fv.Problem([fv.Prescription(np.tanh, 0.5)], 2)).objective is None
    assert fv.solve(fv.Problem([fv.Prescription(None, 3.0)], 2)).objective == pytest.approx(-9)


@pytest.mark.parametrize(
    ("prescriptions", "constraint", "condition"),
    [
        ([fv.Prescription(np.tanh, 2.0)], fv.Box(0, 1), "(ii)"),
        ([fv.Prescription(fv.SoftThreshold(1), 2.0, fv.DCT(2))], None, "(iv)"),
        ([fv.Prescription(fv.Complement(fv.Ball()))], fv.NonNegative(), "(iv)"),
        (fv.row_blocks(fv.SoftThreshold(1), [1, 2], [[1, 0], [1, 1]], 2), None, "(iii)"),
        ([fv.Prescription(None, 0, fv.FiniteDifference(2)), fv.Prescription(None, 1, [1, 1])], None, "(iii)"),
        (fv.row_blocks(fv.SoftThreshold(1), [1, 2], [[1, 1], [2, 2]], 2), None, None),
        ([fv.Prescription(fv.SoftClip(), 2.0)], fv.NonNegative(), None),
    ],
)
def test_existence_conditions(prescriptions, constraint, condition):
    assert fv.solve(fv.Problem(prescriptions, 2, constraint), max_iter=1).existence.condition == condition


@pytest.mark.parametrize("F", [fv.Box(0, 1), np.tanh])
@pytest.mark.parametrize("method", ["block", "accelerated"])
def test_a_problem_without_a_solution_never_seems_to_converge(F, method):
    result = fv.solve(fv.Problem([fv.Prescription(F, 2.0)], 3), method, max_iter=5000)
    assert result.status == "max_iter"
    assert result.residual > 0.1


def test_weights_are_normalised_over_single_rows():
    problem = mixed_problem()
    total = sum(np.sum(given.weight) for given in problem.prescriptions)
    np.testing.assert_allclose(
        problem.weights, [np.sum(given.weight) / total for given in problem.prescriptions]
    )
