"""Install outside the checkout, from a wheel and from a git URL, and run the `firmvi` command there."""

import json
import re
import shutil
import sys
import tomllib

import pytest
from environments import environment
from helpers import ROOT, run

from firmvi.workflow.command import snakemake_arguments

PIP = [sys.executable, "-m", "pip", "--disable-pip-version-check"]
OFFLINE = ["--no-deps", "--no-build-isolation", "--no-index"]


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """A repository of the working tree as it stands, committed or not."""
    folder = tmp_path_factory.mktemp("repository")

    def generated(parent, names):
        outputs = ("data", "results", "figures", "logs", "tests") if parent == str(ROOT) else ()
        return shutil.ignore_patterns(".*", "__pycache__", *outputs)(parent, names)

    shutil.copytree(str(ROOT), folder, ignore=generated, dirs_exist_ok=True)
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.org", "-c", "commit.gpgsign=false"]
    for command in (["init"], ["add", "."], [*identity, "commit", "-m", "test"]):
        run(["git", *command], folder)
    return folder


def install(requirement, folder):
    """Into a new environment that has the runtime dependencies, and none of the test tools'."""
    python = environment(
        folder, tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    )
    run([*PIP, "install", *OFFLINE, "--ignore-installed", "--prefix", folder, requirement], folder)
    assert str(folder) in run([python, "-c", "import firmvi; print(firmvi.__file__)"], folder)
    assert "No module" in run([python, "-c", "import pytest"], folder, ok=False)
    return [python, folder / "bin" / "firmvi"]


@pytest.mark.parametrize(
    "is_whole", [False, pytest.param(True, marks=pytest.mark.long)], ids=["one model", "all"]
)
def test_the_wheel_makes_the_figures_and_the_report(is_whole, repository, tmp_path):
    run([*PIP, "wheel", *OFFLINE, "--wheel-dir", tmp_path, repository], tmp_path)
    firmvi = install(next(tmp_path.glob("*.whl")), tmp_path / "env")
    (work := tmp_path / "work").mkdir()
    run([*firmvi, "new", "mine"], work)
    (tmp_path / "home").write_text("a file, so that nothing can be written under it")
    homeless = {"HOME": str(tmp_path / "home"), "XDG_CACHE_HOME": "", "XDG_CONFIG_HOME": ""}
    target = "report" if is_whole else "mine"
    said = run([*firmvi, "reproduce", target, "--quick", "--config", "recipe=printed"], work, env=homeless)
    commit = run(["git", "rev-parse", "HEAD"], repository).strip()
    assert json.loads((work / "results/mine/limit/run.json").read_text())["commit"] == commit
    assert commit in (work / "replication.html").read_text()
    assert "mine,recovered" in (work / "results/summary.csv").read_text()
    if not is_whole:
        (package,) = tmp_path.glob("env/lib/*/site-packages/firmvi")
        next(package.rglob("COMMIT")).write_text("0" * 40)
        (package / "plots/curves.py").write_text((package / "plots/curves.py").read_text() + "EDITED = 1\n")
        said = run([*firmvi, "reproduce", "mine", "-n", "--quick", "--config", "recipe=printed"], work)
        assert "figures/convergence_mine.png is out of date" in said
        assert "run.json is out of date" not in said
        return
    jobs = [line for line in said.splitlines() if re.match(r"\[\d+/\d+\] \S", line)]
    assert len(jobs) > 45
    ending = said.rpartition(jobs[-1])[2].strip().splitlines()
    assert len(said.splitlines()) < len(jobs) + 20
    assert ending[0].startswith("The paper's claims: ")
    assert ending[-3:-1] == [f"Read {work}/replication.html", f"Report: {work}/report.html"]
    assert ending[-1].startswith("Not compared with the reference values")
    assert "convergence_mine.png" in (work / "report.html").read_text()
    assert len(list(work.glob("figures/fig*.pdf"))) == 12
    assert "printed" in (work / "results/summary.csv").read_text()
    assert "fig12_star_galaxy_timing.png" in (work / "report.html").read_text()
    assert "--report" in snakemake_arguments(["report", "--directory", str(work)])[0]  # Ours may be replaced.


def commit_of(python, folder, env=None):
    code = "from firmvi.workflow.provenance import commit; print(commit())"
    return run([python, "-c", code], folder, env=env).strip()


def test_a_checkout_gives_its_commit_and_says_if_its_code_was_edited(repository, tmp_path):
    run(["git", "clone", "--quiet", repository, tmp_path], repository)
    commit = run(["git", "rev-parse", "HEAD"], tmp_path).strip()
    env = {"PYTHONPATH": str(tmp_path / "src"), "PYTHONDONTWRITEBYTECODE": "1"}
    (tmp_path / "README.md").write_text("no code")
    assert commit_of(sys.executable, tmp_path, env) == commit
    (tmp_path / "src/firmvi/new.py").write_text("")
    assert commit_of(sys.executable, tmp_path, env) == f"{commit}+edited"


@pytest.mark.long
def test_a_git_install_uses_the_config_that_init_wrote(repository, tmp_path):
    firmvi = install(f"git+{repository.as_uri()}", tmp_path / "env")
    (work := tmp_path / "work").mkdir()
    run([*firmvi, "init"], work)
    config = work / "config/config.yaml"
    config.write_text(config.read_text().replace("seed: 0", "seed: 41"))
    run([*firmvi, "reproduce", "figures/fig09_lowrank_text_log.png", "--cores", "2"], work)
    assert (work / "figures/fig09_lowrank_text_log.png").exists()
    assert '"seed": 41' in (work / "results/lowrank_text/recovered_log/run.json").read_text()

    assert commit_of(firmvi[0], work) == run(["git", "rev-parse", "HEAD"], repository).strip()
