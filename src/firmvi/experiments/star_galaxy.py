"""Section 5.4: stars and a galaxy from a low-rank compression of their sum."""

import numpy as np

from ..operators.fourier import DCTBox
from ..operators.linear import ComponentSum
from ..operators.sets import Box, Product
from ..prescription import Prescription
from ..problem import Problem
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
    shape, radius = (2, *data["observed"].shape), params["star_sparsity"]
    # The paper's L_2 = (Id, DCT) is orthogonal, so it can move into F_2 without changing an iterate.
    sparse_layers = Product([Box(-radius, radius), DCTBox(params["galaxy_sparsity"])])
    prescriptions = [
        low_rank_prescription(data, params, ComponentSum(shape)),
        Prescription(sparse_layers, weight=params["weights"]["sparsity"], name="sparsity"),
    ]
    return Problem(prescriptions, shape, Box(0, 255))
