"""Tomography with a detector that saturates. It is our own experiment, outside the default target."""

from pathlib import Path

import numpy as np

from ..io.files import InputError, reading
from ..model.prescription import Prescription
from ..model.problem import Problem
from ..operators.arrays import Array, Shape
from ..operators.linear.elementary import Gradient
from ..operators.nonlinear.sets import Box, Discs, NonNegative
from . import Data, Facts, Panel, Panels, Parameter, Params
from .declarations import READ, READ_MATRIX
from .shared.scanner import filtered_back_projection, projector, view_angles
from .shared.scores import error_db
from .shared.section5 import OBSERVED, SIMULATED

COSTLY = BLOCKS = DATA = "views"
WORK = "passes over the views"
METRICS = ("back_projection_error_db",)
MAX_ENTRIES = 2**29  # A projector with this many entries takes 6 GiB.
# Both reconstructions share a grey scale. It has this much room above the back-projection, because the
# recovery of a saturated scan is brighter.
HEADROOM = 1.2
PARAMETERS = {
    "observed": Parameter(None, "Your sinogram. The keys below say how it is laid out.", kind=Path),
    "read": Parameter(
        {key: READ[key] for key in READ_MATRIX},
        "Choices for a file that is ambiguous; see docs/own-files.md.",
        only=OBSERVED,
    ),
    "angles": Parameter(
        None,
        "A span in degrees, or each view's angle in a list or a file; null is 180.",
        kind=(float, Path),
        many=True,
        only=OBSERVED,
    ),
    "transpose": Parameter(None, "Whether the views are columns; null is false.", kind=bool, only=OBSERVED),
    "transmission": Parameter(
        None, "Whether the negative logarithm is still to be taken; null is false.", kind=bool, only=OBSERVED
    ),
    "binning": Parameter(1, "So many neighbouring bins of `observed` are averaged.", least=1, only=OBSERVED),
    "axis": Parameter(
        None,
        "The column of `observed` on the axis of rotation, from 0; null finds it.",
        kind=float,
        least=0,
        only=OBSERVED,
    ),
    "ceiling": Parameter(
        None,
        "The line integral at which `observed` saturates; null finds it.",
        kind=float,
        above=0,
        only=OBSERVED,
    ),
    "size": Parameter(64, "Side of the stand-in, and its number of bins.", least=16, only=SIMULATED),
    "views": Parameter(90, "Views of the stand-in.", least=1, only=SIMULATED),
    "noise": Parameter(
        0.003, "Standard deviation, as a share of the largest line integral.", least=0, only=SIMULATED
    ),
    "saturated": Parameter(
        0.1, "The share of the stand-in's readings that saturate.", least=0, most=0.5, only=SIMULATED
    ),
    "blocks": Parameter(15, "Blocks of views. Each spans all angles.", stage="model", least=1),
    "flatness": Parameter(0.3, "The weight of the prior, for 180 views.", stage="model", above=0),
    "edge": Parameter(
        0.03, "Huber's radius, as a share of the ceiling over the side.", stage="model", above=0
    ),
}
_COMPARED = {"against": ["limit"], "until_db": -40}
RUNS = {
    "recovered": {
        "method": "accelerated",
        "activation": "random",
        "iterations": 6000,
        "tol": 1e-5,
        "residual_only": True,
    },
    "limit": {"method": "accelerated", "iterations": 1500, "tol": 1e-7, "residual_only": True},
    "block": {"activation": "cyclic", "iterations": 9000, **_COMPARED},
    "accelerated": {"method": "accelerated", "iterations": 500, **_COMPARED},
    "random": {"method": "accelerated", "activation": "random", "iterations": 9000, **_COMPARED},
}


def stand_in(params: Params) -> Data:
    from skimage import data, transform

    return {"original": transform.resize_local_mean(data.shepp_logan_phantom(), (params["size"],) * 2)}


def _scan(sinogram: Array, angles: Array, ceiling: float, axis: float) -> Data:
    observed = np.minimum(sinogram, ceiling)
    return {
        "observed": observed,
        "angles": angles,
        "ceiling": np.array(ceiling),
        "axis": np.array(axis),
        "back_projection": filtered_back_projection(observed, angles, axis),
    }


def degrade(source: Data, params: Params) -> Data:
    """Scan the phantom with scikit-image's `radon`, so that the data do not come from our own projector."""
    from skimage.transform import radon

    phantom = source["original"]
    angles = view_angles(params["views"])
    clean = radon(phantom, angles).T
    noise = np.random.default_rng(params["seed"]).standard_normal(clean.shape)
    noisy = clean + params["noise"] * clean.max() * noise
    return _scan(noisy, angles, np.quantile(noisy, 1 - params["saturated"]), len(phantom) // 2)


def observe(params: Params) -> tuple[Data, Facts]:
    """Read a scan. Binning keeps the picture's unit, which is absorption per width of an unbinned bin."""
    from .shared.sinograms import read_scan  # imported late, so that other jobs ignore its edits

    binning = params["binning"]
    with reading(Path(params["observed"])) as file:
        scan = read_scan(file, params)
        views, bins = scan.values.shape
        if bins < 2 * binning or scan.axis > bins - 1:
            raise InputError(f"its {bins} bins are too few for binning {binning} and the axis {scan.axis:g}")
        _require_room(views, bins // binning)
    values, is_seen = (
        array[:, : bins - bins % binning].reshape(views, -1, binning) for array in (scan.values, scan.is_seen)
    )
    binned = values.mean(axis=2) / binning
    axis = (scan.axis - (binning - 1) / 2) / binning
    ceiling = (scan.ceiling - scan.offset) / binning
    data = _scan(binned, scan.angles, min(ceiling, binned.max()), axis)
    facts = {"axis": scan.axis, "ceiling": scan.ceiling, "offset": scan.offset}
    facts["left_out"] = int(np.sum(~scan.is_seen))
    facts["white"] = HEADROOM * float(np.quantile(data["back_projection"], 0.999))
    return data | {"is_seen": np.asarray(is_seen.any(axis=2))}, facts


def _require_room(views: int, size: int) -> None:
    if 2 * views * size**2 > MAX_ENTRIES:
        raise InputError(
            f"{views:,} views of {size:,} bins exceed the limit of {MAX_ENTRIES:,} entries in the projector; "
            "raise `binning`, or lower `size` or `views`"
        )


def check(shape: Shape, params: Params) -> None:
    if not params["observed"]:
        _require_room(params["views"], params["size"])


def build(data: Data, params: Params) -> Problem:
    observed = data["observed"]
    views, size = observed.shape
    angles = data["angles"]
    if not np.all(data.get("is_seen", True)):
        observed = np.ma.masked_array(observed, ~data["is_seen"])
    sensor = Box(upper=data["ceiling"])
    blocks = min(params["blocks"], views)
    prescriptions = []
    for k in range(blocks):
        L = projector(size, angles[k::blocks], float(data["axis"]))
        prescriptions.append(Prescription(sensor, observed[k::blocks].ravel(), L, name="views"))
    huber = Discs(params["edge"] * data["ceiling"] / size, axis=0)
    weight = params["flatness"] * size * views / 180
    prescriptions.append(Prescription(huber, 0, Gradient((size, size)), weight, "flatness"))
    return Problem(prescriptions, (size, size), NonNegative())


def score(data: Data, x: Array) -> Facts:
    if "original" not in data:
        return {}
    return {"back_projection_error_db": error_db(data["back_projection"], data["original"])}


def figures(params: Params) -> list[Panels]:
    first = Panel("original", "Original", 0.5)
    white: float | str = 0.5
    if params["observed"]:
        first = Panel("observed", "Sinogram")
        white = "white"
    panels = [
        first,
        Panel("back_projection", "Filtered back-projection", white),
        Panel("recovered", "Recovery", white),
    ]
    return [Panels("panels_tomography", "A scan whose detector saturates.", panels)]
