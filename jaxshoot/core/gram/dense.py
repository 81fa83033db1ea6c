"""K by Cholesky, for up to a few thousand landmarks."""

from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxshoot._utils import linalg
from jaxshoot.core.kernels.base import Kernel
from jaxshoot.core.summation.pairs import kernel_matrix


class DenseGram(NamedTuple):
    cholesky: Array
    ridge: Array

    def solve(self, velocity: Array) -> Array:
        """The momenta p with K p = velocity."""
        return linalg.cholesky_solve(self.cholesky, velocity)


class InvertedGram(NamedTuple):
    inverse_cholesky: Array
    ridge: Array

    def solve(self, velocity: Array) -> Array:
        return linalg.matmul(
            self.inverse_cholesky.T, linalg.matmul(self.inverse_cholesky, velocity)
        )


def factor(
    kernel: Kernel, shapes: Sequence[tuple[float, Array]], active: Array, diagonal: Array | None
) -> DenseGram:
    matrix, ridge = with_ridge(kernel, shapes, active, diagonal)
    return DenseGram(linalg.cholesky(matrix), ridge)


def with_ridge(
    kernel: Kernel, shapes: Sequence[tuple[float, Array]], active: Array, diagonal: Array | None
) -> tuple[Array, Array]:
    matrix = sum(weight * kernel_matrix(kernel, q, q) for weight, q in shapes)
    identity = jnp.eye(len(active), dtype=shapes[0][1].dtype)
    matrix = jnp.where(active[:, None] & active[None, :], matrix, identity)
    # A smooth kernel's K is singular to rounding; a ridge of that size lets Cholesky finish.
    ridge = 4 * jnp.finfo(matrix.dtype).eps * jnp.max(jnp.sum(jnp.abs(matrix), axis=1))
    return matrix + (ridge if diagonal is None else ridge + diagonal) * identity, ridge
