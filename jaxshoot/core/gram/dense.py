"""K by Cholesky, for up to a few thousand landmarks."""

from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxshoot._utils import linalg
from jaxshoot.core.kernels.base import Kernel
from jaxshoot.core.summation.pairs import kernel_matrix


class DenseGram(NamedTuple):
    """K, factored."""

    cholesky: Array  # the lower factor
    ridge: Array  # what was added to the diagonal against rounding

    def solve(self, velocity: Array) -> Array:
        """The momenta p with K p = velocity."""
        return linalg.cholesky_solve(self.cholesky, velocity)


def factor(
    kernel: Kernel, shapes: Sequence[tuple[float, Array]], active: Array, diagonal: Array | None
) -> DenseGram:
    """For the mean of K over weighted shapes, plus `diagonal`. Inactive landmarks are cut off."""
    matrix = sum(weight * kernel_matrix(kernel, q, q) for weight, q in shapes)
    return factored(jnp.asarray(matrix), active, diagonal)


def factored(matrix: Array, active: Array, diagonal: Array | None) -> DenseGram:
    identity = jnp.eye(len(active), dtype=matrix.dtype)
    matrix = jnp.where(active[:, None] & active[None, :], matrix, identity)
    # A smooth kernel's K is singular to rounding; a ridge of that size lets Cholesky finish.
    ridge = (
        4
        * jnp.finfo(matrix.dtype).eps
        * jnp.max(linalg.matmul(jnp.abs(matrix), jnp.ones_like(matrix[0])))
    )
    matrix += (ridge if diagonal is None else ridge + diagonal) * identity
    return DenseGram(linalg.cholesky(matrix), ridge)
