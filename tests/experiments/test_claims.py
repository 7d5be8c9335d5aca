"""Verdicts and speed-ups, from made-up logs whose answers are known."""

from dataclasses import replace
from unittest import mock

import helpers
import numpy as np
import pytest

from benchmarks.cases import make_case
from firmvi.experiments import NAMES
from firmvi.experiments.runner.config import merge
from firmvi.experiments.shared.scores import score
from firmvi.replication.published import FIGURES
from firmvi.replication.verdicts import Evidence, theory
from firmvi.results.logged import LoggedRun, Timed, clock_spread, gain
from firmvi.results.storage import load_record, save_array, save_record, save_table
from firmvi.workflow.tasks.tables import claim_rows


def logged(folder, seconds, work, errors):
    save_record(folder / "run.json", {"parameters": {"against": [["limit", ""]], "timed": True}})
    rows = zip(seconds, work, errors, strict=True)
    history = [{"iteration": w, "seconds": s, "work": w, "limit_error_db": e} for s, w, e in rows]
    save_table(folder / "history.csv", history)
    return LoggedRun(folder)


def test_gains_are_interpolated_at_the_papers_level_or_the_deepest_shared_one(tmp_path):
    full = logged(tmp_path / "full", [0, 2, 4], [0, 400, 600], [0, -20, -40])
    block = logged(tmp_path / "block", [0, 5, 9], [0, 150, 350], [0, -25, -45])
    assert vars(gain(full, block)) == {"level_db": -30, "seconds": 3 / 6, "work": 500 / 200}
    short = logged(tmp_path / "short", [0, 1.05], [0, 105], [0, -10.5])
    assert vars(gain(full, short)) == pytest.approx({"level_db": -10, "seconds": 1, "work": 2})


# A world in which every claim holds. Curves are straight lines, with these decibels after 1,000 iterations.
WORLD = {
    "kind": "original",
    "facts": {"measured_phase_snr_db": 49.0, "mean_used": 138, "measured_segment_snr_db": -2.3},
    "scores": {f"rescaled_{of}_db": -5 for of in ("truth", "stars", "galaxy")}
    | {f"{of}_error_db": -9 for of in ("truth", "stars", "galaxy")},
    "sharpness": {"recovered": 3, "recovered_log": 1},
    "inconsistency": 0.1,
    "sparsity": 1.5,
    "paper_full": {"self": -40, "limit": -40, "recovered": -50, "work": 1000},
    "paper_block": {"self": -40, "limit": -16, "work": 200},
    "accelerated": {"limit": -400, "work": 1000},
    "as_run": 1.5,
    "jitter": 0.01,
    "published": {"bend": 1},
}
OWN = {
    "clipped_blur": {"size": 256, "item": "(ii)", "facts": {"measured_snr_db": 24}},
    "piecewise_signal": {
        "size": 1024,
        "item": "(iii)",
        "cost": 1.56,
        "facts": {"measured_snr_db": 17.8, "largest_difference": 0.02},
    },
    "lowrank_text": {
        "size": 256,
        "item": "(ii)",
        "cost": 3.85,
        "facts": {"measured_snr_db": 17.6, "observed_rank": 85, "rank_before_blur": 85},
    },
    "star_galaxy": {"size": 600, "item": "(ii)", "cost": 2.48, "facts": {"observed_rank": 22}},
}
BREAKS = {
    "Blurred image-to-noise": {"facts.measured_snr_db": 20},
    "Image-to-noise ratio behind": {"facts.measured_phase_snr_db": 48},
    "Approximate mean": {"facts.mean_used": 137},
    "SNR behind": {"facts.measured_segment_snr_db": -3},
    "SNR of the thresholded": {"facts.measured_snr_db": 19},
    "Bound on the finite": {"facts.largest_difference": 0.026},
    "Rank of": {"facts.observed_rank": 23},
    "85 is": {"facts.rank_before_blur": 12},
    "A solution exists": {"item": "(iv)"},
    "The equations are": {"inconsistency": 1e-12},
    "The recovery": {"scores.truth_error_db": -6},
    "The stars": {"scores.stars_error_db": -6},
    "The galaxy": {"scores.galaxy_error_db": -6},
    "The ℓ¹": {"sharpness.recovered_log": 4},
    "0.95 Q": {"sparsity": 0.9},
    "Both activations": {"paper_full.recovered": -20},
    "Block activation saves operator": {"paper_block.work": 1100},
    "Block activation saves time": {"cost": 0.9},
    "The curve of": {"published.bend": 2},
    "Against one": {"paper_block.limit": -45},
    "FISTA": {"accelerated.limit": -50},
    "With our fast": {"as_run": 4},
}


def published_figures(bend):
    curve = [(time, -30 * (time / 10) ** bend) for time in range(12)]
    return {
        section: replace(figure, curves={"full": curve, "block": curve})
        for section, figure in FIGURES.items()
    }


def verdicts(folder, name, changes):
    world, runs = merge(merge(WORLD, OWN[name]), changes), {}
    for run in ("recovered", "recovered_log", "limit", "paper_full", "paper_block", "accelerated"):
        curves = dict(world.get(run, {"limit": -1, "work": 1}))
        ends = {"iteration": 1000, "seconds": 1, "work": curves.pop("work")} | {
            f"{k}_error_db": v for k, v in curves.items()
        }
        record = {
            "parameters": {
                "against": [[key, ""] for key in curves],
                "timed": False,
                "sparsity": world["sparsity"],
            },
            "outcome": {"inconsistency": world["inconsistency"], "iterations": 1000},
            "inconsistency_at_zero": 1,
            "existence": f"Proposition 4.3{world['item']}: so",
            "scores": world["scores"] | {"sharpness": world["sharpness"].get(run)},
        }
        save_record(folder / run / "run.json", record)
        save_table(folder / run / "history.csv", [dict.fromkeys(ends, 0), ends])
        save_array(folder / run / "solution.npy", np.full((2, 2), 100.0))
        runs[run] = LoggedRun(folder / run)
    costs = {
        way: {"full": world.get(key), "block": 1} for way, key in (("figure", "cost"), ("as_run", "as_run"))
    }
    timing = {
        "runs": {"full": "paper_full", "block": "paper_block"},
        "seconds_per_iteration": costs,
        "rounds": {
            way: {
                "full": (cost["full"] or 1) * (1 + world["jitter"] * np.linspace(-1, 1, 11)),
                "block": [1] * 11,
            }
            for way, cost in costs.items()
        },
        "as_published": True,
    }
    parameters = {"experiment": name, "recipe": "published", "origin": {"kind": world["kind"]}}
    observation = {"parameters": parameters, "shape": [world["size"]], "facts": world["facts"]}
    with mock.patch.dict(FIGURES, published_figures(**world["published"])):
        rows = claim_rows(Evidence(observation, runs, Timed(timing)))
    return {row["claim"]: row["verdict"] for row in rows}


@pytest.mark.parametrize("name", NAMES)
def test_every_verdict_can_hold_and_can_fail(name, tmp_path):
    sound = verdicts(tmp_path, name, {})
    assert set(sound.values()) == {"holds"}
    assert len(sound) >= 6
    for claim in sound:
        (changes,) = (changes for start, changes in BREAKS.items() if claim.startswith(start))
        assert verdicts(tmp_path, name, changes)[claim] == "does not hold", claim


@pytest.mark.parametrize("changes", [{"kind": "stand-in"}, {"size": 96}])
def test_numbers_are_judged_only_on_the_authors_inputs(changes, tmp_path):
    found = verdicts(tmp_path, "star_galaxy", changes)
    assert (
        found["Rank of the observation"]
        == found["The curve of full activation has the published shape"]
        == "not comparable"
    )
    assert found["Block activation saves time"] == "holds"


@pytest.mark.parametrize(("cost", "jitter"), [(1.3, 0.4), (0.8, 0.4), (1.03, 0), (0.97, 0)])
def test_a_time_is_undecided_if_its_spread_comes_near_no_gain(cost, jitter, tmp_path):
    found = verdicts(tmp_path, "piecewise_signal", {"cost": cost, "jitter": jitter})
    assert found["Block activation saves time"] == "undecided"
    assert found["Block activation saves operator work"] == "holds"


def test_whole_runs_have_the_spread_of_their_pace(tmp_path):
    def paced(name, paces):
        seconds = np.cumsum([0, *paces])
        save_table(
            tmp_path / name / "history.csv", [{"iteration": n, "seconds": s} for n, s in enumerate(seconds)]
        )
        return LoggedRun(tmp_path / name)

    steady, uneven = paced("steady", [2] * 10), paced("uneven", [0.5, 1.5] * 5)
    assert clock_spread(steady, steady, 1.2) == pytest.approx((1.2, 1.2))
    assert clock_spread(steady, uneven, 1.2) == pytest.approx((0.8, 2.4))


def test_a_small_misfit_is_undecided(tmp_path):
    assert (
        verdicts(tmp_path, "clipped_blur", {"inconsistency": 1e-5})["The equations are inconsistent"]
        == "undecided"
    )


def test_a_flat_image_or_an_empty_layer_is_no_recovery(tmp_path):
    blur, sky = (make_case(name, size=64).data for name in ("clipped_blur", "star_galaxy"))
    for flat in (np.full((64, 64), blur["original"].mean()), 4 * blur["observed"]):
        found = verdicts(tmp_path, "clipped_blur", {"scores": score(blur, flat)})
        assert found["The recovery is better than the observation"] == "does not hold"
    found = verdicts(
        tmp_path, "star_galaxy", {"scores": score(sky, np.stack([0 * sky["observed"], sky["observed"]]))}
    )
    assert found["The stars layer is recovered"] == found["The galaxy layer is recovered"] == "does not hold"


def test_a_record_of_a_later_format_is_refused(tmp_path):
    save_record(tmp_path / "run.json", {"format_version": 2})
    with pytest.raises(ValueError, match="format version 2"):
        load_record(tmp_path / "run.json")


@pytest.mark.parametrize(
    ("certificate", "reach", "verdict"),
    [
        ({"gap": 1, "is_inconsistent": True}, np.inf, "holds"),
        ({"gap": 9, "is_inconsistent": False}, np.inf, "undecided"),
        ({"gap": None}, np.inf, "undecided"),
        ({"gap": None}, 200, "undecided"),
        ({"gap": None}, 50, "holds"),
    ],
)
def test_with_a_certificate_only_a_proof_makes_the_equations_inconsistent(
    certificate, reach, verdict, tmp_path
):
    record = {"outcome": {"inconsistency": 0.5}, "inconsistency_at_zero": 1, "existence": ""}
    save_record(tmp_path / "run.json", record | {"certificate": {"misfit": 3, "radius": 100} | certificate})
    _, claim = theory(Evidence({}, {"limit": LoggedRun(tmp_path)}), "(ii)", reach)
    assert (claim.verdict, "stays open" in claim.note) == (verdict, verdict == "undecided")


@pytest.mark.parametrize(
    ("change", "verdict"),
    [
        ("weights: {segments: 0}", "undecided"),
        ("weights: {differences: 0}", "undecided"),
        ("without: [segments]", "not comparable"),
        ("without: [differences]", "not comparable"),
    ],
)
def test_the_signals_proof_needs_the_prescriptions_that_confine_it(change, verdict, tmp_path):
    config = f"piecewise_signal={{size: 64, {change}}}"
    target = "results/piecewise_signal/limit/run.json"
    helpers.run(helpers.firmvi_command("reproduce", target, "--config", config), tmp_path)
    observation = load_record(tmp_path / "data/piecewise_signal/degraded.json")
    limit = LoggedRun(tmp_path / "results/piecewise_signal/limit")
    verdicts = {row["claim"]: row["verdict"] for row in claim_rows(Evidence(observation, {"limit": limit}))}
    assert verdicts["The equations are inconsistent"] == verdict
