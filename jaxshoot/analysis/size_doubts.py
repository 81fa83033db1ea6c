"""Signs that centroid size is not the specimens' size. Each gives a warning's text, or ""."""

import numpy as np

from jaxshoot._utils.annotations import Shapes
from jaxshoot.analysis.variables import SAME_SIZE, centroid_sizes
from jaxshoot.landmarks import UNSCALED, Landmarks, origins
from jaxshoot.prepare import warning_signs
from jaxshoot.prepare.average import average
from jaxshoot.prepare.procrustes import best_fit

# Superimposing leaves a size that is off by up to ρ²/2, for a Procrustes distance ρ. Sizes that
# vary by less than this share of ρ² are no more than that.
LEFT_BY_SCALING = 0.6
# Superimposed shapes have their centroids within this share of their radius, after sliding too.
SAME_PLACE = 0.05
# Bookstein's coordinates put two landmarks at one of these pairs of places.
BASELINES = ((0, 1), (-0.5, 0.5))
REMEDY = "give every specimen a scale, or give the true sizes in a column named 'size'."


def about(given: Landmarks) -> str:
    return superimposed(given) or in_pixels(given)


def superimposed(given: Landmarks) -> str:
    points = given.points[np.nansum(np.abs(np.diff(given.points, axis=1)), axis=(1, 2)) > 0]
    has_signs = len(points) > 1 and (_are_scaled_alike(points) or _share_baseline(points))
    return (has_signs or all(origin.was_superimposed for origin in origins(given))) * (
        "The shapes were superimposed already, which took out their size. What is left of it "
        "comes from their shape, so an allometry on it means nothing. Give the raw coordinates, or "
        "the true sizes in a column named 'size'."
    )


def in_pixels(given: Landmarks) -> str:
    if mixed := warning_signs.mixed_units([given]):
        return f"{mixed} So their sizes may not compare: {REMEDY}"
    units, numbers = {origin.unit for origin in origins(given)}, np.nan_to_num(given.points)
    are_whole = units == {""} and numbers.shape[2] == 2 and np.allclose(numbers, numbers.round(), 0)
    sign = "The coordinates are whole numbers" if are_whole else "The file gives no scale"
    return bool(are_whole or UNSCALED in units) * (
        f"{sign}, so size may be in pixels. Those compare only if all the images have the same "
        f"magnification. If they do not: {REMEDY}"
    )


def _are_scaled_alike(points: Shapes) -> bool:
    mean = average(points)
    size = np.sqrt(np.nansum((mean - np.nanmean(mean, axis=0)) ** 2))
    shifts = np.linalg.norm(np.nanmean(points - mean, axis=1), axis=1)
    if not np.median(shifts) < SAME_PLACE * size / np.sqrt(len(mean)):
        return False
    fit = best_fit(points, mean, scale=True, reflect=False)
    squares = np.nansum((fit.points - mean) ** 2, axis=(1, 2)) / size**2
    spread = np.std(np.log(centroid_sizes(points, mean)))
    return bool(spread <= LEFT_BY_SCALING * np.sqrt(np.mean(squares**2)) + SAME_SIZE)


def _share_baseline(points: Shapes) -> bool:
    fixed = points[0, np.ptp(points, axis=0).max(axis=1) < SAME_SIZE]
    on_axis = fixed[np.abs(fixed[:, 1:]).sum(axis=1) < SAME_SIZE, 0].round(3)
    return any(np.isin(ends, on_axis).all() for ends in BASELINES)
