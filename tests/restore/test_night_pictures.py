"""Bad pixels, stars and rough kernels; and the compiled iteration against its NumPy twin."""

import sys

import numpy as np
import pytest
from scipy import ndimage, signal
from skimage import data

import firmvi as fv
from benchmarks.deblurring import Shot
from firmvi.restore import deblur
from firmvi.restore.pictures import deblurring, kernel_error, srgb
from firmvi.restore.pictures.exposure import Exposure, as_planes
from firmvi.restore.pictures.picture_model import MODEL_ERROR, Frame, PictureSettings

KERNEL = fv.restore.shake_kernel(13, np.random.default_rng(3))


def shot(scene, kernel=KERNEL, noise=0.003):
    blurred = signal.fftconvolve(scene, kernel, "valid")
    blurred += noise * np.random.default_rng(0).standard_normal(blurred.shape)
    return Shot(blurred.clip(0, 1), kernel, scene[tuple(slice(n // 2, -(n // 2)) for n in kernel.shape)])


def stars(rng):
    scene = np.full((140, 140), 0.01)
    scene[tuple(rng.integers(25, 115, (2, 12)))] += rng.uniform(0.2, 0.9, 12)
    return scene


def test_scattered_bad_pixels_cost_little(rng):
    case = shot(data.camera()[60:200, 160:300] / 255)
    is_bad = rng.random(case.photograph.shape) < 0.005
    spoilt = np.where(is_bad, rng.random(is_bad.shape), case.photograph)
    assert case.psnr(deblur(spoilt, KERNEL)) > case.psnr(deblur(case.photograph, KERNEL)) - 1


@pytest.mark.parametrize("kernel", [fv.gaussian_kernel(7, 0.6), KERNEL], ids=["narrow", "shake"])
def test_stars_are_no_bad_pixels(kernel, rng):
    case = shot(stars(rng), kernel, noise=0.0005)
    is_star = case.scene > 0.1
    assert deblur(case.photograph, kernel)[is_star].sum() > 0.8 * case.scene[is_star].sum()


def test_a_wrong_kernel_is_noticed_and_gives_a_smoother_picture(monkeypatch):
    lights = ndimage.grey_dilation(stars(np.random.default_rng(0)), 4)
    case = shot(lights + 0.1 * data.camera()[60:200, 160:300] / 255, noise=0.001)
    wrong = fv.restore.shake_kernel(13, np.random.default_rng(4))
    planes = as_planes(case.photograph)
    exact, rough = (
        kernel_error.model_error(planes, kernel, Exposure.of(planes), deblurring.sharpener())
        for kernel in (KERNEL, wrong)
    )
    assert exact == MODEL_ERROR
    assert rough > 1.5 * MODEL_ERROR
    adapted = deblur(case.photograph, wrong)
    monkeypatch.setattr(kernel_error, "ERROR_PER_PIXEL", 0)
    assert np.abs(np.diff(adapted)).sum() < 0.9 * np.abs(np.diff(deblur(case.photograph, wrong))).sum()


@pytest.mark.parametrize(
    ("shape", "kernel", "offset"),
    [((41, 53, 3), KERNEL, 0), ((30, 37), fv.gaussian_kernel(5, 1), -0.5), ((1, 40), np.ones((1, 3)) / 3, 0)],
)
def test_the_compiled_loops_take_the_steps_of_the_prescriptions(shape, kernel, offset, rng):
    compiled = pytest.importorskip(
        "firmvi.restore.pictures.compiled", reason="the extra `fast` is not installed"
    )
    image = np.minimum(ndimage.gaussian_filter(rng.random(shape) ** 3, 1), 0.3) + offset
    image[0, 7] = np.nan
    planes = as_planes(image)
    frame = Frame(planes, kernel, Exposure.of(planes), PictureSettings(stages=3, iterations=10))
    twin = frame.sharpened()
    assert np.abs(twin - frame.start).max() > 0.05
    np.testing.assert_allclose(compiled.sharpened(frame), twin, atol=1e-4)


def test_all_works_without_the_extra(monkeypatch):
    case = shot(data.camera()[60:130, 160:230] / 255)
    usual = deblur(case.photograph, KERNEL)
    monkeypatch.delitem(sys.modules, "firmvi.restore.pictures.compiled", raising=False)
    monkeypatch.setitem(sys.modules, "numba", None)
    assert deblurring.sharpener() is Frame.sharpened
    np.testing.assert_allclose(deblur(case.photograph, KERNEL), usual, atol=1e-3)


def test_the_srgb_curve_is_the_standards():
    from skimage.color import rgb2xyz

    grey = np.linspace(0, 1, 256)
    luminance = rgb2xyz(np.tile(grey[:, None], 3))[:, 1]
    np.testing.assert_allclose(srgb.to_light(grey), luminance, atol=1e-6)
    np.testing.assert_allclose(srgb.from_light(luminance), grey, atol=1e-5)
