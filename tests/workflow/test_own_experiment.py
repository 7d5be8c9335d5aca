"""A user's own experiment, from `firmvi new` on."""

import json
import os
import re
import shutil
import sys

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, firmvi_command, project, run, snakemake_command

import firmvi as fv
from firmvi.atomic import write_text
from firmvi.cli import main
from firmvi.experiments import NAMES
from firmvi.experiments.runner import loader
from firmvi.experiments.runner.mistakes import explain
from firmvi.io.files import InputError
from firmvi.results.storage import load_record

TEMPLATE = (ROOT / "workflow/templates/experiment.py").read_text()


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "experiments").mkdir()


@pytest.mark.long
def test_the_page_leads_from_new_to_a_sweep(tmp_path):
    path = {"PATH": os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])}
    blocks = re.findall(r"(?s)```sh\n(.*?)```", (ROOT / "docs/experiments.md").read_text())
    said = [run(["sh", "-ec", blocks[0]], tmp_path, env=path)]
    page = (tmp_path / "replication.html").read_text()
    assert "<title>my_model</title>" in page
    assert "Steps from a noisy, saturated blur" in page
    assert "Combettes" not in page
    said += [run(["sh", "-ec", block], tmp_path, env=path) for block in blocks[1:]]
    assert {file.name for file in tmp_path.glob("figures/*.png")} == {
        "panels_my_model.png",
        "convergence_my_model.png",
    }
    assert "ran out" not in said[0]
    assert "degrade" in said[0]
    assert "degrade" not in said[1]
    assert set(pd.read_csv("results/summary.csv").experiment) == {"my_model"}
    page = (tmp_path / "replication.html").read_text()
    assert "none of the paper" in page
    assert "figures/sweeps/flatness --force" in page
    table = pd.read_csv("results/sweeps/flatness/table.csv")
    assert len(table) == table.truth_error_db.nunique() == 6
    assert table.truth_error_db.min() < table.observed_error_db.min() - 3
    assert (tmp_path / "figures/sweeps/flatness/my_model_curves.png").exists()
    assert np.load("results/measured/recovered.npy").max() > 1.1
    assert json.loads((tmp_path / "results/measured/recovered/run.json").read_text())["scores"] == {}
    assert not (tmp_path / "results/measured/original.npy").exists()


def test_new_keeps_what_is_there_and_refuses_names_that_cannot_work(tmp_path):
    main(["new", "mine"])
    assert len((tmp_path / "experiments/mine.py").read_text().splitlines()) <= 45
    for name, message in (
        ("mine", "exists"),
        ("../x", "lower-case"),
        ("sweep", "meaning"),
        ("study", "meaning"),
        ("tomography", "meaning"),
        ("star_galaxy", "meaning"),
    ):
        with pytest.raises(SystemExit, match=message):
            main(["new", name])


@pytest.mark.parametrize(
    ("right", "wrong", "cause"),
    [
        ("def blur(size):", "def blur(size)", "SyntaxError"),
        ("import numpy as np", "import nunpy as np", "No module named 'nunpy'"),
        ("COSTLY = ", "raise SystemExit; COSTLY = ", "SystemExit"),
        ('Parameter(200, "', 'Parameter(2, "', "size must be a whole number, at least 16"),
        ('stage="model"', 'stage="late"', "stage must be"),
        ('"noise": Parameter', '"tol": Parameter', "'tol' has a meaning"),
        ('params["noise"] *', 'params["flatness"] *', "params has no 'flatness'"),
        ("rng.standard_normal(len(x))", "rng.standard_normal(3)", "broadcast"),
        ("return fv.Problem(prescriptions, size,", "return fv.Problem(prescriptions, 9,", "L takes shape"),
        ("def degrade(source, params):", "def degrade(source, params):\n    return None", "dict of arrays"),
        ("def build(data, params):", "def build(data, params):\n    return 3", "must return a Problem"),
    ],
)
def test_a_mistake_gives_its_line_and_its_cause(right, wrong, cause, tmp_path):
    (tmp_path / "experiments/mine.py").write_text(TEMPLATE.replace(right, wrong))
    line = TEMPLATE.count("\n", 0, TEMPLATE.index(right)) + 1
    with pytest.raises((InputError, ValueError)) as caught:
        fv.experiment("mine").run()
    assert re.match(rf"experiments/mine.py, line {line}: .*{cause}", explain(caught.value))


def test_a_timing_figure_without_its_runs_is_named(tmp_path):
    figures = "from firmvi.experiments import Timing\ndef figures(params):\n    return [Timing('speed')]"
    (tmp_path / "experiments/mine.py").write_text(TEMPLATE + figures)
    assert re.match(r"experiments/mine.py, line \d+: .*`timing`", project().mistakes["mine"])


@pytest.mark.long
def test_mistakes_do_not_stop_the_others_or_their_tables(tmp_path):
    (tmp_path / "experiments/typo.py").write_text("def build(:\n")
    (tmp_path / "experiments/late.py").write_text(TEMPLATE.replace("np.minimum", "np.minimun"))
    few = {"iterations": 5}
    small = {
        name: {
            "size": 24,
            "runs": dict.fromkeys(set(loader.experiment(name).defaults["runs"]) - {"full", "block"}, few),
        }
        for name in NAMES
    }
    (tmp_path / "small.json").write_text(json.dumps(small))
    said = run(
        firmvi_command("reproduce", "tables", "typo", "--configfile", "small.json"), tmp_path, ok=False
    )
    assert "experiments/typo.py, line 1: SyntaxError" in said
    assert "AttributeError" in said
    assert "Traceback" not in said
    assert set(pd.read_csv("results/summary.csv").experiment) == set(NAMES)
    assert "The paper's claims" in said


@pytest.mark.long
def test_results_follow_the_helpers_and_the_files_that_a_module_reads(tmp_path):
    (tmp_path / "experiments/_gain.py").write_text("GAIN = 2\n")
    (tmp_path / "experiments/mine.py").write_text(
        "import numpy as np\nimport firmvi as fv\nfrom _gain import GAIN\n"
        "from firmvi.experiments import Drawing\n"
        "def build(data, params):\n    return fv.Problem([fv.Prescription(None, "
        "GAIN * np.loadtxt('p.txt'))], 2)\n"
        "def figures(params):\n    return [Drawing('bars', 'Its <b>two</b> values.', 'bars')]\n"
        "def bars(folder):\n    from matplotlib.figure import Figure\n    figure = Figure()\n"
        "    figure.add_subplot().bar([0, 1], np.load(folder / 'recovered.npy'))\n    return figure\n"
    )
    command = snakemake_command("-c1", "results/mine/recovered.npy")
    for file, text, expected in (
        ("p.txt", "1 2", [2, 4]),
        ("p.txt", "1 3", [2, 6]),
        ("experiments/_gain.py", "GAIN = 10", [10, 30]),
    ):
        (tmp_path / file).write_text(text)
        run(command, tmp_path)
        np.testing.assert_allclose(np.load("results/mine/recovered.npy"), expected)
    assert "rule recover" not in run(snakemake_command("-c1", "figures/bars.png"), tmp_path)
    assert (tmp_path / "figures/bars.png").exists()


MEASURED = """
import glob
import numpy as np
import firmvi as fv

def observe(params):
    files = ["logs/log.csv", ".cache/log.csv", *sorted(glob.glob("data/measured/*.csv"))]
    return np.array([np.loadtxt(file) for file in files])

def build(data, params):
    return fv.Problem([fv.Prescription(None, data["observed"])], len(data["observed"]))
"""


@pytest.mark.long
def test_results_follow_a_users_files_in_the_workflows_own_folders_under_any_profile(tmp_path):
    (tmp_path / "experiments/measured.py").write_text(MEASURED)
    files = ["logs/log.csv", ".cache/log.csv", "data/measured/log.csv"]
    for file in files:
        write_text(file, "1")
    write_text("profiles/default/config.yaml", "rerun-triggers: mtime")
    command = snakemake_command("-c1", "results/measured/observed.npy")
    run(command, tmp_path)
    for file in files:
        write_text(file, "2")
    shutil.rmtree(".snakemake")
    said = run(command, tmp_path)
    assert "out of date" in said
    assert np.load("results/measured/observed.npy").tolist() == [2, 2, 2]
    write_text("data/measured/more.csv", "3")
    run(command, tmp_path)
    assert np.load("results/measured/observed.npy").tolist() == [2, 2, 2, 3]
    assert "Nothing to be done" in run(command, tmp_path)


IN_PLACE = """
import numpy as np
import firmvi as fv

PARAMETERS = {"gains": {"sensor": 2.0}}

def stand_in(params):
    return np.arange(1.0, 9)

def degrade(source, params):
    return {"observed": source["original"] + 1}, {"level": np.array(1.5), "ends": np.array([1, 8])}

def build(data, params):
    y = data["observed"]
    y -= y.mean()
    return fv.Problem([fv.Prescription(None, y * params["gains"].pop("sensor"))], 8)

def restored(data, params, x):
    x /= params["gains"]["sensor"]
    x += data["observed"].mean()
    return x

def score(data, x):
    x -= data["original"]
    return {"bias": np.array(x.mean())}
"""


def test_a_function_that_writes_into_its_arguments_changes_no_stored_array_or_score(tmp_path):
    write_text("experiments/mine.py", IN_PLACE)
    run(firmvi_command("reproduce", "results/mine/recovered.npy"), tmp_path)
    original = np.arange(1.0, 9)
    np.testing.assert_allclose(np.load("results/mine/recovered.npy"), original + 1)
    np.testing.assert_allclose(np.load("results/mine/recovered/solution.npy"), 2 * (original - 4.5))
    error_db = 10 * np.log10(8 / np.sum(original**2))
    record = load_record("results/mine/recovered/run.json")
    assert record["scores"] == pytest.approx(
        {"truth_error_db": error_db, "observed_error_db": error_db, "bias": 1}
    )
    assert record["parameters"]["gains"] == {"sensor": 2}
    assert load_record("data/mine/degraded.json")["facts"] == {"level": 1.5, "ends": [1, 8]}


def test_a_degradation_that_overwrites_the_original_is_refused_unless_it_returns_that():
    overwriting = IN_PLACE.replace('source["original"] + 1}', 'source["original"].__imul__(3)}')
    write_text("experiments/mine.py", overwriting)
    with pytest.raises(InputError, match=r"mine.py, line 10: degrade: .*in place"):
        fv.experiment("mine")
    write_text("experiments/mine.py", overwriting.replace("(3)}", '(3), "original": source["original"]}'))
    assert fv.experiment("mine").original.tolist() == list(range(3, 25, 3))


def test_a_fact_that_no_table_can_hold_is_named(tmp_path):
    write_text("experiments/mine.py", IN_PLACE.replace("np.array(1.5)", "2j"))
    assert "cannot hold 2j" in run(
        firmvi_command("reproduce", "results/mine/observed.npy"), tmp_path, ok=False
    )


WITH_A_HELPER = """
import firmvi as fv
from _constants import GAIN

def build(data, params):
    return fv.Problem([fv.Prescription(None, GAIN)], 1)
"""


@pytest.mark.long
def test_every_run_of_a_model_gets_the_models_own_helper(tmp_path):
    write_text("experiments/mine.py", WITH_A_HELPER)
    write_text("experiments/_constants.py", "GAIN = 2")
    write_text("_constants.py", "GAIN = 3")
    write_text(
        "methods/step.py", "def iterate(problem, x):\n    while True:\n        yield -problem.field(x)"
    )
    as_a_script = {"PYTHONSAFEPATH": "1"}  # `python -m` would search the working folder first.
    run(firmvi_command("reproduce", "results/mine/step/solution.npy"), tmp_path, env=as_a_script)
    assert np.load("results/mine/step/solution.npy").tolist() == [2]
    write_text("methods/_constants.py", "GAIN = 4")
    said = run(firmvi_command("reproduce", "step", "mine", "-n"), tmp_path, env=as_a_script)
    assert re.search("methods/step.py: .*experiments/_constants.py.* rename", said)


def test_a_case_takes_an_edited_helper_and_keeps_one_that_is_as_it_was():
    model = "import firmvi as fv, _level\ndef build(data, params):\n"
    write_text("experiments/mine.py", model + "    return fv.Problem([fv.Prescription(None, _level.P)], 1)")
    write_text("experiments/_level.py", "P = 1")
    case = fv.experiment("mine")
    sys.modules["_level"].P = 2  # as a notebook may set it
    assert fv.experiment("mine").run().x == pytest.approx(2)
    write_text("experiments/_level.py", "P = 30")
    assert case.run().x == pytest.approx(30)


def test_a_case_measures_against_the_limit_of_the_model_and_the_data_as_they_are_now():
    write_text("experiments/mine.py", IN_PLACE)
    case = fv.experiment("mine")
    assert case.run("full").history["limit_error_db"][-1] < -60
    write_text("experiments/mine.py", IN_PLACE.replace("y.mean()", "y.max()"))
    assert case.run("full").history["limit_error_db"][-1] < -60
    case.data["observed"] *= 2
    assert case.run("full").history["limit_error_db"][-1] < -60
