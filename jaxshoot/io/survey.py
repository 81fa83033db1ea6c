"""Which landmarks of each specimen are missing, and which coincide."""

import numpy as np


def missing(points: np.ndarray) -> list[list[int]]:
    """The rows of NaN in each of the (S, N, d) specimens."""
    found: list[list[int]] = [[] for _ in range(len(points))]
    for specimen, row in np.argwhere(np.isnan(points[..., 0])).tolist():
        found[specimen].append(row)
    return found


def coincident(points: np.ndarray) -> list[list[list[int]]]:
    """The groups of exactly equal rows in each specimen."""
    order = np.lexsort(np.moveaxis(points, 2, 0), axis=-1)
    ranked = np.take_along_axis(points, order[..., None], axis=1)
    found: list[list[list[int]]] = [[] for _ in range(len(points))]
    previous = None
    for specimen, rank in np.argwhere((ranked[:, 1:] == ranked[:, :-1]).all(axis=2)).tolist():
        if previous != (specimen, rank - 1):
            found[specimen].append([int(order[specimen, rank])])
        found[specimen][-1].append(int(order[specimen, rank + 1]))
        previous = specimen, rank
    return [sorted(groups) for groups in found]
