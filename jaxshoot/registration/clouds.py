"""Join a cloud's points to their neighbours, so that it is a curve or a surface like any other."""

import numpy as np
from jaxtyping import Bool
from scipy.spatial import KDTree

from jaxshoot.registration.cells import Cells, Cloud

NEIGHBOURS = 12
# Points are on a curve if their nearest few vary across by less than this share of along.
THIN, FEW = 0.12, 7
# A link is at most this many times as long as the neighbourhoods at its ends are wide.
LONGEST_LINK = 2.0
# The cosine of the widest angle between two links that a triangle spans.
WIDEST_CORNER = -0.7
# A point is on a rim if so many neighbours lie flat, and leave an angle of this many degrees empty.
AROUND, EMPTY_ANGLE = 24, 150


def joined_up(points: Cloud) -> Cells:
    """Segments if the points lie along curves, and else triangles, which may overlap."""
    count = min(NEIGHBOURS, len(points) - 1)
    lengths, others = KDTree(points).query(points, range(2, count + 2))
    offsets = points[others] - points[:, None]
    products = offsets @ offsets.swapaxes(1, 2)
    width = lengths[:, -1]
    is_near = lengths <= LONGEST_LINK * np.minimum(width[:, None], width[others])

    # Gabriel's rule: no link if another point lies in the ball that has it as a diameter.
    in_ball = products > (1 + 1e-9) * lengths[:, None, :] ** 2
    is_link = is_near & ~in_ball.any(axis=2)
    cosines = products / (lengths[:, :, None] * lengths[:, None, :])
    is_corner = np.triu(is_link[:, :, None] & is_link[:, None, :] & (cosines > WIDEST_CORNER), 1)
    if is_corner.any() and not _is_curve(offsets[:, :FEW]):
        point, first, second = np.nonzero(is_corner)
        cells = np.stack([point, others[point, first], others[point, second]], axis=1)
    else:
        # Stricter, lest a corner be cut: no link if another point is nearer to both its ends.
        is_shorter = lengths[:, None, :] < lengths[:, :, None]
        is_passed = is_shorter & (2 * products > lengths[:, None, :] ** 2)
        point, first = np.nonzero(is_near & ~is_passed.any(axis=2))
        cells = np.stack([point, others[point, first]], axis=1)
    return np.unique(np.sort(cells, axis=1), axis=0)


def on_rim(points: Cloud) -> Bool[np.ndarray, " M"]:
    """For points on a surface in 3-D. Chance leaves a lone point so, but hardly three in a row."""
    if len(points) <= AROUND:
        return np.zeros(len(points), bool)
    others = KDTree(points).query(points, range(2, AROUND + 2))[1]
    offsets = points[others] - points[:, None]
    variances, axes = _principal(offsets)
    _, across, along = np.moveaxis(offsets @ axes, -1, 0)
    angles = np.sort(np.degrees(np.arctan2(across, along)), axis=1)
    widest = np.diff(angles, append=angles[:, :1] + 360).max(axis=1)
    is_edge = (widest > EMPTY_ANGLE) & (variances[:, 0] <= THIN * variances[:, 1])
    return is_edge & (is_edge[others].sum(axis=1) >= 2)


def is_solid(points: Cloud) -> bool:
    """Whether most points have neighbours all round them, and not just in a plane or a line."""
    others = KDTree(points).query(points, range(1, min(NEIGHBOURS, len(points)) + 1))[1]
    variances = _principal(points[others])[0]
    return bool(np.mean(variances[:, 0] > THIN * variances[:, -1]) > 0.6)


def _principal(offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The variances of each neighbourhood, in rising order, and their axes."""
    centred = offsets - offsets.mean(axis=1, keepdims=True)
    return np.linalg.eigh(centred.mT @ centred)


def _is_curve(offsets: np.ndarray) -> bool:
    variances = _principal(offsets)[0]
    return bool(np.mean(variances[:, -2] <= THIN * variances[:, -1]) > 0.4)
