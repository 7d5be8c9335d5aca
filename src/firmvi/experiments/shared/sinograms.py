"""Read a real scan: its stored values, its missing readings, its ceiling and its geometry."""

import logging
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...io import InputError, read_signal
from ...io.files import warn
from ...io.pictures.reading import read_picture
from ...operators.arrays import Array
from .. import Params
from ..declarations import READ_MATRIX
from .bad_readings import interpolated, is_dead, without_strays
from .geometry import CLEARLY, SIGNIFICANT, better_angles, find_axis, layout_misfit
from .labels import split_labels
from .saturation import plateau

# These are for `_offset`, and we chose them on simulated scans. The last two are shares of the contrast,
# which is the 99th percentile of the readings, less the offset.
STRIP = 1 / 32  # Each strip at an end of the detector has this share of the bins.
LEAST_OFFSET = 0.01  # A smaller offset causes an error of under 2%, and may be an object's faint edge.
MOST_UNEVEN = 0.05  # The strips of air differ by less than this.
log = logging.getLogger("firmvi")


@dataclass(frozen=True)
class Scan:
    """Line integrals, with a row for each view. Those that are not `is_seen` are interpolated.

    The `offset` has been subtracted from the `values`, but not from the `ceiling`.
    """

    values: Array
    is_seen: Array
    angles: Array
    axis: float
    ceiling: float
    offset: float


def _stored(file: Path, choices: Params) -> Array:
    """Return the stored values, and not grey levels, which would move their zero."""
    picture = read_picture(file, *(choices.get(key) for key in READ_MATRIX))
    values = picture.values.astype(float)
    if np.any(np.ptp(values, axis=2) > 0) or (picture.opacity is not None and np.ptp(picture.opacity) > 0):
        raise InputError("it holds several slices or colours; choose one with `frame`, under `read`")
    return values[..., 0]


def _absorption(values: Array) -> Array:
    """Take the negative logarithm. Unless the light is divided by the flat field, the ends show its level."""
    air = np.nanmax(np.nanmedian(values[:, [0, -1]], axis=0))
    with np.errstate(all="ignore"):
        return -np.log(values / (1.0 if 0.5 < air < 1 else air))


def _offset(values: Array) -> float:
    """Return the line integral of the rays that miss the object and cross only air, or 0 if none is found.

    It differs from 0 if the source has drifted since the flat field was taken. Air reads the same in two
    strips at each end of the detector, in each third of the views. An object that is wider than the detector
    seldom does.
    """
    width = max(1, int(STRIP * values.shape[1]))
    ends = np.c_[values[:, : 2 * width], values[:, -2 * width :]]
    patches = [patch for third in np.array_split(ends, 3) for patch in np.split(third, 4, axis=1)]
    levels = [np.median(patch) for patch in patches]
    offset = float(np.median(levels))
    contrast = np.quantile(values, 0.99) - offset
    is_air = np.ptp(levels) < min(abs(offset), MOST_UNEVEN * contrast)
    return offset if is_air and abs(offset) > LEAST_OFFSET * contrast else 0.0


def _angles(given: list[float | str] | None, views: int) -> Array:
    first, *others = given or [180.0]
    if not others and isinstance(first, float):
        angles = np.arange(views) * first / views
    else:
        angles = read_signal(first) if isinstance(first, str) else np.array(given, float)
    if len(angles) != views:
        raise InputError(f"it has {views} views, but `angles` has {len(angles)}; see also `transpose`")
    if 0 < np.ptp(angles) <= 2 * np.pi:
        raise InputError(f"`angles` span only {np.ptp(angles):.3g}; give them in degrees, and not in radians")
    return angles


def _as_line_integrals(views: Array, params: Params) -> Array:
    """Apply `transmission`, and drop stray readings.

    Refuse the views if setting that key or `transpose`, where null, fits far better.
    """
    layouts = {}
    # Transmitted intensities are seldom negative, and the logarithm of mere noise could fit by chance.
    may_be_intensity = bool(np.mean(views < 0) < 0.25)
    transposes = (False, True) if params["transpose"] is None else [False]
    transmissions = [bool(params["transmission"])]
    if params["transmission"] is None and may_be_intensity:
        transmissions.append(True)
    for transpose in transposes:
        for transmission in transmissions:
            values = views.T if transpose else views
            if transmission:
                values = _absorption(values)
            layouts[transpose, transmission] = without_strays(values)
    misfits = {keys: layout_misfit(values) for keys, values in layouts.items()}
    assumed, best = next(iter(layouts)), min(layouts, key=misfits.__getitem__)
    if misfits[assumed] > max(0.5, CLEARLY * misfits[best]):
        names = [
            key
            for key, old, new in zip(("transpose", "transmission"), assumed, best, strict=True)
            if old != new
        ]
        raise InputError(
            "its rows are unlike views of line integrals, which have equal sums and fall to zero at the "
            f"ends; set `{'` and `'.join(names)}` to true, or to false if you are sure"
        )
    return layouts[assumed]


def _axis(values: Array, angles: Array) -> float:
    """Find the axis. The detector's middle is taken, or scikit-image's, if the data allow either."""
    axis, error = find_axis(values, angles)
    bins = values.shape[1]
    usual = [(bins - 1) / 2, float(bins // 2)]
    if not 0 <= axis <= bins - 1:  # Noise has drowned the centres of mass.
        return usual[0]
    return next((place for place in usual if abs(axis - place) <= 2.5 * error + 0.02), round(axis, 2))


def read_scan(file: Path, params: Params) -> Scan:
    stored = _stored(file, params["read"])
    if params["read"].get("frame") and params["transpose"] is None:  # A projection may pass every check.
        warn(file, "the frame is read as a sinogram; if the frames are projections, save one row of each")
    if min(stored.shape) < 4 or not np.any(stored > 0):
        raise InputError("it has no positive value, or fewer than four views or bins")
    stated = params["angles"]
    views, labels = split_labels(stored.T if params["transpose"] else stored, bool(stated))
    values = _as_line_integrals(views, params)
    angles = _angles(stated, len(values)) if labels is None else labels
    is_seen = np.isfinite(values)
    is_seen &= ~is_dead(interpolated(values, is_seen))
    ceiling = params["ceiling"]
    if ceiling is None:
        ceiling, highest = plateau(interpolated(values, is_seen), is_seen)
        is_seen &= ~(values > highest)
    values = interpolated(values, is_seen)
    saturated = np.mean(values >= ceiling)
    offset = 0.0 if params["transmission"] is False else _offset(values)
    values -= offset
    sums = values.sum(axis=1)
    if sums.mean() < -SIGNIFICANT * sums.std():
        raise InputError("its views have negative sums; if they are logarithms, change their sign")
    if not stated and (advice := better_angles(values, labels)):
        assumed, sure = ("half a turn", 180) if labels is None else ("the labels of its views", "the labels")
        raise InputError(f"it does not fit {assumed}; set `angles` to {advice}, or to {sure} if you are sure")
    axis = _axis(values, angles) if params["axis"] is None else params["axis"]
    log.info(f"{file}: the axis is at bin {axis:g}, and {saturated:.1%} is at the ceiling {ceiling:.4g}")
    if offset:
        warn(file, f"the air at the detector's ends reads {offset:.3g}, which was subtracted")
    if not is_seen.all():
        warn(file, f"missing, dead or stray readings were left out, {np.sum(~is_seen):,} in all")
    return Scan(values, is_seen, angles, axis, ceiling, offset)
