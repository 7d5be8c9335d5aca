"""How a sweep's values are read, and how its best point is chosen."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from helpers import firmvi_command, project, run
from matplotlib.colors import to_hex

import firmvi as fv
from firmvi.atomic import write_text
from firmvi.experiments.runner import holdout
from firmvi.experiments.shared.scores import error_db
from firmvi.plots import style, sweeps
from firmvi.workflow.sweeps.reading import read_sweep

TOY = """
import numpy as np
import firmvi as fv
from firmvi.experiments import Parameter

PARAMETERS = {"N": 4, "n": 3, "take": "1.1", "span": {"from": 0.0, "to": 1.0}}
PARAMETERS["gain"] = Parameter(1.0, stage="model")

def stand_in(params):
    return np.ones(2)

def degrade(source, params):
    return np.ones(2) + params["seed"]

def build(data, params):
    return fv.Problem([fv.Prescription(None, data["observed"], np.diag([1, STIFFNESS]))], 2)

def restored(data, params, x):
    return params["gain"] * x.round()

def score(data, x):
    return {"psnr_db": x[0]}

STIFFNESS = 1.0
"""


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_text("experiments/toy.py", TOY)


def values(text, key, file="grid.yaml"):
    write_text(file, text)
    return [point.run.parameters[key] for point in read_sweep(Path(file), project().config).points]


@pytest.mark.parametrize(
    ("key", "given", "expected"),
    [
        ("gain", "{from: 0.01, to: 100, points: 5, log: true}", [0.01, 0.1, 1, 10, 100]),
        ("gain", "{from: -0.1, to: 0.2, points: 4}", [-0.1, 0, 0.1, 0.2]),
        ("N", "{from: 10, to: 100, points: 3, log: true}", [10, 32, 100]),
        ("span", "{from: [1, 2], to: 5}", [{"from": 1, "to": 5}, {"from": 2, "to": 5}]),
    ],
)
def test_a_grid_takes_ranges(key, given, expected):
    assert values(f"grid: {{experiment: toy, {key}: {given}}}", key) == expected


@pytest.mark.parametrize(
    ("grid", "cause"),
    [
        ("gain: 100 200 300", "gain must be a number, got '100 200 300'"),
        ("n: {from: 0.1, to: 1.7, points: 5}", "n must be a whole number, got 0.1"),
        ("n: {from: 0, to: 2, points: 5}", "n must be a whole number, got 0.5"),
        (", ".join(f"k{n}: {{from: 0, to: 1, points: 100000}}" for n in range(2000)), "exceed the limit"),
        ("span: {to: [1, 2]}, span.to: 3", "span.to is set twice"),
        ("gain: [100, 100.0]", "its values are equal"),
        ("gain: {from: 0, to: 1, points: 3, log: true}", "must be positive"),
        ("gain: {from: 0, to: 1}", "gain.points is required"),
        ("gain: [1, 2]}\nbest: {max: gain", "a score of that name is gain_score"),
        ("gain: 1}\nvariants: {Null: {}, Full: {n: 1}", "put it in quotes"),
    ],
    ids=lambda text: text[:30],
)
def test_a_grid_that_is_unclear_is_refused_with_its_cause(grid, cause):
    with pytest.raises(fv.io.InputError, match=cause):
        values(f"grid: {{experiment: toy, {grid}}}", "gain")


def test_variants_are_not_tuned_by_a_metric_whose_direction_is_unknown():
    variants = "grid: {experiment: toy}\nvariants: {A: {gain: [1, 2]}, B: {gain: 3, method: block}}\n"
    for metric in ("quality", "snr_loss", "wrong_indices", "dissimilarity"):
        with pytest.raises(fv.io.InputError, match=f"max: {metric}"):
            values(variants + f"metrics: [{metric}]", "gain")
    for said in ("best: {max: quality}", "metrics: [val_accuracy]", "metrics: [NRMSE]", "metrics: [mpsnr]"):
        assert values(variants + said, "gain") == [1, 2, 3]
    assert values(variants.replace("[1, 2]", "1") + "metrics: [quality]", "gain") == [1, 3]


def test_a_summary_never_takes_the_worst_for_the_best():
    """The restored value is the gain times (1 + seed). `Hasty` stops far from its target."""
    scores = "{'accuracy': x[0], 'snr_loss': x[0], 'is_large': x[0] > 3}"
    write_text("experiments/toy.py", TOY.replace('{"psnr_db": x[0]}', scores) + "STIFFNESS = 0.5")
    sweep = """
metrics: [accuracy, snr_loss, is_large, work, seconds]
average_over: [n]
variants:
  Hasty: {gain: 1, iterations: 2}
  Tuned: {gain: [2, 3]}
grid: {experiment: toy, method: block, n: 3, seed: [0, 1]}
"""
    write_text("grid.yaml", sweep)
    run(firmvi_command("reproduce", "results/sweeps/grid/table.csv", "--config", "sweeps=grid.yaml"), ".")
    summary = pd.read_csv("results/sweeps/grid/summary.csv").set_index(["variant", "metric"])
    assert summary["mean"]["Tuned"][["accuracy", "is_large"]].tolist() == [(3 + 6) / 2, 1 / 2]
    assert summary["mean"]["Hasty", "work"] < summary["mean"]["Tuned", "work"]
    assert summary.gave_up[:, "work"].tolist() == [2, 0]
    tex = Path("results/sweeps/grid/summary.tex").read_text()
    bold = [line.split(" & ")[0] for line in tex.splitlines() for _ in range(line.count("textbf"))]
    assert bold == ["Tuned"] * 3  # Those are its accuracy, its work and its seconds.
    assert "not timed alone" in tex


def test_parameters_keep_their_values_beside_columns_of_the_same_name():
    write_text("experiments/toy.py", TOY + "PARAMETERS |= {'mean': 0, 'shape_parameter': 1}")
    sweep = "metrics: [psnr_db]\nfor_each: [gain, n, shape_parameter]\nvariants: {A: {}, B: {mean: [0, 7]}}\n"
    write_text("grid.yaml", sweep + "grid: {experiment: toy, gain: [2, 3], n: 5, shape_parameter: 4}")
    command = firmvi_command("reproduce", "results/sweeps/grid/table.csv", "--config", "sweeps=grid.yaml")
    assert "variant has no effect" not in run(command, ".")
    summary = pd.read_csv("results/sweeps/grid/summary.csv").query("variant == 'A'")
    columns = ["gain_parameter", "n_parameter", "mean", "n"]
    assert summary[columns].to_numpy().tolist() == [[2, 5, 2, 1], [3, 5, 3, 1]]
    best = pd.read_csv("results/sweeps/grid/best.csv").query("variant == 'A'")
    assert best[["gain", "mean_parameter", "mean"]].to_numpy().tolist() == [[2, 0, 2], [3, 0, 3]]
    tex = Path("results/sweeps/grid/summary.tex").read_text()
    assert r"gain~=~3.0, n~=~5, shape\_parameter~=~4" in tex


def test_variants_are_crossed_with_the_grid_and_replace_its_keys():
    text = "variants: {Plain: {}, 'γ = 0.5': {gain: [2, 3], n: 9}}\ngrid: {experiment: toy, n: [4, 5]}"
    write_text("grid.yaml", text)
    rows = [point["values"] for point in read_sweep(Path("grid.yaml"), project().config).manifest()["points"]]
    found = [(row["variant"], row["n"], row["gain"]) for row in rows]
    assert found == [("Plain", 4, 1), ("Plain", 5, 1), ("γ = 0.5", 9, 2), ("γ = 0.5", 9, 3)]


@pytest.mark.parametrize(
    "grid",
    [
        "span: [{from: 1, to: 2}, {to: 3}]",
        "run: full, runs.limit.iterations: [5, 6]",
        "method: block, block: [2, 3]",
        "run: full, activation: [full, rule]",
        "run: full, against: [[limit], [self, limit]]",
        "method: accelerated, baseline: [null, rival]",
        "run: [full, rule], rule.share: 0.2",
        "run: full, without: [null, prior]",
        "run: full, runs.limit.block: [2, 3]",
    ],
)
def test_points_that_differ_do_so_in_the_table_and_each_config_gives_its_point_again(grid):
    write_text(
        "experiments/toy.py",
        TOY + "OTHER_PROBLEM = ['block']\nPARAMETERS['block'] = Parameter(1, stage='run')",
    )
    write_text("activations/rule.py", "def select(state, share=0.5):\n    return state.blocks")
    write_text("baselines/rival.py", "def recover(data, params):\n    return data['observed']")
    write_text("grid.yaml", f"best: work\ngrid: {{experiment: toy, {grid}}}")
    first, second = read_sweep(Path("grid.yaml"), project().config).manifest()["points"]
    assert first["values"] != second["values"]
    for point in (first, second):
        again = project(point["config"]).experiments["toy"].run(point["values"]["run"])
        assert again.key == Path(point["folder"]).name


def test_a_cell_is_read_by_the_type_and_the_case_of_its_parameter():
    table = "Experiment;take;N;n;GAIN\ntoy;1.10;50,0;7;1,5\ntoy;2E5;60;8;2E5\n"
    read = {key: values(table, key, "table.csv") for key in ("take", "N", "n", "gain")}
    assert read == {"take": ["1.10", "2E5"], "N": [50, 60], "n": [7, 8], "gain": [1.5, 2e5]}


def best_of(text):
    write_text("grid.yaml", text)
    said = run(
        firmvi_command("reproduce", "results/sweeps/grid/table.csv", "--config", "sweeps=grid.yaml"), "."
    )
    return yaml.safe_load(Path("results/sweeps/grid/best.yaml").read_text()), said


@pytest.mark.long
def test_best_knows_the_better_way_and_counts_an_exact_recovery():
    grid = "grid: {experiment: toy, gain: [0.6, 1, 3], seed: [0, 1]}\nbest: "
    assert best_of(grid + "psnr_db")[0]["toy"]["gain"] == 3
    assert best_of(grid + "{min: psnr_db}")[0]["toy"]["gain"] == 0.6
    best, _ = best_of(grid + "truth_error_db")
    assert best["toy"]["gain"] == 1
    assert pd.read_csv("results/sweeps/grid/table.csv").truth_error_db[2] == -math.inf
    Path("results/sweeps/grid/best.yaml").unlink()
    assert best_of(grid + "truth_error_db")[0] == best


@pytest.mark.long
def test_each_experiment_keeps_its_own_best_and_a_run_that_gave_up_is_passed_over():
    write_text("experiments/stiff.py", TOY + "STIFFNESS = 0.5")
    write_text(
        "methods/plain.py",
        "def iterate(problem, x, step=1.0):\n    while True:\n"
        "        x = x - step * problem.field(x)\n        yield x\n",
    )
    grid = "experiment: [toy, stiff], run: plain, until_db: -40, plain.step: [1, 1.6], iterations: [2, 100]"
    best, _ = best_of(f"grid: {{{grid}}}\nbest: work")
    assert best["stiff"]["runs"]["plain"] == {"until_db": -40, "iterations": 100, "plain": {"step": 1.6}}
    for name, step in (("toy", 1), ("stiff", 1.6)):
        result = fv.experiment(name, **best[name]).run("plain", iterations=1, until_db=None)
        assert result.x[0] == step


def test_errors_of_integer_arrays_do_not_wrap_around():
    assert error_db(np.uint8([180]), np.uint8([200])) == pytest.approx(-20)


def test_the_held_out_misfit_follows_the_weights():
    problem = fv.Problem([fv.Prescription(None, [1, 10], weight=[99, 1])], 2)
    assert holdout.misfit(problem, {0: np.ones(2, bool)}, np.zeros(2)) == pytest.approx(1.99**0.5)


def test_a_metric_that_is_no_number_is_drawn_as_missing():
    rows = [
        {"experiment": "m", "run": "r", "a": a, "status": "converged", "word": "ok", "folder": "gone"}
        for a in (1, 2)
    ]
    manifest = {"title": "t", "parameters": ["a"], "metrics": ["word"]}
    ((_, draw),) = sweeps.plots_of({"manifest": manifest, "rows": rows})
    assert [text.get_text() for text in draw().axes[0].texts] == ["No point has word"]


def test_eighteen_curves_all_look_different():
    table = pd.DataFrame(
        [{"a": a, "b": b, "y": a * b, sweeps.IS_BEST: False} for a in (1, 2) for b in range(18)]
    )
    figure = style.showable(lambda: sweeps.curves(table, ["a", "b"], ["y"], 0))
    assert (
        len({(to_hex(line.get_color()), line.get_marker()) for line in figure.legends[0].get_lines()}) == 18
    )
