"""The workflow, run as users run it, from a copy of the checkout whose files the tests may edit."""

import fcntl
import json
import os
import pkgutil
import re
import shutil
import signal
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest
from browser import as_seen, needs_chromium
from environments import CORE, environment
from helpers import QUICK, ROOT, firmvi_command, relative, run, snakemake_command

import firmvi as fv
from firmvi.experiments import NAMES, ON_REQUEST
from firmvi.io.yaml_files import read_yaml

PAGE = {"replication.html", "results/overrides.json"}
NOTEBOOK = {"MPLBACKEND": "module://matplotlib_inline.backend_inline"}


@pytest.fixture(scope="module")
def checkout(tmp_path_factory):
    """Made by plain Snakemake with only the core packages, at a path with spaces, as if from a notebook."""
    folder = tmp_path_factory.mktemp("workflow") / "My Papers" / "my checkout"
    for name in ("src", "workflow", "config", "profiles", "references"):
        shutil.copytree(ROOT / name, folder / name)
    shutil.copy(ROOT / "Snakefile", folder)
    (folder / "matplotlibrc").write_text("text.usetex: True\nsavefig.facecolor: black\nfont.size: 30\n")
    python = environment(folder.parent / "my env", CORE)
    assert "No module" in run([python, "-c", "import threadpoolctl"], folder, ok=False)
    run(
        snakemake_command("--cores", 2, "--configfile", QUICK, root=folder, python=python),
        folder,
        env=NOTEBOOK,
    )
    return folder


def dry_run(checkout, *arguments):
    return run(snakemake_command("-n", "-c2", "--configfile", QUICK, *arguments, root=checkout), checkout)


def planned(checkout, *arguments):
    """The outputs that another run would make, each with the cause that its receipt gives, if any."""
    said = dry_run(checkout, *arguments)
    causes = dict(re.findall(r"(?m)^(\S+) is out of date by a change in (.*)", said))
    jobs = [files.split(", ") for files in re.findall(r"(?m)^\s+output: (.*?)$", said)]
    return {file: causes.get(files[0]) for files in jobs for file in files}


@contextmanager
def edited(file, old=b"", new=b"EDITED = True\n"):
    """With its old date, as when a backup is moved over it."""
    content, status = file.read_bytes(), file.stat()
    assert old in content
    file.write_bytes(content.replace(old, new) if old else content + new)
    os.utime(file, ns=(status.st_atime_ns, status.st_mtime_ns))
    try:
        yield
    finally:
        file.write_bytes(content)


def test_every_output_is_made(checkout):
    for suffix in ("pdf", "png"):
        stems = sorted(file.stem for file in (checkout / "figures").glob(f"*.{suffix}"))
        assert stems[:4] == sorted(f"convergence_{name}" for name in NAMES)
        assert [stem[:5] for stem in stems[4:]] == [f"fig{n:02}" for n in range(1, 13)]
    results = checkout / "results"
    assert np.load(results / "star_galaxy/recovered.npy").shape == (2, 96, 96)
    assert np.load(results / "lowrank_text/recovered_log.npy").shape == (64, 64)
    assert np.load(results / "clipped_blur/observed.npy").max() == 60
    record = json.loads((results / "clipped_blur/full/run.json").read_text())
    assert {"format_version", "parameters", "seed", "versions", "blas", "threads"} <= record.keys()
    assert record["commit"] is None  # the copy is no repository
    assert r"\firmviLowrankTextRankOfTheObservation}" in (results / "numbers.tex").read_text()
    assert not list(results.rglob("checkpoint*"))


def test_the_tables(checkout):
    summary, claims = (pd.read_csv(checkout / "results" / name) for name in ("summary.csv", "claims.csv"))
    assert (
        ",".join(summary.columns[:8])
        == "experiment,run,method,activation,iterations,seconds,residual,error_db"
    )
    row = summary.set_index(["experiment", "run"]).loc["piecewise_signal", "paper_block"]
    x, limit = (
        np.load(checkout / f"results/piecewise_signal/{run}/solution.npy") for run in ("paper_block", "limit")
    )
    assert row.error_db == pytest.approx(20 * np.log10(np.linalg.norm(x - limit) / np.linalg.norm(limit)))
    assert (row.activation, row.work) == ("cyclic", pytest.approx(row.iterations / 4, abs=1))
    assert set(claims.experiment) == set(NAMES)
    assert set(claims[claims.claim.str.contains("Rank")].verdict) == {"not comparable"}


def test_the_timing_curves_are_iterations_times_a_cost_and_end_at_their_own_iterate(checkout):
    folder = checkout / "results/star_galaxy"
    curves, record = pd.read_csv(folder / "timing.csv"), json.loads((folder / "timing.json").read_text())
    assert list(curves.columns) == ["activation", "iteration", "seconds", "error_db"]
    assert record["costed_with"] == {"svd": "full"}
    case = fv.experiment("star_galaxy", size=96)
    for name, curve in curves.groupby("activation"):
        np.testing.assert_allclose(
            curve.seconds, curve.iteration * record["seconds_per_iteration"]["figure"][name]
        )
        row, last = curve.iloc[len(curve) // 2], np.load(folder / f"paper_{name}/solution.npy")
        x = case.run(f"paper_{name}", iterations=row.iteration, against=[]).x
        assert row.error_db == pytest.approx(20 * np.log10(relative(x, last)), abs=0.01)


@needs_chromium
@pytest.mark.parametrize("width", [1280, 375])
def test_the_page_opens_with_this_runs_conclusion_and_stands_alone(width, checkout, tmp_path):
    seen = as_seen(Path(shutil.copy(checkout / "replication.html", tmp_path)), width, tmp_path)
    assert (seen["overflow"], seen["loaded"], seen["scripts"], seen["dead_links"]) == (0, [], 0, [])
    assert len(seen["pictures"]) == 16
    assert min(seen["pictures"]) > 300
    assert width < 500 or seen["conclusion_ends"] < 800
    claims = pd.read_csv(checkout / "results/claims.csv").query("by == 'paper'")
    opening = seen["text"].partition("The model")[0]
    judged = claims.query("verdict != 'not comparable'")
    counts = f"{len(judged)} of the {len(claims)} claims that we take from the paper"
    assert f"{counts}: {sum(judged.verdict == 'holds')} hold" in opening
    assert "No verdict on the paper" in opening
    assert "on stand-ins" in opening
    assert opening.index("stand-ins") < opening.index("No verdict")
    assert "6 of 6 timing curves match" in opening
    errors = pd.read_csv(ROOT / "references/baselines.csv").query("metric == 'truth_error_db'")
    signal = errors.query("experiment == 'piecewise_signal' and recipe == 'published'").set_index("variant")
    behind = signal["mean"]["The paper's model"] - signal["mean"]["Tikhonov"]
    assert f"{behind:.1f} dB worse on the signal" in opening
    assert "firmvi reproduce fig10 " in seen["text"]
    assert "Not compared with the reference values" in opening
    assert "ends at 0.5 on a problem whose solution is 0.8" in opening
    assert re.findall(r"(?m)^Figure (\d+)\.", seen["text"]) == [str(number) for number in range(1, 13)]
    found, _, recorded = seen["text"].partition("Recorded on the authors' inputs, not from this run")
    assert "Rank of the observation: 12, stated 85" in recorded
    assert "Rank of the observation" not in found  # it is folded away


def test_the_page_links_each_figure_to_its_data_and_its_function(checkout):
    page = (checkout / "replication.html").read_text()
    files = re.findall(r'href="(results/.*?)"', page)
    assert "results/lowrank_text/timing.csv" in files
    assert all((checkout / file).exists() for file in files)
    functions = re.findall(r"Drawn by ([\w.]+)\.", page)
    assert len(functions) == 16
    assert "firmvi.plots.curves.timing" in functions
    assert all(callable(pkgutil.resolve_name(name)) for name in functions)
    assert page.count('<table class="claims">') == 4


def test_the_smallest_case_of_proposition_4_6_and_the_certificates(checkout):
    case = json.loads((checkout / "results/proposition_4_6.json").read_text())
    assert [case[name]["x"] for name in ("solution", "printed", "corrected")] == pytest.approx(
        [0.8, 0.5, 0.8]
    )
    claims = pd.read_csv(checkout / "results/claims.csv").query("claim == 'The equations are inconsistent'")
    assert claims.reproduced.tolist()[1:] == ["a proof"] * 3


def test_a_figures_command_on_the_page_remakes_that_figure_alone(checkout):
    page = (checkout / "replication.html").read_text()
    (command,) = re.findall(r"<code>firmvi reproduce (fig08.*?)</code>", page)
    said = run(snakemake_command("-n", *command.split(), root=checkout), checkout)
    assert re.findall(r"(?m)^(?:local)?rule (\w+):", said) == ["figure", "fig08"]


def test_a_matplotlibrc_changes_no_figure(checkout, tmp_path):
    run(firmvi_command("reproduce", "figures/fig03_soft_clippers.png"), tmp_path)
    made = (folder / "figures/fig03_soft_clippers.png" for folder in (checkout, tmp_path))
    assert len({file.read_bytes() for file in made}) == 1


def test_neither_dates_nor_paths_nor_the_command_rerun_anything(checkout, tmp_path):
    moved = shutil.copytree(checkout, tmp_path / "renamed", copy_function=shutil.copy)
    for number, file in enumerate(sorted(moved.rglob("*.*"))):
        os.utime(file, (1e9 + number * 7919 % 1000 * 1e6,) * 2)  # some lie in the future
    assert not planned(moved)
    assert "Nothing to be done" in run(firmvi_command("reproduce", "--quick", "-n"), moved)
    shutil.rmtree(moved / ".snakemake")
    assert "figures/fig12_star_galaxy_timing.png" in planned(moved, "--config", "star_galaxy={noise: 1}")


def test_a_result_that_was_written_over_is_made_again(checkout):
    with edited(checkout / "results/clipped_blur/full/solution.npy"):
        outputs = planned(checkout)
    reason = "results/clipped_blur/full/solution.npy"
    assert outputs["results/clipped_blur/full/run.json"] == reason
    assert "figures/convergence_clipped_blur.png" in outputs
    assert "figures/fig05_clipped_blur.png" not in outputs


def test_a_second_run_does_nothing(checkout):
    assert not planned(checkout, "--cores", 1, "--config", "checkpoint_seconds=5")


def test_a_parameter_reruns_only_its_experiment(checkout):
    outputs = planned(checkout, "--config", "lowrank_text={noise: 1e1}")
    assert {
        "data/lowrank_text/degraded.npz",
        "figures/fig08_lowrank_text.png",
        "results/claims.csv",
    } <= outputs.keys()
    reason = "its settings"
    assert outputs["data/lowrank_text/degraded.npz"] == reason
    assert not [file for file in outputs if any(name in file for name in set(NAMES) - {"lowrank_text"})]


def test_editing_a_solver_solves_again_and_editing_a_plot_does_not(checkout):
    with edited(checkout / "src/firmvi/solvers/methods/block.py"):
        outputs = planned(checkout)
    reasons = {outputs[f"results/{name}/recovered/solution.npy"] for name in NAMES}
    assert reasons == {"firmvi.solvers.methods.block"}
    with edited(checkout / "src/firmvi/plots/curves.py"):
        assert {file.partition("/")[0] for file in planned(checkout).keys() - PAGE} == {"figures"}


def test_a_comment_a_caption_a_claim_or_a_reader_reruns_no_solve(checkout):
    package = checkout / "src/firmvi"
    with (
        edited(package / "solvers/run.py", new=b"# a comment\n"),
        edited(package / "experiments/star_galaxy.py", b"Only the largest", b"Just the largest"),
        edited(package / "experiments/lowrank_text.py", b"ORIGINAL, 255)", b'"(a) Another title", 255)'),
        edited(package / "experiments/clipped_blur.py", b"claims.clipped_blur(evidence)", b"iter([])"),
        edited(package / "replication/claims.py"),
        edited(package / "io/sound/comments.py"),
        edited(package / "io/images.py"),
        edited(package / "io/tables/layout.py"),
    ):
        outputs = planned(checkout)
    assert {"figures/fig08_lowrank_text.png", "results/claims.csv", "replication.html"} <= outputs.keys()
    assert not [file for file in outputs if file.endswith((".npy", ".npz"))]


def test_a_module_that_only_one_job_loads_counts_for_that_job(checkout):
    with edited(checkout / "src/firmvi/experiments/shared/sky.py"):
        outputs = planned(checkout)
    assert [file for file in outputs if "source" in file] == ["data/star_galaxy/source.npz"]


def test_python_gives_the_arrays_and_the_tables_of_the_workflow(checkout):
    case = fv.experiment("lowrank_text", **read_yaml(QUICK)["lowrank_text"])
    result = case.run("paper_block")
    folder = checkout / "results/lowrank_text"
    np.testing.assert_array_equal(case.observed, np.load(folder / "observed.npy"))
    np.testing.assert_array_equal(result.x, np.load(folder / "paper_block/solution.npy"))
    loaded = fv.load_results(checkout)
    history = loaded.histories.query("experiment == 'lowrank_text' and run == 'paper_block'")
    for column in ("work", "limit_error_db", "self_error_db"):
        np.testing.assert_allclose(history[column][:-1], result.history[column][:-1])
    tabled = pd.read_csv(checkout / "results/summary.csv").set_index(["experiment", "run"]).sort_index()
    summary = loaded.summary.set_index(["experiment", "run"]).sort_index()
    for column in ("error_db", "truth_error_db", "iterations"):
        np.testing.assert_allclose(summary[column].astype(float), tabled[column])


def test_remaking_one_figure_with_another_parameter_says_that_the_page_is_out_of_date(checkout, tmp_path):
    folder = shutil.copytree(checkout, tmp_path / "copy")
    figure = ["figures/fig09_lowrank_text_log.png", "--config", "lowrank_text={log_strength: 0.1}"]
    said = run(snakemake_command("-c1", *figure, "--configfile", QUICK, root=folder), folder)
    assert "replication.html is out of date" in said


def test_editing_a_solver_reruns_cached_sweep_points(checkout):
    (checkout / "one.yaml").write_text("grid: {experiment: lowrank_text}")
    sweep = ["--config", "sweeps=one.yaml", "--", "results/sweeps/one/table.csv"]
    run(snakemake_command("-c2", "--configfile", QUICK, *sweep, root=checkout), checkout)
    with edited(checkout / "src/firmvi/solvers/methods/block.py"):
        outputs = planned(checkout, *sweep)
    assert {file.split("/")[-2] for file in outputs} == {"batches", "one"}
    assert not planned(checkout, *sweep)
    assert planned(checkout, "-R", "sweep_point", *sweep)
    shutil.rmtree(checkout / "results/sweeps")


@pytest.mark.parametrize(("presets", "count"), [([], 3), ([ROOT / "config/timed.yaml"], 15)])
def test_timed_jobs_claim_every_core(presets, count, tmp_path):
    output = run(snakemake_command("-n", "-c7", "--configfile", QUICK, *presets), tmp_path)
    jobs = [job for job in output.split("\nrule ") if "threads: 7" in job]
    assert len(jobs) == count
    assert all("--exclusive" in job for job in jobs)
    assert output.count("--exclusive") == count


def test_the_report_holds_everything_and_loads_nothing(checkout):
    run(snakemake_command("--report", "report.html", "--configfile", QUICK, root=checkout), checkout)
    page = (checkout / "report.html").read_text()
    assert page.count("data:image/png") >= 16
    for text in (
        "Method: FISTA with restart",
        "replication.html",
        "claims.csv",
        "paper_block/run.json",
    ):
        assert text in page
    assert not re.search(r'<(script|link|img)[^>]+(src|href)="https?:', page)


def test_forcing_a_rule_reaches_all_jobs_after_it_and_until_stops_there(checkout):
    outputs = planned(checkout, "--forcerun", "degrade", "--", "star_galaxy")
    assert {"results/star_galaxy/limit/run.json", "figures/fig12_star_galaxy_timing.png"} <= outputs.keys()
    assert not [file for file in outputs if "lowrank_text" in file]
    outputs = planned(checkout, "--forcerun", "degrade", "--until", "degrade")
    assert {os.path.basename(file).partition(".")[0] for file in outputs} == {
        *("source", "degraded", "observed", "original")
    }


def test_the_summary_says_what_is_pending(checkout):
    options = ["--summary", "--configfile", QUICK, "--config", "star_galaxy={star_sparsity: 3}"]
    lines = run(snakemake_command(*options, root=checkout), checkout).splitlines()
    status = {cells[0]: cells[-2:] for cells in (line.split("\t") for line in lines)}
    assert status["results/star_galaxy/recovered.npy"][1] == "update pending"
    assert status["data/star_galaxy/degraded.npz"] == ["ok", "no update"]


def test_a_printed_command_can_be_typed_and_does_not_name_the_home_folder(checkout, tmp_path, monkeypatch):
    """Snakemake's report shows these commands, and people share it."""
    folder = shutil.copytree(checkout, tmp_path / "it's a copy")
    monkeypatch.setenv("HOME", str(tmp_path))
    output = dry_run(folder, "-p", "--config", "clipped_blur={runs: {full: {iterations: 7}}}")
    (command,) = re.findall(r"(?m)^Shell command: (.* runs.solve .*)$", output)
    assert str(tmp_path) not in command
    run(["sh", "-c", command], folder)
    assert pd.read_csv(folder / "results/clipped_blur/full/history.csv").iteration.max() == 7
    # Snakemake's own record of that job still fits the config, but the result does not.
    assert planned(folder)["results/clipped_blur/full/run.json"] == "its settings"


def test_the_docs_show_the_graph_of_rules(tmp_path):
    graph = run(snakemake_command("--rulegraph"), tmp_path)
    names = dict(re.findall(r'(\d+)\[label = "(\w+)"', graph))
    edges = {(names[start], names[end]) for start, end in re.findall(r"(\d+) -> (\d+)", graph)}
    assert {("degrade", "solve"), ("solve", "timing"), ("timing", "figure")} <= edges
    shown = re.findall(r"<title>(\w+)&#45;&gt;(\w+)</title>", (ROOT / "docs/images/rules.svg").read_text())
    assert set(shown) == edges, "run scripts/gallery"


def test_the_linter_only_misses_an_environment_for_each_rule(tmp_path):
    remarks = re.findall(r"(?m)^ +\* (.*)", run(snakemake_command("--lint"), tmp_path, ok=False))
    assert {"conda environment" in remark for remark in remarks} == {True}


@pytest.mark.parametrize(
    ("setting", "message"),
    [("star_galaxy={gama: 1}", "did you mean 'gamma'"), ("piecewise_signal={source: nan.txt}", "line 2")],
)
def test_bad_input_stops_with_one_message_before_any_job(setting, message, tmp_path):
    (tmp_path / "nan.txt").write_text("1\nnan\n3\n")
    output = run(snakemake_command("--cores", 1, "--config", setting), tmp_path, ok=False)
    assert output.count(message) == 1
    assert "Traceback" not in output
    assert not (tmp_path / "data").exists()


def heed_ctrl_c():
    """Tests that were started in the background inherit an ignored SIGINT."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def test_a_killed_or_interrupted_run_resumes_to_the_same_arrays(tmp_path):
    target = "results/lowrank_text/recovered/solution.npy"
    settings = ["checkpoint_seconds=0.2", "lowrank_text={size: 96, runs: {recovered: {iterations: 25000}}}"]
    whole, broken = (
        snakemake_command(target, "-c1", "--directory", tmp_path / name, "--config", *settings)
        for name in ("whole", "it's broken")
    )
    folder = tmp_path / "it's broken"
    checkpoint = folder / "results/lowrank_text/recovered/checkpoint.npz"
    for number in (signal.SIGKILL, signal.SIGINT):
        before = checkpoint.exists() and checkpoint.stat().st_mtime_ns
        process = subprocess.Popen(
            broken, cwd=tmp_path, start_new_session=True, preexec_fn=heed_ctrl_c, stderr=subprocess.DEVNULL
        )
        while not checkpoint.exists() or checkpoint.stat().st_mtime_ns == before:
            assert process.poll() is None
            time.sleep(0.02)
        os.killpg(process.pid, number)
        process.wait(timeout=120)
        assert not (folder / target).exists()
    assert "resumed at iteration" in run(broken, tmp_path)
    run(whole, tmp_path)
    np.testing.assert_array_equal(np.load(folder / target), np.load(tmp_path / "whole" / target))


def test_a_second_run_in_the_same_folder_is_refused(tmp_path):
    (tmp_path / ".snakemake").mkdir()
    with (tmp_path / ".snakemake" / "firmvi.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        assert "another run" in run(snakemake_command("-c1"), tmp_path, ok=False)
    assert not list(tmp_path.glob("data/*/*"))


def test_a_job_that_survives_its_snakemake_cannot_write_over_a_later_result(tmp_path):
    def command(noise, iterations):
        settings = (
            f"lowrank_text={{size: 48, noise: {noise}, runs: {{recovered: {{iterations: {iterations}}}}}}}"
        )
        return snakemake_command(
            "results/lowrank_text/recovered.npy", "-c1", "--config", settings, "checkpoint_seconds=0.1"
        )

    folder = tmp_path / "results/lowrank_text/recovered"
    first = subprocess.Popen(command(3, 20_000), cwd=tmp_path, stderr=subprocess.DEVNULL)
    while not (folder / "checkpoint.npz").exists():
        assert first.poll() is None
        time.sleep(0.02)
    orphans = psutil.Process(first.pid).children(recursive=True)
    for orphan in orphans:
        orphan.suspend()  # so that it ends last
    first.kill()
    run(command(5, 50), tmp_path)
    made = {file: file.read_bytes() for file in folder.glob("[hrs]*")}
    for orphan in orphans:
        orphan.resume()
    while any(orphan.is_running() and orphan.status() != psutil.STATUS_ZOMBIE for orphan in orphans):
        time.sleep(0.05)
    assert len(made) == 3
    assert made == {file: file.read_bytes() for file in made}


def test_the_experiments_on_request_reach_the_tables_and_the_page(tmp_path):
    run(firmvi_command("reproduce", *ON_REQUEST, "--quick"), tmp_path)
    assert set(pd.read_csv(tmp_path / "results/summary.csv").experiment) == set(ON_REQUEST)
    page = (tmp_path / "replication.html").read_text()
    assert all(name in page for name in ON_REQUEST)
