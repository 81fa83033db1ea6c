"""Tests in which whole groups are the units, as populations are in a test of their species.

Permuting specimens would break the units up, and so find effects that are not there. Instead each
unit's mean is weighted, which makes the units exchangeable whatever their sizes. They are then
permuted (Anderson and ter Braak 2003) or, if too few, rotated (Langsrud 2005).
"""

from collections.abc import Callable
from math import lgamma, log
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxshoot.analysis import permutation
from jaxshoot.analysis.permutation import TIE, Matrix, Shuffling

# With fewer ways to deal the units out to the groups, no permutation gives a p as small as 0.025.
FEWEST_ARRANGEMENTS = 40

# From a term's coordinates in P draws to the P sums of squares to test, or to several for each.
Measure = Callable[[Float[np.ndarray, "P df k"]], np.ndarray]


class Units(NamedTuple):
    """What a term and its error add to a model, with a row for each unit."""

    from_specimens: Float[np.ndarray, "U S"]
    own: Float[np.ndarray, "U df"]  # an orthonormal basis, as is the next
    error: Float[np.ndarray, "U e"]

    def ratios(
        self, responses: Matrix, measure: Measure, shuffling: Shuffling, rotate: bool
    ) -> np.ndarray:
        """Of `measure` to the error's sum of squares: first as observed, and then by chance."""
        means = permutation.narrowed(self.from_specimens @ responses)
        both, df = np.hstack([self.own, self.error]), self.own.shape[1]
        plain, total = both.T @ means, np.sum(means**2)

        def permuted(orders: np.ndarray) -> np.ndarray:
            parts = np.tensordot(both[orders], means, axes=(1, 0))
            return ratio(parts[:, :df], np.sum(parts[:, df:] ** 2, axis=(1, 2)))

        def rotated(frames: np.ndarray) -> np.ndarray:
            parts = np.tensordot(frames, plain, axes=(1, 0))
            return ratio(parts, total - np.sum(parts**2, axis=(1, 2)))

        def ratio(parts: np.ndarray, left: np.ndarray) -> np.ndarray:
            return (measure(parts).T / np.maximum(left, TIE * total or 1)).T

        if rotate:
            return permutation.in_chunks(rotated, shuffling.frames(len(plain), df), means.size)
        return permutation.in_chunks(permuted, shuffling.draws(len(means)), both.size + means.size)


def weightings(
    responses: Matrix, own: Matrix, error: Matrix, members: Matrix, below: float
) -> list[Units]:
    """From the bases of a term and its error, the error's own columns, and the mean square within.

    The first weights are by precision, with the variance between units estimated by moments. That
    variance may lie in a few directions and outweigh all else there, so the second are equal. The
    larger of their two p holds either way. In a balanced design they are the same.
    """
    both, df = np.hstack([own, error]), own.shape[1]
    excess = np.sum((error.T @ responses) ** 2) - below * error.shape[1]
    between = max(excess, 0) / np.sum((members.T @ error) ** 2)
    space, spreads, turn = np.linalg.svd(members.T @ both, full_matrices=False)

    def with_variances(variances: np.ndarray) -> Units:
        whitening = space / np.sqrt(np.maximum(variances, TIE * variances[0] or 1)) @ turn
        basis = np.linalg.qr(whitening).Q
        return Units(whitening @ both.T, basis[:, :df], basis[:, df:])

    return [with_variances(between * spreads**2 + below), with_variances(spreads**2)]


def are_few(columns: Matrix, units: np.ndarray) -> bool:
    """Whether a term with these columns has too few ways to share the units among its groups."""
    rows = columns[np.unique(units, return_index=True)[1]]
    sizes = np.unique(rows, axis=0, return_counts=True)[1]
    alike = np.unique_counts(sizes).counts.tolist() if np.isin(rows, (0, 1)).all() else []
    ways = lgamma(len(rows) + 1) - sum(lgamma(count + 1) for count in [*sizes, *alike])
    return ways < log(FEWEST_ARRANGEMENTS)
