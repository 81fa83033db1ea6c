"""A scan also shows what lay beside the specimen, such as a limb, which the other shape lacks.

Most of each shape is the specimen, so such parts lie much farther from the other than is usual.
"""

import numpy as np
from jaxtyping import Bool, Float
from numpy import ndarray
from scipy.spatial import KDTree

from jaxshoot.registration.cells import Cloud

# A point has no counterpart if it is this many times the median distance from the other shape.
FAR = 2.1


def weights(points: Float[ndarray, "*poses M d"], other: Cloud) -> Float[ndarray, "*poses M"]:
    """Near 1 for a point that has a counterpart, and near 0 for one that has none."""
    distances = KDTree(other).query(points)[0]
    usual = np.median(distances, axis=-1, keepdims=True) + 1e-6 * np.ptp(other)
    return 1 / (1 + (distances / (FAR * usual)) ** 4)


def has_counterpart(points: Cloud, other: Cloud) -> Bool[ndarray, " M"]:
    return weights(points, other) > 0.5
