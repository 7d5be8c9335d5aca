"""The store of finished runs, and results that must follow files and packages which nobody declared."""

import json
import os
import shutil
import sqlite3
import subprocess
import sysconfig
from contextlib import closing
from pathlib import Path

import h5py
import numpy as np
import pytest
import soundfile
from helpers import firmvi_command, run
from matplotlib.figure import Figure

import firmvi as fv
from firmvi.atomic import write_text

TOY = """
import os, subprocess
from pathlib import Path
import numpy as np
import firmvi as fv

PARAMETERS = {{"level": 1.0, "name": "take"}}
RUNS = {{"limit": {{"iterations": 50}}}}
{top}

def build(data, params):
    with open("calls.txt", "a") as calls:
        calls.write(".")
    values = np.ravel([{values}]) * params["level"]
    return fv.Problem([fv.Prescription(None, values)], len(values))
"""
RECOVERED = "results/toy/recovered.npy"


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")


def toy(values="1", top=""):
    write_text("experiments/toy.py", TOY.format(values=values, top=top))


def recovered(*options, env=None):
    run(firmvi_command("reproduce", RECOVERED, "-c1", *options), ".", env=env)
    return np.load(RECOVERED).round(3).tolist()


def solves():
    return len(Path("calls.txt").read_text())


def test_going_back_costs_no_solve_until_the_store_is_emptied():
    toy()
    other = ("--config", "toy={level: 3}")
    assert (recovered(), recovered(*other), recovered(), solves()) == ([1], [3], [1], 2)
    write_text("grid.yaml", "grid: {experiment: toy, level: [1, 3, 5]}")
    run(firmvi_command("reproduce", "results/sweeps/grid/table.csv", "--config", "sweeps=grid.yaml"), ".")
    assert (recovered("--config", "toy={level: 5}"), solves()) == ([5], 3)
    assert (recovered("--forcerun", "recover"), solves()) == ([1], 4)
    run(firmvi_command("clean"), ".")
    assert (recovered(), solves()) == ([1], 4)
    assert (recovered(*other), solves()) == ([3], 5)


READERS = {
    "scan.h5": "read('scan.h5')",
    "take_1.h5": "read(f'{params[\"name\"]}_{1}.h5')",
    "../far/away.h5": "read(Path(__file__).parents[2] / Path('list.txt').read_text())",
    "v.txt": "float(subprocess.check_output('cat v.txt', shell=True))",
    "raw/w.txt": "float(subprocess.check_output('cd raw && cat w.txt', shell=True))",
    "results/dark.csv": "float(subprocess.check_output(['cat', b'results/dark.csv']))",
    "parts/linked.h5": "read('master.nxs')",
    "TAKE": "float(subprocess.check_output(['cat', params['name'].upper()]))",
    "frames/a.txt": "float(subprocess.check_output(['grep', '-rh', '.', 'frames']))",
}


def save(file, value):
    write_text(file, str(value))
    if file.endswith(".h5"):
        with h5py.File(file, "w") as archive:
            archive["y"] = value


@pytest.mark.long
def test_a_result_follows_a_file_whichever_library_or_program_reads_it():
    write_text("list.txt", "far/away.h5")
    top = "import h5py\ndef read(file):\n    return h5py.File(file)['y'][()]"
    toy(", ".join([*READERS.values(), "1 + os.path.exists('dark.npy')"]), top)
    for file in READERS:
        save(file, 1.0)
    with h5py.File("master.nxs", "w") as master:
        master["y"] = h5py.ExternalLink("parts/linked.h5", "y")
    assert recovered() == [1] * 10
    for done, file in enumerate([*READERS, "dark.npy"], 1):
        save(file, 2.0)
        assert recovered() == [2] * done + [1] * (10 - done)
    write_text("notes.md", "No string names this file.")
    assert (recovered(), solves()) == ([2] * 10, 11)


@pytest.mark.long
def test_a_result_follows_what_a_script_reads_and_imports():
    write_text("get.sh", "cat raw/a.txt | head -1")
    write_text("tools/get.py", "import gain\nprint(gain.GAIN * float(open('raw/b.txt').read()))")
    write_text("lab/tool.py", "print(open('raw/c.txt').read())")
    commands = (
        "['sh', 'get.sh']",
        "[sys.executable, '-B', 'tools/get.py']",
        "[sys.executable, '-m', 'lab.tool']",
    )
    toy(", ".join(f"float(subprocess.check_output({words}))" for words in commands), "import sys")
    for name in "abc":
        save(f"raw/{name}.txt", 1)
    write_text("tools/gain.py", "GAIN = 1")
    assert recovered() == [1, 1, 1]
    for name, expected in zip("abc", ([2, 1, 1], [2, 2, 1], [2, 2, 2]), strict=True):
        save(f"raw/{name}.txt", 2)
        assert recovered() == expected
    write_text("tools/gain.py", "GAIN = 3")
    assert recovered() == [2, 6, 2]
    save("raw/other.txt", 5)
    assert (recovered(), solves()) == ([2, 6, 2], 5)


@pytest.mark.long
def test_a_result_follows_a_database_by_its_address_while_the_change_is_in_its_journal():
    toy(
        "sqlite3.connect('file:lab.db?mode=ro', uri=True).execute('select y from t').fetchone()",
        "import sqlite3",
    )
    with closing(sqlite3.connect("lab.db", isolation_level=None)) as database:
        database.executescript("pragma journal_mode=wal; create table t(y); insert into t values (1)")
        assert recovered() == [1]
        database.execute("update t set y = 2")
        assert recovered() == [2]


@pytest.mark.long
def test_a_result_follows_a_file_that_a_library_reads_in_a_thread():
    top = "import h5py\nfrom concurrent.futures import ThreadPoolExecutor\n"
    top += "def read(parts):\n    return h5py.File('.'.join(parts))['y'][()]"
    toy("ThreadPoolExecutor().submit(read, ['scan', 'h5']).result()", top)
    for value in (1, 2):
        save("scan.h5", value)
        assert recovered() == [value]


def test_a_thread_that_a_model_starts_is_not_traced_during_the_iterations():
    """A trace would make an F that is written in Python ten times as slow, and its seconds wrong."""
    model = """
import sys
from concurrent.futures import ThreadPoolExecutor
import firmvi as fv
POOL = ThreadPoolExecutor(1)

def is_traced():
    return sys.gettrace() is not None

def build(data, params):
    F = fv.Function(lambda y: y + POOL.submit(is_traced).result())
    return fv.Problem([fv.Prescription(F, 5)], 1)
"""
    write_text("experiments/toy.py", model)
    assert recovered() == [5]


@pytest.mark.long
def test_a_result_follows_a_users_picture_among_our_figures_and_a_file_that_is_joined_to_an_option():
    commands = ("['cat', 'figures/scan.png']", "['awk', '-fget.awk']")
    toy(", ".join(f"float(subprocess.check_output({words}))" for words in commands), "ALL = 'figures/*.p*'")
    for first, second in ((1, 1), (2, 1), (2, 2)):
        save("figures/scan.png", first)
        write_text("get.awk", f"BEGIN {{ print {second} }}")
        assert recovered() == [first, second]
    run(firmvi_command("reproduce", "figures/panels_toy.png"), ".")
    assert (recovered(), solves()) == ([2, 2], 3)


@pytest.mark.long
def test_a_result_follows_a_program_on_the_path(tmp_path):
    toy("float(subprocess.check_output('simulate|cat', shell=True))")
    for value in (1, 2, 2):
        write_text(tmp_path / "bin/simulate", f"#!/bin/sh\necho {value}")
        (tmp_path / "bin/simulate").chmod(0o755)
        assert recovered(env={"PATH": f"{tmp_path / 'bin'}:{os.environ['PATH']}"}) == [value]
    assert solves() == 2


@pytest.mark.long
def test_a_result_follows_a_module_whose_import_had_failed(tmp_path):
    top = "from contextlib import suppress\nGAIN = SHIFT = 1\n"
    top += "try:\n    from labkit import GAIN\nexcept ImportError:\n    pass\n"
    top += "with suppress(ImportError):\n    from _local import SHIFT"
    toy("GAIN, SHIFT", top)
    assert recovered() == [1, 1]
    env = install(tmp_path / "site-packages", 1, 2)
    assert recovered(env=env) == [2, 1]
    write_text("experiments/_local.py", "SHIFT = 3")
    assert recovered(env=env) == [2, 3]


@pytest.mark.long
def test_a_method_follows_a_file_that_a_library_reads():
    toy()
    loop = "while True:\n        yield 0 * x + h5py.File('m.h5')['y'][()]"
    write_text("methods/mine.py", f"import h5py\ndef iterate(problem, x):\n    {loop}")
    for value in (0.2, 0.4):
        save("m.h5", value)
        run(firmvi_command("reproduce", "results/toy/mine/run.json"), ".")
        assert np.load("results/toy/mine/solution.npy").tolist() == [value]


def install(site, version, gain, is_from_git=False):
    shutil.rmtree(site, ignore_errors=True)
    info = site / f"labkit-{version}.dist-info"
    write_text(info / "METADATA", f"Name: labkit\nVersion: {version}\n")
    write_text(info / "RECORD", f"labkit.py,sha256={gain},8\n")
    write_text(site / "labkit.py", f"GAIN = {gain}")
    if is_from_git:
        write_text(info / "direct_url.json", '{"url": "file:///labkit"}')
    return {"PYTHONPATH": str(site), "PYTHONDONTWRITEBYTECODE": "1"}


def test_a_result_follows_an_upgraded_package(tmp_path):
    toy("labkit.GAIN", "import labkit")
    for version in (1, 2):
        assert recovered(env=install(tmp_path / "site-packages", version, version)) == [version]


@pytest.mark.long
def test_a_result_follows_a_package_that_lists_no_files_and_that_only_a_worker_imports(tmp_path):
    top = "from concurrent.futures import ProcessPoolExecutor\nfrom multiprocessing import get_context\n"
    top += "def gain():\n    import labkit\n    return labkit.GAIN"
    toy("ProcessPoolExecutor(1, get_context('fork')).submit(gain).result()", top)
    for version in (1, 2):
        env = install(tmp_path / "site-packages", version, version)
        (tmp_path / f"site-packages/labkit-{version}.dist-info/RECORD").unlink()
        assert recovered(env=env) == [version]


@pytest.mark.long
def test_a_result_follows_a_file_whose_name_only_an_installed_package_knows(tmp_path):
    toy("sum(labkit.busy(n) for n in range(3000)) + labkit.dark()", "import labkit")
    env = install(tmp_path / "site-packages", 1, 1)
    reader = "import h5py\ndef busy(n):\n    return 0\ndef dark():\n    return h5py.File('dark.h5')['y'][()]"
    write_text(tmp_path / "site-packages/labkit.py", reader)
    for value in (1, 2):
        save("dark.h5", value)
        assert recovered(env=env) == [value]


@pytest.mark.long
def test_a_result_follows_an_upgraded_package_when_snakemake_deploys_with_conda(tmp_path):
    conda = tmp_path / "bin/conda"
    write_text(conda, """#!/bin/sh\necho '{"platform": "linux-64", "conda_prefix": "/"}'""")
    conda.chmod(0o755)
    toy("labkit.GAIN", "import labkit")
    for version in (1, 2):
        env = install(tmp_path / "site-packages", version, version)
        env["PATH"] = f"{conda.parent}:{os.environ['PATH']}"
        assert recovered("--sdm", "conda", env=env) == [version]


@pytest.mark.long
def test_a_result_follows_a_package_that_a_script_imports_and_that_changes_under_one_version(tmp_path):
    write_text("get.py", "import labkit\nprint(labkit.GAIN)")
    toy("float(subprocess.check_output([sys.executable, 'get.py']))", "import sys")
    for gain in (1, 2, 2):
        assert recovered(env=install(tmp_path / "site-packages", 1, gain, is_from_git=True)) == [gain]
    assert solves() == 2


@pytest.mark.parametrize("file", ["results/summary.csv", "replication.html", "data/toy/degraded.json"])
def test_a_users_own_file_in_the_place_of_an_output_stops_the_run(file):
    toy()
    measurements = "experiment,run,solver,psnr\nbeads,1,firmvi,23.4\n"
    write_text(file, measurements)
    assert f"{file} was not made by firmvi" in run(firmvi_command("reproduce", "toy"), ".", ok=False)
    assert Path(file).read_text() == measurements


@pytest.mark.long
def test_a_users_plot_in_the_place_of_the_studys_is_told_from_ours_when_the_results_are_gone():
    toy()
    study = "study={experiments: [toy], seeds: 1, timed: false, contenders: {a: {method: block}}}"
    command = firmvi_command("reproduce", "figures/study.png", "--config", study)
    run(command, ".")
    shutil.rmtree("results")
    run(command, ".")
    shutil.rmtree("results")
    os.remove("figures/study.pdf")
    Figure().savefig("figures/study.png")
    assert "figures/study.png was not made by firmvi" in run(command, ".", ok=False)


@pytest.mark.long
def test_a_users_file_among_a_sweeps_plots_is_kept_and_stops_only_a_run_that_redraws_them():
    toy()
    write_text("grid.yaml", "grid: {experiment: toy, level: [1, 2]}")
    command = firmvi_command("reproduce", "figures/sweeps/grid", "--config", "sweeps=grid.yaml")
    run(command, ".")
    plot = Path("figures/sweeps/grid/toy_curves.pdf")
    cropped = shutil.copy(plot.with_suffix(".png"), "figures/sweeps/grid/cropped.png")
    run(firmvi_command("reproduce", "sweep", "--config", "sweeps=grid.yaml"), ".")
    assert 'alt="toy curves"' in Path("replication.html").read_text()
    assert 'alt="cropped"' not in Path("replication.html").read_text()
    plot.unlink()
    assert f"{cropped} was not made by firmvi" in run(command, ".", ok=False)
    os.rename(cropped, "cropped.png")
    run(command, ".")
    assert plot.exists()


def test_shared_results_hold_neither_the_home_folder_nor_a_plain_digest_of_a_variable(tmp_path):
    write_text(tmp_path / "p.txt", "4")
    toy("np.loadtxt(params['name']), len(os.environ['PIN'])")
    digests = []
    for user in ("first", "second"):
        env = {"HOME": str(tmp_path), "XDG_CACHE_HOME": str(tmp_path / user), "PIN": "123"}
        assert recovered("--config", f"toy={{name: {tmp_path}/p.txt}}", env=env) == [4, 3]
        receipt = json.loads(Path("results/.receipts/results/toy/recovered/run.json.json").read_text())
        digests.append(receipt["used"]["strings:experiments/toy.py"])
    assert digests[0] != digests[1]
    shared = [file for folder in ("results", "data") for file in Path(folder).rglob("*.json")]
    assert not [file for file in shared if str(tmp_path) + os.sep in file.read_text()]


@pytest.mark.long
def test_a_plain_model_follows_the_sound_whose_name_it_computes():
    """This model imports only NumPy and firmvi, so its calls are not traced."""
    model = TOY.format(values="fv.io.read_signal(open('list.txt').read())[0]", top="")
    write_text("experiments/toy.py", model.replace("import os, subprocess\nfrom pathlib import Path\n", ""))
    write_text("list.txt", "../take.wav")
    for value in (0.25, 0.5):
        soundfile.write("../take.wav", [value, 0] * 9, 8000, "FLOAT")
        assert recovered() == [value]


def test_deleting_snakemakes_folder_costs_no_solve_and_a_date_in_the_future_hides_no_change():
    toy()
    recovered()
    shutil.rmtree(".snakemake")
    assert (recovered(), solves()) == ([1], 1)
    for file in Path("results").rglob("*.*"):
        os.utime(file, (4e9, 4e9))
    assert recovered("--config", "toy={level: 3}") == [3]


def test_a_result_follows_each_file_of_a_list_of_paths():
    top = "from firmvi.experiments import Parameter\n"
    top += "PARAMETERS['takes'] = Parameter(['a 1.txt', 'b.txt'], kind=Path, many=True)"
    toy("[np.loadtxt(file) for file in params['takes']]", top)
    write_text("a 1.txt", "1")
    for value in (2, 3):
        write_text("b.txt", str(value))
        assert recovered() == [1, value]


def test_a_result_follows_a_variable_whose_name_is_computed():
    toy("float(os.environ[params['name'].upper() + '_GAIN']), float(os.getenv('shift'.upper(), 0))")
    assert recovered(env={"TAKE_GAIN": "1"}) == [1, 0]
    assert recovered(env={"TAKE_GAIN": "2"}) == [2, 0]
    assert recovered(env={"TAKE_GAIN": "2", "SHIFT": "3"}) == [2, 3]


COMPILED = """
#include <Python.h>
static PyObject *first(PyObject *self, PyObject *path) {
    FILE *file = fopen(PyUnicode_AsUTF8(path), "r");
    long digit = fgetc(file) - '0';
    fclose(file);
    return PyLong_FromLong(GAIN * digit);
}
static PyMethodDef functions[] = {{"first", first, METH_O}, {NULL}};
static PyModuleDef module = {PyModuleDef_HEAD_INIT, "_fast", NULL, -1, functions};
PyMODINIT_FUNC PyInit__fast(void) { return PyModule_Create(&module); }
"""
HEADERS = Path(sysconfig.get_path("include"))


@pytest.mark.long
@pytest.mark.skipif(
    not (shutil.which("gcc") and (HEADERS / "Python.h").exists()), reason="gcc or Python.h is missing"
)
def test_a_result_follows_a_compiled_helper_and_the_listed_file_that_it_reads():
    def compile_with(gain):
        command = ["gcc", "-shared", "-fPIC", f"-I{HEADERS}", f"-DGAIN={gain}", "-o", "experiments/_fast.so"]
        subprocess.run([*command, "-xc", "-"], input=COMPILED, text=True, check=True)

    toy("_fast.first(open('index.csv').read().split(',')[1])", "import _fast")
    write_text("index.csv", "7,../my scans/a.raw,dark")
    write_text("../my scans/a.raw", "1")
    compile_with(1)
    assert recovered() == [1]
    compile_with(2)
    assert recovered() == [2]
    write_text("../my scans/a.raw", "3")
    assert (recovered(), recovered(), solves()) == ([6], [6], 3)


def test_a_point_that_fails_because_its_file_was_saved_meanwhile_is_not_stored_as_failed():
    top = "from firmvi.experiments import Parameter\n"
    top += "PARAMETERS['take'] = Parameter('take.txt', kind=Path, stage='model')"
    toy("subprocess.call('sh ../*.sh', shell=True) + np.loadtxt(params['take'])", top)
    write_text("take.txt", "4")
    write_text("grid.yaml", "grid: {experiment: toy}")
    command = firmvi_command("reproduce", "results/sweeps/grid/table.csv", "--config", "sweeps=grid.yaml")
    write_text("../editor.sh", "test -e saved || { touch saved; echo half > take.txt; }")
    assert "take.txt changed during this run" in run(command, ".", ok=False)
    write_text("take.txt", "4")
    run(command, ".")


def test_a_result_follows_a_folder_whose_name_is_computed():
    toy("len(os.listdir(params['name'].upper()))")
    for count in (1, 2):
        write_text(f"TAKE/_DSC{count}.JPG", "")
        assert recovered() == [count]


PATH_PARAMETER = "from firmvi.experiments import Parameter\nPARAMETERS['take'] = Parameter(None, kind=Path)"


@pytest.mark.long
def test_two_files_with_equal_headers_give_their_own_results_and_follow_their_data():
    toy("float(subprocess.check_output(['sh', '-c', 'cat ${0%hdr}img', params['take']]))", PATH_PARAMETER)
    for name, value in (("a", 1), ("b", 2), ("b", 3)):
        write_text(f"raw/{name}.hdr", "samples = 1")
        save(f"raw/{name}.img", value)
        assert recovered("--config", f"toy={{take: raw/{name}.hdr}}") == [value]


@pytest.mark.long
def test_a_shipped_experiment_follows_the_data_that_its_source_points_to():
    with h5py.File("master.h5", "w") as master:
        master.create_dataset("y", (128,), float, external=[("part.raw", 0, 1024)])
    original = "results/piecewise_signal/original.npy"
    for frequency in (0.1, 0.2):
        signal = np.sin(frequency * np.arange(128))
        signal.tofile("part.raw")
        run(firmvi_command("reproduce", original, "--config", "piecewise_signal={source: master.h5}"), ".")
        np.testing.assert_array_equal(np.load(original), signal)


@pytest.mark.long
def test_a_result_follows_the_files_that_a_parameter_is_the_start_of():
    toy("sqlite3.connect(params['name'] + '_1.db').execute('select y from t').fetchone()", "import sqlite3")
    os.mkdir("raw")
    for value in (1, 2):
        with closing(sqlite3.connect("raw/scan_1.db", isolation_level=None)) as database:
            database.executescript(f"drop table if exists t; create table t as select {value} as y")
        assert recovered("--config", "toy={name: raw/scan}") == [value]


SIMULATOR = """
import tempfile

def simulate():
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(f"echo 3 > {folder}/out.txt", shell=True)
        return np.loadtxt(os.path.join(folder, os.listdir(folder)[0]))
"""


def test_a_scratch_file_that_a_program_writes_reruns_nothing():
    toy("simulate()", SIMULATOR)
    assert (recovered(), recovered(), solves()) == ([3], [3], 1)


def test_a_baseline_is_not_traced_while_its_clock_runs():
    """A trace would make its seconds many times too large. The model's import of `os` turns tracing on."""
    toy()
    write_text("baselines/_watch.py", "import sys\ndef is_traced():\n    return sys.gettrace() is not None")
    write_text(
        "baselines/mine.py",
        "def recover(data, params):\n    import _watch\n    return [5 + _watch.is_traced()]",
    )
    assert recovered("--config", "toy={runs: {recovered: {baseline: mine}}}") == [5]


@pytest.mark.long
def test_a_baseline_follows_a_file_and_a_variable_whose_names_it_formats():
    toy()
    values = "h5py.File(f'weights/{net}.h5')['y'][()] + float(os.environ[f'{net}_GAIN'])"
    write_text(
        "baselines/mine.py", f"import h5py, os\ndef recover(data, params, net='A'):\n    return [{values}]"
    )
    config = "toy={runs: {recovered: {baseline: mine}}}"
    for weight, gain in ((1, 10), (2, 10), (2, 20)):
        save("weights/A.h5", weight)
        assert recovered("--config", config, env={"A_GAIN": str(gain)}) == [weight + gain]


@pytest.mark.long
def test_on_another_machine_the_timed_points_are_made_again_and_no_others(tmp_path):
    toy()
    write_text("grid.yaml", "grid: {experiment: toy, timed: [false, true]}")
    command = firmvi_command("reproduce", "results/sweeps/grid/table.csv", "--config", "sweeps=grid.yaml")
    write_text(tmp_path / "other/sitecustomize.py", "import os\nos.cpu_count = lambda: 1234")
    run(command, ".")
    run(command, ".", env={"PYTHONPATH": str(tmp_path / "other")})
    records = [json.loads(file.read_text()) for file in Path().glob("results/store/runs/*/run.json")]
    is_new = {each["parameters"]["timed"]: each["machine"]["cores"] == 1234 for each in records}
    assert (is_new, solves()) == ({False: False, True: True}, 3)


@pytest.mark.long
def test_an_old_sweep_is_marked_and_never_shows_a_point_that_an_edited_model_has_made_again():
    write_text("grid.yaml", "grid: {experiment: toy, level: [1, 2]}")
    sheet = Path("figures/sweeps/grid/toy_contact_sheet.png")
    toy("1, 2")
    run(firmvi_command("reproduce", "sweep", "--config", "sweeps=grid.yaml"), ".")
    drawn = sheet.read_bytes()
    toy("7, 1")
    run(firmvi_command("reproduce", "toy"), ".")
    # The store had this run of the old model, as the point with the level 1.
    assert np.load(RECOVERED) == pytest.approx([7, 1])
    assert Path("replication.html").read_text().count("This is out of date") == 1
    assert sheet.read_bytes() == drawn
    assert set(fv.load_sweep("grid").histories.level) == {2}
    sheet.unlink()
    run(firmvi_command("reproduce", "toy"), ".")
    assert not sheet.exists()


@pytest.mark.long
def test_a_sweep_on_a_file_at_home_does_not_name_that_folder_and_is_marked_when_the_file_changes(tmp_path):
    toy("np.loadtxt(params['take'])", PATH_PARAMETER)
    save(f"{tmp_path}/takes/a.txt", 4)
    write_text("grid.yaml", "{best: seconds, grid: {experiment: toy, take: ~/takes/*.txt}}")
    env = {"HOME": str(tmp_path)}
    config = ("--config", "sweeps=grid.yaml", f"toy={{name: {tmp_path}/b}}")
    run(firmvi_command("reproduce", "sweep", *config), ".", env=env)
    shared = [Path("replication.html"), *Path("results").rglob("*.*")]
    assert not [file for file in shared if file.is_file() and os.fsencode(tmp_path) in file.read_bytes()]
    assert "This is out of date" not in Path("replication.html").read_text()
    save(f"{tmp_path}/takes/a.txt", 5)
    run(firmvi_command("reproduce", "toy", "--configfile", "results/sweeps/grid/best.yaml"), ".", env=env)
    assert np.load(RECOVERED) == pytest.approx([5])
    assert "This is out of date" in Path("replication.html").read_text()


CACHES = {
    "looked for": "np.loadtxt(file) if os.path.exists(file) else Path(file).write_text('1')",
    "read back": "(os.access(file, os.R_OK) or Path(file).write_text('1')) and np.loadtxt(file)",
}


@pytest.mark.long
@pytest.mark.parametrize("cached", CACHES.values(), ids=CACHES)
def test_a_result_follows_a_file_that_the_model_made_because_it_was_missing(cached):
    toy(cached, "file = 'cache.txt'")
    assert (recovered(), recovered(), solves()) == ([1], [1], 1)
    save("cache.txt", 2)
    assert recovered() == [2]


@pytest.mark.long
def test_a_result_follows_a_far_folder_that_it_gives_to_a_program_or_a_package(tmp_path):
    env = install(tmp_path / "site-packages", 1, 1)
    command = "subprocess.check_output('cat *', shell=True, cwd=folder)"
    reader = f"import subprocess\ndef read(folder):\n    return float({command})"
    write_text(tmp_path / "site-packages/labkit.py", reader)
    program = "float(subprocess.check_output(['grep', '-rh', '.', os.environ['FIRST']]))"
    toy(f"{program}, labkit.read(os.environ['SECOND'])", "import labkit")
    for first, second in ((1, 1), (2, 1), (2, 2)):
        save("../first/a.txt", first)
        save("../second/a.txt", second)
        assert recovered(env=env | {"FIRST": "../first", "SECOND": "../second"}) == [first, second]


def test_a_sweep_runs_a_program_that_writes_each_answer_to_one_file():
    toy("subprocess.call(f'echo {params[\"level\"]} > out.txt', shell=True) + np.loadtxt('out.txt')")
    write_text("grid.yaml", "grid: {experiment: toy, level: [2, 3]}")
    table = "results/sweeps/grid/table.csv"
    run(firmvi_command("reproduce", table, "-c1", "--config", "sweeps=grid.yaml"), ".")
    solutions = [np.load(f"{folder}/solution.npy") for folder in fv.load_sweep("grid").table.folder]
    assert np.ravel(solutions) == pytest.approx([4, 9])


@pytest.mark.long
def test_a_result_follows_a_module_to_another_copy_on_the_path(tmp_path):
    toy("GAIN", "from lab.gains import GAIN")
    for version in (1, 2):
        write_text(tmp_path / f"lab-{version}/lab/gains.py", f"GAIN = {version}")
        assert recovered(env={"PYTHONPATH": str(tmp_path / f"lab-{version}")}) == [version]


@pytest.mark.long
def test_a_run_fails_if_it_remakes_a_result_that_another_model_has_read():
    toy()
    recovered()
    write_text("experiments/second.py", TOY.format(values=f"np.load('{RECOVERED}')", top=""))
    second = "results/second/recovered.npy"
    run(firmvi_command("reproduce", second), ".")
    command = firmvi_command("reproduce", RECOVERED, second, "--config", "toy={level: 3}")
    assert f"{RECOVERED} changed during this run" in run(command, ".", ok=False)
    run(command, ".")
    assert np.load(second) == pytest.approx([3])
