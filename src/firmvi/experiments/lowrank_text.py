"""Section 5.3: sparse text from a low-rank compression of its blur."""

from itertools import cycle
from pathlib import Path

import numpy as np

from ..operators.arrays import Array
from ..operators.convolution import Convolution
from ..operators.maps import Complement, Map
from ..operators.proxification import LogShrink
from ..operators.sets import Box
from ..operators.spectral import SingularValueShrink
from ..operators.svd import safe_svd
from ..prescription import Prescription
from ..problem import Problem
from . import Data, Facts, Params
from .compression import compress, low_rank_prescription
from .noise import gaussian_at_snr, snr_db, subtract_clipped

COSTLY = "low_rank"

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

    size = params["size"]
    font_file = Path(matplotlib.get_data_path(), "fonts", "ttf", "cmtt10.ttf")
    font = ImageFont.truetype(font_file, 4 * _FONT_PIXELS, layout_engine=ImageFont.Layout.BASIC)
    page = Image.new("L", (4 * size, 4 * size))  # drawn at four times the size, so hinting plays no part
    for baseline, line in zip(range(22, size + _LINE_PIXELS, _LINE_PIXELS), cycle(_LINES)):
        text = " ".join([line] * (1 + size // 257))
        ImageDraw.Draw(page).text((4, 4 * baseline), text, fill=255, font=font, anchor="ls")
    return {"original": 255.0 * (np.asarray(page.reduce(4)) > 150)}


def _blur(image: Array, params: Params) -> Convolution:
    size = params["blur_size"]
    return Convolution(np.full((size, size), size**-2.0), image.shape)


def degrade(source: Data, params: Params) -> tuple[Data, Facts]:
    x, rng = source["original"], np.random.default_rng(params["seed"])
    blur, published = _blur(x, params), params["recipe"] == "published"
    blurred = blur(x)
    if published:
        unblurred = subtract_clipped(x, params["noise"] * rng.standard_normal(x.shape))
        noisy = blur(unblurred)
    else:
        noise = gaussian_at_snr(blurred, params["snr_db"], rng)
        unblurred, noisy = x + noise, blurred + noise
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
