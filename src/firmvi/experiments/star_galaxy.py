"""Section 5.4: stars and a galaxy from a low-rank compression of their sum.

Only the largest singular values of a picture of the sky are kept. From them, two layers are sought: stars,
which are sparse, and a galaxy, whose cosine transform is sparse. Block activation evaluates the singular
value decomposition only at every fifth iteration.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..model.prescription import Prescription
from ..model.problem import Problem
from ..operators.arrays import Array, Shape
from ..operators.linear.elementary import ComponentSum
from ..operators.nonlinear.fourier import DCTBox
from ..operators.nonlinear.sets import Box, Product
from . import Cost, Data, Facts, Panel, Panels, Parameter, Params, Source, Timing
from .shared import compression, rivals, scores
from .shared.compression import compress, low_rank_prescription
from .shared.section5 import TIMING, VARIATION, limit, size, timed

SECTION, SIZE = "5.4", 600
SOURCE = Source("image", "ex4/NASA.tif")
COSTLY = "low_rank"
WORK = compression.WORK
METRICS = ("psnr_db", "sharpness", "stars_error_db", "galaxy_error_db", "observed_rank")
DATA_RANGE = 255
PARAMETERS = {
    "size": size(SIZE),
    "variation": VARIATION,
    **compression.parameters(threshold=1500, side=SIZE),
    "noise": Parameter(0.0, "Standard deviation, before the compression. The paper has none.", least=0),
    "star_sparsity": Parameter(10.0, "The soft threshold of the stars' pixels.", stage="model", above=0),
    "galaxy_sparsity": Parameter(
        45.0, "The soft threshold of the galaxy's orthonormal DCT.", stage="model", above=0
    ),
    "timing": TIMING,
    "steps": Parameter("own", "own: γ/‖L_i‖². equal: γ/2 for both.", stage="run", choices=("own", "equal")),
}
# The authors' script takes both steps as 1. That is γ = 2, the open end of the range that the theory covers.
_PAPER = {
    "steps": "equal",
    "gamma": 1.999999,
    "iterations": 3000,
    "against": ["self", "limit"],
    "on_request": True,
}
RUNS = {
    "recovered": {"activation": "every", "iterations": {"published": 2800, "printed": 6400}},
    "limit": limit(5000, 3e-7),
    "paper_full": _PAPER,
    "paper_block": {"activation": "every", **_PAPER},
    "accelerated": {"method": "accelerated", "iterations": 1000, "against": ["limit"], "until_db": -35},
    "full": timed(10000, -30, "limit"),
    "block": timed(20000, -30, "limit", activation="every"),
}
check = compression.check
score = scores.score
picture = scores.merged


def stand_in(params: Params) -> Data:
    from .shared.sky import spiral_galaxy, star_field

    stream = 1 + 100 * params.get("variation", 0)  # This random stream is not the noise's.
    rng = np.random.default_rng([params["seed"], stream])
    galaxy = spiral_galaxy(params["size"], rng)
    stars = np.minimum(star_field(params["size"], rng), 255 - galaxy)
    return {"original": stars + galaxy, "layers": np.stack([stars, galaxy])}


def degrade(source: Data, params: Params) -> tuple[Data, Facts]:
    x = source["original"]
    rng = np.random.default_rng(params["seed"])
    data, facts = compress(x + params["noise"] * rng.standard_normal(x.shape), params)
    return data | {"observed": data["compressed"]}, facts


def build(data: Data, params: Params) -> Problem:
    shape = (2, *data["observed"].shape)
    radius = params["star_sparsity"]
    # The paper's L_2 = (Id, DCT) is orthogonal, so it can move into F_2 without changing an iterate.
    sparse_layers = Product([Box(-radius, radius), DCTBox(params["galaxy_sparsity"])])
    prescriptions = [
        low_rank_prescription(data, params, ComponentSum(shape)),
        Prescription(sparse_layers, weight=params["weights"]["sparsity"], name="sparsity"),
    ]
    if params.get("steps") == "equal":  # ‖L_1‖² = 2 bounds ‖L_2‖² as well
        prescriptions = [replace(given, squared_norm_bound=2.0) for given in prescriptions]
    return Problem(prescriptions, shape, Box(0, 255))


# These are the baselines. Each uses only the compressed picture.


def ignoring(data: Data, params: Params, iterations: int = 300) -> Array:
    """Solve the paper's model as if the compressed picture were the sum of the layers itself."""
    return rivals.by_fista(build(data, params), iterations, "low_rank", F=None, p=data["compressed"])


def median_split(data: Data, params: Params, width: int = 9) -> Array:
    """Take a median filter's output for the galaxy, and what rises above it for the stars."""
    from scipy.ndimage import median_filter

    galaxy = median_filter(data["compressed"], width)
    return np.stack([data["compressed"] - galaxy, galaxy]).clip(0, 255)


BASELINES = {rival.__name__: rival for rival in (ignoring, median_split)}


def figures(params: Params) -> list[Panels | Timing]:
    panels = [
        Panel("original", r"(a) Original $\overline{x}_1+\overline{x}_2$", 255),
        Panel("observed", "(b) Rank-<observed_rank> compression $q_1$", 255),
        Panel("recovered", "(c) Recovered stars", 255, layer=0),
        Panel("recovered", "(d) Recovered galaxy", 255, layer=1),
    ]
    caption = "Stars and a galaxy from a low-rank compression of their sum."
    return [
        Panels("fig11_star_galaxy", caption, panels, columns=2),
        Timing("fig12_star_galaxy_timing", compression.FULL_SVD),
    ]


def claims(evidence: Any) -> Iterator[Any]:
    from ..replication import claims

    return claims.star_galaxy(evidence)


def cost(shape: Shape, params: Params) -> Cost:
    return compression.cost_with_svd(shape, params, per_pixel=Cost(500, 35))
