"""`firmvi compare`, on a folder that release 0.1.0 wrote and on changed copies of it."""

import json
import shutil

import numpy as np
import pytest
from helpers import ROOT, relative

from firmvi.cli import main
from firmvi.io.results import save_table
from firmvi.replication import comparison_text
from firmvi.replication.references import as_reference
from firmvi.replication.snapshot import read_folder, sketch

STORED = ROOT / "tests/stored/89e5d49"
RUN = "results/lowrank_text/limit"


@pytest.fixture
def copy(tmp_path):
    return shutil.copytree(STORED, tmp_path / "copy")


@pytest.fixture
def compared(capsys):
    def compare(*folders):
        return main(["compare", *map(str, folders)]), capsys.readouterr().out

    return compare


def change_record(folder, part, **values):
    record = json.loads((folder / RUN / "run.json").read_text())
    record[part] |= values
    (folder / RUN / "run.json").write_text(json.dumps(record))


def scale(file, factor):
    np.save(file, factor * np.load(file))


def test_times_paths_rounding_and_versions_are_no_difference(copy, compared):
    change_record(copy, "outcome", seconds=1e3)
    change_record(copy, "parameters", threads=4, source="elsewhere.png")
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


@pytest.mark.parametrize(
    ("status", "iterations", "moved", "agrees"),
    [
        ("max_iter", 12000, 6e-3, True),  # as the clipped blur's limit moves when rounding tips a restart
        ("max_iter", 12000, 5e-2, False),
        ("max_iter", 12000, 0, False),  # then nothing explains the other inconsistency
        ("max_iter", 300, 6e-3, False),
        ("converged", 12000, 6e-3, False),
    ],
)
def test_only_a_long_unconverged_limit_may_take_another_path(
    status, iterations, moved, agrees, copy, tmp_path, compared, monkeypatch
):
    (copy / "results/summary.csv").unlink(missing_ok=True)
    change_record(copy, "outcome", status=status, iterations=iterations, inconsistency=0.73)
    other = shutil.copytree(copy, tmp_path / "other")
    change_record(other, "outcome", inconsistency=0.78)
    scale(other / RUN / "solution.npy", 1 + moved)
    exit_status, said = compared(copy, other)
    assert (exit_status == 0) == agrees
    assert ("lowrank_text/limit/solution.npy, off by" in said) == (moved > 0)

    recorded = {name: as_reference(snapshot) for name, snapshot in read_folder(copy).items()}
    monkeypatch.setattr(comparison_text, "references_for", lambda _: recorded)
    line = comparison_text.against_references(read_folder(other))
    assert ("agrees" in line) == agrees
    assert ("the unconverged limit of lowrank_text" in line) == agrees

    scale(other / "results/lowrank_text/recovered.npy", 1.004)
    assert compared(copy, other)[0] == 1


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
