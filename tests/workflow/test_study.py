"""`firmvi reproduce study`, and the ranking of a user's contenders on the page."""

import json
import re
import shutil
import sys

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, firmvi_command, mixed_problem, run

import firmvi as fv
from firmvi.atomic import write_text
from firmvi.cli import main
from firmvi.replication.study_table import booktabs

BUILT_IN = ["full", "block", "random", "fista", "momentum"]


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))


def work_to_20_db(curve):
    """The work of the first iterate at −20 dB, where the error is linear between the two last checks."""
    last = curve[-2:]
    iteration = max(np.interp(20, -last.error_db, last.iteration), last.iteration.min() + 1)
    return np.interp(iteration, last.iteration, last.work)


@pytest.mark.long
def test_the_study_is_on_equal_terms_and_grows_by_its_new_contenders(tmp_path):
    main(["new", "model"])
    main(["new", "--method", "mine"])
    write_text("config/config.yaml", "study: {seeds: 2, experiments: model, timed: false}\nmodel: {size: 40}")
    study = firmvi_command("reproduce", "study", "-c1")
    run(study, tmp_path)
    made = {file: file.stat().st_mtime_ns for file in tmp_path.glob("results/store/*/*/*")}
    main(["new", "--activation", "rule"])
    write_text("methods/broken.py", "def iterate(problem, x):\n    yield 1 / 0\n")
    said = run(study, tmp_path)
    assert "Sweeps: 4 of 4 points" in said
    assert "broken: failed: methods/broken.py, line 2: ZeroDivisionError" in said
    assert made == {file: file.stat().st_mtime_ns for file in made}

    table = pd.read_csv("results/study/table.csv").set_index("contender")
    assert list(table.index) == [*BUILT_IN, "broken", "mine", "rule"]
    assert table.budget.nunique() == 1
    assert table.work["mine"] == pytest.approx(table.work["full"])  # the template is that iteration
    assert table.work["rule"] == pytest.approx(table.work["block"])  # and this one is block activation
    assert table["rank"]["mine"] == table["rank"]["full"] > table["rank"]["block"] == table["rank"]["rule"]
    assert (table.gain[BUILT_IN].max(), table.gain["mine"] < 1) == (1, True)
    curves = pd.read_csv("results/study/curves.csv").groupby(["contender", "seed"])
    work = curves.apply(work_to_20_db)
    gains = work[table.gain_against["mine"]] / work["mine"]
    assert table.loc["mine", ["gain_min", "gain_max"]].tolist() == pytest.approx([gains.min(), gains.max()])
    assert (tmp_path / "figures/study.pdf").exists()
    assert "CW with momentum, period 5" in (tmp_path / "replication.html").read_text()


@pytest.mark.long
def test_the_quick_study_has_every_experiment_and_no_seconds(tmp_path):
    run(firmvi_command("reproduce", "study", "--quick", "--config", "study={seeds: 1}"), tmp_path)
    table = pd.read_csv("results/study/table.csv")
    assert (len(table), table.seconds.notna().any()) == (5 * 5 + 2, False)  # two have blocks for RGEM


ILL_CONDITIONED = """
import numpy as np
import firmvi as fv
RUNS = {"limit": {"method": "accelerated", "iterations": 300}}
def build(data, params):
    gains = np.geomspace(1, 1e-5, 30)
    return fv.Problem([fv.Prescription(None, gains, np.diag(gains))], 30)
"""


@pytest.mark.long
def test_a_limit_that_is_far_off_gives_no_rank_and_says_why(tmp_path):
    write_text("experiments/slow.py", ILL_CONDITIONED)
    write_text("methods/direct.py", "def iterate(problem, x):\n    while True:\n        yield 0 * x + 1\n")
    said = run(firmvi_command("reproduce", "slow", "direct"), tmp_path)
    assert re.search(r"No rank on slow: the limit moved by -\d+ dB in the last half", said)
    ranking = json.loads((tmp_path / "results/tables.json").read_text())["rankings"]["slow"]
    assert [row["rank_by_work"] for row in ranking] == [None] * 6
    assert "There is no rank" in (tmp_path / "replication.html").read_text()


def test_every_contender_has_one_budget_in_work_and_the_signals_block_norms():
    main(["new", "--activation", "rule"])
    write_text(
        "methods/lazy.py",
        "def iterate(problem, x):\n    while True:\n        problem.field(x, only=2)\n        yield x",
    )
    case = fv.experiment("piecewise_signal", size=64, runs={"limit": {"iterations": 100}})
    lazy = case.run("lazy")
    assert (lazy.activation, lazy.iterations > 390) == ("own", True)
    assert lazy.history["work"][-1] == pytest.approx(100, rel=0.06)
    results = [case.run(name) for name in ("rule", "study_full", "study_fista")]
    assert len({result.problem.total_bound for result in [lazy, *results]}) == 1
    assert case.run("recovered", activation="rule", iterations=8).activations.tolist() == [8, 8, 2, 2, 2, 2]


@pytest.mark.skipif(shutil.which("pdflatex") is None, reason="pdflatex is not on the path")
def test_the_table_compiles_whatever_its_text(tmp_path):
    row = {"experiment": "my_2nd", "label": "a&b", "step": "σ = \\input{x} 5%, γ", "bound": 1.0, "rank": 1}
    row |= {f"{name}{part}": 2.0 + len(part) for name in ("work", "gain") for part in ("", "_min", "_max")}
    row |= {"seconds": None, "seeds": 2, "level_db": -20, "no_rank": "`limit` ^", "note": "$x_1 #"}
    write_text("table.tex", booktabs({"rows": [row]}))
    write_text(
        "paper.tex",
        r"\documentclass{article}\usepackage{booktabs}\begin{document}\input{table}\end{document}",
    )
    assert "Output written" in run(["pdflatex", "-halt-on-error", "paper.tex"], tmp_path)


def test_the_manuals_ten_lines_are_the_papers_algorithm(rng):
    names = {}
    for block in re.findall(r"(?s)```python\n(.*?)```", (ROOT / "docs/strategies.md").read_text()):
        exec(block, names)
    problem, schedule, x0 = mixed_problem(), [[0, 2], [1, 3], [0, 4]], rng.standard_normal(8)
    iterates = names["block_iterative"](problem, x0, lambda n: schedule[n % 3], 1.7)
    for count in range(1, 12):
        ours = fv.solve(problem, "block", activation=schedule, gamma=1.7, x0=x0, tol=0, max_iter=count)
        np.testing.assert_allclose(next(iterates), ours.x, atol=1e-13)
    assert names["result"].converged
    assert names["greedy"].history["passes:views"][-1] == pytest.approx(100 * (1 + 1 / 15), rel=0.01)
