"""Each operator against the paper's formula, a closed form, or a general-purpose optimiser."""

import numpy as np
import pytest
from helpers import dense, soft
from scipy import fft, ndimage, optimize

import firmvi as fv
from firmvi.operators.linear.lanczos import bound_top_eigenvalue


@pytest.mark.parametrize(
    ("F", "y", "expected"),
    [
        (fv.Box(0, 60), [-1, 30, 99], [0, 30, 60]),
        (fv.Box(0, 60), 99, 60),
        (fv.Ball(5, [1, 1]), [7, 9], [4, 5]),
        (fv.HalfSpace([0, 2], 2), [3, 4], [3, 1]),
        (fv.HalfSpace([0, 2], 2), [3, -4], [3, -4]),
        (fv.Hyperplane([0, 2], 2), [3, -4], [3, 1]),
        (fv.AffineSubspace([[1, 1, 0]], 2), [0, 0, 7], [1, 1, 7]),
        (fv.Complement(fv.FixedMean(1)), [2, 6], [3, 3]),
        (fv.Isotonic(), [1, 4, 2, 0, 5], [1, 2, 2, 2, 5]),
        (fv.BlockConstant(2), [1, 3, 5, 9, 4], [2, 2, 7, 7, 4]),
        (fv.BlockConstant(count=2), [1, 3, 5, 9, 4], [2, 2, 6, 6, 6]),
        (fv.BlockConstant(2), [[1, 3, 5], [5, 7, 9]], [[4, 4, 7], [4, 4, 7]]),
        (fv.Product([fv.Box(0, 1), fv.Ball(1)]), [[3, -4], [3, -4]], [[1, 0], [0.6, -0.8]]),
        (fv.GroupShrink([1, 9], 2), [3, 4, 3, 4], [2.4, 3.2, 0, 0]),
        (fv.VectorSoftClip(), [3, 4], [0.5, 4 / 6]),
        (fv.SoftClip("exponential"), [-1], [np.exp(-1) - 1]),
        (fv.SoftClip("arctan"), [1], [0.5]),
        (fv.SoftClip("rational"), [-3], [-0.75]),
        (fv.SingularValueMap(fv.Box(-2, 2)), [[0, 3], [-1, 0]], [[0, 2], [-1, 0]]),
        (fv.Blend(fv.Box(-1, 1), lambda y: 5 - y), [2], [1.5]),
        (fv.SqrtThreshold(3), [-5, 2], [-4, 0]),
        (fv.BlockThreshold(1, 1, about=fv.Box(0, 1)), [1.5, 2.5, -1], [1, 2.5, 0]),
    ],
)
def test_closed_forms(F, y, expected):
    np.testing.assert_allclose(F(y), expected, atol=1e-12)


@pytest.mark.parametrize("shape", [(8,), (9,), (6, 7), (7, 6)])
def test_phase_projection_equals_the_papers_formula(shape, rng):
    phase, y = np.angle(np.fft.fftn(rng.standard_normal(shape))), rng.standard_normal(shape)
    spectrum = np.fft.fftn(y)
    length = np.abs(spectrum) * np.maximum(np.cos(np.angle(spectrum) - phase), 0)
    np.testing.assert_allclose(
        fv.FourierPhase(phase)(y), np.fft.ifftn(length * np.exp(1j * phase)), atol=1e-12
    )


def test_band_limit_keeps_the_tones_up_to_its_cutoff():
    low, edge, high = (np.cos(2 * np.pi * k * np.arange(50) / 50 + 1) for k in (2, 5, 6))
    np.testing.assert_allclose(fv.BandLimit(0.1)(low + edge + high), low + edge, atol=1e-12)


@pytest.mark.parametrize("radius", [0.0, 0.5, 3.5, 1e9])  # from every row in excess to none
@pytest.mark.parametrize("shape", [(130, 41), (17, 90), (33,)])
def test_pruned_dct_box_equals_clipping_all_coefficients(shape, radius, rng):
    y = rng.standard_normal(shape) + 2
    expected = fft.idctn(np.clip(fft.dctn(y, norm="ortho"), -radius, radius), norm="ortho")
    np.testing.assert_allclose(fv.DCTBox(radius)(y), expected, atol=1e-12)


@pytest.mark.parametrize("y", [-3.0, -0.9, 0.2, 0.81, 5.0])
def test_log_shrinkage_minimises_its_penalty(y):
    def cost(x):
        return 1.2 * np.log(1.5 + abs(x)) + (x - y) ** 2 / 2

    best = optimize.minimize_scalar(cost, bounds=(-6, 6), options={"xatol": 1e-10})
    assert fv.LogShrink(1.5, 1.2)(y) == pytest.approx(best.x, abs=1e-6)


def test_argmin_vanishes_at_the_minimiser_only():
    target = np.array([3.0, -0.2, -1.5])
    F = fv.Argmin(soft, lambda y: y - target, 1.0, gamma=1.5)
    np.testing.assert_allclose(F([2, 0, -0.5]), 0, atol=1e-14)
    np.testing.assert_allclose(F([0, 0, 0]), (1 - 1.5 / 4) * -soft(1.5 * target, 1.5))


def test_noise_below_a_threshold_does_not_flip_its_sign():
    np.testing.assert_allclose(fv.HardThreshold(1).proxify([1e-9, -3])[1], [0, -2])


@pytest.mark.parametrize("mode", ["reflect", "mirror", "nearest", "wrap", "constant"])
@pytest.mark.parametrize(
    ("shape", "size"),
    [
        ((50,), (4,)),
        ((5,), (9,)),
        ((37, 70), (15, 15)),
        ((41, 18), (4, 7)),
        ((3, 4), (6, 5)),
        ((9, 8), (1, 2)),
    ],
)
@pytest.mark.parametrize("separable", [True, False])
def test_convolution_equals_ndimage(mode, shape, size, separable, rng):
    kernel = rng.standard_normal(size)
    if separable and kernel.ndim == 2:
        kernel = np.outer(kernel[:, 0], kernel[0])
    L, x = fv.Convolution(kernel, shape, mode), rng.standard_normal(shape)
    np.testing.assert_allclose(L(x), ndimage.convolve(x, kernel, mode=mode), atol=1e-11)
    assert fv.check_adjoint(L, rtol=1e-12)


def test_convolution_by_a_pure_shift_off_the_edge():
    kernel, x = np.zeros((41, 1)), np.arange(60.0).reshape(30, 2)
    kernel[0] = 1
    L = fv.Convolution(kernel, x.shape, "constant")
    np.testing.assert_allclose(L(x), ndimage.convolve(x, kernel, mode="constant"))


def test_a_reflected_blur_is_symmetric_with_norm_one():
    L = fv.Convolution(fv.gaussian_kernel(15, 3.5), (20, 9))
    matrix = dense(L, L.in_shape)
    np.testing.assert_allclose(matrix, matrix.T, atol=1e-15)
    assert L.squared_norm_bound == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize(
    "spectrum",
    [
        np.linspace(0, 1, 20_000),
        1 - np.geomspace(1e-12, 1, 20_000),
        np.r_[1, np.linspace(0, 0.94, 20_000)],
        np.r_[1, np.full(20_000, 0.9)],
        np.ones(3),
    ],
    ids=["even", "clustered", "just above the bulk", "hidden above a plateau", "identity"],
)
def test_the_norm_estimate_is_an_upper_bound(spectrum):
    for seed in range(5):
        assert spectrum.max() <= bound_top_eigenvalue(lambda x: spectrum * x, spectrum.shape, seed) < 1.06


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: fv.Box(1, 0), "empty"),
        (lambda: fv.Ball(-1), "negative"),
        (lambda: fv.Hyperplane([0, 0]), "zero"),
        (lambda: fv.AffineSubspace([[1], [1]], [0, 1]), "no solution"),
        (lambda: fv.FourierPhase([0, 1, 1]), "real signal"),
        (lambda: fv.LogShrink(1, 1), "below"),
        (lambda: fv.Radial(fv.NonNegative())([1, 2]), "odd"),
        (lambda: fv.ForwardBackward(fv.Box(), abs, 1, 2), "2β"),
        (lambda: fv.Convolution([1], 4, "edge"), "nearest"),
        (lambda: fv.Sampling([9], 4), "outside"),
        (lambda: fv.DCT(4)([1, 2]), "shape"),
        (lambda: fv.Box(0, 1)([1j]), "complex"),
    ],
)
def test_bad_parameters_are_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()
