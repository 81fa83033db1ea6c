"""`regress`: the geodesic that best fits shapes against one covariate."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from jaxtyping import Float
from numpy.typing import ArrayLike

from jaxshoot._utils.annotations import Shapes, ShapesLike
from jaxshoot._utils.parameters import as_count
from jaxshoot._utils.room import require_room
from jaxshoot._utils.wording import listed
from jaxshoot.analysis import permutation, size_doubts, variables
from jaxshoot.analysis.design import as_subjects
from jaxshoot.analysis.geodesic_search import best_geodesic, shapes_at
from jaxshoot.batch.job import typical_radius
from jaxshoot.core.kernels.base import Kernel
from jaxshoot.errors import InputError, warn
from jaxshoot.matching.geodesic import Geodesic
from jaxshoot.matching.options import TOL_PER_RADIUS, chosen_kernel
from jaxshoot.prepare import checks, warning_signs
from jaxshoot.prepare.alignment import Alignment
from jaxshoot.prepare.average import average
from jaxshoot.prepare.intake import as_numbers
from jaxshoot.prepare.stacks import as_stack

# The N by N matrices that a fit holds at once, at least.
MATRICES = 3
# A geodesic may move and turn a shape too, so pose may have this multiple of the shapes' variance.
MOSTLY_POSE = 10


@dataclass(frozen=True, eq=False, repr=False)
class Regression:
    """Shape as a function of one covariate.

    Attributes:
        geodesic: from the fitted shape at the least x, at t = 0, to that at the greatest, at 1.
        x: each specimen's covariate, or NaN if it was left out.
        scores: each specimen's place along the fitted change of shape, in the data's units.
        r2: the share of the sum of squares about the plain mean that the geodesic explains.
        linear_r2: the same for a straight line through each coordinate, to compare.
        p: the chance of so strong a trend if shape did not depend on x, by permutation.
        converged: whether the fit settled at a least sum, and its flow is accurate to tol.

    Examples:
        >>> js.regress([js.shapes.ellipse(12, a, 2) for a in (2, 2.1, 2.3)], [7, 14, 28])
        Regression of 3 shapes: converged, R² 1.0000...
    """

    geodesic: Geodesic
    x: Float[np.ndarray, " S"]
    scores: Float[np.ndarray, " S"]
    r2: float
    linear_r2: float
    p: float
    converged: bool

    def at(self, x: ArrayLike) -> Float[np.ndarray, "*x N d"]:
        """The fitted shape.

        Args:
            x: a value of the covariate, or an array of them. It may lie beyond the data.

        Returns:
            (N, d) landmarks, after any axes of `x`.

        Examples:
            >>> shapes = [js.shapes.ellipse(12, a, 2) for a in (2, 2.1, 2.3)]
            >>> js.regress(shapes, [7, 14, 28]).at([10, 35]).shape
            (2, 12, 2)
        """
        values, low, high = as_numbers("x", x), np.nanmin(self.x), np.nanmax(self.x)
        if not np.isfinite(values).all():
            raise InputError(f"x must be finite. The data run from {low:g} to {high:g}.")
        return shapes_at(self.geodesic, (values - low) / (high - low))

    def __repr__(self) -> str:
        outcome = "converged" if self.converged else "NOT converged"
        return (
            f"Regression of {np.isfinite(self.x).sum()} shapes: {outcome}, R² {self.r2:.4f} (a "
            f"straight line has {self.linear_r2:.4f}), p {self.p:.3g}, with {self.geodesic.kernel}"
        )


def regress(
    shapes: ShapesLike,
    x: Any,
    *,
    kernel: Kernel | None = None,
    tol: float | None = None,
    max_iterations: int = 500,
    permutations: int = 999,
    within: Any = None,
    seed: int = 0,
) -> Regression:
    """Fit the geodesic whose shape at each specimen's x is nearest to that specimen.

    Args:
        shapes: aligned specimens. A row of NaN is a missing landmark, which takes no part.
        x: a number for each specimen, such as its age. Or the heading of one of the shapes' own
            labels, or "size" for the centroid sizes of an `Alignment`.
        kernel: by default `Conical(R/2)`, for the shapes' median RMS radius R.
        tol: the error allowed in a coordinate of the fitted shapes; by default R/10,000.
        max_iterations: of the search.
        permutations: how many random orders of x to try, for `p`.
        within: each specimen's subject, or the heading of that label, for repeated measures. x
            is then permuted only within subjects.
        seed: of the permutations.

    Returns:
        A `Regression`. A specimen whose x is unknown is left out, with a warning.

    Examples:
        >>> ages = [1, 2, 3, 5, 8]
        >>> growth = js.regress([js.shapes.ellipse(12, 2 + age / 10, 2) for age in ages], ages)
        >>> print(growth.converged, f"{growth.r2:.2f}", growth.at(4).shape)
        True 1.00 (12, 2)
    """
    specimens, stack = variables.as_specimens(shapes), as_stack("shapes", shapes)
    columns, dtype = variables.columns_of(shapes, specimens), checks.working_dtype(stack.points)
    count = int(np.sum(~np.isnan(stack.points[..., 0]).all(axis=0)))
    require_room(
        MATRICES * count**2 * dtype.itemsize,
        f"A regression of {count:,} landmarks",
        'Keep a few thousand of them at most, or test the trend by anova with metric="procrustes".',
    )
    shuffling = permutation.as_shuffling(permutations, seed)
    max_iterations = as_count("max_iterations", max_iterations, least=0)
    is_size = isinstance(x, str) and x == variables.SIZE and variables.has_centroid_size(shapes)
    x = _as_covariate(variables.column(columns, x) if isinstance(x, str) else x, len(specimens))
    subjects = as_subjects(within, columns, len(specimens))
    kept = ~np.isnan(x) & ~np.isnan(specimens.points).all(axis=(1, 2))
    kept &= True if subjects is None else variables.is_known(subjects)
    if len(np.unique(x[kept])) < 2:
        raise InputError("A regression needs shapes at two or more different values of x.")
    warning_signs.warn_of(*variables.left_out(specimens.names, kept, "with no value or no shape"))
    if not isinstance(shapes, Alignment):
        warning_signs.warn_of(warning_signs.not_superimposed(specimens.points[kept], MOSTLY_POSE))
    elif is_size:
        warning_signs.warn_of(size_doubts.about(variables.as_measured(shapes)))

    radius, points = typical_radius(stack), specimens.points[kept]
    kernel = chosen_kernel(kernel, lambda: radius)
    checks.require_finite_kernel(kernel, average(points))
    tol = float(checks.as_positive("tol", TOL_PER_RADIUS * radius if tol is None else tol, dtype))
    offsets, times = points - average(points), (x[kept] - x[kept].min()) / np.ptp(x[kept])
    if not (total := np.nansum(offsets**2)) > 1e-24 * np.nansum(points**2):
        raise InputError("The shapes are all alike, so there is no variation to explain.")
    geodesic, fitted, failure = best_geodesic(points, times, kernel, tol, max_iterations, dtype)
    if failure:
        warn(f"The regression has not converged. {failure}")

    scores = np.full(len(x), np.nan)
    scores[kept] = _scores(offsets, fitted[times.argmax()] - fitted[times.argmin()])
    r2 = 1 - np.sum((fitted - points)[~np.isnan(points)] ** 2) / total
    linear_r2 = _explained_by_line(offsets, times[None])[0] / total
    p = _trend_p(offsets, times, shuffling, None if subjects is None else subjects[kept])
    figures = float(r2), float(linear_r2), p, not failure
    return Regression(geodesic, np.where(kept, x, np.nan), scores, *figures)


def _as_covariate(values: Any, count: int) -> np.ndarray:
    x = variables.as_variable(
        "x", np.asarray(values) if hasattr(values, "dtype") else values, count
    )
    if variables.is_factor(x):
        words = variables.stray_words(x) or np.unique(x).tolist()
        raise InputError(f"x must be numbers, but it has {listed(words)}. For groups, use anova.")
    return x


def _scores(offsets: Shapes, change: np.ndarray) -> np.ndarray:
    """Each shape's least-squares multiple of the unit change, over the landmarks that it has."""
    unit = np.nan_to_num(change / (np.sqrt(np.nansum(change**2)) or 1))
    shares = np.sum(~np.isnan(offsets) * unit**2, axis=(1, 2))
    return np.nansum(offsets * unit, axis=(1, 2)) / np.where(shares > 0, shares, np.nan)


def _explained_by_line(offsets: Shapes, xs: Float[np.ndarray, "P S"]) -> Float[np.ndarray, " P"]:
    """For each row of `xs`, the sum of squares of a straight line through each coordinate."""
    values = offsets.reshape(len(offsets), -1)
    present = 1.0 * ~np.isnan(values)
    spreads = xs**2 @ present - (xs @ present) ** 2 / np.maximum(present.sum(axis=0), 1)
    return np.sum((xs @ np.nan_to_num(values)) ** 2 / np.where(spreads > 1e-12, spreads, np.inf), 1)


def _trend_p(
    offsets: Shapes, x: np.ndarray, shuffling: permutation.Shuffling, subjects: np.ndarray | None
) -> float:
    """With no trend the best geodesic is short, and so straight: a line is all the test needs."""
    if subjects is not None and permutation.is_between(x[:, None], subjects):
        means, x = (permutation.subject_means(values, subjects) for values in (offsets, x))
        return _trend_p(means - average(means), x, shuffling, None)
    orders = shuffling.draws(len(x), subjects)
    found = permutation.in_chunks(
        lambda o: _explained_by_line(offsets, x[o]), orders, offsets[0].size
    )
    return permutation.p_value(found[0], found[1:])
