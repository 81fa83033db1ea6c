"""Fit a geodesic to shapes with ever more time steps, until an accurate flow agrees with it."""

from typing import Any

import numpy as np

from jaxshoot._utils.annotations import Shapes
from jaxshoot.analysis import geodesic_fit, permutation
from jaxshoot.analysis.geodesic_fit import Samples
from jaxshoot.core.pair import find_leaders
from jaxshoot.errors import collected_warnings
from jaxshoot.matching.flow_options import as_system
from jaxshoot.matching.geodesic import Geodesic
from jaxshoot.prepare.average import average

# The legs each way. They double until an accurate flow agrees, which is checked so often.
FEWEST_LEGS, MOST_LEGS, CHECKED_EVERY = 4, 16, 100
NEARLY = 30
# The shares of its speed to try, for a fit whose accurate flow is worse than an earlier one's.
SLOWER = (1, 0.7, 0.4, 0.1)
STALLED = (
    "The trend may drive landmarks into each other, which no geodesic can follow. Check that the "
    "shapes are aligned and that no x lies far from the rest, or drop one of any two landmarks "
    "that nearly coincide. A narrower kernel or a larger tol may help too."
)
# The fit has settled when the way left to go is this share of tol.
SETTLED = 0.25


def best_geodesic(
    points: Shapes, times: np.ndarray, kernel: Any, tol: float, iterations: int, dtype: np.dtype
) -> tuple[Geodesic, Shapes, str]:
    """The geodesic, its shapes at `times`, and why it has not converged, if it has not."""
    mean = average(points)
    present, centre = ~np.isnan(mean[:, 0]), np.nanmean(mean, axis=0)
    # Landmarks that always coincide are fitted as one.
    _, rows, copies = np.unique(
        find_leaders(mean, present)[present], return_inverse=True, return_counts=True
    )
    centred = (points - centre)[:, present].swapaxes(0, 1)
    merged = permutation.subject_means(centred, rows).swapaxes(0, 1)
    weights = copies[:, None] * permutation.subject_means(1.0 * ~np.isnan(centred[..., 0]), rows)
    samples = Samples(times - 0.5, np.nan_to_num(merged), weights.T)

    def followed(q: Any, p: Any) -> tuple[float, Geodesic, Shapes]:
        """By an accurate flow, with the sum of squares that it truly leaves."""
        source, momenta = np.full_like(mean, np.nan), np.zeros_like(mean)
        source[present], momenta[present] = q[rows] + centre, p[rows] / copies[rows, None]
        geodesic = Geodesic(source.astype(dtype), momenta.astype(dtype), kernel=kernel)
        with collected_warnings():
            fitted = shapes_at(geodesic, times)
        return np.sum((fitted - points)[~np.isnan(points)] ** 2), geodesic, fitted

    system, legs, guess, best = as_system(kernel, None, dtype), FEWEST_LEGS, None, None
    while True:
        allowed = min(iterations, CHECKED_EVERY)
        fit = geodesic_fit.fit(system, samples, guess, legs, tol, allowed, dtype)
        iterations -= fit.iterations
        cost, geodesic, fitted = found = followed(*fit.first[:2])
        error = np.abs(fitted[:, present] - centre - fit.fitted[:, rows]).max()
        if error <= tol and fit.gradient <= SETTLED * tol:
            return geodesic, fitted, ""
        # With too few time steps, the search may find a good fit that no true geodesic has.
        still = average(merged)
        best = best or followed(still, 0 * still)
        if cost <= best[0]:
            best, guess = found, fit.line
        for share in () if best is found else SLOWER:
            slower = Geodesic(fit.middle.q.astype(dtype), share * fit.middle.p, kernel=kernel)
            with collected_warnings():
                first = np.asarray([slower.at(-0.5), slower.momenta_at(-0.5)])
            if np.isfinite(first).all() and (other := followed(*first))[0] < best[0]:
                best = other
        if not iterations:
            return *best[1:], "It was still improving. Raise max_iterations."
        # One more doubling is worth its time only for a fit that is nearly accurate.
        if not error <= tol and legs < MOST_LEGS * (2 if error <= NEARLY * tol else 1):
            legs *= 2
        elif not error <= tol or fit.iterations < allowed:
            return *best[1:], STALLED


def shapes_at(geodesic: Geodesic, times: Any) -> np.ndarray:
    distinct, places = np.unique_inverse(np.asarray(times, float))
    return np.asarray(geodesic.at(distinct))[places]
