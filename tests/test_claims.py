"""Verdicts and speed-ups, from made-up logs whose answers are known."""

import pytest
from firmvi.workflow.claims import Evidence, claim_rows

from firmvi.io.logged import LoggedRun, gain
from firmvi.io.results import load_record, save_record, save_table


def logged(folder, seconds, work, errors):
    save_record(folder / "run.json", {"parameters": {"against": [["limit", ""]], "timed": True}})
    rows = zip(seconds, work, errors, strict=True)
    save_table(folder / "history.csv", [{"seconds": s, "work": w, "limit_error_db": e} for s, w, e in rows])
    return LoggedRun(folder)


@pytest.fixture
def runs(tmp_path):
    return {
        "full": logged(tmp_path / "full", [0, 2, 4], [0, 400, 600], [0, -20, -40]),
        "block": logged(tmp_path / "block", [0, 5, 9], [0, 150, 350], [0, -25, -45]),
    }


def test_gains_are_interpolated_at_the_papers_level_or_the_deepest_shared_one(runs, tmp_path):
    assert vars(gain(runs["full"], runs["block"])) == {"level_db": -30, "seconds": 3 / 6, "work": 500 / 200}
    short = logged(tmp_path / "short", [0, 1.05], [0, 105], [0, -10.5])
    assert vars(gain(runs["full"], short)) == pytest.approx({"level_db": -10, "seconds": 1, "work": 2})


@pytest.mark.parametrize(
    ("kind", "side", "rank", "verdict", "speed_up"),
    [
        ("original", 600, 22, "holds", "holds"),
        ("original", 600, 23, "does not hold", "holds"),
        ("original", 96, 22, "not comparable", "not comparable"),
        ("stand-in", 600, 22, "not comparable", "not comparable"),
    ],
)
def test_verdicts(runs, kind, side, rank, verdict, speed_up):
    parameters = {"experiment": "star_galaxy", "origin": {"kind": kind}}
    observation = {"parameters": parameters, "shape": [side, side], "facts": {"observed_rank": rank}}
    verdicts = {row["claim"]: row["verdict"] for row in claim_rows(Evidence(observation, runs))}
    assert verdicts["Rank of the observation"] == verdict
    assert verdicts["Speed-up in operator work"] == speed_up
    assert verdicts["Block activation saves time"] == "does not hold"
    assert verdicts["Block activation saves operator work"] == "holds"


def test_a_record_of_a_later_format_is_refused(tmp_path):
    save_record(tmp_path / "run.json", {"format_version": 2})
    with pytest.raises(ValueError, match="format version 2"):
        load_record(tmp_path / "run.json")
