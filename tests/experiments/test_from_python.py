"""`fv.experiment`, as from a notebook."""

import random
import sys

import numpy as np
import pytest
from helpers import run

import firmvi as fv
from firmvi.atomic import write_text
from firmvi.experiments import NAMES, ON_REQUEST
from firmvi.io import InputError

GLOBAL_DRAWS = """
import random
import numpy as np
import firmvi as fv

OFFSET = np.random.rand()

def stand_in(params):
    return np.random.randn(9) + OFFSET

def degrade(source, params):
    return source["original"] + np.random.randn(9) + random.random()

def build(data, params):
    return fv.Problem([fv.Prescription(None, data["observed"], np.random.randn(9, 9))], 9)
"""


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))


def test_it_reads_no_config_writes_no_file_and_loads_neither_snakemake_nor_the_plots(tmp_path):
    write_text("config/config.yaml", "seed: 7")
    code = (
        "import sys, firmvi as fv; case = fv.experiment('lowrank_text', size=24); case.run(iterations=5); "
        "print(case.params['seed'], [name for name in sys.modules if name.startswith("
        "('snakemake', 'firmvi.workflow', 'firmvi.plots', 'firmvi.replication'))])"
    )
    assert run([sys.executable, "-c", code], tmp_path).strip() == "0 []"
    assert [file.name for file in tmp_path.rglob("*")] == ["config", "config.yaml"]


def test_parameters_reach_the_problem_and_a_run_takes_keys_or_an_activation():
    case = fv.experiment(
        "lowrank_text", size=np.int64(24), sparsity=3, seed=1, runs={"limit": {"iterations": 50}}
    )
    assert (case.original.shape, case.problem.terms[1].F.upper) == ((24, 24), 3)
    by_keys = case.run("recovered", iterations=30, period=3, against="limit")
    by_object = case.run("recovered", iterations=30, activation=fv.Every(3, "low_rank"))
    direct = fv.solve(case.problem, "block", tol=0, max_iter=30, activation=fv.Every(3, "low_rank"))
    np.testing.assert_array_equal(by_keys.x, direct.x)
    np.testing.assert_array_equal(by_object.x, direct.x)
    assert (by_keys.history["work"][-1], by_keys.history["limit_error_db"][0]) == (10, 0)
    assert [axes.get_title()[:3] for axes in case.plot(direct).axes] == ["(a)", "(b)", "(c)"]
    assert len(case.plot().axes) == 2


def test_a_run_that_changes_the_problem_is_measured_against_the_limit_of_that_problem():
    text = fv.experiment("lowrank_text", size=24, runs={"limit": {"iterations": 300}})
    changed = text.run("accelerated", penalty="log", iterations=300)
    declared = text.run("recovered_log", method="accelerated", activation="full", against="limit")
    held_out = fv.experiment("piecewise_signal", size=64).run("accelerated", holdout=0.5)
    for result in (changed, declared, held_out):
        assert result.history["limit_error_db"].min() < -30


def test_mistakes_are_named():
    with pytest.raises(InputError, match="did you mean 'lowrank_text'"):
        fv.experiment("lowrank_txt")
    with pytest.raises(InputError, match="did you mean 'sparsity'"):
        fv.experiment("lowrank_text", sparsty=1)
    with pytest.raises(InputError, match="did you mean 'limit'"):
        fv.experiment("lowrank_text", size=24).run("limt")


def test_they_print_as_a_few_lines():
    case = fv.experiment("piecewise_signal", size=64, blocks=30)
    result = case.run(iterations=10)
    assert "size=64" in repr(case)
    assert "rows: F SoftThreshold, L Matrix, 30 blocks" in repr(case.problem)
    assert "max_iter after 10 iterations" in repr(result)
    for text in map(repr, (case, case.problem, result)):
        assert 3 <= len(text.splitlines()) <= 5


def test_the_seed_fixes_the_global_generators_and_leaves_the_callers_alone():
    def recovered(seed):
        write_text("experiments/toy.py", f"{GLOBAL_DRAWS}\n# {random.random()}")  # so that it is loaded anew
        case = fv.experiment("toy", seed=seed)
        assert np.ptp(case.observed - 2 * case.original) > 0.1  # the noise is not the original's draw
        return case.run(iterations=5).x

    before = np.random.get_state()[1].copy()  # noqa: NPY002
    np.testing.assert_array_equal(recovered(1), recovered(1))
    assert not np.allclose(recovered(1), recovered(2))
    np.testing.assert_array_equal(np.random.get_state()[1], before)  # noqa: NPY002


@pytest.mark.parametrize("name", [*NAMES, *ON_REQUEST])
def test_our_inputs_never_solve_so_the_solvers_need_not_count_for_them(name):
    small = {"duration": 0.1} if name == "declip" else {"size": 40}
    fv.experiment(name, **small)  # for its imports
    files = set()
    sys.setprofile(lambda frame, *_: files.add(frame.f_code.co_filename))
    try:
        fv.experiment(name, **small)
    finally:
        sys.setprofile(None)
    assert any(file.endswith(f"{name}.py") for file in files)
    assert not [file for file in files if "/firmvi/solvers/" in file]


PLAIN = """
import numpy as np
import firmvi as fv
{declared}
def observe(params):
    return np.arange(1.0, 51)
def build(data, params):
    return fv.Problem([fv.Prescription(None, data["observed"]), fv.Prescription(None, 0)], 50)
"""


def test_holdout_hides_the_same_entries_for_a_seed_and_scores_on_them():
    write_text("experiments/plain.py", PLAIN.format(declared=""))
    hidden = []
    for seed, gamma in ((0, 1), (0, 0.5), (1, 1)):
        case = fv.experiment("plain", seed=seed, gamma=gamma)
        result = case.run(holdout=0.2, tol=1e-12)
        is_hidden = np.abs(result.x) < 1e-6  # only the prior reaches those
        # The others minimise (x − p)²/0.8 + x².
        np.testing.assert_allclose(result.x[~is_hidden], case.observed[~is_hidden] / 1.8)
        misfit = np.sqrt(np.mean(case.observed[is_hidden] ** 2))
        assert (is_hidden.sum(), result.history["holdout_misfit"][-1]) == (10, pytest.approx(misfit))
        hidden.append(is_hidden.tolist())
    assert hidden[0] == hidden[1] != hidden[2]


@pytest.mark.parametrize(
    ("declared", "given", "expected"),
    [
        ("Parameter('mV', choices=('mV', 'MV'))", "MV", "MV"),
        ("Parameter('mV', choices=('mV', 'kV'))", "KV", "kV"),
        ("Parameter(None, choices=('none', 'some'))", "none", "none"),
        ("Parameter(None, choices=('none', 'some'))", None, None),
        ("None", "false", False),
        ("None", "y", "y"),
    ],
)
def test_a_value_reaches_the_model_as_it_was_meant(declared, given, expected):
    declared = f"from firmvi.experiments import Parameter\nPARAMETERS = {{'key': {declared}}}"
    write_text("experiments/plain.py", PLAIN.format(declared=declared))
    assert fv.experiment("plain", key=given).params["key"] == expected


@pytest.mark.parametrize(
    ("key", "file", "code"),
    [
        ("baseline", "baselines/mine.py", "def recover(data, params):\n    return FACTOR * data['observed']"),
        ("method", "methods/mine.py", "def iterate(problem, x):\n    yield FACTOR * problem.terms[0].p"),
    ],
)
def test_a_reference_may_be_a_users_function_and_follows_its_edits(key, file, code):
    write_text("experiments/plain.py", PLAIN.format(declared=""))
    write_text(file, code)
    case = fv.experiment("plain", runs={"other": {key: "mine", "iterations": 1}})
    for factor in (1, 2):  # The solution is half of the observation.
        write_text(file, f"FACTOR = {factor}\n{code}")
        error_db = case.run(against="other").history["other_error_db"][-1]
        assert error_db == pytest.approx(20 * np.log10(1 - 0.5 / factor))


def test_a_users_parameter_named_holdout_is_refused_by_name():
    write_text("experiments/plain.py", PLAIN.format(declared="PARAMETERS = {'holdout': 3}"))
    with pytest.raises(InputError, match="'holdout' has a meaning already"):
        fv.experiment("plain")


def test_the_signal_holds_out_rows_whatever_its_blocks_and_a_singular_value_threshold_refuses():
    misfits = [
        fv.experiment("piecewise_signal", size=64, blocks=blocks)
        .run("limit", holdout=0.3)
        .history["holdout_misfit"]
        for blocks in (1, 75)
    ]
    assert misfits[0][-1] == pytest.approx(misfits[1][-1])
    with pytest.raises(InputError, match="SingularValueShrink, couples its entries"):
        fv.experiment("lowrank_text", size=24).run(holdout=0.2)
