"""Section 5.4: stars and a galaxy from a low-rank compression of their sum."""

import numpy as np

from ..operators.combine import BlockDiagonal
from ..operators.linear import DCT, ComponentSum
from ..operators.sets import Box
from ..problem import Prescription, Problem
from . import Data, Facts, Params
from .compression import compress, low_rank_prescription

COSTLY = "low_rank"


def stand_in(params: Params) -> Data:
    from .sky import spiral_galaxy, star_field

    rng = np.random.default_rng([params["seed"], 1])  # a stream apart from the noise's
    galaxy = spiral_galaxy(params["size"], rng)
    stars = np.minimum(star_field(params["size"], rng), 255 - galaxy)
    return {"original": stars + galaxy, "layers": np.stack([stars, galaxy])}


def degrade(source: Data, params: Params) -> tuple[Data, Facts]:
    x, rng = source["original"], np.random.default_rng(params["seed"])
    data, facts = compress(x + params["noise"] * rng.standard_normal(x.shape), params)
    return data | {"observed": data["compressed"]}, facts


def build(data: Data, params: Params) -> Problem:
    image_shape = data["observed"].shape
    shape = (2, *image_shape)
    radii = np.array([params["star_sparsity"], params["galaxy_sparsity"]], dtype=float).reshape(2, 1, 1)
    pixels_and_dct = BlockDiagonal([None, DCT(image_shape)])
    prescriptions = [
        low_rank_prescription(data, params, ComponentSum(shape)),
        Prescription(Box(-radii, radii), 0, pixels_and_dct, params["weights"]["sparsity"], "sparsity"),
    ]
    return Problem(prescriptions, shape, Box(0, 255))
