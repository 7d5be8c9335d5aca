"""What a sinogram shows of its own geometry, by the conditions of Helgason and Ludwig.

The k-th moment of a parallel-beam view is a sum of the harmonics k, k − 2, … of its angle. So the views have
equal sums, and their centres of mass follow a sinusoid about the axis. Noise, saturation and an object that
is wider than the detector disturb the sums as much as the other moments, while wrong angles leave the sums
equal. Opposite views mirror each other, whatever the detector does to their values. So after half a turn, the
last view differs from the mirrored first one about as much as any two neighbours do. We call that pair the
*seam*. None of these tests needs the level of the noise.

The thresholds are our own. They were set on the scans of `benchmarks/run scans`, with other seeds.
"""

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy import ndimage
from scipy.optimize import minimize_scalar
from scipy.spatial import KDTree

from ...operators.arrays import Array

GOLDEN_STEPS = (111.246118, 137.507764)  # in degrees
HIGHEST_MOMENT = 6
AXES_TRIED = 41  # The misfit has several minima along the detector, so its search starts from a grid.
SHIFTS_TRIED = 801  # Two views are aligned by trying so many shifts.
CLEARLY = 2  # A misfit counts if it is so many times that of another layout, or of the sums.
SIGNIFICANT = 4  # A gain counts if it is so many times its standard error.
SAMPLING = 5e-4  # Sampling sharp edges leaves a misfit of up to this share of the sums.
LEFT_BY_SATURATION = 0.2  # Saturation leaves a misfit of up to this share of the variation of the sums.
FEWEST_VIEWS = 12  # Fewer views fit almost any angles.
# A scan has views at both 0° and 180° if neighbours differ REPEATED_RATIO times as much as the seam's views.
# Its span is not 180° if those differ OPEN_RATIO times as much as neighbours. Each floor is a share of the
# readings' size. It is added to the smaller difference, so that the ratio of two tiny ones does not count.
REPEATED_RATIO, REPEATED_FLOOR = 6, 0.001
OPEN_RATIO, OPEN_FLOOR = 2.2, 0.03


def _harmonics(angles: Array, orders: range) -> Array:
    phases = np.radians(angles)[:, None] * orders
    return np.c_[np.cos(phases), np.sin(phases)]


def _size(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))


def find_axis(sinogram: Array, angles: Array) -> tuple[float, float]:
    """Return the column that the views' centres of mass swing about, and its standard error.

    Saturation bends the sinusoid, but opposite views still mirror each other, so it adds only odd harmonics.
    They get a Gaussian prior, whose size is the one that makes the data likeliest.
    """
    centres = sinogram @ np.arange(sinogram.shape[1]) / sinogram.sum(axis=1)
    orders = range(1, 16, 2)
    design = np.c_[np.ones(len(angles)), _harmonics(angles, orders)]
    stiffness = np.r_[0, np.tile([0, *orders[1:]], 2)] ** 2.0
    fits = []
    for weight in np.logspace(-4, 2, 13):
        penalised = np.vstack([design, np.diag(weight * stiffness + 1e-9)])
        inverse = np.linalg.pinv(penalised)
        target = np.r_[centres - centres.mean(), 0 * stiffness]
        variance = np.sum((target - penalised @ inverse @ target) ** 2) / max(len(angles) - 3, 1) + 1e-20
        volume = np.sum(np.log(np.linalg.svdvals(penalised))) - np.count_nonzero(stiffness) * np.log(weight)
        cost = (len(angles) - 3) * np.log(variance) / 2 + volume
        fits.append((cost, centres.mean() + inverse[0] @ target, np.sqrt(variance * inverse[0] @ inverse[0])))
    _, axis, error = min(fits)
    return float(axis), float(error)


def layout_misfit(sinogram: Array) -> float:
    """Return how far the views are from having equal sums, and from being zero at the detector's ends."""
    known = np.ma.masked_invalid(sinogram)
    if known.count() < sinogram.size / 2 or not known.mean() > 0:
        return np.inf
    return float((known.mean(axis=1).std() + abs(known[:, [0, -1]].mean())) / known.mean())


def _moments(sinogram: Array, axis: float, highest: int) -> Array:
    """Return the moments 1 to `highest` of each view, about the axis.

    They are taken with Legendre's polynomials, so that noise disturbs all of them alike. Those are made blind
    to an offset of a whole view, as from a flickering source.
    """
    bins = sinogram.shape[1]
    polynomials = legvander((np.arange(bins) - axis) / (bins / 2), highest)[:, 1:]
    return sinogram @ (polynomials - polynomials.mean(axis=0)) * np.sqrt(2 * np.arange(1, highest + 1) + 1)


def _misfits(sinogram: Array, angles: Array) -> Array:
    """Return what their harmonics leave of each view's moments, about the axis for which that is least.

    Every moment may also have a constant part, which comes from the offsets of single bins, and a part that
    follows the sums, which comes from saturation.
    """
    views, bins = sinogram.shape
    orders = range(1, min(HIGHEST_MOMENT, views // 4) + 1)
    flaws = np.c_[np.ones(views), sinogram.sum(axis=1) / np.abs(sinogram).sum(axis=1).mean()]
    designs = [np.c_[flaws, _harmonics(angles, range(k % 2, k + 1, 2))] for k in orders]
    inverses = [np.linalg.pinv(design, 1e-9) for design in designs]

    def left(axis: float) -> Array:
        moments = _moments(sinogram, axis, orders[-1])
        for moment, design, inverse in zip(moments.T, designs, inverses, strict=True):
            moment -= design @ (inverse @ moment)
        return moments

    def size(axis: float) -> float:
        return _size(left(axis)) ** 2

    places, step = np.linspace(0, bins - 1, AXES_TRIED, retstep=True)
    near = min(places, key=size)
    return left(minimize_scalar(size, bounds=(near - step, near + step)).x)


def _drift(misfits: Array, sums: Array) -> float:
    """Return the size of the misfits after a moving average over the views, which removes most noise.

    The misfit that sampling and saturation may cause is added, so that no geometry wins by fitting that.
    """
    lasting = ndimage.uniform_filter1d(np.c_[sums, misfits], len(sums) // FEWEST_VIEWS, axis=0)
    return _size(lasting[:, 1:]) + LEFT_BY_SATURATION * lasting[:, 0].std() + SAMPLING * abs(sums.mean())


def _misses(moments: Array, places: Array) -> Array:
    """Return each view's squared distance from the mean of the sixth of all views with the nearest places."""
    _, nearest = KDTree(places).query(places, k=1 + len(places) // 6)
    return np.sum((moments - moments[nearest[:, 1:]].mean(axis=1)) ** 2, axis=1)


def _is_out_of_order(sinogram: Array, misfits: Array) -> bool:
    """Return whether the views are not sorted by their angles. The `misfits` are those for half a turn.

    One sign is that the misfits jump from view to view more than the sums do. The other, which survives heavy
    saturation, is that a view resembles distant views more than its neighbours. Those are chosen by their odd
    moments and judged by their even ones, and the other way round, so noise cannot make them seem alike.
    """
    views, bins = sinogram.shape
    if views < 2 * FEWEST_VIEWS:  # The views of a symmetric object would repeat themselves within a few.
        return False
    sums = sinogram.sum(axis=1)
    jumps = np.diff(misfits, axis=0)
    if _size(jumps) > CLEARLY * (_size(np.diff(sums)) + SAMPLING * abs(sums.mean())):
        return True
    moments = _moments(sinogram, (bins - 1) / 2, 2 * HIGHEST_MOMENT)
    spread = _size(moments - moments.mean(axis=0))
    is_smooth = _size(np.diff(moments, axis=0)) <= spread  # In a random order it is √2 times the spread.
    if is_smooth or spread < sums.std():
        return False
    odd, even = moments[:, ::2], moments[:, 1::2]
    gains = _misses(moments, np.arange(views)[:, None]) - _misses(odd, even) - _misses(even, odd)
    return gains.mean() > SIGNIFICANT * gains.std() / np.sqrt(views)


def _gap(view: Array, other: Array) -> float:
    """Return the root mean square difference of two views, at the best shift along the detector."""
    bins = np.arange(len(view))
    shifts = np.linspace(-0.25, 0.25, SHIFTS_TRIED)[:, None] * len(view)
    shifted = np.interp(bins + shifts, bins, view, left=np.nan, right=np.nan)
    return float(np.sqrt(np.nanmean((shifted - other) ** 2, axis=1).min()))


def _seam(sinogram: Array) -> tuple[bool, bool]:
    """Return whether the seam's two views are far more alike than neighbours are, and whether far less.

    The former means that the scan includes both 0° and 180°, and the latter that its span is not 180°.
    """
    sinogram = sinogram / _size(sinogram)
    width = max(1, sinogram.shape[1] / 80)
    views = ndimage.gaussian_filter1d(sinogram, width, axis=1)
    across = _gap(views[0], views[-1, ::-1])
    # The third pair is alike too if the seam merely lies on an object's line of symmetry.
    nearby = [_gap(views[0], views[1]), _gap(views[-1], views[-2]), _gap(views[1], views[-2, ::-1])]
    usual_step = _size(np.diff(views, axis=0))
    # The offsets of single bins cancel between neighbours, but not across the seam.
    offsets = np.median(np.abs(np.diff(sinogram.mean(axis=0), 2))) / np.sqrt(width)
    is_repeated = min(nearby) > REPEATED_RATIO * (across + REPEATED_FLOOR)
    is_open = across > OPEN_RATIO * (np.hypot(usual_step, offsets) + OPEN_FLOOR)
    return is_repeated, bool(is_open)


def better_angles(sinogram: Array, labels: Array | None = None) -> str | None:
    """Return what to set `angles` to, if the views clearly do not spread evenly over half a turn.

    If the file gives the views `labels` that look like angles, those are tested in place of half a turn.
    """
    views = len(sinogram)
    if views < FEWEST_VIEWS:
        return None
    even = np.arange(views) / views
    closed = views / (views - 1)  # A span grows by this factor if the last view lies at its end.
    spans = [180, 360, 180 * closed, 360 * closed, *(step * views for step in GOLDEN_STEPS)]
    sums = sinogram.sum(axis=1)
    misfits = {span: _misfits(sinogram, span * even) for span in spans}
    drifts = {span: _drift(misfits[span], sums) for span in spans}
    best = min(spans, key=drifts.__getitem__)
    by_chance = max(1.7, 30 / views)  # Noise and saturation kept the ratio of two drifts below this.
    assumed = drifts[180] if labels is None else _drift(_misfits(sinogram, labels), sums)
    if by_chance * drifts[best] < assumed:
        return f"{best:.6g} or their true span"
    if labels is not None:
        return None
    is_repeated, is_open = _seam(sinogram)
    if is_repeated and drifts[180 * closed] < drifts[180]:
        return f"{180 * closed:.6g} (the last view is at 180°)"
    if is_open or _is_out_of_order(sinogram, misfits[180]):
        return "their true span, or a list or a file with the angle of each view"
    return None
