"""`firmvi compare`, on a folder that release 0.1.0 wrote and on changed copies of it."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, relative

from firmvi.cli import main
from firmvi.replication import comparison_text
from firmvi.replication.compare import compare
from firmvi.replication.comparison_text import headline
from firmvi.replication.references import as_reference, read_references
from firmvi.replication.snapshot import read_folder, sketch
from firmvi.results.storage import save_record, save_table

STORED = ROOT / "tests/stored/89e5d49"
THIRD = ROOT / "tests/stored/e5fee66"
RUN = "results/lowrank_text/limit"


@pytest.fixture
def copy(tmp_path):
    return shutil.copytree(STORED, tmp_path / "copy")


@pytest.fixture
def compared(capsys):
    def status_and_output(*folders):
        return main(["compare", *map(str, folders)]), capsys.readouterr().out

    return status_and_output


def change_record(folder, part, **values):
    record = json.loads((folder / RUN / "run.json").read_text())
    record[part] |= values
    (folder / RUN / "run.json").write_text(json.dumps(record))


def scale(file, factor):
    np.save(file, factor * np.load(file))


def test_times_paths_rounding_and_versions_are_no_difference(copy, compared):
    change_record(copy, "outcome", seconds=1e3)
    origin = json.loads((copy / RUN / "run.json").read_text())["parameters"]["origin"]
    change_record(
        copy, "parameters", threads=4, source="elsewhere.png", origin=origin | {"file": "elsewhere.png"}
    )
    change_record(copy, "versions", numpy="9.9")
    scale(copy / RUN / "solution.npy", 1 + 1e-9)
    status, said = compared(STORED, copy)
    assert status == 0
    assert "numpy: 2.4.6 against 2.4.6 and 9.9" in said


def test_the_largest_difference_comes_first(copy, compared):
    scale(copy / RUN / "solution.npy", 1.001)
    scale(copy / "results/my_model/recovered.npy", 1.25)
    status, said = compared(STORED, copy)
    assert status == 1
    assert said.index("my_model/recovered.npy, off by 2.0e-01") < said.index(
        "limit/solution.npy, off by 1.0e-03"
    )


@pytest.mark.parametrize(
    ("part", "values", "words"),
    [
        ("parameters", {"threshold": 510.0}, "lowrank_text/limit: threshold, 500 against 510"),
        ("outcome", {"iterations": 310}, "limit/iterations, 256 against 310"),
        ("outcome", {"status": "diverged"}, "converged against diverged"),
        ("scores", {"psnr_db": 1.0}, "limit/psnr_db"),
    ],
)
def test_a_changed_record_differs(part, values, words, copy, compared):
    change_record(copy, part, **values)
    status, said = compared(STORED, copy)
    assert status == 1
    assert words in said


def test_a_missing_or_ruined_array_differs(copy, compared):
    scale(copy / "results/my_model/recovered.npy", np.nan)
    (copy / RUN / "solution.npy").unlink()
    status, said = compared(STORED, copy)
    assert status == 1
    assert "solution.npy is missing" in said
    assert "recovered.npy, off by" in said


def test_verdicts_are_compared_unless_they_are_about_time(copy, tmp_path, compared):
    def write(folder, verdicts):
        rows = [
            {"experiment": "lowrank_text", "claim": c, "reproduced": 1, "verdict": v} for c, v in verdicts
        ]
        save_table(folder / "results/claims.csv", rows)

    other = shutil.copytree(STORED, tmp_path / "other")
    write(copy, [("Speed-up in time", "holds"), ("Rank", "holds")])
    write(other, [("Speed-up in time", "does not hold"), ("Rank", "holds")])
    assert compared(copy, other)[0] == 0
    write(other, [("Rank", "does not hold")])
    assert compared(copy, other)[0] == 1


def test_the_first_releases_folder_can_be_compared(compared):
    first = ROOT / "tests/stored/v1"
    assert compared(first, first)[0] == 0
    status, said = compared(first, STORED)
    assert status == 1
    assert "iterations" in said


def test_a_folder_without_results_is_an_error(tmp_path, capsys):
    assert main(["compare", str(tmp_path)]) == 2
    assert "has no results" in capsys.readouterr().err


def test_a_run_is_held_to_recorded_values_by_their_sketches(copy, monkeypatch):
    recorded = {name: as_reference(snapshot) for name, snapshot in read_folder(STORED).items()}
    monkeypatch.setattr(comparison_text, "references_for", lambda _: recorded)
    assert "agrees with the reference values" in comparison_text.against_references(read_folder(copy))
    x = np.load(copy / RUN / "solution.npy")
    np.save(copy / RUN / "solution.npy", x.T)  # the same norm, mean and histogram
    assert "DIFFERS" in comparison_text.against_references(read_folder(copy))
    change_record(copy, "parameters", size=25)
    assert "other parameters or inputs: lowrank_text" in comparison_text.against_references(read_folder(copy))


def test_sketches_keep_distances(rng):
    x = rng.standard_normal((50, 70))
    for y in (
        x + 1e-3 * rng.standard_normal(x.shape),
        x + 0.01,
        x + 5 * (np.arange(x.size) == 7).reshape(x.shape),
    ):
        estimate = np.linalg.norm(np.subtract(sketch(x)["sums"], sketch(y)["sums"])) / sketch(x)["norm"]
        assert estimate == pytest.approx(relative(y, x), rel=0.5)


def test_a_long_unconverged_limit_has_no_exemption(copy, tmp_path, compared):
    change_record(copy, "outcome", status="max_iter", iterations=12000)
    other = shutil.copytree(copy, tmp_path / "other")
    scale(other / RUN / "solution.npy", 1.006)
    assert compared(copy, other)[0] == 1


def table(change):
    def rewrite(file):
        change(pd.read_csv(file)).to_csv(file, index=False)

    return rewrite


def record(change):
    def rewrite(file):
        content = json.loads(file.read_text())
        change(content)
        file.write_text(json.dumps(content))

    return rewrite


def tripled(column):
    return table(lambda rows: rows.assign(**{column: 3 * rows[column]}))


CHANGES = [
    ("results/lowrank_text/timing.csv", tripled("error_db")),
    ("results/lowrank_text/timing.csv", tripled("iteration")),
    ("results/lowrank_text/timing.csv", Path.unlink),
    ("results/lowrank_text/timing.json", record(lambda content: content.update(costed_with={"svd": "gram"}))),
    *(("results/lowrank_text/paper_block/history.csv", tripled(name)) for name in ("work", "residual")),
    ("results/lowrank_text/paper_block/history.csv", tripled("limit_error_db")),
    ("results/lowrank_text/paper_block/history.csv", table(lambda rows: rows.drop(index=3))),
    ("results/lowrank_text/paper_block/history.csv", lambda file: file.write_text("")),
    (f"{RUN}/run.json", record(lambda content: content["scores"].pop("psnr_db"))),
    (f"{RUN}/run.json", record(lambda content: content.update(existence="none"))),
    (f"{RUN}/solution.npy", lambda file: scale(file, 1.025)),
    ("results/lowrank_text/recovered.npy", Path.unlink),
    ("results/lowrank_text/observed.npy", lambda file: scale(file, 1.01)),
    ("data/lowrank_text/degraded.json", record(lambda content: content["facts"].update(observed_rank=1301))),
    ("results/claims.csv", table(lambda rows: rows.drop(index=1))),
    ("results/claims.csv", table(lambda rows: rows.assign(reproduced=None))),
    ("results/summary.csv", table(lambda rows: rows.assign(error_db=None))),
    ("results/summary.csv", table(lambda rows: rows.assign(iterations=None))),
    ("results/summary.csv", table(lambda rows: rows.drop(index=1))),
    ("results/tables.json", record(lambda content: content["claims"][3].update(verdict="undecided"))),
    ("results/tables.json", record(lambda content: content["summary"][0].update(work=1))),
]


@pytest.mark.parametrize(("file", "change"), CHANGES, ids=[file.split("/")[-1] for file, _ in CHANGES])
def test_a_change_to_each_kind_of_file_differs(file, change, tmp_path, compared):
    copy = shutil.copytree(THIRD, tmp_path / "copy")
    assert compared(THIRD, copy)[1].startswith(f"{THIRD} and {copy} agree: ")
    change(copy / file)
    assert (compared(THIRD, copy)[0], compared(copy, THIRD)[0]) == (1, 1)
    references = {name: as_reference(snapshot) for name, snapshot in read_folder(THIRD).items()}
    assert not compare(read_folder(copy), references).agrees


def test_a_change_to_the_input_or_to_the_smallest_case_differs(tmp_path):
    first = shutil.copytree(THIRD, tmp_path / "first")
    shutil.copytree(first / "results/lowrank_text", first / "results/piecewise_signal", dirs_exist_ok=True)
    np.savez(first / "data/lowrank_text/degraded.npz", threshold=1.0)
    save_record(first / "results/proposition_4_6.json", {"printed": {"x": 0.5}})
    second = shutil.copytree(first, tmp_path / "second")
    np.savez(second / "data/lowrank_text/degraded.npz", threshold=1.1)
    save_record(second / "results/proposition_4_6.json", {"printed": {"x": 0.8}})
    assert {
        difference.where for difference in compare(read_folder(first), read_folder(second)).differing_values
    } == {
        "lowrank_text/input/threshold",
        "piecewise_signal/proposition_4_6.json/printed.x",
    }


def test_what_one_side_lacks_is_counted_in_the_verdicts_own_line(tmp_path, compared, monkeypatch):
    copy = shutil.copytree(THIRD, tmp_path / "copy")
    tripled("seconds")(copy / "results/lowrank_text/timing.csv")
    shutil.rmtree(copy / "results/my_model")
    shutil.rmtree(copy / "results/lowrank_text/accelerated")
    (copy / "results/claims.csv").unlink()
    status, said = compared(THIRD, copy)
    assert status == 0
    assert re.match(
        r".* agree only in what both have: .*; one side lacks 1 experiment, 1 run and 1 table", said
    )
    references = {name: as_reference(snapshot) for name, snapshot in read_folder(THIRD).items()}
    monkeypatch.setattr("firmvi.replication.references.recorded", lambda _: references)
    assert "one side lacks 1 experiment" in compared(copy)[1].splitlines()[0]
    assert "one side lacks 1 experiment" in comparison_text.against_references(read_folder(copy))


def test_the_third_releases_reference_values_open():
    comparison = compare(read_folder(THIRD, ["lowrank_text"]), read_references(THIRD / "references.json"))
    assert (comparison.agrees, len(comparison.values) > 60) == (True, True)


def test_a_folder_with_only_a_sweep_is_told_so(tmp_path, capsys):
    shutil.copytree(THIRD / "results/sweeps", tmp_path / "results/sweeps")
    assert main(["compare", str(tmp_path)]) == 2
    assert "sweeps are not compared" in capsys.readouterr().err


def test_the_headline_gives_a_verdict_only_for_the_reference_run(tmp_path, monkeypatch):
    copy = shutil.copytree(THIRD, tmp_path / "copy")
    claims = json.loads((THIRD / "results/tables.json").read_text())["claims"]
    assert (
        headline(read_folder(copy), claims)
        == "No verdict on the paper: this run is a quick or a changed one."
    )
    references = {"lowrank_text": as_reference(read_folder(THIRD)["lowrank_text"])}
    monkeypatch.setattr("firmvi.replication.references.recorded", lambda _: references)
    assert re.match(
        r"On stand-in inputs, \d+ .* in 1 of its 4 experiments", headline(read_folder(copy), claims)
    )
    scale(copy / "results/lowrank_text/recovered/solution.npy", 1.01)
    assert (
        headline(read_folder(copy), claims)
        == "No verdict on the paper: this run differs from the reference run."
    )


@pytest.mark.parametrize(
    ("moved", "residual_ratio", "status"), [(5.2e-4, 2.2, 0), (3.6e-3, 1, 1), (0, 10, 1)]
)
def test_the_tolerances_lie_between_measured_rounding_and_a_changed_threshold(
    moved, residual_ratio, status, copy, tmp_path, compared
):
    (copy / "results/summary.csv").unlink(missing_ok=True)
    change_record(copy, "outcome", residual=1e-7)
    other = shutil.copytree(copy, tmp_path / "other")
    change_record(other, "outcome", residual=residual_ratio * 1e-7)
    scale(other / RUN / "solution.npy", 1 + moved)
    assert compared(copy, other)[0] == status
