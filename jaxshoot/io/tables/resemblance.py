"""Specimens of one study resemble each other once aligned. Those of a wrong reading do not."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

# So many specimens, and so many of their landmarks, are enough to judge by.
SAMPLE = 60
# Procrustes distances, from 0 to 1. Within whole studies they are 0.02 to 0.35.
ALIKE, UNLIKE, AT_RANDOM = 0.35, 0.55, 0.7


class Resemblance(NamedTuple):
    """Of one specimen and the next: medians, which are NaN if there is too little to compare."""

    distance: float  # the Procrustes distance
    shift: float  # between their centres, in their RMS radii
    growth: float  # the larger radius over the smaller

    @property
    def coincide(self) -> bool:
        """Alike as they lie, which the parts of one shape seldom are."""
        return self.distance < ALIKE and self.shift < 0.75 and self.growth < 1.3


def of(points: np.ndarray) -> Resemblance:
    """`points` is (S, N, d). Each two specimens are compared by the landmarks that both have."""
    specimens, count, dim = points.shape
    sample = normalised(points[:: -(-specimens // SAMPLE), :: -(-count // SAMPLE)])
    found = []
    for first, second in pairwise(sample):
        shared = ~np.isnan(first + second).any(axis=1)
        pair = np.stack([first[shared], second[shared]])
        # The degrees of freedom that alignment leaves. A few points fit well by chance.
        free = pair[0].size - dim * (dim + 1) // 2 - 1
        if free <= 0:
            continue
        centres = pair.mean(axis=1, keepdims=True)
        centred = pair - centres
        small, large = sorted(np.linalg.norm(centred, axis=(1, 2)))
        if small > 1e-12:
            cosine = np.linalg.norm(centred[0].T @ centred[1], "nuc") / (small * large)
            squared = np.clip((1 - cosine**2) * (pair[0].size - dim) / free, 0, 1)
            shift = np.linalg.norm(centres[0] - centres[1]) / large * shared.sum() ** 0.5
            found.append((squared**0.5, shift, large / small))
    return Resemblance(*(np.median(found, axis=0) if found else [np.nan] * 3))


def normalised(points: np.ndarray) -> np.ndarray:
    """At most 1 in size, so that no square overflows."""
    return points / (np.abs(np.nan_to_num(points)).max() or 1)


def period(points: np.ndarray) -> int | None:
    """After how many of these (N, d) rows the same shape seems to begin again."""
    if len(points) > 10**6:
        return None
    start = normalised(points[:2000])

    def step(lag: int) -> float:
        lengths = np.linalg.norm(start[lag:] - start[:-lag], axis=1)
        return float(np.median(np.nan_to_num(lengths, nan=2)))

    for size in range(4, min(len(points) // 3, 500) + 1):
        # Each point lies far nearer to its like in the next shape than to its neighbour.
        if len(points) % size == 0 and 0 < 3 * step(size) < step(1):
            found = of(points.reshape(-1, size, points.shape[1]))
            # The rows of a lattice, or the rings of a tube, are exact copies.
            return size if found.coincide and found.distance > 1e-4 else None
    return None
