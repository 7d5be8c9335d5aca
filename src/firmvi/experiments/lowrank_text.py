"""Section 5.3: sparse text from a low-rank compression of its blur.

A page of white text on black is blurred, noise is added, and its small singular values are dropped. A prior
favours dark pixels. Block activation evaluates the singular value decomposition only at every fifth
iteration.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import cycle
from pathlib import Path

import numpy as np

from ..operators.arrays import Array, Shape
from ..operators.linear.convolution import Convolution
from ..operators.nonlinear.maps import Complement, Map
from ..operators.nonlinear.proxification import LogShrink
from ..operators.nonlinear.sets import Box
from ..operators.nonlinear.spectral import SingularValueShrink
from ..operators.nonlinear.svd import safe_svd
from ..prescription import Prescription
from ..problem import Problem
from . import (
    Cost,
    Data,
    Facts,
    Panel,
    Panels,
    Parameter,
    Params,
    Source,
    Timing,
    compression,
    scores,
    verdicts,
)
from .compression import compress, low_rank_prescription
from .noise import gaussian_at_snr, snr_db, subtract_clipped
from .section5 import ORIGINAL, TIMING, level, limit, ratio, size, timed

SECTION, SIZE = "5.3", 256
SOURCE = Source("image", "ex3/words256.mat")
COSTLY = "low_rank"
WORK = compression.WORK
OTHER_PROBLEM = ("penalty",)
SAME_PICTURE_PSNR_DB = 40.0
METRICS = ("psnr_db", "sharpness", "measured_snr_db", "observed_rank")
PARAMETERS = {
    "size": size(SIZE),
    "blur_size": Parameter(7, "In pixels.", least=1, most=1001),
    **compression.parameters(threshold=500, side=SIZE),
    "noise": level(12, "Standard deviation, before the blur."),
    "snr_db": ratio(17.6, "Gaussian noise after the blur."),
    "sparsity": Parameter(1.5, "ρ₂, in grey levels.", stage="model", above=0),
    "log_strength": Parameter(
        0.05,
        "The log penalty has γ = log_strength · ρ₂², and F₂ = Id − (1 − log_strength) Q.",
        stage="model",
        above=0,
        below=1,
        only={"penalty": "log"},
    ),
    "timing": TIMING,
    "penalty": Parameter("l1", "The prior.", stage="run", choices=("l1", "log")),
}
_PAPER = {"gamma": 1.9, "iterations": 36400, "on_request": True}
RUNS = {
    # The text gives no counts, so `printed` runs to about −30 dB from `reference`.
    "recovered": {"activation": "every", "iterations": {"published": 1500, "printed": 11000}},
    "recovered_log": {
        "activation": "every",
        "penalty": "log",
        "iterations": {"published": 500, "printed": 11000},
    },
    "limit": limit(30000, 1e-7),
    "paper_full": {"against": ["self", "limit", "recovered"], **_PAPER},
    "paper_block": {"activation": "every", "against": ["self", "limit"], **_PAPER},
    "accelerated": {"method": "accelerated", "iterations": 5000, "against": ["limit"], "until_db": -31},
    "reference": {"iterations": 5000, "on_request": True},
    "full": timed(5000, -31, "reference", "limit"),
    "block": timed(25000, -31, "reference", "limit", activation="every"),
}
check = compression.check
score = scores.score

_LINES = (
    "when the data disagree,",
    "no signal can meet them",
    "all. So we look for one",
    "that balances the pulls",
    "of each equation, while",
    "it stays in the set. It",
    "is found in small steps",
    "one block after another",
)
_FONT_PIXELS, _LINE_PIXELS = 21, 32


def stand_in(params: Params) -> Data:
    """White typewriter text on black, two-level like the authors' page."""
    import matplotlib
    from PIL import Image, ImageDraw, ImageFont

    side = params["size"]
    font_file = Path(matplotlib.get_data_path(), "fonts", "ttf", "cmtt10.ttf")
    font = ImageFont.truetype(font_file, 4 * _FONT_PIXELS, layout_engine=ImageFont.Layout.BASIC)
    page = Image.new("L", (4 * side, 4 * side))  # drawn at four times the size, so hinting plays no part
    for baseline, line in zip(range(22, side + _LINE_PIXELS, _LINE_PIXELS), cycle(_LINES)):
        text = " ".join([line] * (1 + side // 257))
        ImageDraw.Draw(page).text((4, 4 * baseline), text, fill=255, font=font, anchor="ls")
    return {"original": 255.0 * (np.asarray(page.reduce(4)) > 150)}


def _blur(image: Array, params: Params) -> Convolution:
    side = params["blur_size"]
    return Convolution(np.full((side, side), side**-2.0), image.shape)


def degrade(source: Data, params: Params) -> tuple[Data, Facts]:
    x = source["original"]
    rng = np.random.default_rng(params["seed"])
    blur = _blur(x, params)
    published = params["recipe"] == "published"
    blurred = blur(x)
    if published:
        unblurred = subtract_clipped(x, params["noise"] * rng.standard_normal(x.shape))
        noisy = blur(unblurred)
    else:
        noise = gaussian_at_snr(blurred, params["snr_db"], rng)
        unblurred = x + noise
        noisy = blurred + noise
    data, facts = compress(noisy, params)
    # The published panel shows p_1, though its caption says q_1.
    threshold = facts["threshold_used"]
    data["observed"] = SingularValueShrink(threshold)(noisy) if published else data["compressed"]
    return data, facts | {
        "measured_snr_db": snr_db(blurred, noisy - blurred),
        "rank_before_blur": int(np.sum(safe_svd(unblurred)[1] > threshold)),
    }


def _prior(params: Params) -> Map:
    rho = params["sparsity"]
    if params["penalty"] == "log":
        return Complement(LogShrink(rho, params["log_strength"] * rho**2).F)
    return Box(-rho, rho)


def build(data: Data, params: Params) -> Problem:
    prescriptions = [
        low_rank_prescription(data, params, _blur(data["observed"], params)),
        Prescription(_prior(params), weight=params["weights"]["sparsity"], name="sparsity"),
    ]
    return Problem(prescriptions, data["observed"].shape, Box(0, 255))


def figures(params: Params) -> list[Panels | Timing]:
    panels = [
        Panel("original", ORIGINAL, 255),
        Panel("observed", f"(b) Observation ${'p_1' if params['recipe'] == 'published' else 'q_1'}$", 255),
        Panel("recovered", r"(c) Recovery, $\ell^1$ penalty", 255),
    ]
    log = [Panel("recovered", "Recovery, logarithmic penalty", 255)]
    return [
        Panels(
            "fig08_lowrank_text", "Text from a low-rank compression of its blur, with the ℓ¹ prior.", panels
        ),
        Panels("fig09_lowrank_text_log", "The text with the logarithmic prior.", log, "recovered_log"),
        Timing("fig10_lowrank_text_timing", compression.FULL_SVD),
    ]


def _penalties(evidence: verdicts.Evidence) -> Iterator[verdicts.Claim]:
    if not {"recovered", "recovered_log"} <= evidence.runs.keys():
        return
    l1 = evidence.runs["recovered"]
    log = evidence.runs["recovered_log"]
    sharper = l1.record["scores"]["sharpness"] / (log.record["scores"]["sharpness"] or float("nan"))
    counts = f"{l1.outcome['iterations']:,} and {log.outcome['iterations']:,}"
    note = f"Ratio of root-mean-square gradients, after {counts} iterations; must exceed 1."
    claim = "The ℓ¹ penalty gives a sharper image than the logarithmic one"
    says = "The ℓ¹ penalty “yields a sharper recovery”."
    yield verdicts.judge(claim, "yes", sharper, sharper > 1, note, unit="times as sharp", says=says)
    rho = log.params["sparsity"]
    if rho**4 > 0.05:  # else Q is not defined
        eta = 0.05 / rho**3 + np.linspace(0, rho, 10_001)
        slope = 0.95 * float(np.max(np.diff(LogShrink(rho, 0.05 / rho**2)(eta)) / np.diff(eta)))
        note = "Its steepest slope, which must not exceed 1."
        claim = "0.95 Q is firmly nonexpansive for γ = 0.05/ρ₂²"
        says = "It “is firmly nonexpansive”."
        yield verdicts.judge(claim, "yes", slope, slope <= 1, note, unit="at the steepest", says=says)


def _same_picture(evidence: verdicts.Evidence) -> Iterator[verdicts.Claim]:
    if (pair := evidence.activations) is None:
        return
    full, block = pair
    if "recovered_error_db" in full.history and "recovered" in evidence.runs:
        picture = evidence.runs["recovered"].solution
        psnr = scores.psnr_db(0 * picture, picture) - float(full.errors("recovered").min())
        between = "Figure 8(c) and the nearest fully activated iterate"
    elif full.yardstick != "self":
        psnr = scores.psnr_db(block.solution, full.solution)
        between = "the runs' last iterates"
    else:
        return
    note = f"At least {SAME_PICTURE_PSNR_DB:g} dB between {between}."
    claim = "Both activations give the same picture"
    says = "They “yield visually indistinguishable recoveries”."
    yield verdicts.judge(claim, "yes", psnr, psnr >= SAME_PICTURE_PSNR_DB, note, unit="dB of PSNR", says=says)


def claims(evidence: verdicts.Evidence) -> Iterator[verdicts.Claim]:
    says = "The observation “is a rank-85 compression”."
    before = verdicts.number(evidence, "85 is the rank before the blur", "rank_before_blur", 85, 2)
    for claim in (
        verdicts.snr(evidence, "Blurred image-to-noise ratio (dB)", "measured_snr_db", 17.6),
        verdicts.number(evidence, "Rank of the observation", "observed_rank", 85, 2, says=says),
        replace(before, by="ours"),
    ):
        yield evidence.on_the_original(SIZE, claim)
    yield from verdicts.theory(evidence, "(ii)")
    yield from verdicts.recovery(evidence)
    yield from _penalties(evidence)
    yield from _same_picture(evidence)
    yield from verdicts.curve_shapes(evidence, SECTION)
    yield from verdicts.activation(evidence, SIZE, 3.85)


def cost(shape: Shape, params: Params) -> Cost:
    return compression.cost_with_svd(shape, params, per_pixel=Cost(300, 30))
