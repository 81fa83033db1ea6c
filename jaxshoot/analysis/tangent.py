"""The inner product of momenta at one shape, in NumPy."""

import numpy as np
from scipy.spatial.distance import cdist

from jaxshoot.result import Match


def metric(shape: np.ndarray, matches: Match) -> np.ndarray:
    """K + σ²I at `shape`, for the kernel of `matches`, so that pᵀ(K + σ²I)p is the energy."""
    one, points = matches[0], np.nan_to_num(shape)
    distances = cdist(points, points).astype(one.momenta.dtype)
    slip = 0 if one.sigma2 is None else float(one.sigma2)
    return np.asarray(one.kernel(distances), float) + slip * np.eye(len(points))


def products(matrix: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Between each of one stack of momenta and each of another."""
    return np.tensordot(first, matrix @ second, axes=((1, 2), (1, 2)))
