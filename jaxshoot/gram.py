"""The kernel matrix K of the landmarks, factored once, which turns velocities into momenta."""

from collections.abc import Sequence

import equinox as eqx
import jax.numpy as jnp
from jax import Array
from jax.scipy.linalg import cho_solve

from jaxshoot.kernels import Kernel
from jaxshoot.summation.pairs import kernel_matrix


class Gram(eqx.Module):
    cholesky: Array

    def solve(self, velocity: Array) -> Array:
        """The momenta p with K p = velocity."""
        return cho_solve((self.cholesky, True), velocity)


def factor(kernel: Kernel, shapes: Sequence[tuple[float, Array]], active: Array) -> Gram:
    """Factor the mean of K over weighted shapes. Inactive landmarks are cut off from the rest."""
    matrix = sum(weight * kernel_matrix(kernel, q, q) for weight, q in shapes)
    identity = jnp.eye(len(active), dtype=shapes[0][1].dtype)
    matrix = jnp.where(active[:, None] & active[None, :], matrix, identity)
    # A smooth kernel's K is singular to rounding; a ridge of that size lets Cholesky finish.
    ridge = 4 * jnp.finfo(matrix.dtype).eps * jnp.max(jnp.sum(jnp.abs(matrix), axis=1))
    return Gram(jnp.linalg.cholesky(matrix + ridge * identity, symmetrize_input=False))
