"""Interpolation in a box by polynomials of a given total degree.

A tensor grid of the same accuracy has twice as many nodes in 2-D, and four times as many in 3-D.
"""

import itertools
from functools import cache
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
import scipy.linalg
from jax import Array
from numpy.polynomial import chebyshev

from jaxshoot.linalg import matmul


class Rule(NamedTuple):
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
        x = 2 * points - 1
        terms = [jnp.ones_like(x), x]
        for _ in range(self.degree - 1):
            terms.append(2 * x * terms[-1] - terms[-2])
        table = jnp.stack(terms, axis=2)
        first, *others = (table[:, axis, powers] for axis, powers in enumerate(self.powers))
        for factor in others:
            first *= factor
        return first


@cache
def rule(dim: int, degree: int) -> Rule:
    """The nodes are approximate Fekete points: pivoting picks them from a Chebyshev grid."""
    every = itertools.product(range(degree + 1), repeat=dim)
    powers = np.array([each for each in every if sum(each) <= degree]).T
    grid = np.array(list(itertools.product(chebyshev.chebpts2(2 * degree + 1), repeat=dim))).T
    values = np.prod(np.cos(powers[:, None, :] * np.arccos(grid)[:, :, None]), axis=0)
    pivots = scipy.linalg.qr(np.linalg.qr(values)[0].T, mode="r", pivoting=True)[1]
    chosen = pivots[: powers.shape[1]]
    return Rule(degree, powers, (grid[:, chosen] + 1) / 2, np.linalg.inv(values[chosen]))


def _on_last_axis(values: Array, matrix: np.ndarray) -> Array:
    rows = values.reshape(-1, len(matrix))
    return matmul(rows, jnp.asarray(matrix, values.dtype)).reshape(values.shape)
