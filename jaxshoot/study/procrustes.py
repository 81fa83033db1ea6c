"""A study's measurements in the Procrustes metric, which need no match."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jaxshoot._utils.annotations import Shapes
from jaxshoot.analysis import components, tangent_plane, variables
from jaxshoot.analysis.components import PCA
from jaxshoot.analysis.outliers import beyond_fence
from jaxshoot.analysis.permutation import Shuffling
from jaxshoot.analysis.regression import Regression, _trend_p
from jaxshoot.batch.distances import DistanceMatrix
from jaxshoot.errors import InputError
from jaxshoot.landmarks import Landmarks
from jaxshoot.prepare.intake import as_numbers
from jaxshoot.prepare.procrustes import best_fit
from jaxshoot.status import Status
from jaxshoot.study.findings import Measures

# A Procrustes distance below this is rounding error, and makes no outlier.
LEAST_OUTLYING = 1e-6


class ProcrustesDistances(DistanceMatrix):
    """At unit centroid size, over the landmarks that each pair shares. It has no kernel."""

    def __repr__(self) -> str:
        return f"DistanceMatrix: {len(self)} by {len(self)}, of Procrustes distances"


@dataclass(frozen=True, eq=False, repr=False)
class StraightRegression(Regression):
    """A straight line in the tangent plane. Its `geodesic` is None."""

    _pca: PCA
    _slope: np.ndarray  # of each score
    _intercept: np.ndarray

    def at(self, x: ArrayLike) -> Shapes:
        return self._pca.shape(self._intercept + np.multiply.outer(as_numbers("x", x), self._slope))

    def __repr__(self) -> str:
        count = np.isfinite(self.x).sum()
        return f"Procrustes regression of {count} shapes: R² {self.r2:.4f}, p {self.p:.3g}"


def obstacle(shapes: Landmarks) -> str:
    """Why there can be no study in this metric, if there cannot."""
    whole = np.count_nonzero(tangent_plane.is_whole(shapes.points))
    return bool(whole < 3) * (
        f"Only {whole} specimen(s) have every landmark, and the Procrustes metric needs 3. Drop "
        "the landmarks that many lack, or use the geodesic metric."
    )


def measured(superimposed: Landmarks, pairs: np.ndarray) -> Measures:
    """`pairs` are their `distances`."""
    if text := obstacle(superimposed):
        raise InputError(text)
    names, points = superimposed.names, superimposed.points
    whole = tangent_plane.is_whole(points)
    pca = components.pca(points[whole], metric="procrustes")
    scores = np.full((len(points), len(pca.components)), np.nan)
    scores[whole] = pca.scores
    mean, pca = pca.mean.shape, replace(pca, scores=scores)

    unitless = pairs * np.sqrt(len(mean)) / np.linalg.norm(mean - mean.mean(axis=0))
    status = np.where(np.isnan(pairs), Status.INVALID_INPUT, Status.CONVERGED)
    matrix = ProcrustesDistances(unitless, status, None, names, names)  # type: ignore[arg-type]
    squares = np.sum(np.tensordot(scores, pca.components, axes=1) ** 2, axis=2)
    far = beyond_fence(
        np.where(whole, np.sqrt(squares.sum(axis=1)), np.nan), squares, LEAST_OUTLYING
    )
    why = "of the Procrustes components and tests, since they lack landmarks"
    return Measures(superimposed, pca, matrix, far, variables.left_out(names, whole, why), [])


def regressed(
    pca: PCA, x: np.ndarray, shuffling: Shuffling, subjects: np.ndarray | None
) -> Regression:
    """x is NaN for a specimen that takes no part."""
    kept = ~np.isnan(x)
    centre, across = pca.scores[kept].mean(axis=0), x[kept] - x[kept].mean()
    offsets = pca.scores - centre
    slope = across @ offsets[kept] / (across @ across)
    r2 = float(across @ across * (slope @ slope) / np.sum(offsets[kept] ** 2))
    scores = np.where(kept, offsets @ slope / (np.linalg.norm(slope) or 1), np.nan)
    p = _trend_p(
        offsets[kept, :, None], across, shuffling, None if subjects is None else subjects[kept]
    )
    no_geodesic: Any = None
    line = slope, centre - x[kept].mean() * slope
    return StraightRegression(no_geodesic, x, scores, r2, r2, p, True, pca, *line)


def distances(points: Shapes, aligning: dict[str, bool] | None) -> np.ndarray:
    """The RMS distance between the landmarks that two shapes share, after aligning that pair."""
    present = ~np.isnan(points[..., 0])
    matrix = np.full((len(points), len(points)), np.nan)
    # Among whole shapes of one size the direction does not matter, so half the pairs will do.
    is_symmetric = present.all()
    for k, (shape, own) in enumerate(zip(points, present, strict=True)):
        shared = (present & own).any(axis=1)
        shared[:k] &= not is_symmetric
        if not own.any():
            continue
        others = points[shared]
        if aligning is not None:
            others = best_fit(others, shape, **aligning).points
        matrix[k, shared] = np.sqrt(np.nanmean(((others - shape) ** 2).sum(axis=2), axis=1))
    np.fill_diagonal(matrix, 0)
    return np.fmax(matrix, matrix.T) if is_symmetric else (matrix + matrix.T) / 2
