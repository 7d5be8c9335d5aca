"""Section 5.3: sparse text from a low-rank compression of its blur.

A page of white text on black is blurred, noise is added, and its small singular values are dropped. A prior
favours dark pixels. Block activation evaluates the singular value decomposition only at every fifth
iteration.
"""

from collections.abc import Iterator
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np

from ..model.prescription import Prescription
from ..model.problem import Problem
from ..operators.arrays import Array, Shape
from ..operators.linear.convolution import Convolution
from ..operators.nonlinear.maps import Complement, Map
from ..operators.nonlinear.proxification import LogShrink
from ..operators.nonlinear.sets import Box
from ..operators.nonlinear.spectral import SingularValueShrink
from ..operators.nonlinear.svd import safe_svd
from . import Cost, Data, Facts, Panel, Panels, Parameter, Params, Source, Timing
from .shared import compression, rivals, scores
from .shared.compression import compress, low_rank_prescription
from .shared.noise import gaussian_at_snr, snr_db, subtract_clipped
from .shared.section5 import ORIGINAL, TIMING, VARIATION, level, limit, ratio, size, timed

SECTION, SIZE = "5.3", 256
SOURCE = Source("image", "ex3/words256.mat")
COSTLY = "low_rank"
WORK = compression.WORK
OTHER_PROBLEM = ("penalty",)
METRICS = ("psnr_db", "sharpness", "measured_snr_db", "observed_rank")
DATA_RANGE = 255
PARAMETERS = {
    "size": size(SIZE),
    "variation": VARIATION,
    "blur_size": Parameter(7, "The side of the uniform blur, in pixels.", least=1, most=1001),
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
    """Draw white typewriter text on black, with only two levels, like the authors' page."""
    import matplotlib
    from PIL import Image, ImageDraw, ImageFont

    side = params["size"]
    font_file = Path(matplotlib.get_data_path(), "fonts", "ttf", "cmtt10.ttf")
    font = ImageFont.truetype(font_file, 4 * _FONT_PIXELS, layout_engine=ImageFont.Layout.BASIC)
    page = Image.new("L", (4 * side, 4 * side))  # drawn at four times the size, so hinting plays no part
    variation = params.get("variation", 0)
    lines = [f"{line[3 * variation :]} {line}" if variation else line for line in _LINES[variation:] + _LINES]
    for baseline, line in zip(range(22, side + _LINE_PIXELS, _LINE_PIXELS), cycle(lines)):
        text = " ".join([line] * (1 + side // 257))
        ImageDraw.Draw(page).text((4, 4 * baseline), text, fill=255, font=font, anchor="ls")
    return {"original": 255.0 * (np.asarray(page.reduce(4)) > 150)}


def _kernel(params: Params) -> Array:
    side = params["blur_size"]
    return np.full((side, side), side**-2.0)


def _blur(image: Array, params: Params) -> Convolution:
    return Convolution(_kernel(params), image.shape)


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


# These are the baselines. Each uses the compressed picture and the blur.


def ignoring(data: Data, params: Params, iterations: int = 300) -> Array:
    """Solve the paper's model as if the compressed picture were the blur itself."""
    return rivals.by_fista(build(data, params), iterations, "low_rank", F=None, p=data["compressed"])


def wiener_filter(data: Data, params: Params, balance: float = 0.01) -> Array:
    return rivals.wiener(data["compressed"], _kernel(params), balance).clip(0, 255)


def lucy_iteration(data: Data, params: Params, iterations: int = 30) -> Array:
    return rivals.richardson_lucy(data["compressed"], _kernel(params), iterations).clip(0, 255)


BASELINES = {rival.__name__: rival for rival in (ignoring, wiener_filter, lucy_iteration)}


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


def claims(evidence: Any) -> Iterator[Any]:
    from ..replication import claims

    return claims.lowrank_text(evidence)


def cost(shape: Shape, params: Params) -> Cost:
    return compression.cost_with_svd(shape, params, per_pixel=Cost(300, 30))
