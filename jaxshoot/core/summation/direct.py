"""Exact kernel sums: O(N²) time and, tile by tile, O(N) memory.

The classes here and in `hessian.py` sum the same terms. Each makes one derivative of the sum cheap.
"""

from functools import partial
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array

from jaxshoot._utils.annotations import Momenta, Number, Points, Positions
from jaxshoot._utils.chunks import map_chunks
from jaxshoot._utils.linalg import rows_times
from jaxshoot._utils.target import CPU, TARGET, for_target, pairs_at_once
from jaxshoot.core.kernels.base import Kernel
from jaxshoot.core.summation.base import Summation
from jaxshoot.core.summation.pairs import kernel_matrix, row_sums, terms

# The fewest rows in a tile, however many landmarks there are.
FEWEST_ROWS = 64

Arguments = tuple[Kernel, Positions, Momenta]


class Direct(Summation):
    """Sum over every pair of landmarks. It is exact, and the faster way up to a few thousand.

    Examples:
        >>> m = js.match(js.shapes.circle(12), js.shapes.square(12), summation=js.Direct())
        >>> print(m.converged)
        True
    """

    def quadratic_form(self, kernel: Kernel, q: Positions, p: Momenta) -> Number:
        return direct_form((kernel, q, p), half_gradient=half_gradient)

    def for_velocities(self, landmarks: int) -> Summation:
        return ForVelocities(landmarks)


DIRECT = Direct()


class ForVelocities(Summation):
    """The pairs of a landmark and a passive point, which is one whose momentum is zero.

    No other pair matters to the derivative by those points' momenta, which is all that it gives.
    """

    landmarks: int = eqx.field(static=True)  # how many rows come before the passive points

    def quadratic_form(self, kernel: Kernel, q: Positions, p: Momenta) -> Number:
        return _passive_terms((kernel, q, p), landmarks=self.landmarks)


@eqx.filter_jit
def kernel_sum(kernel: Kernel, x: Points, q: Positions, p: Momenta) -> Points:
    """Σ_j G(|x_i - q_j|) p_j, for each row x_i."""

    def tile(x: Points) -> Points:
        if TARGET.value == CPU:
            # Transposed, so that the long axis is the one that is contiguous in memory.
            return rows_times(p.T, kernel_matrix(kernel, q, x)).T
        values = kernel_matrix(kernel, x, q)
        return jnp.stack(row_sums([values * p_j[None] for p_j in p.T]), axis=1)

    return for_target(lambda: map_chunks(tile, x, size=_tile_rows(len(q))))


def _tile_rows(columns: int) -> int:
    return max(FEWEST_ROWS, pairs_at_once() // columns)


def _sum_over_pairs(kernel: Kernel, q: Positions, p: Momenta) -> Number:
    return jnp.sum(p * kernel_sum(kernel, q, q, p))


@eqx.filter_jit
def _half_gradient(arguments: Arguments) -> tuple[Array, Array]:
    """The gradient by q_i and p_i alone, from autodiff, in the form that suits the target."""
    kernel, q, p = arguments

    def by_products(q_i: Array, p_i: Array) -> Any:
        """On a CPU, matrix products sum faster than a loop that XLA has fused."""
        return jax.grad(lambda x, y: jnp.sum(y * kernel_sum(kernel, x, q, p)), (0, 1))(q_i, p_i)

    def pair_by_pair(q_i: Array, p_i: Array) -> Any:
        """With a copy of landmark i for each j, one gradient gives that of every term."""
        own = [jnp.broadcast_to(x[:, None], (len(x), len(q))) for x in (*q_i.T, *p_i.T)]
        other = [x[None] for x in (*q.T, *p.T)]
        sums = row_sums(jax.grad(lambda copies: jnp.sum(terms(kernel, copies, other)))(own))
        return jnp.stack(sums[: q.shape[1]], axis=1), jnp.stack(sums[q.shape[1] :], axis=1)

    def in_tiles() -> Any:
        tile = by_products if TARGET.value == CPU else pair_by_pair
        return map_chunks(tile, q, p, size=_tile_rows(len(q)))

    return for_target(in_tiles)


# `jax.grad` strips a loop or a branch of the kernel's own derivative rules, and the next derivative
# is then NaN at r = 0. It leaves a function that has a rule alone.
half_gradient = eqx.filter_custom_jvp(_half_gradient)
half_gradient.def_jvp(partial(eqx.filter_jvp, _half_gradient))


@eqx.filter_custom_jvp
def direct_form(arguments: Arguments, *, half_gradient: Any) -> Array:
    return _sum_over_pairs(*arguments)


@direct_form.def_jvp
def _direct_form_jvp(primals: tuple, tangents: tuple, *, half_gradient: Any) -> tuple:
    """The sum is symmetric in i and j, so differentiate through i alone and double.

    That halves the work of autodiff, and each tile then owns its rows of the gradient.
    """
    ((kernel, q, p),), ((dkernel, dq, dp),) = primals, tangents
    by_q, by_p = half_gradient((kernel, q, p))
    value = jnp.sum(p * by_p)
    tangent = jnp.zeros_like(value)
    for gradient, change in ((by_q, dq), (by_p, dp)):
        if change is not None:
            tangent += jnp.sum(2 * gradient * change)
    if jax.tree.leaves(dkernel):
        tangent += eqx.filter_jvp(lambda k: _sum_over_pairs(k, q, p), (kernel,), (dkernel,))[1]
    return value, tangent


@eqx.filter_custom_jvp
def _passive_terms(arguments: Arguments, *, landmarks: int) -> Array:
    return jnp.zeros((), arguments[1].dtype)  # each has a momentum of zero as a factor


@_passive_terms.def_jvp
def _passive_terms_jvp(primals: tuple, tangents: tuple, *, landmarks: int) -> tuple:
    ((kernel, q, p),), ((_, _, dp),) = primals, tangents
    zero = jnp.zeros((), q.dtype)
    if dp is None:
        return zero, zero
    sums = kernel_sum(kernel, q[landmarks:], q[:landmarks], p[:landmarks])
    return zero, jnp.sum(2 * sums * dp[landmarks:])
