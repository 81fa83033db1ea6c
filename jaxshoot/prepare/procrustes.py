"""The least-squares fits behind `align`. Shapes are (S, N, d), with NaN for missing landmarks."""

from typing import Any, NamedTuple

import numpy as np

from jaxshoot.core.pair import namespace

# The mean has settled when a round moves it by less than this share of its extent.
SETTLED = 1e-13
MAX_ROUNDS = 2000
# A singular value below this share of the largest is a direction in which the shape is flat.
FLAT = 1e-10


class Fit(NamedTuple):
    points: np.ndarray
    rotation: np.ndarray
    scale: np.ndarray
    translation: np.ndarray


def moved(points: Any, matrix: Any, shift: Any) -> Any:
    """points @ matrix + shift. BLAS may round equal rows differently, and so part landmarks."""
    terms = (points[..., k, None] * matrix[..., None, k, :] for k in range(points.shape[-1]))
    return namespace(points, matrix).asarray(sum(terms) + shift[..., None, :])


def best_fit(shapes: np.ndarray, reference: np.ndarray, scale: bool, reflect: bool) -> Fit:
    """Each shape onto the (N, d) reference, by the landmarks that the two have in common.

    Scaling equates the two centroid sizes. The least-squares scale would shrink a shape the more,
    the less it is like the reference.
    """
    common = ~np.isnan(shapes[..., :1] + reference[:, :1])
    (here, x), (there, y) = _centred(shapes, common), _centred(reference[None], common)
    rotation = _rotation(x.swapaxes(1, 2) @ y, reflect)
    factor = np.ones(len(shapes))
    if scale:
        size, wanted = (np.linalg.norm(offsets, axis=(1, 2)) for offsets in (x, y))
        np.divide(wanted, size, out=factor, where=(size > 0) & (wanted > 0))
    matrix = factor[:, None, None] * rotation
    translation = (there - here @ matrix)[:, 0]
    return Fit(moved(shapes, matrix, translation), rotation, factor, translation)


def consensus(shapes: np.ndarray, scale: bool, reflect: bool) -> np.ndarray:
    """The Procrustes mean: about the origin, turned as the first shape, and of the mean size."""
    present = ~np.isnan(shapes[..., :1])
    if not present.any():
        return shapes[0]
    shapes = _centred(shapes, present, blank=np.nan)[1][present.any(axis=(1, 2))]
    mean = _first_mean(shapes, scale, reflect)
    shapes = shapes[~np.isnan(shapes + mean).all(axis=(1, 2))]
    for _ in range(MAX_ROUNDS):
        fit = best_fit(shapes, mean, scale, reflect)
        # Fitting the new mean to the last keeps it from shrinking or drifting.
        last, mean = mean, best_fit(_mean(fit.points)[None], mean, scale, False).points[0]
        if np.nanmax(np.abs(mean - last)) <= SETTLED * np.nanmax(np.abs(mean)):
            break
    matrix = fit.rotation[0].T * np.mean(1 / fit.scale)
    return (mean - np.nanmean(mean, axis=0)) @ matrix


def _first_mean(shapes: np.ndarray, scale: bool, reflect: bool) -> np.ndarray:
    """Start from the fullest shape, and add the others once they share enough landmarks with it."""
    present = ~np.isnan(shapes[..., 0])
    spread = np.nansum(shapes**2, axis=(1, 2)) > 0
    mean, placed = shapes[np.argmax(present.sum(axis=1) * spread)], np.zeros(len(shapes), bool)
    while (common := (present & ~np.isnan(mean[:, 0])).sum(axis=1) * ~placed).any():
        placed |= common >= min(common.max(), shapes.shape[2] + 1)
        mean = _mean(best_fit(shapes[placed], mean, scale, reflect).points)
    return mean


def _mean(shapes: np.ndarray) -> np.ndarray:
    counts = (~np.isnan(shapes)).sum(axis=0)
    return np.nansum(shapes, axis=0) / np.where(counts, counts, np.nan)


def _centred(shapes: np.ndarray, among: np.ndarray, blank: float = 0) -> tuple[Any, Any]:
    """The centroid of the landmarks in `among`, and their offsets from it."""
    kept = np.where(among, shapes, 0)
    # Measuring from one landmark makes the offsets exactly 0 for a shape that is a single point.
    anchor = np.take_along_axis(kept, among.argmax(axis=1, keepdims=True), axis=1)
    offsets = np.where(among, kept - anchor, 0)
    mean = offsets.sum(axis=1, keepdims=True) / np.maximum(among.sum(axis=1, keepdims=True), 1)
    return anchor + mean, np.where(among, offsets - mean, blank)


def _rotation(covariance: np.ndarray, reflect: bool) -> np.ndarray:
    """Kabsch's solution. A flat shape is never reflected, and a straight one is turned least."""
    dim = covariance.shape[-1]
    left, values, right = np.linalg.svd(covariance)
    flat = values <= FLAT * values[:, :1]
    if (free := flat.sum(axis=1) > 1).any():
        nudge = FLAT * values[free, :1, None] * np.eye(dim)
        left[free], _, right[free] = np.linalg.svd(covariance[free] + nudge)
    forbidden = (np.linalg.det(left @ right) < 0) & (flat[:, -1] | (not reflect))
    left[forbidden, :, -1] *= -1
    return left @ right
