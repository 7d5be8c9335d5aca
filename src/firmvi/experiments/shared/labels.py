"""Tell a scan's readings from the lines that label them: the bins' positions and the views' angles."""

import numpy as np

from ...io import InputError
from ...operators.arrays import Array

LEAST_SPAN = 90  # Labels that span fewer degrees, or over a full turn, may be times or beam currents.
FEWEST_UNEVEN_STEPS = 12  # White noise takes so many steps in one direction once in 3 billion tries.


def _is_monotonic(values: Array) -> bool:
    return bool(np.all(np.diff(values) > 0) or np.all(np.diff(values) < 0))


def _is_a_count(labels: Array) -> bool:
    return bool(labels[0] in (0, 1) and np.all(np.diff(labels) == 1))


def _starts_with_labels(lines: Array) -> bool:
    """Return whether the first row holds labels, such as angles, and not readings.

    Labels rise or fall throughout. So may the readings at an object's edge, but those do so unevenly, and the
    next row follows them. The first entry is ignored, as it may be the corner where two lines of labels meet.
    """
    first, second = lines[:2, 1:]
    if not _is_monotonic(first):
        return False
    steps = np.diff(first)
    if np.allclose(steps, steps[0], rtol=1e-3, atol=0):
        return True
    is_followed = _is_monotonic(second) or np.ptp(first - second) < np.ptp(first) / 2
    return not is_followed and len(steps) >= FEWEST_UNEVEN_STEPS


def _as_angles(labels: Array) -> Array | None:
    """Return the views' labels if they are angles, or None if they are a count. Refuse what may be either."""
    span = np.ptp(labels)
    is_like_angles = LEAST_SPAN <= span <= 360
    if _is_a_count(labels):
        if is_like_angles and len(labels) != 180:  # 180 views span half a turn either way.
            raise InputError(
                f"the views are labelled {labels[0]:g}, {labels[1]:g}, …; set `angles` to {len(labels)} if "
                "these are degrees, or else to their true span, such as 180"
            )
        return None
    if not is_like_angles:
        raise InputError(
            f"each view starts with a label, but the labels span {span:.3g}, and pass for angles only if "
            f"they span {LEAST_SPAN} to 360 degrees; set `angles`"
        )
    return labels


def split_labels(views: Array, has_angles: bool) -> tuple[Array, Array | None]:
    """Drop a first row that labels the bins, and a first column that labels the views.

    Return the readings, and the angles that this column gives, or None. `has_angles` says that the user has
    set the key `angles`; the column is then only dropped.
    """
    if _starts_with_labels(views):
        views = views[1:]
    angles = None
    if _starts_with_labels(views.T):
        angles = None if has_angles else _as_angles(views[:, 0])
        views = views[:, 1:]
    if not has_angles and angles is None and _starts_with_labels(views.T[::-1]):
        raise InputError("each view's last reading looks like its angle; move it first, or set `angles`")
    return views, angles
