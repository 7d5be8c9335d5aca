"""A user's own algorithm in the workflow, from docs/methods.md on."""

import json
import os
import re
import sys

import pandas as pd
import pytest
from helpers import ROOT, firmvi_command, project, run

import firmvi as fv
from firmvi.atomic import write_text
from firmvi.cli import main
from firmvi.experiments import NAMES
from firmvi.experiments.runner.contenders import BUILT_IN
from firmvi.io.files import InputError

TINY = {
    "size": 32,
    "runs": {run: {"iterations": 200} for run in ("recovered", "limit", "full", "accelerated")},
}


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))


@pytest.mark.long
def test_the_page_leads_to_a_ranking_and_a_sweep_and_a_failure_loses_nothing(tmp_path):
    write_text("config/config.yaml", json.dumps({"clipped_blur": TINY | {"blur_size": 3}, "rank_at_db": -6}))
    path = {"PATH": os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])}
    for block in re.findall(r"(?s)```sh\n(.*?)```", (ROOT / "docs/methods.md").read_text()):
        run(
            ["sh", "-ec", block.replace("reproduce tseng", "reproduce tseng clipped_blur")],
            tmp_path,
            env=path,
        )
    row = pd.read_csv("results/summary.csv").set_index("run").loc["tseng"]
    assert (row.method, row.activation, row.work) == ("tseng", "full", 2 * row.iterations)
    ranking = json.loads((tmp_path / "results/tables.json").read_text())["rankings"]["clipped_blur"]
    ranks = {row["run"]: row["rank_by_work"] for row in ranking}
    assert ranks.keys() == {"tseng", *BUILT_IN} - {"study_rgem"}  # the blur has no blocks
    assert ranks["tseng"] == 6  # it takes two evaluations for a step that is half as long
    assert "<td>tseng</td>" in (tmp_path / "replication.html").read_text()
    assert pd.read_csv("results/sweeps/steps/table.csv").error_db.nunique() == 2

    file = tmp_path / "methods/tseng.py"
    file.write_text(file.read_text().replace("problem.field(y)", "problem.feld(y)"))
    write_text("methods/typo.py", "def iterate(:\n")
    said = run(firmvi_command("reproduce", "tseng", "typo", "clipped_blur"), tmp_path, ok=False)
    assert re.search(r"methods/tseng.py, line 6: AttributeError: .*'feld' \(on clipped_blur\)", said)
    assert "methods/typo.py, line 1: SyntaxError" in said
    made = set(re.findall(r"(?m)^\[\d+/\d+\] (\S+)", said))
    remade = {"clipped_blur/tseng", "figures/convergence_clipped_blur", "tables", "replication"}
    assert made - {"tseng", "typo", "clipped_blur"} == remade | {
        "sweeps/steps/plots"
    }  # the sweep had only its table
    assert pd.read_csv("results/summary.csv").status.tolist().count("failed") == 1


def test_the_template_runs_on_every_experiment_with_its_parameter():
    main(["new", "--method", "mine"])
    main(["new", "my_model"])
    for name in (*NAMES, "my_model"):
        jobs = project({name: {"size": 32}, "mine": {"step": "1e0"}}).experiments[name]
        assert "mine" in jobs.outline.default_runs
        assert jobs.run("mine").solver.method_parameters == {"step": 1.0}
        result = fv.experiment(name, size=32).run("mine", iterations=20, until_db=None, against=[])
        assert (result.method, result.residual < 1) == ("mine", True)
    with pytest.raises(InputError, match="did you mean 'step'"):
        project({"mine": {"stp": 1}})


def test_names_and_files_that_cannot_work_are_refused():
    main(["new", "my_model"])
    for name in ("limit", "block", "star_galaxy", "../x"):
        with pytest.raises(SystemExit, match="cannot name a method"):
            main(["new", "--method", name])
    write_text("methods/a.py", "def iterate(problem, x, step):\n    yield x")
    write_text("methods/b.py", "")
    broken = project().mistakes
    assert "methods/a.py: the argument step of iterate needs a default" in broken["a"]
    assert "no function iterate" in broken["b"]


PULLED = """
import numpy as np
import firmvi as fv
from firmvi.experiments import Parameter

PARAMETERS = {"target": Parameter(1.0, stage="run")}
OTHER_PROBLEM = ["target"]
RUNS = {
    "limit": {"target": 5.0, "iterations": 200},
    "same": {"target": 5.0, "iterations": 200, "against": ["limit"]},
    "other": {"iterations": 200, "against": ["limit"]},
}

def observe(params):
    return {"observed": np.ones(8)}

def build(data, params):
    return fv.Problem([fv.Prescription(None, params["target"] * data["observed"])], 8)
"""


def test_a_method_solves_the_problem_of_the_limit_that_it_is_ranked_against():
    write_text("experiments/pulled.py", PULLED)
    main(["new", "--method", "mine"])
    for name in ("mine", "study_fista"):
        assert fv.experiment("pulled").run(name, until_db=-60).x == pytest.approx(5, rel=0.01)


def test_a_run_of_another_problem_is_not_ranked(tmp_path):
    write_text("experiments/pulled.py", PULLED)
    run(firmvi_command("reproduce", "pulled"), tmp_path)
    ranking = json.loads((tmp_path / "results/tables.json").read_text())["rankings"]["pulled"]
    assert [row["run"] for row in ranking] == ["same"]
