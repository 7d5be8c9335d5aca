"""Activation rules that look at the run, and momentum with block activation."""

import warnings

import numpy as np
import pytest
from helpers import mixed_problem, relative

import firmvi as fv
from firmvi.solvers.methods import block_momentum


def greedy(state):
    return [max(state.blocks, key=lambda i: state.age[i] * state.change[i])]


def test_a_rule_sees_the_ages_and_changes_of_a_literal_transcription():
    problem, seen = mixed_problem(), []

    def select(state):
        seen.append((state.n, state.x.copy(), state.age.copy(), state.change.copy()))
        return greedy(state)

    result = fv.solve(problem, activation=fv.Adaptive(select, "rows", window=4), tol=0, max_iter=30)
    b = np.array([term.weighted_bound for term in problem.terms])
    x, t, last, change, counts = (
        np.zeros(8),
        np.zeros((5, 8)),
        np.full(5, -1),
        np.full(5, np.inf),
        np.zeros(5),
    )
    for n, their_x, their_age, their_change in seen:
        np.testing.assert_allclose(
            [*their_x, *their_age, *their_change[2:]], [*x, *(n - last), *change[2:]], atol=1e-12
        )
        chosen = max((2, 3, 4), key=lambda i: their_age[i] * their_change[i])
        for i in {0, 1, chosen, *np.flatnonzero(n - last >= 4).tolist()}:
            new = x - problem.field(x, only=i) / b[i]
            change[i], t[i], last[i] = np.linalg.norm(new - t[i]), new, n
            counts[i] += 1
        x = problem.project(b @ t / b.sum())
    assert result.activations.tolist() == counts.tolist()
    assert (len(seen), result.activation) == (30, "select")


@pytest.mark.parametrize("select", [greedy, lambda state: [], lambda state: 0, lambda state: None])
def test_any_rule_converges_as_overdue_blocks_are_added(select):
    problem = mixed_problem()
    result = fv.solve(problem, activation=fv.Adaptive(select, window=6), tol=1e-9, max_iter=50_000)
    np.testing.assert_allclose(result.x, fv.solve(problem, tol=1e-11).x, atol=1e-6)
    assert result.activations.min() >= result.iterations // 6


def test_random_follows_its_probabilities_and_its_window():
    activation = fv.Random("rows", p=[3, 1, 0], window=40)
    counts = fv.solve(
        mixed_problem(), activation=activation, tol=0, max_iter=2000, check_every=2000
    ).activations
    assert counts.tolist() == [2000, 2000, pytest.approx(1500, abs=70), pytest.approx(500, abs=70), 50]
    for p in ([1, 1], [1, -1, 1], [0, 0, 0]):
        with pytest.raises(ValueError, match="p "):
            fv.solve(mixed_problem(), activation=fv.Random("rows", p=p))


@pytest.mark.parametrize(
    ("select", "message"),
    [
        (lambda state: state.ages, "raised AttributeError at iteration 0: .*'ages'"),
        (lambda state: [0], r"named 0 at iteration 0, .* \(2, 3, 4\)"),
        (lambda state: "rows", "named 'rows'"),
        (lambda state: state.x.fill(0), "read-only"),
    ],
)
def test_a_rules_mistake_has_its_line_and_its_cause(select, message):
    with pytest.raises(
        fv.MethodError, match=rf"test_strategies.py, line \d+: the activation rule .*{message}"
    ):
        fv.solve(mixed_problem(), activation=fv.Adaptive(select, "rows"))


@pytest.mark.parametrize(
    ("method", "activation"),
    [
        ("block", fv.Adaptive(greedy, "rows", 7)),
        ("block", fv.Random("rows", p=[3, 1, 1])),
        ("accelerated", fv.Cyclic("rows")),
        ("accelerated", fv.Every(5, "clipped")),
    ],
)
def test_a_checkpoint_resumes_to_the_same_iterate(method, activation, tmp_path):
    options = {"activation": activation, "tol": 0, "checkpoint": tmp_path / "run.npz"}
    fv.solve(mixed_problem(), method, max_iter=23, **options)
    resumed = fv.solve(mixed_problem(), method, max_iter=50, **options)
    whole = fv.solve(mixed_problem(), method, max_iter=50, activation=activation, tol=0)
    np.testing.assert_array_equal(resumed.x, whole.x)
    with pytest.raises(fv.CheckpointError):
        fv.solve(mixed_problem(), "block", **options | {"activation": fv.Random("rows", p=[1, 1, 3])})


def test_momentum_is_its_formula():
    problem = mixed_problem()
    b = np.array([term.weighted_bound for term in problem.terms])
    t, earlier, earlier_x, theta = np.zeros((5, 8)), np.zeros((5, 8)), np.zeros(8), 1.0
    for _ in range(8):
        x = start = problem.project(b @ t / b.sum())
        for block in (2, 3, 4):
            for i in (0, 1, block):
                t[i] = x - 1.3 * problem.field(x, only=i) / b[i]
            x = problem.project(b @ t / b.sum())
        if np.vdot(start - x, x - earlier_x) > 0:
            theta = 1.0
        next_theta = (1 + np.sqrt(1 + 4 * theta**2)) / 2
        t, earlier, earlier_x, theta = t + (theta - 1) / next_theta * (t - earlier), t, x, next_theta
    result = fv.solve(problem, "accelerated", activation=fv.Cyclic("rows"), tol=0, max_iter=24)
    assert (result.algorithm, relative(result.x, x) < 1e-12) == ("block_momentum", True)
    with pytest.raises(ValueError, match="periodic"):
        fv.solve(problem, "accelerated", activation=fv.Adaptive(lambda state: [], "rows", window=5))


def drawn(rng):
    """Half of the F are averages of the identity and a rotation, which are no gradients."""
    prescriptions = []
    for _ in range(rng.integers(2, 5)):
        angle = rng.uniform(0.5, 3.1)
        turn = np.kron(np.eye(3), [[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
        gradient = rng.choice([fv.Box(), fv.SoftClip(), fv.SoftThreshold(0.3)])
        F = gradient if rng.random() < 0.5 else (lambda y, turn=turn: (y + turn @ y) / 2)
        L = rng.standard_normal((6, 6)) if rng.random() < 0.5 else None
        prescriptions.append(fv.Prescription(F, rng.uniform(-0.8, 0.8, 6), L, 10 ** rng.uniform(-1, 1)))
    problem = fv.Problem(prescriptions, 6, fv.Box(-3, 3) if rng.random() < 0.5 else None, probe=False)
    activation = fv.Cyclic() if rng.random() < 0.5 else fv.Every(int(rng.integers(2, 6)), 0)
    return problem, {
        "activation": activation,
        "gamma": rng.choice([1, 1.3, 1.9]),
        "tol": 1e-7,
        "xtol": np.inf,
    }


def test_momentum_converges_wherever_the_papers_iteration_does(rng):
    solved = 0
    for problem, options in (drawn(rng) for _ in range(60)):
        plain = fv.solve(problem, "block", max_iter=3000, **options)
        if plain.converged:
            fast = fv.solve(problem, "accelerated", max_iter=30_000, **options)
            assert fast.converged
            np.testing.assert_allclose(
                [fit.value for fit in fast.fits], [fit.value for fit in plain.fits], atol=1e-3
            )
            solved += 1
    assert solved > 45


def test_without_its_fallback_momentum_fails_on_a_rotation(monkeypatch):
    turn = np.array([[np.cos(3), -np.sin(3)], [np.sin(3), np.cos(3)]])
    equation = fv.Prescription(lambda y: (y + turn @ y) / 2, [1.0, 0.0])
    problem = fv.Problem([equation, equation], 2)
    options = {"activation": fv.Cyclic(), "gamma": 1, "max_iter": 10_000, "xtol": np.inf}
    assert fv.solve(problem, "accelerated", **options).converged
    monkeypatch.setattr(block_momentum.BlockMomentum, "_has_failed", lambda *_: False)
    with warnings.catch_warnings(action="ignore"):
        assert not fv.solve(problem, "accelerated", **options).converged


def test_a_generator_that_skips_prescriptions_is_not_labelled_full():
    def in_turn(problem, x):
        for n in range(10):
            yield problem.project(x - 1e-3 * problem.field(x, only=n % 5))

    result = fv.solve(mixed_problem(), in_turn, tol=0, max_iter=10)
    assert (result.activation, result.activations.tolist()) == ("own", [2] * 5)
