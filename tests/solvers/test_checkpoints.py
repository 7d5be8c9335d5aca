import json
import signal

import numpy as np
import pytest
from helpers import ROOT, mixed_problem

import firmvi as fv
from benchmarks.cases import make_case


def opaque():
    return fv.Problem([fv.Prescription(np.tanh, 0.5, np.diag(np.geomspace(1, 0.01, 30)))], 30)


@pytest.mark.parametrize(
    ("make", "options"),
    [
        (mixed_problem, {"activation": fv.Random(seed=3)}),
        (mixed_problem, {"activation": fv.Schedule(lambda n: [n % 5], window=5)}),
        (mixed_problem, {}),
        (opaque, {}),
        (lambda: make_case("lowrank_text", size=96).problem(), {"activation": fv.Every(2, "low_rank")}),
    ],
    ids=["random", "own schedule", "fista", "anderson", "warm-started"],
)
def test_a_resumed_run_ends_at_the_uninterrupted_result(make, options, tmp_path):
    whole, lines = fv.solve(make(), tol=0, max_iter=90, **options), []
    for stop in (0, 37, 64, 90):
        pieces = fv.solve(
            make(), tol=0, max_iter=stop, checkpoint=tmp_path / "c", progress=lines.append, **options
        )
    assert "resumed at iteration 64" in lines[-1]
    np.testing.assert_array_equal(pieces.x, whole.x)
    for column in whole.history.keys() - {"seconds"}:
        np.testing.assert_array_equal(pieces.history[column], whole.history[column])


@pytest.mark.parametrize("F", [fv.Ball(3), fv.Function(fv.Ball(3))], ids=["adaptive", "anderson"])
@pytest.mark.parametrize("constraint", [None, fv.Ball(100)], ids=["finished by Newton", "not finished"])
def test_a_resumed_run_stops_where_the_uninterrupted_one_does(F, constraint, tmp_path):
    problem = fv.Problem([fv.Prescription(F, 0.1, np.diag(np.geomspace(1, 0.01, 30)))], 30, constraint)
    whole = fv.solve(problem, tol=1e-3)
    for stop in (whole.iterations // 4, whole.iterations - 1, 10_000):
        pieces = fv.solve(problem, tol=1e-3, max_iter=stop, checkpoint=tmp_path / "c")
    np.testing.assert_array_equal(pieces.x, whole.x)
    assert (pieces.distance, pieces.converged) == (whole.distance, True)


def test_a_checkpoint_keeps_its_link_and_its_mode(tmp_path):
    real, link = tmp_path / "real.npz", tmp_path / "link.npz"
    link.symlink_to(real)
    fv.solve(small(), checkpoint=link, **OPTIONS)
    real.chmod(0o600)
    fv.solve(small(), checkpoint=link, **OPTIONS | {"max_iter": 20})
    assert (link.is_symlink(), real.stat().st_mode & 0o777) == (True, 0o600)
    assert json.loads(np.load(real)["header"].item())["progress"]["iteration"] == 20


def test_ctrl_c_in_the_middle_of_an_iteration_saves_a_sound_state(tmp_path, request):
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)  # ignored in background jobs
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, inherited))

    def problem(interrupt_at):
        calls = iter(range(10**6))

        def F(y):
            if next(calls) == interrupt_at:
                signal.raise_signal(signal.SIGINT)
            return np.tanh(y)

        return fv.Problem([fv.Prescription(F, 0.99), fv.Prescription(None, weight=1e-3)], 2, probe=False)

    options, lines = {"activation": "cyclic", "tol": 0, "max_iter": 300}, []
    with pytest.raises(KeyboardInterrupt):
        fv.solve(problem(70), checkpoint=tmp_path / "c", **options)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    resumed = fv.solve(problem(None), checkpoint=tmp_path / "c", progress=lines.append, **options)
    assert "resumed" in lines[0]
    np.testing.assert_array_equal(resumed.x, fv.solve(problem(None), **options).x)


def small(threshold=0.5, p=1.0, weight=1.0, upper=255):
    prescriptions = [fv.Prescription(fv.SoftThreshold(threshold), p), fv.Prescription(None, weight=weight)]
    return fv.Problem(prescriptions, 4, fv.Box(0, upper))


OPTIONS = {"method": "block", "tol": 0, "max_iter": 10, "gamma": 0.1}


@pytest.fixture
def saved(tmp_path):
    fv.solve(small(), checkpoint=tmp_path / "c.npz", **OPTIONS)
    return tmp_path / "c.npz"


@pytest.mark.parametrize(
    ("problem", "change"),
    [
        (small(threshold=0.5001), {}),
        (small(p=1.1), {}),
        (small(weight=2), {}),
        (small(upper=256), {}),
        *((small(), change) for change in ({"gamma": 0.2}, {"x0": 1.0}, {"activation": "cyclic"})),
        *((small(), change) for change in ({"method": "accelerated"}, {"max_iter": 5})),
    ],
)
def test_a_checkpoint_of_another_run_is_refused_and_kept(problem, change, saved):
    before = saved.read_bytes()
    with pytest.raises(fv.CheckpointError, match=r"other parameters|past max_iter"):
        fv.solve(problem, checkpoint=saved, **OPTIONS | change)
    assert saved.read_bytes() == before


def test_damage_anywhere_in_the_data_is_noticed(saved):
    whole = saved.read_bytes()
    spot = whole.index(np.load(saved)["x"].tobytes())
    for damaged in (b"", whole[:100], whole[:-30], whole[:spot] + b"\x07" + whole[spot + 1 :]):
        saved.write_bytes(damaged)
        with pytest.raises(fv.CheckpointError, match="truncated or damaged"):
            fv.solve(small(), checkpoint=saved, **OPTIONS)


def test_a_later_format_is_refused(saved):
    arrays = dict(np.load(saved, allow_pickle=False))
    np.savez(saved, **arrays | {"header": json.dumps({"format_version": 2})})
    with pytest.raises(fv.CheckpointError, match="format version 2"):
        fv.solve(small(), checkpoint=saved, **OPTIONS)


def test_restarting_warns_and_sets_the_file_aside(saved):
    with pytest.warns(UserWarning, match="started afresh"):
        result = fv.solve(small(p=2.0), checkpoint=fv.Checkpoint(saved, on_mismatch="restart"), **OPTIONS)
    np.testing.assert_array_equal(result.x, fv.solve(small(p=2.0), **OPTIONS).x)
    assert len(list(saved.parent.glob("c.npz.rejected-*"))) == 1


def test_a_failed_save_leaves_the_previous_checkpoint(saved, monkeypatch):
    def full_disk(stream, **arrays):
        stream.write(b"half")
        raise OSError("no space left")

    before = saved.read_bytes()
    monkeypatch.setattr(np, "savez", full_disk)
    with pytest.raises(OSError, match="no space"):
        fv.solve(small(), checkpoint=saved, **OPTIONS | {"max_iter": 20})
    assert [file.read_bytes() for file in saved.parent.iterdir()] == [before]


def test_a_stored_checkpoint_of_format_1_resumes(tmp_path):
    path, lines = tmp_path / "c.npz", []
    path.write_bytes((ROOT / "tests" / "stored" / "checkpoint_v1.npz").read_bytes())
    options = OPTIONS | {"max_iter": 30, "activation": "cyclic"}
    resumed = fv.solve(small(), checkpoint=path, progress=lines.append, **options)
    assert "resumed at iteration 10" in lines[0]
    np.testing.assert_allclose(resumed.x, fv.solve(small(), **options).x, rtol=1e-12)
