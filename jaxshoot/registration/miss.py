"""Estimate the miss of each point, when no point of the target is known to be its own.

Lengths here are in units of R.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from numpy import ndarray

from jaxshoot.registration.cells import Cloud

# The weights of curvature and of orientation, beside position, in how alike two points are.
CURVATURE_WEIGHT, ORIENTATION_WEIGHT = 1.5, 2.5
# A point's neighbourhood reaches this much farther than the blur, in units of R.
REACH = 0.05
# The steps of Sinkhorn's balancing, for the weights between two shapes' points.
BALANCINGS = 2


class Blurred(NamedTuple):
    """A shape as seen through a Gaussian blur."""

    points: Cloud
    features: Float[ndarray, "M k"]  # two points are alike if these are within about 1


def blurred(points: Cloud, blur: float) -> Blurred:
    """A point's features are its place, and the mean and spread of its surroundings.

    The mean lies inside a tip or a corner, and the spread lies along the shape. Unlike normals,
    they need no faces and no winding.
    """
    (count, dim), reach = points.shape, blur + REACH
    products = (points[:, :, None] * points[:, None]).reshape(count, -1)
    moments = _means(_likeness(points / reach, points / reach), np.hstack([points, products]))
    mean = moments[:, :dim]
    spread = moments[:, dim:] - (mean[:, :, None] * mean[:, None]).reshape(count, -1)
    spread /= spread[:, :: dim + 1].sum(axis=1, keepdims=True) + 1e-3 * reach**2
    features = [
        points / blur,
        CURVATURE_WEIGHT * (mean - points) / reach,
        ORIENTATION_WEIGHT * spread,
    ]
    return Blurred(points, np.hstack(features))


def soft_aim(points: Cloud, target: Blurred, blur: float) -> Cloud:
    """Each point plus its miss: the mean of its likes on the target, less that on its own shape.

    A mean over a curved shape lies inside it, so without the second mean the shape would shrink.
    """
    moved = blurred(points, blur)
    return points + _mean_of_likes(moved, target) - _mean_of_likes(moved, moved)


def _mean_of_likes(moved: Blurred, target: Blurred) -> Cloud:
    """Each moved point picks among the target's, and each of those picks among the moved."""
    weights = _likeness(moved.features, target.features)
    # A step towards optimal transport, which keeps points from crowding onto the nearest part.
    for _ in range(BALANCINGS):
        rows, columns = weights.sum(axis=1, keepdims=True), weights.sum(axis=0, keepdims=True)
        weights *= rows**-0.5
        weights *= columns**-0.5
    picked = weights * (len(weights) / weights.shape[1] / weights.sum(axis=0, keepdims=True))
    weights /= weights.sum(axis=1, keepdims=True)
    weights += picked
    return _means(weights, target.points)


def _likeness(x: ndarray, y: ndarray) -> Float[ndarray, "M N"]:
    """exp(-|x - y|²/2), from one matrix product. It has a floor, so that no sum is zero."""
    left = np.column_stack([x, -(x**2).sum(axis=1) / 2, np.ones(len(x))])
    right = np.column_stack([y, np.ones(len(y)), -(y**2).sum(axis=1) / 2])
    exponents = left.astype(np.float32) @ right.astype(np.float32).T
    return np.exp(np.clip(exponents, -50, 0, out=exponents), out=exponents)


def _means(weights: ndarray, values: ndarray) -> ndarray:
    sums = weights @ np.column_stack([values, np.ones(len(values))]).astype(np.float32)
    return sums[:, :-1].astype(float) / sums[:, -1:]
