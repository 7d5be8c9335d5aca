"""The data that people have: missing, weighted, complex, and in volumes."""

import copy
import pickle

import numpy as np
import pylops
import pyproximal
import pytest
from astropy.nddata import CCDData
from astropy.utils.masked import Masked
from scipy import ndimage, signal

import firmvi as fv

P = fv.Prescription


@pytest.mark.parametrize("hidden", [-9999, np.nan])
@pytest.mark.parametrize("masked", [np.ma.masked_array, Masked, lambda v, m: CCDData(v, mask=m, unit="adu")])
@pytest.mark.parametrize("F", [None, fv.Box(0, 9), lambda y: y.clip(0, 9)])
def test_masked_entries_are_left_out(masked, hidden, F):
    missing = np.arange(9) == 4
    p = masked(np.where(missing, hidden, 5.0), missing)
    result = fv.solve(fv.Problem([P(F, p), P(None, 0, fv.FiniteDifference(9))], 9))
    assert result.converged
    np.testing.assert_allclose(result.x, 5, atol=1e-4)
    assert result.inconsistency < 1e-4


def test_a_mask_survives_sensors_proxification_and_blocks(rng):
    A, x, Q = rng.standard_normal((40, 4)), rng.standard_normal(4), fv.HardThreshold(0.1)
    missing = np.arange(40) < 13
    seen = np.ma.masked_array(np.where(missing, 77, A @ x), missing)
    for prescriptions in (
        [fv.proxify(Q, Q(seen), A)],
        [P(fv.Box(-2, 2), fv.Box(-2, 2)(seen), A)],
        fv.row_blocks(None, seen, A, 4),
    ):
        np.testing.assert_allclose(fv.solve(fv.Problem(prescriptions, 4)).x, x, atol=1e-4)


SOME = np.ma.masked_equal([1.0, 2, 3], 2)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: [P(fv.Ball(1e5), SOME)], "masked p needs an F that acts on each entry"),
        (lambda: [P(fv.GroupShrink(1e-3), 1, weight=[1, 2, 3])], "weight per entry needs"),
        (lambda: [P(None, np.ma.masked_all(3))], "every entry"),
        (lambda: [P(None, 1, np.ma.masked_equal(np.eye(3), 0))], "masked entries"),
        (lambda: [P(fv.Box(0, SOME))], "masked entries"),
        (lambda: [P(None, 1, weight=[1, -1, 1])], "positive"),
        (lambda: [P(fv.Box(0, 1), [1j, 0, 0])], "p is complex"),
        (lambda: [P(fv.Box(0, 1), 0, 1j * np.eye(3))], "real values only"),
    ],
)
def test_what_cannot_be_honoured_is_refused(make, message):
    with pytest.raises(ValueError, match=message):
        fv.Problem(make(), 3)


@pytest.mark.parametrize("method", ["auto", "block"])
def test_weights_per_entry_give_weighted_least_squares(method, rng):
    A, p, w = (
        rng.standard_normal((12, 3)),
        rng.standard_normal(12),
        rng.uniform(0, 3, 12) * (np.arange(12) > 1),
    )
    result = fv.solve(fv.Problem([P(None, p, A, w), P(None, weight=2)], 3), method, tol=1e-11)
    np.testing.assert_allclose(result.x, np.linalg.solve(A.T * w @ A + 2 * np.eye(3), A.T * w @ p), atol=1e-8)


@pytest.mark.parametrize(
    "options", [{}, {"method": "block"}, {"dtype": np.float32}, {"activation": "cyclic"}]
)
@pytest.mark.parametrize("F", [None, lambda y: y])
def test_complex_least_squares(options, F, rng):
    A, p = rng.standard_normal((2, 20, 4)).T @ [1, 1j], rng.standard_normal((20, 2)) @ [1, 1j]
    A, halves = A.T, (slice(10), slice(10, None))
    equations = [P(F, p[half], A[half]) for half in halves]
    np.testing.assert_allclose(
        fv.solve(fv.Problem(equations, 4), **options).x, np.linalg.lstsq(A, p)[0], atol=1e-4
    )
    real = np.linalg.lstsq(np.vstack([A.real, A.imag]), np.r_[p.real, p.imag])[0]
    np.testing.assert_allclose(fv.solve(fv.Problem(equations, 4, dtype=float), **options).x, real, atol=1e-4)


def test_pylops_ffts_work_as_they_are(rng):
    image = rng.uniform(size=(6, 8))
    for fft, constraint, kind in (
        (pylops.signalprocessing.FFT2D((6, 8)), None, "c"),
        (pylops.signalprocessing.FFT2D((6, 8)), fv.Box(0, 1), "f"),
        (pylops.signalprocessing.FFT2D((6, 8), real=True, dtype=float), None, "f"),
    ):
        result = fv.solve(fv.Problem([P(None, fft @ image, fft)], (6, 8), constraint))
        assert (result.converged, result.x.dtype.kind) == (True, kind)
        np.testing.assert_allclose(result.x, image, atol=1e-5)


@pytest.mark.filterwarnings("ignore:Casting complex")
def test_an_operator_that_drops_imaginary_parts_is_refused():
    lossy = pylops.Restriction(8, np.arange(5), dtype=float) @ pylops.signalprocessing.FFT(8)
    with pytest.raises(ValueError, match="complex dtype"):
        fv.Problem([P(None, 1j, lossy)], 8)


def test_complex_soft_thresholding_solves_its_prior(rng):
    q = rng.standard_normal((30, 2)) @ [1, 1j]
    x = fv.solve(fv.Problem([P(None, q), P(fv.Discs(0.1))], 30), tol=1e-10).x
    np.testing.assert_allclose(x, np.where(abs(q) > 0.2, q - 0.1 * q / abs(q), q / 2), atol=1e-8)


@pytest.mark.parametrize("mode", ["reflect", "mirror", "nearest", "wrap", "constant"])
@pytest.mark.parametrize("separable", [True, False])
def test_convolution_of_volumes_and_along_axes(mode, separable, rng):
    x = rng.standard_normal((7, 20, 5))
    kernel = (
        np.einsum("i,j,k", *(rng.uniform(size=n) for n in (2, 3, 4)))
        if separable
        else rng.uniform(size=(2, 3, 4))
    )
    np.testing.assert_allclose(
        fv.Convolution(kernel, x.shape, mode)(x), ndimage.convolve(x, kernel, mode=mode), atol=1e-12
    )
    along = fv.Convolution(kernel[:, 0].T, x.shape, mode, axes=(2, 0))(x)
    np.testing.assert_allclose(along, ndimage.convolve(x, kernel[:, :1], mode=mode), atol=1e-12)
    np.testing.assert_allclose(
        fv.Convolution(kernel, x.shape, "valid")(x), signal.convolve(x, kernel, "valid"), atol=1e-12
    )


def test_a_gaussian_kernel_has_the_dimension_asked_for():
    point = np.pad([[[1.0]]], 2)
    np.testing.assert_allclose(
        fv.gaussian_kernel(5, 1, ndim=3), ndimage.gaussian_filter(point, 1, mode="constant", radius=2)
    )


def test_the_gradient_and_the_stft_follow_their_formulas(rng):
    x = rng.standard_normal((4, 5, 3))
    expected = [np.diff(x, axis=k, append=np.take(x, [-1], k)) for k in (0, 2)]
    np.testing.assert_array_equal(fv.Gradient(x.shape, (0, 2))(x), expected)
    sound, stft = rng.standard_normal(100), fv.STFT(100, 16)
    np.testing.assert_allclose(stft.adjoint(stft(sound)), sound, atol=1e-13)
    hann = np.sin(np.pi * (np.arange(16) + 0.5) / 16) ** 2
    frame = np.fft.rfft(sound[8:24] * hann, norm="ortho") * np.sqrt(2 / 1.5)
    np.testing.assert_allclose(stft(sound)[5, 1:-1], frame[1:-1], atol=1e-13)


def test_the_first_stored_terms_can_be_chosen():
    problem = fv.Problem([P(None, 4.0), P(None, 0.0, name="late")], 1)
    for t_init, expected in ((None, 2), (10.0, 7), ({"late": -2.0}, 1)):
        result = fv.solve(problem, activation="cyclic", max_iter=1, t_init=t_init)
        assert result.x == pytest.approx(expected)  # (t_0 + t_1)/2, with t_0 = 4
    assert fv.solve(problem, activation="cyclic", t_init=99.0).x == pytest.approx(2, abs=1e-4)


@pytest.mark.parametrize(
    ("L", "constraint", "condition"),
    [
        ([1, 0], fv.Box([-np.inf, 0], [np.inf, 1]), "(iii)"),
        ([1, 0], fv.Box([-np.inf, 0], np.inf), None),
        ([1, 1], fv.NonNegative(), "(iii)"),
        ([1, -1], fv.NonNegative(), None),
        ([1, -1], fv.FixedMean(3), "(iii)"),
        ([1, 1], fv.FixedMean(3), None),
        ([1, -1], fv.HalfSpace([1, 1]), None),
    ],
)
def test_the_normal_cone_counts_towards_existence(L, constraint, condition):
    assert fv.existence(fv.Problem([P(None, 1, L)], 2, constraint)).condition == condition


def test_an_entry_that_is_left_out_proves_no_existence():
    assert not fv.existence(fv.Problem([P(None, SOME)], 3))


@pytest.mark.parametrize(
    "F",
    [
        fv.LogShrink(1.5, 0.1).F,
        pyproximal.L1(0.1),
        fv.Argmin(pyproximal.L1(), np.positive, 1),
        lambda y: y / 2,
    ],
)
def test_results_pickle(F):
    result = fv.solve(fv.Problem([P(F, 0.1)], 3, fv.Box(-9, 9)))
    back = pickle.loads(pickle.dumps(result))
    assert (back.message, back.existence, back.objective) == (
        result.message,
        result.existence,
        result.objective,
    )
    np.testing.assert_array_equal(back.x, result.x)
    assert (back.problem is None) == (getattr(F, "__name__", "") == "<lambda>")
    assert copy.deepcopy(result).problem.residual(result.x) == result.residual


def test_a_norm_bound_does_not_depend_on_the_seed_that_users_pick():
    vectors = np.linalg.qr(np.random.default_rng(0).standard_normal((600, 600)).T)[0]
    assert 9 <= fv.Matrix(np.linspace(1, 3, 600)[:, None] * vectors.T).squared_norm_bound < 9.6
