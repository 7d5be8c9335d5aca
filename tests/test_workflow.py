"""The workflow, run as users run it, from a copy of the checkout whose files the tests may edit."""

import json
import os
import re
import shutil
import signal
import subprocess
import time
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest
from helpers import QUICK, ROOT, run, snakemake_command

from firmvi.experiments import NAMES


@pytest.fixture(scope="module")
def checkout(tmp_path_factory):
    folder = tmp_path_factory.mktemp("workflow") / "my checkout"
    for name in ("src", "workflow", "config", "profiles"):
        shutil.copytree(ROOT / name, folder / name)
    for name in ("Snakefile", "environment.yml"):
        shutil.copy(ROOT / name, folder)
    run(snakemake_command("--cores", 2, "--configfile", QUICK, root=folder), folder)
    return folder


def planned(checkout, *arguments):
    """The outputs that another run would make."""
    output = run(snakemake_command("-n", "-c2", "--configfile", QUICK, *arguments, root=checkout), checkout)
    return {file for line in re.findall(r"(?m)^\s+output: (.*)", output) for file in line.split(", ")}


@contextmanager
def edited(file):
    text, status = file.read_text(), file.stat()
    file.write_text(text + "\n# edited\n")
    yield
    file.write_text(text)
    os.utime(file, ns=(status.st_atime_ns, status.st_mtime_ns))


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
    assert not list(results.rglob("checkpoint*"))


def test_the_tables(checkout):
    summary, claims = (pd.read_csv(checkout / "results" / name) for name in ("summary.csv", "claims.csv"))
    assert (
        ",".join(summary.columns[:8])
        == "experiment,run,method,activation,iterations,seconds,residual,error_db"
    )
    row = summary.set_index(["experiment", "run"]).loc["piecewise_signal", "block"]
    x, limit = (
        np.load(checkout / f"results/piecewise_signal/{run}/solution.npy") for run in ("block", "limit")
    )
    assert row.error_db == pytest.approx(20 * np.log10(np.linalg.norm(x - limit) / np.linalg.norm(limit)))
    assert (row.activation, row.work) == ("cyclic", pytest.approx(row.iterations / 4, abs=1))
    assert set(claims.experiment) == set(NAMES)
    assert set(claims[claims.claim.str.contains("Rank")].verdict) == {"not comparable"}


def test_a_second_run_does_nothing(checkout):
    assert planned(checkout) == planned(checkout, "--cores", 1, "--config", "checkpoint_seconds=5") == set()


def test_a_parameter_reruns_only_its_experiment(checkout):
    outputs = planned(checkout, "--config", "lowrank_text={noise: 1e1}")
    assert {
        "data/lowrank_text/degraded.npz",
        "figures/fig08_lowrank_text.png",
        "results/claims.csv",
    } <= outputs
    assert not [file for file in outputs if any(name in file for name in set(NAMES) - {"lowrank_text"})]


def test_editing_a_solver_solves_again_and_editing_a_plot_does_not(checkout):
    with edited(checkout / "src/firmvi/solvers/block.py"):
        outputs = planned(checkout)
    assert {f"results/{name}/recovered/solution.npy" for name in NAMES} <= outputs
    assert not [file for file in outputs if file.startswith("data/")]
    with edited(checkout / "src/firmvi/plots/curves.py"):
        assert {file.partition("/")[0] for file in planned(checkout)} == {"figures"}


def test_editing_a_solver_reruns_cached_sweep_points(checkout):
    (checkout / "one.yaml").write_text("grid: {experiment: lowrank_text}")
    sweep = ["--config", "sweeps=one.yaml", "--", "results/sweeps/one/table.csv"]
    run(snakemake_command("-c2", "--configfile", QUICK, *sweep, root=checkout), checkout)
    with edited(checkout / "src/firmvi/solvers/block.py"):
        outputs = planned(checkout, *sweep)
    assert {file.split("/")[2] for file in outputs} == {"runs", "one"}


def test_timed_jobs_claim_every_core(checkout):
    output = run(snakemake_command("-n", "-F", "-c7", "--configfile", QUICK, root=checkout), checkout)
    jobs = [job for job in output.split("\nrule ") if job.startswith("solve_timed:")]
    assert len(jobs) == 12
    assert all("threads: 7" in job for job in jobs)


def test_the_report_holds_everything_and_loads_nothing(checkout):
    run(snakemake_command("--report", "report.html", "--configfile", QUICK, root=checkout), checkout)
    page = (checkout / "report.html").read_text()
    assert page.count("data:image/png") >= 16
    for text in ("Computed by FISTA", "claims.html", "parameters.html", "provenance.html"):
        assert text in page
    assert not re.search(r'<(script|link|img)[^>]+(src|href)="https?:', page)


def test_the_workflow_is_lint_clean(tmp_path):
    assert "good condition" in run(snakemake_command("--lint"), tmp_path)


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
    from filelock import FileLock

    with FileLock(tmp_path / ".snakemake" / "firmvi.lock"):
        assert "another run" in run(snakemake_command("-c1"), tmp_path, ok=False)
    assert not list(tmp_path.glob("data/*/*"))
