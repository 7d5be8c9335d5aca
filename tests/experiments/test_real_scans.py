"""A sinogram as people really save it gives the right picture, or a refusal that names the key to set."""

import re
from itertools import islice
from pathlib import Path

import numpy as np
import pytest
import tifffile
from helpers import relative
from scipy import ndimage
from skimage.transform import radon

import firmvi as fv
from firmvi.experiments.shared.geometry import better_angles

BINS, VIEWS = 36, 48
HALF_TURN = np.arange(VIEWS) * 180 / VIEWS
SPOTS = [(1, -1, 4.5, 0.04), (6, 5, 2, 0.09), (-7, -3, 2.5, 0.06)]  # right, up, width, height
DOWN, RIGHT = np.mgrid[:BINS, :BINS] - BINS // 2
PICTURE = sum(h * np.exp(-((RIGHT - x) ** 2 + (DOWN + y) ** 2) / (2 * w**2)) for x, y, w, h in SPOTS)
TOOTH = Path(__file__).parents[3] / "shared/benchmarks/tomography/tooth.npy"


def scan(angles=HALF_TURN, axis=17.5, spots=SPOTS):
    """The line integrals of Gaussians have a closed form."""
    t, a = np.arange(BINS) - axis, np.radians(angles)[:, None]
    offsets = [(t - x * np.cos(a) - y * np.sin(a), w, h) for x, y, w, h in spots]
    return sum(h * w * np.sqrt(2 * np.pi) * np.exp(-(u**2) / (2 * w**2)) for u, w, h in offsets)


@pytest.fixture
def opened(tmp_path, monkeypatch):
    def open_scan(array, **keys):
        np.save("scan.npy", array)
        return fv.experiment("tomography", observed="scan.npy", **keys)

    monkeypatch.chdir(tmp_path)
    return open_scan


def error(case):
    return relative(case.run().x, PICTURE)


@pytest.mark.parametrize("cap", [np.inf, 0.6])
@pytest.mark.parametrize("axis", [17.5, 18, 16.2])
def test_the_axis_and_the_plateau_are_found(axis, cap, opened):
    case = opened(np.minimum(scan(axis=axis), cap))
    assert case.data["axis"] == pytest.approx(axis, abs=0.05)
    assert case.data["ceiling"] == min(cap, scan(axis=axis).max())
    assert error(case) < 0.06


def test_scikit_images_own_layout(opened):
    sinogram = radon(PICTURE * (np.hypot(DOWN, RIGHT) < BINS // 2), HALF_TURN)
    assert error(opened(sinogram, transpose=True)) < 0.04


SHUFFLED = np.random.default_rng(0).permutation(HALF_TURN)
MISTAKES = {
    "transposed": (scan().T, {"transpose": True}),
    "light": (np.exp(-scan()), {"transmission": True}),
    "counts in columns": (40_000 * np.exp(-scan().T), {"transpose": True, "transmission": True}),
    "full turn": (scan(2 * HALF_TURN), {"angles": 360}),
    "full turn, saturated": (np.minimum(scan(2 * HALF_TURN), 0.7), {"angles": 360}),
    "both ends": (scan(np.linspace(0, 180, 19)), {"angles": 190}),
    "shuffled": (scan(SHUFFLED), {"angles": SHUFFLED.tolist()}),
    "golden": (scan(np.arange(VIEWS) * 111.246118), {"angles": VIEWS * 111.246118}),
}


@pytest.mark.parametrize("name", MISTAKES)
def test_another_geometry_is_refused_with_the_key_that_mends_it(name, opened):
    sinogram, keys = MISTAKES[name]
    with pytest.raises(fv.io.InputError) as refusal:
        opened(sinogram)
    assert re.findall(r"`(\w+)`", str(refusal.value)) == list(keys)
    assert error(opened(sinogram, **keys)) < 0.08


def test_a_user_who_states_the_geometry_is_believed(opened):
    case = opened(scan(2 * HALF_TURN).T, transpose=False, transmission=False, angles=180, axis=20)
    assert case.observed.shape == (BINS, VIEWS)
    assert case.data["axis"] == 20


@pytest.mark.filterwarnings("ignore::firmvi.io.InputWarning")
def test_noise_and_saturation_cause_no_refusal(opened):
    for seed in range(40):
        rng = np.random.default_rng(seed)
        views = rng.choice([8, 12, 30, 90])
        spots = rng.uniform([-7, -7, 1.5, 0.02], [7, 7, 5, 0.1], (rng.integers(1, 5), 4))
        sinogram = scan(np.arange(views) * 180 / views, rng.uniform(16, 19), spots)
        sinogram += rng.choice([0, 0.01, 0.2]) * sinogram.max() * rng.standard_normal(sinogram.shape)
        case = opened(np.minimum(sinogram, rng.choice([1, 0.7, 0.3]) * sinogram.max()))
        assert case.observed.shape == (views, BINS)


@pytest.mark.parametrize(
    ("where", "value"),
    [
        (np.s_[11, 18], 0.66),
        (np.s_[11, 3], 50),
        (np.s_[10:13, 17:20], 65_535),
        (np.s_[5:9, 20], -9999),
        (np.s_[:, 14:18], 0),
        (np.s_[11, 18], 0),
        (np.s_[:, 15], 0),
        (np.s_[:, 8], 0.9),
        (np.s_[7], 0),
        (np.s_[:, 15], np.nan),
        (np.s_[5:9, 10:25], np.nan),
    ],
)
def test_stray_dead_and_missing_readings_are_left_out(where, value, opened):
    sinogram = np.minimum(scan(), 0.6)
    sinogram[where] = value
    with pytest.warns(fv.io.InputWarning, match="left out"):
        case = opened(sinogram)
    assert case.data["ceiling"] == 0.6
    assert error(case) < 0.07


def test_two_stray_readings_side_by_side_do_not_become_the_ceiling(opened):
    sinogram = scan()
    sinogram[11, 18:20] = 30
    with pytest.warns(fv.io.InputWarning, match="2 in all"):
        assert error(opened(sinogram)) < 0.04


def test_a_thin_wire_is_no_stray_reading(opened, rng):
    """Its trace fills a fiftieth of the scan, and lies far above all else."""
    angles = np.arange(360) / 2
    places = np.arange(400) - 199.5
    wire = np.exp(-((places - 60 * np.cos(np.radians(angles))[:, None]) ** 2) / 8)
    case = opened(wire + rng.normal(0, 0.003, wire.shape), binning=8)
    assert case.facts["left_out"] == 0


def test_light_that_is_brighter_than_its_flat_field_gives_the_same_picture(opened):
    assert error(opened(1.3 * np.exp(-scan()), transmission=True)) < 0.04


@pytest.mark.parametrize(
    ("sinogram", "keys", "offset"),
    [
        (scan(axis=16.2) + 0.1, {}, 0.1),
        (scan() - 0.3, {}, -0.3),
        (np.minimum(scan(), 0.6) + 0.2, {}, 0.2),
        (np.minimum(scan(), 0.6) + 0.2, {"ceiling": 0.8}, 0.2),
        (0.8 * np.exp(-scan()), {"transmission": True}, -np.log(0.8)),
    ],
)
def test_an_offset_of_the_air_is_subtracted(sinogram, keys, offset, opened):
    with pytest.warns(fv.io.InputWarning, match="subtracted"):
        case = opened(sinogram, **keys)
    assert case.facts["offset"] == pytest.approx(offset, abs=0.005)
    assert error(case) < 0.06


def test_an_object_that_is_wider_than_the_detector_is_no_offset(opened):
    disc = np.tile(np.sqrt(3**2 - np.linspace(-1, 1, BINS) ** 2), (VIEWS, 1))
    np.testing.assert_array_equal(opened(disc).observed, disc)


def test_stated_line_integrals_keep_their_offset(opened):
    np.testing.assert_array_equal(opened(scan() + 0.1, transmission=False).observed, scan() + 0.1)


def test_a_logarithm_without_its_minus_is_refused(opened, rng):
    with pytest.raises(fv.io.InputError, match="change their sign"):
        opened(-scan() + rng.normal(0, 0.003, (VIEWS, BINS)))


@pytest.mark.parametrize("slices", [2, 3, 4, 6])
@pytest.mark.parametrize("name", ["a.npy", "a.tif"])
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_frame_picks_one_of_several_slices(name, slices, tmp_path):
    save = np.save if name == "a.npy" else tifffile.imwrite
    save(tmp_path / name, [scan() * (k + 1) for k in range(slices)])
    with pytest.raises(fv.io.InputError, match="`frame`"):
        fv.experiment("tomography", observed=tmp_path / name)
    case = fv.experiment("tomography", observed=tmp_path / name, read={"frame": 2})
    np.testing.assert_allclose(case.observed, 2 * scan())


def test_slices_may_lie_between_the_views_and_the_bins(opened):
    np.testing.assert_array_equal(opened(scan()[:, None]).observed, scan())
    stack = np.stack([scan(), 2 * scan()], axis=1)
    with pytest.raises(fv.io.InputError, match="`frame` to a number from 1 to 2"):
        opened(stack)
    np.testing.assert_array_equal(opened(stack, read={"frame": 2}).observed, 2 * scan())


def test_a_projection_is_not_silently_taken_for_a_sinogram(opened):
    projections = np.stack([scan()] * 8, axis=1)  # The axes are views, slices and bins.
    with pytest.warns(fv.io.InputWarning, match="projections"):
        opened(projections, read={"frame": 4})


def test_angles_in_a_first_column_or_in_a_file(opened):
    assert error(opened(np.c_[2 * HALF_TURN, scan(2 * HALF_TURN)])) < 0.04
    assert error(opened(np.c_[np.arange(VIEWS), scan()])) < 0.04
    np.savetxt("angles.txt", SHUFFLED)
    assert error(opened(scan(SHUFFLED), angles="angles.txt")) < 0.04
    np.savetxt("angles.txt", np.radians(SHUFFLED))
    for angles in ("angles.txt", np.pi, 2 * np.pi):
        with pytest.raises(fv.io.InputError, match="radians"):
            opened(scan(SHUFFLED), angles=angles)


UNEVEN = np.delete(HALF_TURN, [5, 6, 20])
TILTS = np.arange(-90.0, 90)
POSITIONS = 0.25 * np.arange(BINS)
LABELLED = {
    "with dropped views": (np.c_[UNEVEN, scan(UNEVEN)], {}),
    "falling": (np.c_[HALF_TURN, scan()][::-1], {}),
    "in steps of one degree": (np.c_[TILTS, scan(TILTS)], {}),
    "above columns": (np.c_[UNEVEN, scan(UNEVEN)].T, {"transpose": True}),
    "positions beside columns": (np.c_[POSITIONS, scan().T], {"transpose": True}),
    "both": (np.c_[np.r_[np.nan, UNEVEN], np.vstack([POSITIONS, scan(UNEVEN)])], {}),
}


@pytest.mark.parametrize(("array", "keys"), LABELLED.values(), ids=LABELLED)
def test_a_line_of_angles_or_of_positions_is_no_reading(array, keys, opened):
    assert error(opened(array, **keys)) < 0.04


@pytest.mark.parametrize("labels", [300 * 0.998 ** np.arange(VIEWS), 20.0 * np.arange(VIEWS)])
def test_a_column_of_beam_currents_or_of_times_does_not_pass_for_angles(labels, opened):
    with pytest.raises(fv.io.InputError, match=r"labels span.*`angles`"):
        opened(np.c_[labels, scan()])
    assert error(opened(np.c_[labels, scan()], angles=180)) < 0.04


def test_times_that_span_as_much_as_angles_do_are_told_by_the_data(opened):
    with pytest.raises(fv.io.InputError, match="fit the labels of its views; set `angles` to 180"):
        opened(np.c_[6.0 * np.arange(VIEWS), scan()])


@pytest.mark.parametrize("views", [181, 200])
def test_labels_that_may_be_degrees_or_a_count_are_named(views, opened):
    degrees = np.arange(views)
    noise = 0.02 * np.random.default_rng(0).standard_normal((views, BINS))
    with pytest.raises(fv.io.InputError, match=f"set `angles` to {views} if these are degrees"):
        opened(np.c_[degrees, scan(degrees) + noise])
    assert error(opened(np.c_[degrees, scan(degrees)], angles=views)) < 0.04
    assert error(opened(np.c_[degrees, scan(degrees)][:180])) < 0.04


def test_angles_in_a_last_column_are_named_and_a_fading_edge_is_kept(opened):
    with pytest.raises(fv.io.InputError, match="last reading"):
        opened(np.c_[scan(), HALF_TURN])
    fading = scan(spots=[(6, 0, 2, 0.1)])  # Each bin near either end rises or falls all along the half turn.
    assert opened(fading).observed.shape == fading.shape


@pytest.mark.skipif(not TOOTH.exists(), reason="TomoPy's tooth is not beside the repository")
@pytest.mark.parametrize("share", [1, 0.9])
def test_the_tooth_runs_with_defaults(share, opened):
    tooth = np.load(TOOTH)
    case = opened(np.minimum(tooth, np.quantile(tooth, share)), binning=8)
    assert case.data["is_seen"].all()
    assert case.run().converged


def noisy_scans(angles, share, blur):
    for seed in range(60):
        rng = np.random.default_rng(seed)
        sinogram = scan(angles, spots=rng.uniform([-7, -7, 1.5, 0.02], [7, 7, 5, 0.1], (2, 4)))
        noise = ndimage.gaussian_filter1d(rng.standard_normal(sinogram.shape), blur)
        yield sinogram + share * sinogram.max() * noise / noise.std()


@pytest.mark.parametrize("blur", [0.01, 1])
def test_strong_noise_passes_for_no_other_angles_even_if_the_detector_blurs_it(blur):
    assert not any(map(better_angles, noisy_scans(HALF_TURN, 0.2, blur)))


@pytest.mark.parametrize("cap", [0.3, 0.6])
def test_noise_that_the_detector_blurs_and_then_saturates_passes_for_no_other_angles(cap):
    scans = islice(noisy_scans(HALF_TURN, 0.2, 1), 20)
    assert not any(better_angles(np.minimum(each, cap * each.max())) for each in scans)


@pytest.mark.parametrize("shape", [(BINS,), (VIEWS, 1)])
def test_offsets_of_single_bins_or_of_whole_views_pass_for_no_other_angles(shape, rng):
    for sinogram in islice(noisy_scans(HALF_TURN, 0, 1), 20):
        assert not better_angles(sinogram + 0.05 * sinogram.max() * rng.standard_normal(shape))


def square(views):
    return radon(np.pad(np.ones((41, 41)), 30), 10 + np.arange(views) * 180 / views).T


def pins(count, views, radius=0.45):
    """A ring of equal discs about the axis."""
    t, a = np.linspace(-1, 1, 101), np.radians(np.arange(views) * 180 / views)[:, None]
    offsets = [t - radius * np.cos(a - 0.3 - 2 * np.pi * k / count) for k in range(count)]
    return sum(np.sqrt(np.maximum(0.15**2 - u**2, 0)) for u in offsets)


@pytest.mark.parametrize("cap", [0.3, 0.5, 0.7])
@pytest.mark.parametrize("views", [12, 18, 90])
@pytest.mark.parametrize("count", ["square", 3, 4, 5, 6])
@pytest.mark.filterwarnings("ignore::firmvi.io.InputWarning")
def test_a_saturated_object_with_many_symmetries_is_not_refused(count, views, cap, opened):
    sinogram = pins(count, views) if count != "square" else square(views)
    assert opened(np.minimum(sinogram, cap * sinogram.max())).data["axis"] == 50


@pytest.mark.filterwarnings("ignore::firmvi.io.InputWarning")
def test_a_scan_that_drowns_in_noise_does_not_pass_for_light(opened):
    faint = scan(np.arange(4) * 45, spots=[(3, 2, 0.8, 0.5)])
    for seed in range(40):
        noise = ndimage.gaussian_filter1d(np.random.default_rng(seed).standard_normal(faint.shape), 1)
        assert opened(np.minimum(faint + 0.4 * noise, 0.3), transpose=False).observed.shape == faint.shape


@pytest.mark.parametrize("span", [120, 140])
def test_a_short_arc_is_refused_although_it_is_saturated_and_noisy(span, opened, rng):
    sinogram = np.minimum(scan(np.arange(VIEWS) * span / VIEWS) + rng.normal(0, 0.007, (VIEWS, BINS)), 0.6)
    with pytest.raises(fv.io.InputError, match="`angles`"):
        opened(sinogram)


@pytest.mark.parametrize("shape", [(VIEWS, BINS), (BINS,)])
def test_a_plateau_that_noise_or_a_flat_field_has_roughened_is_found(shape, opened, rng):
    sinogram = np.minimum(scan(), 0.5) + rng.normal(0, 0.002, shape)
    case = opened(sinogram)
    assert 0.49 < case.data["ceiling"] < 0.5
    assert error(case) < error(opened(sinogram, ceiling=sinogram.max())) / 2


def test_the_flat_top_of_a_plate_is_no_plateau(opened, rng):
    plate = np.pad(np.ones((24, 14)), [(20, 20), (25, 25)])
    sinogram = radon(plate, HALF_TURN).T + rng.normal(0, 0.08, (VIEWS, 64))
    assert opened(sinogram).data["ceiling"] == sinogram.max()


def test_views_out_of_order_are_noticed_under_noise():
    assert all(map(better_angles, noisy_scans(SHUFFLED, 0.05, 0.01)))
