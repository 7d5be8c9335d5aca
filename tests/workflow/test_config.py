"""The config, and which jobs each key reaches."""

import re
import runpy

import numpy as np
import pytest
from helpers import ROOT, project
from PIL import Image

from firmvi.atomic import write_text
from firmvi.cli import main
from firmvi.experiments import NAMES
from firmvi.experiments.runner import loader
from firmvi.io.files import InputError
from firmvi.io.yaml_files import read_yaml
from firmvi.results.storage import save_overrides


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def settings(**overrides):
    found = project(overrides)
    outlines = {name: jobs.outline for name, jobs in found.experiments.items()}
    return found.config.settings | {
        name: each.params | {"runs": each.runs} for name, each in outlines.items()
    }


def test_text_gets_its_type():
    run = {"tol": "1e-3", "iterations": "1e4", "timed": "False", "until_db": "null"}
    config = settings(sweeps=2020, lowrank_text={"rank": "7", "runs": {"full": run}})
    typed = config["lowrank_text"]["runs"]["full"]
    assert [typed[key] for key in run] == [0.001, 10_000, False, None]
    assert isinstance(typed["iterations"], int)
    assert (config["sweeps"], config["lowrank_text"]["rank"]) == (["2020"], 7)


def test_recipes_choose_values_and_overrides_keep_the_other_recipe():
    assert settings()["piecewise_signal"]["weights"]["differences"] == 0.25
    assert settings(recipe="printed")["piecewise_signal"]["weights"]["differences"] == 1
    only_printed = {"gamma": {"printed": 0.5}}
    assert settings(lowrank_text=only_printed)["lowrank_text"]["gamma"] == 1
    assert settings(lowrank_text=only_printed | {"recipe": "printed"})["lowrank_text"]["gamma"] == 0.5


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("sead", 1, "did you mean 'seed'"),
        ("lowrank_txt", {}, "did you mean 'lowrank_text'"),
        ("lowrank_text.treshold", 1, "'lowrank_text.treshold', set to '1'; did you mean 'threshold'"),
        ("lowrank_text", 3, "must be a set of"),
        ("star_galaxy.runs.full.gama", 1, "did you mean 'gamma'"),
        ("star_galaxy.gamma", 2, "gamma must be a number, greater than 0 and less than 2, got '2'"),
        ("star_galaxy.gamma", "nan", "must be a number"),
        ("star_galaxy.gamma", float("inf"), "must be a number"),
        ("star_galaxy.gamma", "1,5", "must be a number"),
        ("star_galaxy.gamma", True, "must be a number"),
        ("star_galaxy.runs.full.activation", "cylic", "got 'cylic'; did you mean 'cyclic'"),
        ("study.seeds", 10**9, "at most 100000"),
        ("star_galaxy.period", 0, "at least 1"),
        ("star_galaxy.period", 2.5, "whole number"),
        ("star_galaxy.runs.limit.activation", "sporadic", "activation: full"),
        ("study.seed", 3, "did you mean 'seeds'"),
        ("star_galaxy.runs.full.against", "limt", "did you mean 'limit'"),
        ("star_galaxy.runs.mine", {}, "iterations"),
        ("star_galaxy.runs", {"a/b": {"iterations": 1}}, "lower-case"),
        ("star_galaxy.size", 20_000, "limit"),
        ("star_galaxy.rank", 601, "shape"),
        ("star_galaxy.source", "gone.png", "no file gone.png"),
        ("originals", "gone", "no file gone/ex"),
        ("piecewise_signal.blocks", 1201, "1200 observations"),
        ("piecewise_signal.size", 100_000, "resize"),
        ("recipe", "publishd", "'published', 'printed'"),
    ],
)
def test_mistakes_are_named(key, value, message):
    with pytest.raises(InputError, match=message):
        project({key: value})


@pytest.mark.parametrize(
    ("key", "value", "changed"),
    [
        ("lowrank_text.size", 100, {"observation", "limit", "block"}),
        ("lowrank_text.noise", 3, {"observation", "limit", "block"}),
        ("lowrank_text.sparsity", 3, {"limit", "block"}),
        ("lowrank_text.runs.limit.tol", 0.1, {"limit", "block"}),
        ("lowrank_text.period", 3, {"block"}),
        ("lowrank_text.snr_db", 3, set()),
        ("star_galaxy.noise", 3, set()),
        ("checkpoint_seconds", 3, set()),
    ],
)
def test_a_key_reaches_only_the_jobs_that_use_it(key, value, changed):
    def keys(overrides):
        jobs = project(overrides).experiments["lowrank_text"]
        return {"observation": jobs.dataset.key} | {name: jobs.run(name).key for name in ("limit", "block")}

    before, after = keys({}), keys({key: value})
    assert {name for name in before if before[name] != after[name]} == changed


def test_the_shipped_config_is_that_of_the_declarations():
    page = runpy.run_path(ROOT / "scripts/config_page.py")["config_page"]()
    assert (ROOT / "config/config.yaml").read_text() == page, "run python scripts/config_page.py"


def test_a_source_counts_by_its_content_and_its_name_and_the_authors_input_by_its_content(tmp_path):
    def key(file, value, config):
        (tmp_path / file).parent.mkdir(parents=True, exist_ok=True)
        Image.fromarray(np.eye(20, dtype=np.uint8) * value).save(tmp_path / file, "PNG")
        return project(config).experiments["clipped_blur"].run("limit").key

    sources = (("a.png", 100), ("b.png", 100), ("a.png", 200))
    assert len({key(name, value, {"clipped_blur.source": name}) for name, value in sources}) == 3
    for folder in ("here", "there"):
        for name in NAMES:
            if original := loader.experiment(name).SOURCE.original:
                write_text(tmp_path / folder / original, "the same")
    here, there = (project({"originals": folder}).experiments["clipped_blur"] for folder in ("here", "there"))
    assert here.run("limit").key == there.run("limit").key


def test_setting_up_the_run_full_or_block_puts_them_in_the_timing_figure():
    usual, theirs = (
        project(given).experiments["star_galaxy"] for given in ({}, {"star_galaxy.runs.block.svd": "full"})
    )
    assert {"paper_full", "paper_block"} <= set(usual.outline.default_runs) - {
        "full",
        "block",
    }
    assert theirs.outline.default_runs == [
        "recovered",
        "limit",
        "accelerated",
        "full",
        "block",
    ]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_config_files_as_editors_save_them(encoding, tmp_path):
    (tmp_path / "c.yaml").write_bytes(
        "# é\r\nseed: 010\t\r\nstar_galaxy:\r\n\xa0\xa0source: no\r\n".encode(encoding)
    )
    (tmp_path / "no").write_text("\n".join(" ".join(map(str, row)) for row in np.eye(20)))
    config = settings(**read_yaml(tmp_path / "c.yaml"))
    assert (config["seed"], config["star_galaxy"]["source"]) == (10, "no")


@pytest.mark.parametrize(
    ("text", "message"), [("a: 1\na: 2", "line 2.*twice"), ("a:\n\tb: 1", "tabs"), ("- 1", "key")]
)
def test_bad_yaml(text, message, tmp_path):
    (tmp_path / "c.yaml").write_text(text)
    with pytest.raises(InputError, match=message):
        read_yaml(tmp_path / "c.yaml")


def test_init_writes_a_config_that_is_used_and_never_overwritten(tmp_path):
    main(["init"])
    config = tmp_path / "config" / "config.yaml"
    config.write_text(config.read_text().replace("seed: 0", "seed: 7"))
    with pytest.raises(SystemExit, match="exists already"):
        main(["init"])
    assert settings()["clipped_blur"]["seed"] == 7


def test_the_docs_table_of_figures_has_their_runs_and_functions():
    table = project().figures
    documented = re.findall(
        r"(?m)^\| `(fig\w+)` \|.*?\|(.*?)\| `(.*)` \|", (ROOT / "docs/workflow.md").read_text()
    )

    def runs_behind(file):
        runs = [path.split("/")[1:3] for path in table[file].inputs if path.endswith("/run.json")]
        references = [project().experiments[experiment].run(name).references for experiment, name in runs]
        return {name for _, name in runs}.union(*references)

    assert len(documented) == 12
    for name, runs, function in documented:
        assert set(re.findall(r"\w+", runs)) == runs_behind(f"figures/{name}.png")
        assert function == table[f"figures/{name}.png"].settings["draw"]


def test_a_saved_config_keeps_its_paths_if_the_home_folder_is_the_root(monkeypatch):
    monkeypatch.setenv("HOME", "/")
    save_overrides("overrides.json", {"originals": "/data/inputs"})
    assert read_yaml("overrides.json") == {"originals": "/data/inputs"}
