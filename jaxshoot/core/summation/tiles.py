"""The velocity u and its gradient, summed directly between two small groups of points.

A group is a (d, M) array. A field has d + d² rows: u, and then ∂u/∂x for each coordinate x.
"""

import jax
import jax.numpy as jnp
from jax import Array

from jaxshoot._utils.linalg import matmul
from jaxshoot.core.kernels.base import Kernel


def with_slope(kernel: Kernel, squared: Array) -> tuple[Array, Array]:
    """G and its derivative by r², from autodiff."""
    return jax.jvp(kernel.from_squared, (squared,), (jnp.ones_like(squared),))


def squared_distances(x: Array, y: Array) -> Array:
    """From (B, d, M) and (B, d, N) to (B, M, N)."""
    squares = [(x[:, k, :, None] - y[:, k, None, :]) ** 2 for k in range(x.shape[1])]
    return sum(squares[1:], squares[0])


def field(x: Array, q: Array, p: Array, values: Array, slopes: Array) -> Array:
    """At the points x, of the momenta p at q, given `with_slope` of `squared_distances(q, x)`."""
    # ∂u/∂x = 2 Σ slope · (x - q) p is split into matrix products. A near origin spares digits.
    x, q, dim = x - x[:, :, :1], q - x[:, :, :1], x.shape[1]
    sums = matmul(jnp.concatenate([p, _outer(q, p)], axis=1), slopes)
    gradient = 2 * (_outer(x, sums[:, :dim]) - sums[:, dim:])
    return jnp.concatenate([matmul(p, values), gradient], axis=1)


def mutual_fields(kernel: Kernel, points: Array, momenta: Array) -> Array:
    """For (B, 2, d, M) pairs of groups, the field of each at the other. They share the kernel."""
    x, y = points[:, 0], points[:, 1]
    values, slopes = with_slope(kernel, squared_distances(y, x))
    at_x = field(x, y, momenta[:, 1], values, slopes)
    at_y = field(y, x, momenta[:, 0], values.mT, slopes.mT)
    return jnp.stack([at_x, at_y], axis=1)


def _outer(x: Array, p: Array) -> Array:
    return (x[:, :, None] * p[:, None]).reshape(len(x), -1, x.shape[-1])
