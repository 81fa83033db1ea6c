"""Interpolation in a box by polynomials of a given total degree.

A tensor grid of the same accuracy has twice as many nodes in 2-D, and four times as many in 3-D.
"""

import itertools
from functools import cache, reduce
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.polynomial import chebyshev

from jaxshoot._utils.linalg import matmul


class Rule(NamedTuple):
    """An interpolation rule: r basis functions in d dimensions, and as many nodes."""

    degree: int
    powers: np.ndarray  # (d, r): each basis function is a product of Chebyshev polynomials
    nodes: np.ndarray  # (d, r), in the unit cube
    fit: np.ndarray  # (r, r): from values at the nodes to coefficients

    def coefficients(self, values: Array) -> Array:
        return _on_last_axis(values, self.fit.T)

    def weights(self, moments: Array) -> Array:
        """The weights at the nodes that have these sums against the basis functions."""
        return _on_last_axis(moments, self.fit)

    def basis(self, points: Array) -> Array:
        """From (B, d, M) points in the unit cube to the (B, r, M) values of the basis."""
        x = 2 * points.swapaxes(0, 1) - 1

        def next_term(last: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], Array]:
            return (last[1], 2 * x * last[1] - last[0]), last[0]

        # Written out, the recurrence would be fused into the products and redone for each.
        table = lax.scan(next_term, (jnp.ones_like(x), x), length=self.degree + 1)[1]
        factors = (table[powers, axis] for axis, powers in enumerate(self.powers))
        return reduce(jnp.multiply, factors).swapaxes(0, 1)


@cache
def rule(dim: int, degree: int) -> Rule:
    every = itertools.product(range(degree + 1), repeat=dim)
    powers = np.array([each for each in every if sum(each) <= degree]).T

    def vandermonde(points: np.ndarray) -> np.ndarray:
        return np.prod(np.cos(powers[:, None, :] * np.arccos(points)[:, :, None]), axis=0)

    # Weighted away from the corners, Fekete points have a quarter of the RMS error in 3-D.
    grid = np.array(list(itertools.product(chebyshev.chebpts2(2 * degree + 1), repeat=dim))).T
    weights = np.prod(1.05 - grid**2, axis=0) ** 0.25
    nodes = grid[:, _largest_volume(weights[:, None] * vandermonde(grid))]
    # They must touch every face, since a parent's box is the one around its children's nodes.
    nodes -= nodes.min(axis=1, keepdims=True)
    nodes /= nodes.max(axis=1, keepdims=True)
    return Rule(degree, powers, nodes, np.linalg.inv(vandermonde(2 * nodes - 1)))


def _largest_volume(matrix: np.ndarray) -> np.ndarray:
    """The rows of a square submatrix whose determinant no exchange of one row raises much."""
    import scipy.linalg  # it is slow to load, and most matches never get here

    matrix = np.linalg.qr(matrix)[0]
    rows = scipy.linalg.qr(matrix.T, mode="r", pivoting=True)[1][: matrix.shape[1]]
    while (gains := np.abs(matrix @ np.linalg.inv(matrix[rows]))).max() > 1.001:
        better, place = np.unravel_index(gains.argmax(), gains.shape)
        rows[place] = better
    return rows


def _on_last_axis(values: Array, matrix: np.ndarray) -> Array:
    rows = values.reshape(-1, len(matrix))
    return matmul(rows, jnp.asarray(matrix, values.dtype)).reshape(values.shape)
