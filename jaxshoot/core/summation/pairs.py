"""The kernel between every point of one set and every point of another."""

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array

from jaxshoot._utils.linalg import matmul
from jaxshoot.core.kernels.base import Kernel
from jaxshoot.errors import InputError


def terms(kernel: Kernel, a: list[Array], b: list[Array]) -> Array:
    """(p_a·p_b) G(|q_a - q_b|), where each list holds the coordinates of q, and then those of p."""
    dim = len(a) // 2
    squared = sum((x - y) ** 2 for x, y in zip(a[:dim], b[:dim], strict=True))
    product = sum(x * y for x, y in zip(a[dim:], b[dim:], strict=True))
    return product * kernel.from_squared(jnp.asarray(squared))


@jax.custom_jvp
def row_sums(matrices: list[Array]) -> list[Array]:
    """For a GPU: two at a time, as one complex sum, so that what they share is never stored.

    For a sum of more parts than two, XLA would store the distances.
    """
    twos = zip(matrices[::2], matrices[1::2], strict=False)
    sums = [jax.lax.complex(*two).sum(axis=1) for two in twos]
    odd = [matrix.sum(axis=1) for matrix in matrices[2 * len(sums) :]]
    return [part for z in sums for part in (z.real, z.imag)] + odd


@row_sums.defjvp
def _row_sums_jvp(primals: tuple, tangents: tuple) -> tuple[list[Array], list[Array]]:
    return row_sums(*primals), [matrix.sum(axis=1) for matrix in tangents[0]]


def kernel_matrix(kernel: Kernel, x: Array, y: Array) -> Array:
    """K[i, j] = G(|x_i - y_j|), for points of shape (M, d) and (N, d)."""
    if jnp.ndim(kernel(jnp.zeros((), x.dtype))):
        raise InputError(
            "The kernel must give one value for each distance, so alpha must be one number. "
            "To try several, use jax.vmap."
        )
    return kernel.from_squared(_squared_distances((x.T, y.T)))


@eqx.filter_custom_jvp
def _squared_distances(points: tuple[Array, Array]) -> Array:
    # One matrix for each coordinate vectorises; an (M, N, d) array does not. The expansion
    # |x|² + |y|² - 2x·y would cancel for close pairs, where the conical kernel is sharp.
    squares = [(xs[:, None] - ys[None, :]) ** 2 for xs, ys in zip(*points, strict=True)]
    return sum(squares[1:], squares[0])


@_squared_distances.def_jvp
def _squared_distances_jvp(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    """The tangent as a matrix product, so that reverse mode is one too, and not d slow sums."""
    ((x, y),), ((dx, dy),) = primals, tangents
    squared = _squared_distances((x, y))
    tangent = jnp.zeros_like(squared)
    if dx is not None:
        tangent += matmul(_motion(x, dx).T, _with_ones(y))
    if dy is not None:
        tangent += matmul(_with_ones(x).T, _motion(y, dy))
    return squared, tangent


def _motion(x: Array, dx: Array) -> Array:
    """The columns m_i for which m_i·(y, 1) = 2 (x_i - y)·dx_i."""
    return 2 * jnp.concatenate([-dx, jnp.sum(x * dx, axis=0, keepdims=True)])


def _with_ones(y: Array) -> Array:
    return jnp.concatenate([y, jnp.ones_like(y[:1])])
