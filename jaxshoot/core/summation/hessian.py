"""The direct sum, for a caller that wants its second derivative along many directions at once."""

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array

from jaxshoot._utils.annotations import Momenta, Number, Positions
from jaxshoot._utils.linalg import matmul
from jaxshoot.core.kernels.base import Kernel
from jaxshoot.core.summation.base import Summation
from jaxshoot.core.summation.direct import Arguments, direct_form, half_gradient
from jaxshoot.core.summation.pairs import terms


class WithDenseHessian(Summation):
    """It forms the Hessian once, in O(N²). Under `vmap`, all directions are then one product."""

    def quadratic_form(self, kernel: Kernel, q: Positions, p: Momenta) -> Number:
        return direct_form((kernel, q, p), half_gradient=_half_gradient)


@eqx.filter_custom_jvp
def _half_gradient(arguments: Arguments) -> tuple[Array, Array]:
    return half_gradient(arguments)


@_half_gradient.def_jvp
def _half_gradient_jvp(primals: tuple, tangents: tuple) -> tuple:
    ((kernel, q, p),), ((dkernel, dq, dp),) = primals, tangents
    if jax.tree.leaves(dkernel) or dq is None or dp is None:
        return eqx.filter_jvp(half_gradient, primals, tangents)
    change = matmul(_half_hessian(kernel, q, p), jnp.stack([dq.T, dp.T]).ravel())
    by_q, by_p = change.reshape(2, *q.T.shape)
    return half_gradient(*primals), (by_q.T, by_p.T)


def _half_hessian(kernel: Kernel, q: Positions, p: Momenta) -> Array:
    """The (2dN, 2dN) derivative of the half gradient, ordered as in a (2, d, N) array.

    A term of the sum involves only landmarks i and j. So with a copy of both for each term,
    one derivative gives the same entry of every block at once.
    """
    count, dim = q.shape
    state = jnp.concatenate([q.T, p.T])
    first = [jnp.broadcast_to(row[:, None], (count, count)) for row in state]
    second = [jnp.broadcast_to(row[None], (count, count)) for row in state]

    _, derivative = jax.linearize(jax.grad(lambda *ab: jnp.sum(terms(kernel, *ab))), first, second)
    still = [jnp.zeros_like(copy) for copy in first]

    def blocks(column: int) -> list[Array]:
        moved = [copy + float(k == column) for k, copy in enumerate(still)]
        own, other = derivative(moved, still), derivative(still, moved)
        return [jnp.diag(x.sum(axis=1)) + y for x, y in zip(own, other, strict=True)]

    by_column = [blocks(column) for column in range(2 * dim)]
    return jnp.block([list(row) for row in zip(*by_column, strict=True)])
