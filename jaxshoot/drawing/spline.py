"""The thin-plate spline, which bends a grid or a surface where no flow carries it."""

import numpy as np
from jaxtyping import Float
from scipy.spatial.distance import cdist
from scipy.special import xlogy

Points = Float[np.ndarray, "M d"]
# At unit extent, these keep the system regular for landmarks that coincide, or lie in a plane.
RIDGE, AFFINE_RIDGE = 1e-6, 1e-4


def bent(points: Points, source: Points, target: Points) -> Points:
    """Points as they lie once the landmarks have moved. A missing landmark takes no part."""
    known = np.isfinite(source + target).all(axis=1)
    if not known.any():
        return np.full(points.shape, np.nan)
    centre, unit = source[known].mean(axis=0), np.ptp(source[known], axis=0).max() / 2 or 1
    landmarks, count, affine = (source[known] - centre) / unit, known.sum(), 1 + points.shape[1]
    rows = _basis(landmarks, landmarks)
    system = np.vstack([rows, np.pad(rows[:, count:].T, ((0, 0), (0, affine)))])
    system += np.diag(np.repeat([RIDGE, -AFFINE_RIDGE], [count, affine]))
    weights = np.linalg.solve(system, np.pad((target - source)[known], ((0, affine), (0, 0))))
    return points + _basis((points - centre) / unit, landmarks) @ weights


def _basis(points: Points, landmarks: Points) -> np.ndarray:
    r = cdist(points, landmarks)
    radial = xlogy(r**2, r) if points.shape[1] == 2 else -r
    return np.column_stack([radial, np.ones(len(points)), points])
