"""The smallest case of our correction to Proposition 4.6: x = 0 and 2x = 2, with equal weights."""

import numpy as np

from ...model.prescription import Prescription
from ...model.problem import Problem
from ...results.storage import save_record
from ...solvers.driver import solve

L = np.array([1.0, 2.0])
P = np.array([0.0, 2.0])
WEIGHTS = np.array([0.5, 0.5])
GAMMA = 1.0
ITERATIONS = 100


def printed_iteration() -> float:
    """Run the preprint's iteration as printed, with full activation, F_i = Id and C = ℝ."""
    steps = GAMMA / L**2
    x = 0.0
    for _ in range(ITERATIONS):
        t = x - steps * L * (L * x - P)
        x = float(WEIGHTS @ t)
    return x


def write_smallest_case(inputs: list[str], outputs: list[str]) -> None:
    equations = [
        Prescription(None, p, [[gain]], weight) for gain, p, weight in zip(L, P, WEIGHTS, strict=True)
    ]
    problem = Problem(equations, 1)
    ours = solve(problem, "block", gamma=GAMMA, tol=0, max_iter=ITERATIONS).x[0]
    points = {
        "solution": np.sum(WEIGHTS * L * P) / np.sum(WEIGHTS * L**2),  # where Σ ω_i L_i (L_i x − p_i) = 0
        "printed": printed_iteration(),
        "corrected": ours,
    }
    record = {name: {"x": x, "field": problem.field(np.array([x]))[0]} for name, x in points.items()}
    save_record(outputs[0], record | {"iterations": ITERATIONS})
