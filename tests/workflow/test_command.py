"""`firmvi reproduce`: its command line, and fetching the authors' inputs."""

import json
import logging
import os
import shutil
import sys

import numpy as np
import pytest
import scipy.io
import tifffile
from helpers import ROOT, firmvi_command, run, snakemake_command
from PIL import Image
from snakemake.cli import parse_args

from firmvi.atomic import write_text
from firmvi.cli import main
from firmvi.io.yaml_files import read_yaml
from firmvi.workflow.command import snakemake_arguments
from firmvi.workflow.progress import FailureCauses


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def understood(*words, quick=False):
    return parse_args(snakemake_arguments(["--quick"] * quick + list(words))[0])[1]


def test_words_mean_what_they_do_to_snakemake(tmp_path):
    assert understood("-kc1").cores == 1
    assert (understood("-d", "report").report, understood("-d", "report").targets) == (None, set())
    assert understood("--keep-going", "report").report.name == "report.html"
    dry = understood("--dry-run", "report")
    assert (dry.dryrun, dry.report, list(dry.targets)) == (True, None, ["report"])
    late = understood("--", "clipped_blur", quick=True)
    assert (list(late.targets), len(late.configfile), late.cores > 0) == (["clipped_blur"], 1, True)
    for name, text in (("plain", "printshellcmds: true"), ("few", "cores: 1")):
        (tmp_path / name).mkdir()
        (tmp_path / name / "config.yaml").write_text(text)
    assert understood("--profile", "plain").cores == understood("--cores", "all").cores
    assert understood("--profile", "few").cores == 1


def test_a_users_own_report_is_not_replaced(tmp_path):
    write_text("elsewhere/report.html", "<title>My week</title>")
    with pytest.raises(SystemExit, match=r"elsewhere/report\.html was not made by firmvi"):
        main(["reproduce", "report", "--quick", "--directory", "elsewhere"])
    assert understood("report", "-d", "elsewhere", "--report", "other.html").report.name == "other.html"


def test_clean_empties_a_store_that_is_a_link_and_leaves_other_files(tmp_path):
    for file in ("runs/0123/run.json", "inputs/4567/degraded.npz", "notes.txt"):
        write_text(tmp_path / "scratch" / file, "")
    os.mkdir("results")
    os.symlink(tmp_path / "scratch", "results/store")
    main(["clean"])
    assert [file.name for file in (tmp_path / "scratch").rglob("*.*")] == ["notes.txt"]


@pytest.mark.parametrize("words", [["--configfile", "my file.yaml"], ["--configfiles=my file.yaml"]])
def test_quick_goes_under_the_users_own_config(words, tmp_path):
    (tmp_path / "my file.yaml").write_text("seed: 5", encoding="utf-16")
    args = understood("star_galaxy", *words, "-c1", quick=True)
    quick, mine = map(read_yaml, args.configfile)
    assert (quick["star_galaxy"]["size"], mine, list(args.targets)) == ("96", {"seed": "5"}, ["star_galaxy"])


@pytest.mark.long
def test_originals_are_cloned_once_at_their_commit(tmp_path, rng):
    theirs, work = tmp_path / "their repository", tmp_path / "work"
    for folder in (work, *(theirs / f"ex{n}" for n in range(1, 5))):
        folder.mkdir(parents=True)
    Image.fromarray(rng.integers(0, 255, (256, 256), np.uint8)).save(theirs / "ex1/cameraman.png")
    scipy.io.savemat(theirs / "ex2/xtrue_ex2.dat", {"x_true": rng.random(1024), "other": np.ones(3)})
    np.savetxt(theirs / "ex3/words256.mat", rng.integers(0, 255, (256, 256)), "%d")
    ramp = np.linspace(0, 255, 2400).astype(np.uint8) * np.ones((1900, 1), np.uint8)
    tifffile.imwrite(theirs / "ex4/NASA.tif", np.dstack([ramp, 0 * ramp, 0 * ramp + 255]), compression="lzw")
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.org", "-c", "commit.gpgsign=false"]
    for words in (["init"], ["add", "."], ["commit", "-m", "inputs"]):
        run([*git, *words], theirs)
    pinned = run([*git, "rev-parse", "HEAD"], theirs).strip()
    for words in (["rm", "-r", "ex4"], ["commit", "-m", "later"]):
        run([*git, *words], theirs)
    run([*git, "init"], work)

    mirror = {"FIRMVI_ORIGINALS_REPOSITORY": str(theirs), "FIRMVI_ORIGINALS_COMMIT": pinned}
    command = firmvi_command(
        "reproduce", "results/star_galaxy/original.npy", "--originals", "--config", "seed=1"
    )
    run(command, work, env=mirror)
    grey = 0.299 * np.linspace(0, 255, 600) + 0.114 * 255
    np.testing.assert_allclose(
        np.load(work / "results/star_galaxy/original.npy"), np.tile(grey, (600, 1)), atol=0.5
    )
    assert (
        json.loads((work / "data/star_galaxy/degraded.json").read_text())["parameters"]["origin"]["kind"]
        == "original"
    )
    assert ".cache" not in run([*git, "status", "--short"], work)

    (plain := tmp_path / "plain").mkdir()
    assert "Cloning" in run(snakemake_command("-c1", "originals"), plain, env=mirror)
    shutil.rmtree(theirs)
    target = "results/clipped_blur/original.npy"
    run(snakemake_command("-c1", target, "--config", "originals=.cache/originals"), plain, env=mirror)
    theirs = Image.open(plain / ".cache/originals" / pinned / "ex1/cameraman.png")
    np.testing.assert_allclose(np.load(plain / target), theirs)
    assert "Cloning" not in run([*command, "-n"], work, env=mirror)
    said = run(command, tmp_path, ok=False, env=mirror)
    assert "--config originals=FOLDER" in said
    assert "Traceback" not in said
    assert [file.name for file in (tmp_path / ".cache/originals").iterdir()] == [".gitignore"]


def test_a_failed_job_shows_its_cause_and_its_log_and_verbose_shows_snakemakes_output(tmp_path):
    command = firmvi_command("reproduce", "lowrank_text", "--config", "lowrank_text={threshold: 1e9}")
    said = run(command, tmp_path, ok=False)
    assert "removes the whole image" in said
    assert f"see {tmp_path}/logs/lowrank_text/degrade.log" in said
    assert len(said.splitlines()) < 8
    assert "Error in rule degrade" in run([*command, "--verbose"], tmp_path, ok=False)


def test_an_interpreter_that_the_lock_serves_is_preferred(tmp_path):
    for name, minor in (("python3", 14), ("python3.12", 12)):
        pretending = f"import sys; sys.version_info = (3, {minor}); exec(sys.argv[2])"
        (tmp_path / name).write_text(f'#!/bin/sh\nexec "{sys.executable}" -c "{pretending}" "$@"\n')
        (tmp_path / name).chmod(0o755)
    find, only_these = (
        ["/bin/sh", "-c", '. "$0"; find_python', ROOT / "scripts/venv.sh"],
        {"PATH": str(tmp_path), "PYTHON": ""},
    )
    assert run(find, tmp_path, env=only_these) == "python3.12\n"
    (tmp_path / "python3.12").unlink()
    assert run(find, tmp_path, env=only_these) == "python3\n"


def test_python_is_refused_if_another_one_made_the_venv(tmp_path):
    (tmp_path / ".venv/bin").mkdir(parents=True)
    (tmp_path / ".venv/bin/python").symlink_to(sys.executable)
    (tmp_path / "other").write_text("#!/bin/sh\necho /opt/other 3.12\n")
    (tmp_path / "other").chmod(0o755)
    script = '. "$0"; install_locked() { :; }; ensure_venv test .'
    ensure = ["/bin/sh", "-c", script, ROOT / "scripts/venv.sh"]
    run(ensure, tmp_path, env={"PYTHON": sys.executable})
    assert "delete .venv" in run(ensure, tmp_path, ok=False, env={"PYTHON": str(tmp_path / "other")})


@pytest.mark.parametrize("words", [["--config", "seed=1"], ["--configfile", "config/quick.yaml"]])
@pytest.mark.parametrize("target", ["figures/fig05_clipped_blur.png", "clipped_blur"])
def test_a_target_after_a_list_of_values_is_explained(words, target):
    with pytest.raises(SystemExit, match=f"{words[0]} takes .*'{target}'.*; put targets before"):
        main(["reproduce", *words, target])


def test_our_profile_holds_beside_a_users_own_or_a_folder_named_default(tmp_path):
    (tmp_path / "default").mkdir()
    assert understood().nolock
    (tmp_path / "profiles/default").mkdir(parents=True)
    (tmp_path / "profiles/default/config.yaml").write_text("cores: 1")
    assert (understood().nolock, understood().cores) == (True, 1)


def test_the_cause_of_a_failure_comes_from_its_log_as_a_cluster_shows_no_output(tmp_path, capsys):
    (tmp_path / "job.log").write_text("The traceback:\n  ...\nerror: the threshold is too high\n")
    for log in ("job.log", "never_started.log"):
        fields = {"event": "job_error", "log": [log, "slurm/7.log"], "rule_msg": "SLURM status is: TIMEOUT"}
        FailureCauses().filter(logging.makeLogRecord(fields))
    first, logs, second, _ = capsys.readouterr().err.splitlines()
    assert first == "[job] error: the threshold is too high"
    assert logs == f"FAILED: see {tmp_path}/job.log and {tmp_path}/slurm/7.log"
    assert second.endswith("TIMEOUT")


@pytest.mark.parametrize(
    "url", ["https://me:SECRET@mirror.invalid/x", "https://mirror.invalid/x?token=SECRET"]
)
def test_a_mirrors_token_is_neither_printed_nor_logged(url, tmp_path):
    (tmp_path / "git").write_text('#!/bin/sh\necho "fatal: no $*" >&2\nexit 1\n')
    (tmp_path / "git").chmod(0o755)
    mirror = {"PATH": f"{tmp_path}:{os.environ['PATH']}", "FIRMVI_ORIGINALS_REPOSITORY": url}
    said = run([sys.executable, "-m", "firmvi.workflow.originals"], tmp_path, ok=False, env=mirror)
    assert said.count("mirror.invalid") == 3
    assert "SECRET" not in said
