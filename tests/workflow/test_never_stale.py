"""What changes beside the config, also while jobs run or wait, and other ways to start the workflow."""

import json
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, firmvi_command, run, snakemake_command

from firmvi.atomic import write_text
from firmvi.experiments.runner.mistakes import stop_on_bad_input

TOY = """
import os
from pathlib import Path
import numpy as np
import firmvi as fv

PARAMETERS = {{"level": 1.0}}
RUNS = {{"limit": {{"iterations": 50}}, "full": {{"iterations": 50, "against": ["limit"]}}}}

def build(data, params):
    {first}
    return fv.Problem([fv.Prescription(None, {value})], 2)
"""
RECOVERED = "results/toy/recovered.npy"


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def toy(value="params['level']", first="pass"):
    write_text("experiments/toy.py", TOY.format(value=value, first=first))


def make(*arguments, **options):
    return run(snakemake_command("-c1", *arguments), ".", **options)


@pytest.mark.long
def test_a_variable_counts_even_from_a_copy_of_the_environment_and_its_value_is_not_kept():
    copies = "os.environ.copy(), os.environ | {}, {} | os.environ, os.environ.copy().copy()"
    toy("[float(a['A']), float(b.get('B_' + str(1), 1)) + ('C' in c) + ('D' in d)]", f"a, b, c, d = {copies}")
    make(RECOVERED, env={"A": "1"})
    changed = {"A": "1"}
    for change, expected in ({"B_1": "50.125"}, [1, 50.125]), ({"A": "2", "C": "", "D": ""}, [2, 52.125]):
        changed |= change
        make(RECOVERED, env=changed)
        np.testing.assert_allclose(np.load(RECOVERED), expected)
    assert "Nothing to be done" in make(RECOVERED, env=changed | {"OTHER": "1"})
    assert not [file for file in Path().glob("results/**/*.json.json") if "50.125" in file.read_text()]


@pytest.mark.long
def test_a_helper_that_is_edited_while_its_job_runs_reruns_it():
    toy()
    write_text("methods/_step.py", "STEP = 1.0")
    write_text(
        "methods/mine.py",
        "from pathlib import Path\nimport _step\ndef iterate(problem, x):\n"
        "    import subprocess; subprocess.run('echo STEP = 2.0 > methods/_step.py', shell=True)\n"
        "    while True:\n        yield x + _step.STEP\n",
    )
    for expected in (1, 2):
        make("results/toy/mine/solution.npy")
        assert np.load("results/toy/mine/solution.npy").tolist() == [expected] * 2


@pytest.mark.long
def test_a_file_that_is_saved_between_two_runs_of_one_model_fails_the_second():
    write_text("p.txt", "1")
    toy("p", first="p = np.loadtxt('p.txt'); os.system('echo 5 > p.txt')")
    assert "p.txt changed during this run" in make("results/toy/full/run.json", ok=False)
    make("results/toy/full/run.json")
    for name in ("limit", "full"):
        np.testing.assert_allclose(np.load(f"results/toy/{name}/solution.npy"), 5)


@pytest.mark.long
def test_a_method_that_lacks_a_package_fails_and_is_tried_again(tmp_path):
    toy()
    write_text(
        "methods/mine.py", "def iterate(problem, x):\n    import later\n    while True:\n        yield x\n"
    )
    assert "No module named 'later'" in make("results/toy/mine/run.json", ok=False)
    make("figures/convergence_toy.png", ok=False)
    assert (tmp_path / "figures/convergence_toy.png").exists()
    assert "later" in json.loads((tmp_path / "results/toy/mine/run.json").read_text())["error"]
    write_text("site-packages/later.py", "")
    make("results/toy/mine/run.json", env={"PYTHONPATH": str(tmp_path / "site-packages")})
    assert "error" not in json.loads((tmp_path / "results/toy/mine/run.json").read_text())


def test_a_job_that_reads_the_snakefile_again_gets_the_config_that_the_run_began_with(tmp_path):
    """As on a cluster: the first job edits the config, and then starts the second as an executor would."""
    write_text("config/config.yaml", "toy: {level: 3}")
    queued = snakemake_command(
        *("--mode", "remote", "--target-jobs", "solve:experiment=toy,run=limit", "--allowed-rules", "solve"),
        *("--force", "--cores", 1, "--no-hooks", "--nolock", "--ignore-incomplete"),
    )
    edit = "Path('config/config.yaml').write_text('toy: {level: 9}')"
    toy(first=f"if params['iterations'] > 50: {edit}; __import__('subprocess').run({queued}, check=True)")
    make(RECOVERED, "results/toy/limit/run.json", "--omit-from", "solve")
    np.testing.assert_allclose(np.load("results/toy/limit/solution.npy"), 3)


def test_options_that_are_given_twice_both_count(tmp_path):
    toy()
    write_text("a.yaml", "toy: {gamma: 0.5}")
    write_text("b.yaml", "toy: {period: 7}")
    options = ["--config", "toy={level: 5}", "--configfile", "a.yaml", "-C", "seed=3", "--configfile=b.yaml"]
    run(firmvi_command("reproduce", "results/toy/limit/run.json", *options), tmp_path)
    used = json.loads((tmp_path / "results/toy/limit/run.json").read_text())["parameters"]
    assert (used["level"], used["seed"], used["gamma"]) == (5, 3, 0.5)


API = """
from pathlib import Path
import numpy as np
from snakemake import api
from snakemake.settings import types

for level in (2, 3):
    with api.SnakemakeApi() as session:
        workflow = session.workflow(
            snakefile=Path({snakefile!r}),
            resource_settings=types.ResourceSettings(cores=1),
            config_settings=types.ConfigSettings(config={{"toy": {{"level": level}}}}),
        )
        workflow.dag(types.DAGSettings(targets=[{target!r}])).execute_workflow()
    assert np.allclose(np.load({target!r}), level)
"""


def test_two_runs_through_the_python_api_in_one_process(tmp_path):
    toy()
    run([sys.executable, "-c", API.format(snakefile=str(ROOT / "Snakefile"), target=RECOVERED)], tmp_path)
    np.testing.assert_allclose(np.load(RECOVERED), 3)


def test_a_run_that_was_refused_leaves_the_folder_free_for_the_next_in_its_process(tmp_path):
    toy()
    write_text("data/toy/degraded.json", "mine")
    script = API.format(snakefile=str(ROOT / "Snakefile"), target=RECOVERED)
    retry = "try: exec(SCRIPT)\nexcept BaseException: os.remove('data/toy/degraded.json'); exec(SCRIPT)"
    run([sys.executable, "-c", f"import os\nSCRIPT = {script!r}\n{retry}"], tmp_path)
    np.testing.assert_allclose(np.load(RECOVERED), 3)


@pytest.mark.long
def test_it_runs_as_a_module_of_another_workflow(tmp_path):
    toy()
    module = (
        f"module fv:\n    snakefile: {str(ROOT / 'Snakefile')!r}\n    config: {{'toy': {{'level': 4}}}}\n"
    )
    write_text("Snakefile", f"{module}\nuse rule * from fv\n")
    command = [sys.executable, "-m", "snakemake", "-c2", "toy", RECOVERED]
    run(command, tmp_path)
    np.testing.assert_allclose(np.load(RECOVERED), 4)
    assert not (tmp_path / "results/star_galaxy").exists()
    assert "Nothing to be done" in run(command, tmp_path)


@pytest.mark.parametrize(
    ("error", "cause"),
    [
        (ImportError("libopenblas.so: failed to map segment from shared object"), "out of memory"),
        (MemoryError(), "out of memory"),
        (OSError(28, "No space left on device"), "No space left on device"),
    ],
)
def test_a_lack_of_memory_or_disk_is_one_line(error, cause):
    with pytest.raises(SystemExit, match=f"^firmvi: .*{cause}"), stop_on_bad_input():
        raise error


@pytest.mark.long
def test_a_parameter_named_source_a_link_and_a_lost_output_all_rerun(tmp_path):
    for name, gain in (("first", 1), ("second", 10)):
        model = TOY.format(value=f"{gain} * params['source']", first="pass").replace("level", "source")
        write_text(f"{name}.py", model + "def restored(data, params, x):\n    return x\n")
    link = tmp_path / "experiments/toy.py"
    link.parent.mkdir()
    link.symlink_to("../first.py")
    make(RECOVERED)
    changed = (RECOVERED, "--config", "toy={source: 2}")
    make(*changed)
    np.testing.assert_allclose(np.load(RECOVERED), 2)
    (tmp_path / "results/toy/recovered/history.csv").unlink()
    assert "a change in results/toy/recovered/history.csv" in make("-n", *changed)
    link.unlink()
    link.symlink_to("../second.py")
    assert "experiments/toy.py" in make(*changed)
    np.testing.assert_allclose(np.load(RECOVERED), 20)


@pytest.mark.long
def test_listing_the_data_folder_and_setting_a_variable_rerun_nothing(tmp_path):
    toy(first="list(Path('data').glob('*.csv')), os.environ.setdefault('TOY_MODE', 'fast')")
    make(RECOVERED)
    (tmp_path / "data/clipped_blur").mkdir()
    assert "Nothing to be done" in make("-n", RECOVERED)
    (tmp_path / "data/new.csv").touch()
    assert "folder:data" in make("-n", RECOVERED)


def test_a_change_of_folder_at_import_and_a_key_of_one_letter_name_their_cause():
    write_text("experiments/toy.py", "import os\nos.chdir('experiments')\n")
    assert "changes the working folder" in make("toy", ok=False)
    assert "key of one letter" in run(firmvi_command("reproduce", "--config", "m={a: 1}"), ".", ok=False)
