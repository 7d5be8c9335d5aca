"""A user's own algorithm, as a generator of iterates."""

import numpy as np
import pytest
from helpers import mixed_problem

import firmvi as fv


def plain(problem, x):
    while True:
        x = problem.project(x - problem.field(x) / problem.total_bound)
        yield x


def test_it_has_the_iterates_the_work_and_the_verdict_of_the_same_built_in_method():
    theirs, ours = (fv.solve(mixed_problem(), method) for method in (plain, "block"))
    assert (theirs.converged, theirs.method, theirs.algorithm) == (True, "plain", "plain")
    np.testing.assert_allclose(theirs.x, ours.x, atol=1e-12)
    for column in ours.history.keys() - {"seconds"}:
        np.testing.assert_allclose(theirs.history[column], ours.history[column], rtol=1e-5)


def test_work_is_counted_for_each_prescription_by_any_route():
    def partial_work(problem, x):
        while True:
            problem.field(x, only="soft")
            problem.field(x, only=[1, 2])
            problem.terms[0].F(np.zeros(10))
            yield problem.project(x)

    history = fv.solve(mixed_problem(), partial_work, tol=0, max_iter=10).history
    assert (history["passes:clipped"][-1], history["passes:soft"][-1]) == (10, 20)
    assert history["passes:rows"][-1] == pytest.approx(10 * 3 / 11)


def test_a_method_may_write_into_what_it_is_given_and_what_it_yields():
    def in_place(problem, x):
        while True:
            x[...] = problem.project(x - problem.field(x) / problem.total_bound)
            yield x

    start = np.zeros(8)
    np.testing.assert_array_equal(
        fv.solve(mixed_problem(), in_place, x0=start).x, fv.solve(mixed_problem(), plain).x
    )
    assert not start.any()


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        (lambda x: x[:3], r"yielded shape \(3,\), but x has shape \(8,\)"),
        (lambda x: (x, 1), "yielded tuple"),
        (lambda x: x + 0j, "yielded complex values"),
        (lambda x: x + 5, "left the constraint, by 13.3 at iteration 1"),
    ],
)
def test_a_bad_iterate_is_placed_at_its_yield(wrong, message):
    def mine(problem, x):
        while True:
            yield wrong(x)

    line = mine.__code__.co_firstlineno + 2
    with pytest.raises(fv.MethodError, match=rf"test_generators.py, line {line}: the method mine {message}"):
        fv.solve(mixed_problem(), mine)


def test_a_method_that_returns_ends_or_diverges_is_told_so():
    def growing(problem, x):
        while True:
            x = x - 3 * problem.field(x)
            yield x

    problem = fv.Problem([fv.Prescription(None, [1.0, 2.0])], 2)
    with pytest.raises(fv.MethodError, match="must yield its iterates, but returned ndarray"):
        fv.solve(problem, lambda problem, x: x)
    ended = fv.solve(problem, lambda problem, x: (x + k / 9 for k in range(5)))
    assert (ended.status, ended.iterations, ended.x[0]) == ("ended", 5, 4 / 9)
    assert "yielded no more iterates" in ended.message
    assert fv.solve(problem, lambda problem, x: iter([x - problem.field(x)])).converged
    with pytest.warns(RuntimeWarning, match=r"line \d+: the method growing diverged"):
        assert fv.solve(problem, growing).status == "diverged"


@pytest.mark.parametrize(
    "option", [{"checkpoint": "run.npz"}, {"gamma": 1.5}, {"activation": fv.Cyclic("rows")}]
)
def test_options_that_it_would_ignore_are_refused(option):
    with pytest.raises(ValueError, match="takes no"):
        fv.solve(mixed_problem(), plain, **option)
