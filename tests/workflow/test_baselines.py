"""Variants, baselines and ablations, and the summary that compares them."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, firmvi_command, project, run
from PIL import Image
from scipy import stats
from skimage.metrics import peak_signal_noise_ratio, structural_similarity
from skimage.restoration import richardson_lucy

import firmvi as fv
from firmvi.atomic import write_text
from firmvi.cli import main
from firmvi.experiments.shared import rivals, scores
from firmvi.replication import summary_table
from firmvi.replication.latex import escaped
from firmvi.results.tuning import tournaments
from firmvi.workflow.sweeps.reading import read_sweep

needs_latex = pytest.mark.skipif(shutil.which("pdflatex") is None, reason="pdflatex is not on the path")

# The model's solution is (observed + 100 pull)/(1 + pull).
PULLED = """
import numpy as np
import firmvi as fv
from firmvi.experiments import Parameter, Source

SOURCE = Source("image")
PARAMETERS = {"pull": Parameter(1.0, stage="model")}

def stand_in(params):
    return np.arange(64.0).reshape(8, 8)

def degrade(source, params):
    return source["original"] + 10 + params["seed"]

def build(data, params):
    prior = fv.Prescription(None, 100, weight=params["pull"], name="prior")
    return fv.Problem([fv.Prescription(None, data["observed"], name="data"), prior], data["observed"].shape)

def shifted(data, params, by=0.0):
    data["original"] += 1000  # This must not reach the score.
    if by < 0 and data["observed"].max() > 200:
        raise ValueError("too bright")
    return data["observed"] - by

BASELINES = {"shifted": shifted, "wrong": lambda data, params: np.zeros(3)}
"""


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    write_text("experiments/pulled.py", PULLED)


def compared_on(values, **manifest):
    """`values` maps (variant, setting, picture, seed) to an error, or to None for a failure."""
    rows = [
        {
            "experiment": "m",
            "run": "r",
            "variant": variant,
            "w": w,
            "source": source,
            "seed": seed,
            "e": value,
        }
        | {"status": "failed" if value is None else "converged"}
        for (variant, w, source, seed), value in values
    ]
    usual = {
        "parameters": ["variant", "w", "source", "seed"],
        "average_over": ["source", "seed"],
        "for_each": [],
    }
    usual |= {"best": None, "metrics": ["e"], "has_variants": True, "directions": {"e": "min"}}
    usual |= {"description": "", "tuned_data": [], "is_timed": False}
    return usual | manifest, tournaments(usual | manifest, rows)


def summary_of(values):
    _, (tournament,) = compared_on(values)
    return {row["variant"]: row for row in tournament.summary()}


def test_the_summary_is_that_of_a_literal_leave_one_out(rng):
    errors = rng.standard_normal((2, 4, 5, 3))  # by variant, setting, picture and seed
    found = summary_of([((f"v{v}", *rest), errors[v, *rest]) for v, *rest in np.ndindex(errors.shape)])
    by_picture = errors.mean(axis=3)
    scored = [
        [own[np.delete(own, k, axis=1).mean(axis=1).argmin(), k] for k in range(5)] for own in by_picture
    ]
    row = found["v1"]
    assert (row["mean"], row["sd"], row["n"]) == pytest.approx(
        (np.mean(scored[1]), np.std(scored[1], ddof=1), 5)
    )
    interval = stats.ttest_rel(scored[1], scored[0]).confidence_interval()
    assert (row["gain_low"], row["gain_high"]) == pytest.approx(tuple(interval))
    assert row["mean"] > by_picture[1].min(axis=0).mean()
    assert row["tuned_on"] == "the other pictures"


def test_one_picture_is_tuned_on_its_other_seeds_and_one_input_on_the_truth():
    values = [(("v", 0, "a", 0), 1), (("v", 0, "a", 1), 9), (("v", 1, "a", 0), 5), (("v", 1, "a", 1), 2)]
    row = summary_of(values + values[:1])["v"]  # A repeated point counts once.
    assert (row["mean"], row["n"], row["tuned_on"]) == ((5 + 9) / 2, 2, "the other seeds")
    row = summary_of(values[::2])["v"]
    assert (row["mean"], row["sd"], row["tuned_on"]) == (1, None, "the truth")


@pytest.mark.parametrize("hard", [[(("b", 0, "hard", 0), None)], []])
def test_a_variant_never_gains_from_an_input_that_it_lacks(hard):
    found = summary_of([(("a", 0, "easy", 0), 1), (("a", 0, "hard", 0), 9), (("b", 0, "easy", 0), 2), *hard])
    assert [found["b"][key] for key in ("mean", "gain", "n", "failed")] == [None, None, 1, 1]


def test_a_gain_is_not_said_to_be_from_a_variant_that_its_group_lacks():
    errors = [(("Ours", 0, "a", 0), 1), (("Rival", 0, "a", 0), 2), (("Oracle", 1, "a", 0), 3)]
    manifest, compared = compared_on(errors, for_each=["w"])
    rows = [row for tournament in compared for row in tournament.summary()]
    assert [summary_table.cells(row, rows)[1] for row in rows] == ["", "+1.000", ""]
    assert "Ours" not in summary_table.caption(manifest, rows)


def test_without_and_a_weight_of_zero_drop_a_prescription_also_for_the_reference():
    case = fv.experiment("pulled")
    for result in (case.run(without=["prior"]), fv.experiment("pulled", pull=0).run()):
        np.testing.assert_allclose(result.x, case.observed)
    np.testing.assert_allclose(case.run(without="data").x, 100)
    assert case.run("accelerated", without=["prior"]).history["limit_error_db"][-1] < -60
    with pytest.raises(fv.io.InputError, match="no prescription 'prio'; did you mean 'prior'"):
        case.run(without=["prio"])


def test_holdout_never_moves_to_another_prescription_when_the_first_is_left_out():
    case = fv.experiment("pulled")
    assert case.run(holdout=0.5, without="prior").history["holdout_misfit"][-1] > 0
    with pytest.raises(fv.io.InputError, match="declare DATA"):
        case.run(holdout=0.5, without="data")


def test_a_reference_that_is_named_truth_is_not_taken_for_the_original():
    case = fv.experiment("pulled", runs={"truth": {"iterations": 100}})
    assert case.run(against="truth").history["truth_error_db"][-1] < -60


@pytest.mark.parametrize("name", ["low_rank", "sparsity"])
def test_block_activation_runs_without_either_prescription(name):
    result = fv.experiment("lowrank_text", size=32).run(without=[name], iterations=5)
    assert [term.name for term in result.problem.terms] == list({"low_rank", "sparsity"} - {name})


def test_a_baselines_mistakes_are_named_and_an_array_from_solve_points_to_baselines():
    case = fv.experiment("pulled")
    np.testing.assert_array_equal(case.run(baseline="shifted", shifted={"by": 10}).x, case.original)
    for keys, cause in (
        ({"baseline": "wrong"}, r"shape \(3,\), but x has the shape \(8, 8\)"),
        ({"baseline": "shifte"}, "did you mean 'shifted'"),
        ({"baseline": "shifted", "shifted.bye": 1}, "did you mean 'by'"),
    ):
        with pytest.raises(fv.io.InputError, match=cause):
            case.run(**keys)
    write_text(
        "experiments/pulled.py", PULLED + "def solve(data, params, **options):\n    return data['observed']"
    )
    with pytest.raises(fv.io.InputError, match="is a baseline"):
        fv.experiment("pulled").run()


def test_the_template_of_a_baseline_runs():
    main(["new", "--baseline", "smooth"])
    case = fv.experiment("pulled")
    assert 0 < case.run(baseline="smooth").x.std() < case.observed.std()


@pytest.mark.parametrize(
    ("peak", "dtype", "span"), [(0.8, float, 1), (200, float, 255), (9, np.uint8, 255), (4, float, 4)]
)
def test_psnr_and_ssim_take_the_pictures_range(peak, dtype, span, rng):
    original = (peak * np.eye(9)).astype(dtype)
    picture = original + 0.1 * rng.standard_normal((9, 9))
    found = scores.picture_scores(original, picture, None)
    assert found["psnr_db"] == pytest.approx(
        peak_signal_noise_ratio(1.0 * original, picture, data_range=span)
    )
    assert found["ssim"] == pytest.approx(structural_similarity(1.0 * original, picture, data_range=span))
    assert scores.picture_scores(np.arange(99.0), np.arange(99.0), None) == {}


def test_nonconvex_least_squares_ends_where_its_objective_is_flat(rng):
    A, p = rng.standard_normal((30, 4)), rng.uniform(-1, 1, 30)
    problem = fv.Problem(
        [fv.Prescription(fv.Box(-1, 1), p, A, 2, "s"), fv.Prescription(None, 1, weight=3)], 4
    )
    x = rivals.by_least_squares(problem, 200, "s", np.zeros(4))
    gradient = 2 * A.T @ ((abs(A @ x) < 1) * (np.clip(A @ x, -1, 1) - p)) + 3 * (x - 1)
    np.testing.assert_allclose(gradient, 0, atol=1e-5)


@pytest.mark.parametrize(("deconvolve", "setting"), [(rivals.wiener, 1e-9), (rivals.richardson_lucy, 500)])
def test_the_classical_methods_know_the_border_of_our_blur(deconvolve, setting):
    """The opposite edges of a ramp differ, so a periodic border would ring."""
    ramp = 50.0 + np.add.outer(np.arange(40), 3 * np.arange(30))
    kernel = fv.gaussian_kernel(5, 0.8)
    blurred = fv.Convolution(kernel, ramp.shape)(ramp)
    np.testing.assert_allclose(deconvolve(blurred, kernel, setting), ramp, atol=0.05)


def test_richardson_lucy_is_scikit_images_away_from_the_border(rng):
    blurred, kernel = rng.uniform(1, 9, (40, 40)), fv.gaussian_kernel(5, 1.0)
    ours, theirs = rivals.richardson_lucy(blurred, kernel, 3), richardson_lucy(blurred, kernel, 3, clip=False)
    np.testing.assert_allclose(ours[12:-12, 12:-12], theirs[12:-12, 12:-12])


def test_a_baseline_that_builds_the_model_leaves_out_what_the_model_does():
    solved = "BASELINES['solved'] = lambda data, params: fv.solve(build(data, params)).x"
    write_text("experiments/pulled.py", PULLED + solved)
    for keys in ({"without": ["prior"]}, {"pull": 0}):
        case = fv.experiment("pulled", **keys)
        np.testing.assert_allclose(case.run(baseline="solved").x, case.observed)
    with pytest.raises(fv.io.InputError, match="did you mean 'prior'"):
        fv.experiment("pulled").run(baseline="solved", without=["prio"])


def test_a_baseline_gets_the_threads_that_the_model_gets():
    workers = "BASELINES['workers'] = lambda data, params: np.full((8, 8), fft.get_workers())"
    write_text("experiments/pulled.py", f"{PULLED}from scipy import fft\n{workers}")
    assert fv.experiment("pulled", threads=2).run(baseline="workers").x.max() == 2


def test_a_dark_picture_from_a_file_is_scored_on_the_whole_grey_scale():
    Image.fromarray(np.uint8(25 * np.eye(8))).save("night.png")
    config = "pulled={source: night.png, without: [prior]}"
    run(firmvi_command("reproduce", "results/pulled/recovered.npy", "--config", config), ".")
    found = json.loads(Path("results/pulled/recovered/run.json").read_text())["scores"]
    assert found["psnr_db"] == pytest.approx(20 * np.log10(255 / 10))


def pictures():
    Path("pictures").mkdir()
    for name, peak in (("b", 120), ("a", 60), ("c", 250)):
        Image.fromarray(np.uint8(peak * np.eye(8))).save(f"pictures/{name}.png")


def test_a_pattern_stands_for_its_files_in_order():
    pictures()
    for file, text in (
        ("s.yaml", "grid: {experiment: pulled, source: pictures/*.png}"),
        ("s.csv", "experiment,source\npulled,pictures/*.png"),
    ):
        write_text(file, text)
        sources = [point.values["source"] for point in read_sweep(Path(file), project().config).points]
        assert sources == [f"pictures/{name}.png" for name in "abc"]
        write_text(file, text.replace("png", "jpg"))
        with pytest.raises(fv.io.InputError, match="no file matches"):
            read_sweep(Path(file), project().config)


def test_a_sweep_of_variants_scores_each_on_all_pictures():
    pictures()
    variants = "{Ours: {pull: [0.5, 1]}, No prior: {without: [prior]}, "
    variants += "Shift: {baseline: shifted, shifted.by: [0, 8]}, "
    variants += "Frail: {baseline: shifted, shifted.by: -1}}"
    grid = "{experiment: pulled, source: pictures/*.png, seed: [0, 2]}"
    write_text("s.yaml", f"best: psnr_db\nvariants: {variants}\ngrid: {grid}")
    run(firmvi_command("reproduce", "results/sweeps/s/table.csv", "--config", "sweeps=s.yaml"), ".")
    summary = pd.read_csv("results/sweeps/s/summary.csv").set_index("variant")
    for variant, errors in (("No prior", [10, 12]), ("Shift", [2, 4])):
        assert summary["mean"][variant] == pytest.approx(
            np.mean(20 * np.log10(255 / np.array(errors))), abs=1e-3
        )
    assert summary.failed.tolist() == [0, 0, 0, 2]
    assert pd.read_csv("results/sweeps/s/best.csv").set_index("variant")["shifted.by"]["Shift"] == 8
    run(
        firmvi_command(
            "reproduce", "results/pulled/recovered.npy", "--configfile", "results/sweeps/s/best.yaml"
        ),
        ".",
    )
    np.testing.assert_allclose(np.load("results/pulled/recovered.npy"), np.arange(64.0).reshape(8, 8) + 2)


def typeset(body):
    preamble = r"\documentclass{article}\usepackage{booktabs,graphicx}"
    write_text("paper.tex", rf"{preamble}\begin{{document}}{body}\end{{document}}")
    said = subprocess.run(["pdflatex", "-halt-on-error", "paper.tex"], capture_output=True, text=True).stdout
    assert "Output written" in said and "Overfull" not in said


@needs_latex
def test_a_label_keeps_its_meaning_in_latex():
    labels = {
        "γ ≠ 1": r"\neq",
        "10⁴": "^{4}",
        "10⁻³": "^{-3}",
        "a|b": r"\textbar",
        "λ": r"\lambda",
        "[x] --": "-{}-",
    }
    for label, command in labels.items():
        assert command in escaped(label)
    typeset(r"\par ".join(map(escaped, [*labels, r"\input{x} 50% & #_^~ 中 Vũ"])))


@pytest.mark.long
@needs_latex
def test_the_manuals_example_gives_a_table_and_figures_for_a_paper(tmp_path):
    path = {"PATH": os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])}
    for block in re.findall(r"(?s)```sh\n(.*?)```", (ROOT / "docs/baselines.md").read_text()):
        run(["sh", "-ec", block], tmp_path, env=path)
    summary = pd.read_csv("results/sweeps/saturation/summary.csv")
    assert (len(summary), set(summary.n), set(summary.failed)) == (4 * 3 * 2, {6}, {0})
    assert (summary.query("variant == 'No prior'").gain_high < 0).all()
    for file in Path("figures/sweeps/saturation").glob("*.pdf"):
        assert b"/MediaBox [ 0 0 252 " in file.read_bytes()
    typeset(
        r"\input{results/sweeps/saturation/summary}\noindent\includegraphics{figures/sweeps/saturation/summary.pdf}"
    )


@pytest.mark.long
def test_the_quick_comparison_of_the_papers_models_reaches_the_page(tmp_path):
    run(firmvi_command("reproduce", "baselines", "--quick", "--config", "baselines={pictures: 1}"), tmp_path)
    summary = pd.read_csv("results/baselines/summary.csv")
    assert summary.groupby(["experiment", "recipe"]).ngroups == 8
    assert summary["mean"].notna().all()
    assert "Ignoring the nonlinearity" in Path("replication.html").read_text()
    assert len(json.loads(Path("results/baselines/baselines.json").read_text())["sections"]) == 4


def test_a_claim_names_the_inputs_on_which_it_failed_and_is_judged_again_after_an_edit():
    claims = "def claims(evidence):\n    yield judge('Small seed', 'yes', 0, evidence.params['seed'] < 1)"
    write_text("experiments/pulled.py", f"{PULLED}from firmvi.replication.verdicts import judge\n{claims}")
    write_text("s.yaml", "{claims: true, grid: {experiment: pulled, seed: [0, 1, 2]}}")
    command = firmvi_command("reproduce", "results/sweeps/s/table.csv", "--config", "sweeps=s.yaml")
    run(command, ".")
    assert pd.read_csv("results/sweeps/s/claims.csv").failed_on.tolist() == ["seed=1; seed=2"]
    solved = {file: file.stat().st_mtime_ns for file in Path("results").rglob("solution.npy")}
    assert len(solved) == 3
    write_text("experiments/pulled.py", Path("experiments/pulled.py").read_text().replace("] < 1", "] < 2"))
    run(command, ".")
    assert pd.read_csv("results/sweeps/s/claims.csv").failed_on.tolist() == ["seed=2"]
    assert solved == {file: file.stat().st_mtime_ns for file in solved}


@pytest.mark.long
def test_a_timing_figure_is_drawn_when_the_start_is_the_solution():
    """Without its data, the text's model is solved by 0."""
    run(
        firmvi_command("reproduce", "fig10", "--quick", "--config", "lowrank_text={without: [low_rank]}"), "."
    )
    assert Path("figures/fig10_lowrank_text_timing.png").exists()
