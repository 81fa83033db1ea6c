"""The Hessian of the quadratic form, in O(N²) and not one derivative for each of its columns."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxshoot.core.kernels.base import Kernel
from jaxshoot.core.summation.pairs import terms


def quadratic_form_hessian(kernel: Kernel, q: Array, p: Array) -> Array:
    """The (2dN, 2dN) second derivatives, with the variables ordered as in a (2, d, N) array.

    A term of the sum involves only landmarks i and j. So with a copy of both for each term,
    one derivative gives the same entry of every block at once.
    """
    count, dim = q.shape
    state = jnp.concatenate([q.T, p.T])
    first = [jnp.broadcast_to(row[:, None], (count, count)) for row in state]
    second = [copy.T for copy in first]

    _, derivative = jax.linearize(jax.grad(lambda *ab: jnp.sum(terms(kernel, *ab))), first, second)
    still = [jnp.zeros_like(copy) for copy in first]

    def blocks(column: int) -> list[Array]:
        moved = [copy + float(k == column) for k, copy in enumerate(still)]
        own, other = derivative(moved, still), derivative(still, moved)
        return [jnp.diag(x.sum(axis=1)) + y for x, y in zip(own, other, strict=True)]

    by_column = [blocks(column) for column in range(2 * dim)]
    return 2 * jnp.block([list(row) for row in zip(*by_column, strict=True)])
