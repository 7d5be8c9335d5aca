"""What the study charges a contender, and what it calls it, on models unlike the shipped ones."""

import re
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from helpers import firmvi_command, project, run

import firmvi as fv
from firmvi.atomic import write_text
from firmvi.cli import main

# Sixty blocks of two rows and no COSTLY. F turns each pair, so it is no gradient.
TURNED = '''"""Sixty pairs of turned readings."""
import numpy as np
import firmvi as fv
BLOCKS = "pairs"
RUNS = {"limit": {"method": "accelerated", "iterations": 200}}
def build(data, params):
    rng = np.random.default_rng(0)
    turn = np.array([[0.5, 0.4], [-0.4, 0.5]])
    F = fv.Function(lambda y: turn @ y)
    pairs = [fv.Prescription(F, rng.random(2), rng.random((2, 5)), name="pairs") for _ in range(60)]
    return fv.Problem(pairs, 5)
'''
UNDERDETERMINED = """
import numpy as np
import firmvi as fv
def build(data, params):
    return fv.Problem([fv.Prescription(None, [1.0, 2.0], np.eye(2, 4))], 4)
"""
ELSEWHERE = """
import numpy as np
def iterate(problem, x):
    while True:
        problem.field(x)
        yield np.array([1.0, 2.0, 5.0, 5.0])
"""
NEWTON = """
import time
import numpy as np
def iterate(problem, x):
    time.sleep(0.5)
    while True:
        pull = problem.field(x)
        slopes = np.array([problem.field(x + unit) - pull for unit in np.eye(x.size)])
        x = x - np.linalg.solve(slopes.T, pull)
        yield x
"""


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))


def studied(folder, settings):
    write_text("config/config.yaml", f"study: {{seeds: 1, {settings}}}")
    run(firmvi_command("reproduce", "results/study/table.csv", "-c1"), folder)
    return fv.load_sweep("study").table.set_index("contender")


def test_a_contender_pays_for_its_set_up_and_its_first_iterate_and_is_called_what_it_is(tmp_path):
    write_text("experiments/turned.py", TURNED)
    write_text("methods/secant.py", NEWTON)
    contenders = "{Newton: {method: secant}, '+1.9': {method: accelerated}, 'γ = 0.5': {gamma: 0.5}}"
    table = studied(tmp_path, f"experiments: turned, levels: [-30], contenders: {contenders}")
    assert list(table.index) == ["Newton", "+1.9", "γ = 0.5"]
    assert table.work["Newton"] == 6 * 60  # one field at x, and one for each of the five unknowns
    assert table.setup_seconds["Newton"] > 0.4
    assert table.rank_seconds["Newton"] == 3
    curves = fv.load_sweep("study").histories.query("iteration > 0")
    assert set(curves.contender) == set(table.index)
    iterating = curves.iteration * curves.contender.map(table.seconds_per_iteration)
    np.testing.assert_allclose(curves.seconds, iterating + curves.contender.map(table.setup_seconds))
    assert (table.algorithm["+1.9"], table.step["γ = 0.5"]) == ("anderson", "γ = 0.5")
    assert (table.budget == 200 * 60).all()
    tex = (tmp_path / "results/study/table.tex").read_text()
    assert "Anderson" in tex
    assert "FISTA" not in tex
    levels = pd.read_csv("results/study/levels.csv").set_index(["contender", "level"]).work
    assert levels["γ = 0.5", -20] == pytest.approx(table.work["γ = 0.5"])
    assert levels["γ = 0.5", -30] > levels["γ = 0.5", -20]


@pytest.mark.long
def test_another_solution_is_named_and_the_residual_ranks_it(tmp_path):
    write_text("experiments/wide.py", UNDERDETERMINED)
    write_text("methods/other.py", ELSEWHERE)
    settings = "experiments: wide, timed: false, work: 50, contenders: {full: {}, other: {method: other}}"
    note = studied(tmp_path, settings).note["other"]
    assert "another solution" in note
    assert "measure: residual" in note
    table = studied(tmp_path, f"{settings}, measure: residual")
    assert (table.work["other"], table["rank"]["other"]) == (1, 1)
    assert table.work["full"] == pytest.approx(np.log(0.1) / np.log(0.9), abs=1)  # |1 − γ| = 0.9
    run(firmvi_command("reproduce", "wide", "other"), tmp_path)
    assert (tmp_path / "replication.html").read_text().count("It found another solution than the limit") == 1


@pytest.mark.long
@pytest.mark.skipif(shutil.which("pdflatex") is None, reason="pdflatex is not on the path")
def test_the_templates_table_and_figure_fit_an_article(tmp_path):
    main(["new", "my_model"])
    main(["new", "--method", "mine"])
    contenders = "{Short: {method: mine, mine.step: 0.5}, Long: {method: mine, mine.step: 1.5}, Paper: {}}"
    table = studied(tmp_path, f"experiments: my_model, timed: false, contenders: {contenders}")
    assert table.parameters[["Short", "Long"]].tolist() == ["step = 0.5", "step = 1.5"]
    assert table.work["Short"] == pytest.approx(3 * table.work["Long"], rel=0.2)
    tex = (tmp_path / "results/study/table.tex").read_text()
    assert not any(word in tex for word in ("my\\_model", "1 seeds", "Seconds"))
    body = r"\begin{table}\input{results/study/table}\end{table}\noindent\includegraphics{figures/study.pdf}"
    preamble = r"\documentclass{article}\usepackage{booktabs,graphicx}"
    write_text("paper.tex", rf"{preamble}\begin{{document}}{body}\end{{document}}")
    said = subprocess.run(["pdflatex", "-halt-on-error", "paper.tex"], capture_output=True, text=True).stdout
    assert "Output written" in said
    assert "Overfull" not in said


def test_the_run_block_is_the_studys_block_activation():
    write_text("experiments/turned.py", TURNED.replace("RUNS", "UNUSED"))
    runs = project().experiments["turned"].outline.runs
    assert runs["block"]["activation"] == runs["study_block"]["activation"] == "cyclic"
    assert runs["study_rgem"]["activation"] == "random"


@pytest.mark.parametrize(
    ("contenders", "cause"),
    [
        (["fista"], "must map labels"),
        ({"Mine": {"gama": 1}}, "Mine sets 'gama'.*gamma"),
        ({"Mine": {"without": "mean"}}, "Mine sets 'without', but all solve one problem"),
        ({"Mine": {"baseline": "masking"}}, "Mine sets 'baseline'.*variants"),
    ],
)
def test_a_wrong_list_of_contenders_is_refused(tmp_path, contenders, cause):
    write_text("config/config.yaml", str({"study": {"contenders": contenders}}))
    done = subprocess.run(firmvi_command("reproduce", "study", "-n"), capture_output=True, text=True)
    assert done.returncode != 0
    assert re.search(cause, done.stdout + done.stderr)


def test_what_a_rule_evaluates_counts_as_work_and_survives_a_checkpoint(tmp_path):
    blocks = [fv.Prescription(None, [1.0], [[1.0, k]], name="rows") for k in range(3)]
    problem = fv.Problem(blocks, 2)

    def looks_at_all(state):
        for i in state.blocks:
            state.problem.field(state.x, only=i)
        return [state.n % 3]

    options = {"activation": fv.Adaptive(looks_at_all, window=5), "tol": 0, "checkpoint": tmp_path / "run"}
    fv.solve(problem, "block", max_iter=6, **options)
    result = fv.solve(problem, "block", max_iter=12, **options)
    assert result.activations.tolist() == [4, 4, 4]
    assert result.history["evaluations"][-1] == 12 * (3 + 1)


def test_a_new_title_in_a_docstring_reaches_the_studys_table(tmp_path):
    for title in ("First title", "Second title"):
        write_text("experiments/wide.py", f'"""{title}."""{UNDERDETERMINED}')
        studied(tmp_path, "experiments: wide, timed: false, work: 5, contenders: {full: {}}")
        assert title in (tmp_path / "results/study/table.tex").read_text()
