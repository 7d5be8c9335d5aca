"""The low-rank observation that Sections 5.3 and 5.4 share."""

import math
from typing import Any

import numpy as np

from ..operators.arrays import Array
from ..operators.proxification import SingularValueThreshold
from ..operators.svd import safe_svd
from ..prescription import Prescription, proxify
from . import Data, Facts, Params


def compress(image: Array, params: Params) -> tuple[Data, Facts]:
    """Drop the singular values up to the threshold, which is rescaled or chosen from `rank`."""
    values, rank = np.append(safe_svd(image)[1], 0.0), params["rank"]
    if rank is not None:
        threshold = float(values[rank - 1] + values[rank]) / 2
    else:
        side = params["scale_from_size"]
        threshold = params["threshold"] * (math.sqrt(image.size) / side if side else 1.0)
    if values[0] <= threshold:
        raise ValueError(
            f"the threshold {threshold:g} removes the whole image, whose largest singular value is "
            f"{values[0]:g}; lower `threshold`, or set `rank`"
        )
    data = {"compressed": SingularValueThreshold(threshold)(image), "threshold": np.array(threshold)}
    return data, {"threshold_used": threshold, "observed_rank": int(np.sum(values > threshold))}


def low_rank_prescription(data: Data, params: Params, L: Any) -> Prescription:
    Q = SingularValueThreshold(float(data["threshold"]), params["svd"])
    return proxify(Q, data["compressed"], L, params["weights"]["low_rank"], "low_rank")
