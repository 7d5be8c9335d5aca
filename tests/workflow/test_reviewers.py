"""What a reviewer meets: one figure by its number, hints about targets and keys, and plain verdicts."""

import re

import pytest
import threadpoolctl
import yaml
from helpers import ROOT, firmvi_command, project, run

from firmvi.atomic import write_text
from firmvi.cli import main
from firmvi.replication.conclusion import failure
from firmvi.workflow import hints, launch, provenance
from firmvi.workflow.sweeps.reading import read_sweep

FIGURE_10 = "figures/fig10_lowrank_text_timing.png"


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_figures_number_makes_it_and_says_where_it_is_even_if_it_was_there(tmp_path):
    figure = tmp_path / "figures/fig03_soft_clippers.png"
    assert f"fig03 is {figure}" in run(firmvi_command("reproduce", "fig03"), tmp_path)
    made = figure.stat().st_mtime_ns
    assert f"fig03 is {figure}" in run(firmvi_command("reproduce", "fig03"), tmp_path)
    assert figure.stat().st_mtime_ns == made
    assert {file.suffix for file in figure.parent.iterdir()} == {".png", ".pdf"}


def test_an_unknown_target_gets_the_nearest_ones(tmp_path):
    said = run(firmvi_command("reproduce", "-n", "figures/fig1O"), tmp_path, ok=False)
    assert "no target 'figures/fig1O'. The nearest are fig1" in said


def test_the_help_lists_the_targets(capsys):
    with pytest.raises(SystemExit):
        main(["reproduce", "--help"])
    said = capsys.readouterr().out
    assert all(name in said for name in ("fig01", "fig12", "study", *project().experiments))


def lines_for(overrides, target=FIGURE_10):
    found = project(overrides, [target])
    runs = []
    if target == FIGURE_10:
        runs = map(found.experiments["lowrank_text"].run, ["paper_full", "paper_block", "limit", "recovered"])
    else:
        assert found.study if "study" in target else found.sweep_table("grid")
    return list(hints.keys_without_effect(found, list(runs)))


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"lowrank_text": {"gamma": 0.5}}, "overrides it: lowrank_text.runs.paper_full.gamma, .*paper_block"),
        ({"lowrank_text": {"snr_db": 3}}, "snr_db has no effect"),
        ({"lowrank_text": {"runs": {"accelerated": {"gamma": 0.5}}}}, "on lowrank_text.runs.paper_full"),
        ({"star_galaxy": {"threshold": 9}}, "star_galaxy.threshold has no effect on lowrank_text"),
        ({"seed": 1, "lowrank_text": {"seed": 2}}, "^seed has no effect.*lowrank_text.seed"),
        ({"lowrank_text": {"resize": 64}}, "resize has no effect"),
    ],
)
def test_a_key_without_effect_gets_a_line_with_the_key_that_has(overrides, words):
    (line,) = lines_for(overrides)
    assert re.search(words, line)


@pytest.mark.parametrize(
    "overrides",
    [
        {},
        yaml.safe_load((ROOT / "config/quick.yaml").read_text()),
        {"seed": 3, "svd": "gram", "recipe": "printed"},
        {
            "lowrank_text": {
                "period": 3,
                "threshold": 400,
                "weights": {"sparsity": 2},
                "scale_from_size": None,
            }
        },
        {"lowrank_text": {"runs": {"paper_full": {"gamma": 1}}}},
    ],
)
def test_a_key_with_an_effect_gets_no_line(overrides):
    assert lines_for(overrides) == []


def test_a_key_that_the_study_ignores_gets_a_line():
    study = {"study": {"experiments": ["lowrank_text"], "seeds": 2}}
    table = "results/study/table.csv"
    (line,) = lines_for(study | {"lowrank_text": {"gamma": 0.5}}, table)
    assert re.search("lowrank_text.runs.study_full.gamma", line)
    assert lines_for(study | {"seed": 3, "svd": "gram", "lowrank_text": {"period": 3}}, table) == []


def test_a_key_that_a_sweep_sets_gets_a_line():
    write_text("grid.yaml", "experiment: lowrank_text\ngrid: {threshold: [100, 200], seed: [0, 1]}")
    table = "results/sweeps/grid/table.csv"
    given = {"sweeps": "grid.yaml", "seed": 5, "lowrank_text": {"threshold": 9, "weights": {"sparsity": 2}}}
    assert [line.split()[0] for line in lines_for(given, table)] == ["seed", "lowrank_text.threshold"]


@pytest.mark.long
def test_the_line_reaches_the_terminal_whether_or_not_a_job_runs(tmp_path):
    target = ["reproduce", "results/clipped_blur/recovered/run.json", "--quick"]
    command = firmvi_command(*target, "--config", "clipped_blur={period: 3}")
    for _ in range(2):
        assert run(command, tmp_path).count("clipped_blur.period has no effect") == 1


def test_a_claim_that_fails_is_not_shown_as_a_statement():
    claim = {"section": "5.4", "claim": "The stars layer is recovered", "stated": "yes", "reproduced": 1.513}
    assert "we asked whether" in failure(claim | {"by": "ours"})
    claim["by"] = "paper"
    said = failure(claim | {"unit": "dB closer", "note": "At least 2 dB."})
    assert "it does not hold that" in said
    assert said.endswith("We find 1.513 dB closer. The criterion is: At least 2 dB.")
    assert failure(claim | {"stated": 85, "reproduced": 12}).endswith("is stated as 85, but we find 12.")


def test_accelerate_is_held_to_one_thread_and_named(monkeypatch):
    assert "VECLIB_MAXIMUM_THREADS=1" in launch.command()
    monkeypatch.setattr(threadpoolctl, "threadpool_info", list)
    monkeypatch.setattr(
        "numpy.show_config", lambda mode: {"Build Dependencies": {"blas": {"name": "accelerate"}}}
    )
    assert provenance.provenance.__wrapped__()["blas"][0]["internal_api"] == "accelerate"


def test_the_manuals_configs_are_valid(tmp_path):
    main(["new", "my_model"])
    sizes = []
    for block in re.findall(r"(?s)```yaml\n(.*?)```", (ROOT / "docs/sweeps.md").read_text()):
        write_text("grid.yaml", block)
        sizes.append(len(read_sweep(tmp_path / "grid.yaml", project().config).points))
    assert sizes == [5 * 2 * 3, 4 * 3]
    write_text("methods/mine.py", "def iterate(problem, x, period=5):\n    yield x\n")
    (block,) = re.findall(r"(?s)```yaml\n(.*?)```", (ROOT / "docs/study.md").read_text())
    write_text("config/config.yaml", block)
    assert "study_results" in run(firmvi_command("reproduce", "study", "-n"), tmp_path)
