"""The specimens that lie unusually far from the mean, and the landmark most at fault in each."""

from typing import NamedTuple

import numpy as np

from jaxshoot.analysis.frechet import Mean

# Tukey's fence: so many interquartile ranges above the upper quartile.
FENCE = 1.5


class Outlier(NamedTuple):
    specimen: int  # counted from 0, as is the landmark
    distance: float  # from the mean
    landmark: int
    share: float  # of the energy that moving that landmark takes


def outliers(mean: Mean) -> list[Outlier]:
    """The farthest comes first.

    Energy is about momentum times displacement. A misplaced landmark has both. Its neighbours
    have only the momentum that holds them still, and a part that moves as one has little.
    """
    matches = mean.matches
    distances = np.where(matches.converged, matches.distance, np.nan)
    moves = np.asarray(matches.target) - mean.shape
    work = np.maximum(np.nansum(np.asarray(matches.momenta) * moves, axis=2), 0)
    return beyond_fence(distances, work, 10 * float(np.nanmedian(matches.tol)))


def beyond_fence(distances: np.ndarray, work: np.ndarray, least: float) -> list[Outlier]:
    """`work` is each landmark's part of each squared distance."""
    lower, upper = np.nanpercentile(distances, [25, 75])
    # Among shapes that are nearly all alike, rounding alone would make outliers.
    fence = max(upper + FENCE * (upper - lower), least)
    far = [k for k in np.argsort(-distances).tolist() if distances[k] > fence]
    return [
        Outlier(k, float(distances[k]), int(work[k].argmax()), float(work[k].max() / work[k].sum()))
        for k in far
    ]
