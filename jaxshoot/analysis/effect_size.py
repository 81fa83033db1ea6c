"""Z: how far a statistic lies beyond its permuted values (Adams and Collyer 2022)."""

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import boxcox

# The Box-Cox powers among which to choose, as in geomorph.
POWERS = (-5, 5)
# A statistic below this share of the largest is 0, which no power makes finite.
NOTHING = 1e-15


def z_score(statistics: np.ndarray) -> float:
    """The standard score of the first, after the power that makes the rest most nearly normal."""
    if len(statistics) < 3 or not np.ptp(statistics[1:]) > 1e-9 * statistics[1:].max():
        return np.nan
    positive = np.maximum(statistics, NOTHING * statistics[1:].max())
    # With a geometric mean of 1, the likeliest power is the one that leaves the least variance.
    scaled = positive / np.exp(np.log(positive[1:]).mean())
    power = minimize_scalar(lambda x: np.log(boxcox(scaled[1:], x).var()), bounds=POWERS).x
    normal = boxcox(scaled, power)
    return float((normal[0] - normal.mean()) / normal.std())
