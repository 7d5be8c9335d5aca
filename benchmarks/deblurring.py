"""Deblurring against scikit-image, on the photographs of Levin et al. (2009) and on generated ones."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import ndimage, optimize, signal
from skimage import color, data, restoration
from skimage.io import imread

import firmvi as fv
from firmvi.io.pictures.reading import read_kernel
from firmvi.operators.arrays import Array
from firmvi.restore.pictures import srgb

BORDER = 20
UPRIGHT_KERNELS = ("4", "8")  # the set stores the others turned by 180°
BALANCES, ITERATIONS = np.geomspace(1e-4, 3, 19), (2, 5, 10, 15, 20, 30, 45, 70, 100)


@dataclass(frozen=True)
class Shot:
    """On 0..1."""

    photograph: Array
    kernel: Array
    scene: Array

    def psnr(self, image: Array) -> float:
        inside = (slice(BORDER, -BORDER),) * 2
        return float(-10 * np.log10(np.mean((image.clip(0, 1) - self.scene.clip(0, 1))[inside] ** 2)))

    def saturated(self) -> "Shot":
        level = np.percentile(self.photograph, 85)
        return Shot(np.minimum(self.photograph / level, 1), self.kernel, self.scene / level)


def _registered(photograph: Array, kernel: Array, scene: Array) -> Shot:
    """With the scene moved by the sub-pixel shift that best fits its blur to the photograph."""
    blurred = ndimage.spline_filter(ndimage.convolve(scene, kernel))

    def misfit(shift: Array) -> float:
        moved = ndimage.shift(blurred, shift, mode="mirror", prefilter=False)
        return float(np.mean((moved - photograph)[BORDER:-BORDER, BORDER:-BORDER] ** 2))

    whole = [(row, column) for row in range(-6, 7) for column in range(-6, 7)]
    start = min(
        whole,
        key=lambda shift: np.mean(
            (np.roll(blurred, shift, (0, 1)) - photograph)[BORDER:-BORDER, BORDER:-BORDER] ** 2
        ),
    )
    simplex = np.add(start, 0.5 * np.eye(3, 2))
    shift = optimize.minimize(
        misfit, start, method="Nelder-Mead", options={"initial_simplex": simplex, "xatol": 0.01}
    ).x
    return Shot(photograph, kernel, ndimage.shift(scene, shift, mode="mirror"))


def levin(folder: Path) -> list[Shot]:
    """The files may lie in subfolders, as in the source."""

    def grey(name: str) -> Array:
        image = imread(next(folder.rglob(name)))
        return (
            color.rgb2gray(image[..., :3]) if image.ndim == 3 else image / np.iinfo(image.dtype).max
        ).astype(float)

    shots = []
    for file in sorted(folder.rglob("im*_kernel*_img.png")):
        scene, number = re.findall(r"\d+", file.name)
        kernel = grey(f"kernel{number}.png")[
            :: 1 if number in UPRIGHT_KERNELS else -1, :: 1 if number in UPRIGHT_KERNELS else -1
        ]
        shots.append(_registered(grey(file.name), kernel / kernel.sum(), grey(f"im{scene}.png")))
    return shots


def generated(noise: float) -> list[Shot]:
    """Three of scikit-image's photographs, with a Gaussian blur and a drawn shake, in 8 bits."""
    rng, shots = np.random.default_rng(0), []
    for image in (
        data.camera(),
        color.rgb2gray(data.astronaut()) * 255,
        color.rgb2gray(data.chelsea()) * 255,
    ):
        for kernel in (fv.gaussian_kernel(13, 1.6), fv.restore.shake_kernel(17, rng)):
            scene = image[20:300, 120:400] / 255
            blurred = signal.fftconvolve(scene, kernel, "valid")
            photograph = (
                np.rint(255 * (blurred + noise * rng.standard_normal(blurred.shape)).clip(0, 1)) / 255
            )
            shots.append(
                Shot(photograph, kernel, scene[tuple(slice(n // 2, -(n // 2)) for n in kernel.shape)])
            )
    return shots


def peers(shot: Shot) -> tuple[float, float]:
    """scikit-image's two methods on a padded picture, each at its best setting for this one."""
    pad = 2 * max(shot.kernel.shape)
    padded, crop = np.pad(shot.photograph, pad, "symmetric"), (slice(pad, -pad),) * 2
    wiener = (restoration.wiener(padded, shot.kernel, balance) for balance in BALANCES)
    lucy = (restoration.richardson_lucy(padded, shot.kernel, n) for n in ITERATIONS)
    return max(shot.psnr(image[crop]) for image in wiener), max(shot.psnr(image[crop]) for image in lucy)


def deblur(photos: Path | None) -> Iterator[dict[str, str]]:
    """Mean PSNR in dB. Ours is untuned; the lead is over the better peer for each picture."""
    sets = {f"generated, noise {noise:g}": generated(noise) for noise in (0.01, 0.04)}
    if photos and (shots := levin(photos)):
        sets = {"Levin": shots, "Levin, saturated": [shot.saturated() for shot in shots]} | sets
    for name, shots in sets.items():
        scores = np.array(
            [
                (s.psnr(s.photograph), *peers(s), s.psnr(fv.restore.deblur(s.photograph, s.kernel)))
                for s in shots
            ]
        )
        lead = scores[:, 3] - scores[:, 1:3].max(axis=1)
        means = dict(zip(("input", "wiener", "richardson_lucy", "ours"), scores.mean(axis=0), strict=True))
        yield {
            "set": f"{name} ({len(shots)})",
            **{key: f"{value:.1f}" for key, value in means.items()},
            "lead": f"{lead.mean():.2f}",
            "least lead": f"{lead.min():.2f}",
        }


def deblur_outliers(outliers: Path | None) -> Iterator[dict[str, str]]:
    """PSNR in dB on the examples of Cho, Wang and Lee (2011) that have a truth. Ours has no options."""
    if outliers is None:
        raise SystemExit("deblur_outliers needs --outliers, a folder with Cho et al.'s examples")
    for truth in sorted(outliers.rglob("ground_truth.png")):
        folder = truth.parent
        photograph = imread(folder / "blurred.png")[..., :3] / 255
        shot = Shot(photograph, read_kernel(folder / "psf.png"), imread(truth)[..., :3] / 255)
        row = {"picture": folder.name, "input": f"{shot.psnr(photograph):.1f}", "published": ""}
        if (folder / "published.png").exists():
            row["published"] = f"{shot.psnr(imread(folder / 'published.png')[..., :3] / 255):.1f}"
        row["ours"] = f"{shot.psnr(fv.restore.deblur(photograph, shot.kernel)):.1f}"
        yield row


def blurred_in_light(encoded: Array, kernel: Array, exposure: float) -> Shot:
    """As a lens blurs: in linear light, with noise of one grey level after the sRGB curve, in 8 bits."""
    light = exposure * srgb.to_light(encoded)
    blurred = srgb.from_light(signal.fftconvolve(light, kernel[..., None], "valid"))
    noise = np.random.default_rng(0).standard_normal(blurred.shape)
    photograph = np.rint(255 * blurred + noise).clip(0, 255) / 255
    framed = tuple(slice(n // 2, -(n // 2)) for n in kernel.shape)
    return Shot(photograph, kernel, srgb.from_light(light)[framed])


def deblur_light() -> Iterator[dict[str, str]]:
    """Mean PSNR in dB on three of scikit-image's photographs, shaken in linear light with a known kernel."""
    kernel = fv.restore.shake_kernel(17, np.random.default_rng(0))
    scenes = [image[20:300, 120:400] / 255 for image in (data.astronaut(), data.chelsea(), data.coffee())]
    for exposure in (1, 3):
        shots = [blurred_in_light(scene, kernel, exposure) for scene in scenes]
        stored = [s.psnr(fv.restore.deblur(s.photograph, kernel)) for s in shots]
        linear = [
            s.psnr(srgb.from_light(fv.restore.deblur(srgb.to_light(s.photograph), kernel))) for s in shots
        ]
        yield {
            "exposure": str(exposure),
            "on the stored values": f"{np.mean(stored):.1f}",
            "in linear light": f"{np.mean(linear):.1f}",
        }
