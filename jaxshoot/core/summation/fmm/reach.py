"""How far from a box its interpolant is accurate enough. It is measured on the kernel itself."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.polynomial import chebyshev

from jaxshoot._utils.chunks import map_chunks
from jaxshoot._utils.linalg import matmul
from jaxshoot.core.kernels.base import Kernel
from jaxshoot.core.summation import tiles

# The distances from a box's centre at which the error is tried, in half-diagonals.
NEAREST, STRIDE = 1.15, 1.3
DISTANCES = NEAREST * STRIDE ** np.arange(16)
# The directions in which it is tried, from the box's diagonal.
ANGLES = np.radians([0, 30, 75])
# The rows that are summed directly, to learn the size of the fields.
SAMPLE = 16
# Momenta that cancel call for a tighter sum. This is the smallest factor on the error allowed.
CANCELLATION = 1e-6
# An error below so many rounding errors of the kernel's values is not counted.
ROUNDING = 8
# The tolerance of one interpolant as a share of the whole sum's: for G, and for its gradient. They
# are empirical, and `bench/multipole.py` checks them.
SHARES = (1 / 12, 1 / 40)


def allowed_errors(kernel: Kernel, q: Array, p: Array, rtol: Array, atol: Array) -> Array:
    """The RMS error that G and that its gradient may have, for (N, d) points in k-d order."""
    unit = jnp.maximum(jnp.max(jnp.abs(p)), jnp.finfo(p.dtype).tiny)
    columns, p = q.T, p / unit

    def row(x: Array) -> Array:
        offsets = x[:, None] - columns
        values, slopes = tiles.with_slope(kernel, jnp.asarray(sum(part**2 for part in offsets)))
        terms = jnp.concatenate([values[None], 2 * slopes[None] * offsets])
        return jnp.stack(
            [jnp.sum(terms**2, axis=1) / len(q), jnp.sum(matmul(terms, p) ** 2, axis=1)]
        )

    squares = lax.map(row, q[(2 * np.arange(SAMPLE) + 1) * len(q) // (2 * SAMPLE)]).mean(axis=0)
    # Momenta of random sign give fields of the typical size for each unit of their 2-norm.
    typical, sizes = jnp.sqrt(jnp.stack([squares[:, 0], squares[:, 1:].sum(axis=1)], axis=1))
    norm = jnp.linalg.norm(p)
    actual = jnp.where(norm > 0, sizes / norm, typical)
    tolerance = jnp.minimum(rtol, atol / (unit * sizes[0]))
    shares = jnp.asarray(SHARES, q.dtype)
    return shares * tolerance * jnp.clip(actual, CANCELLATION * typical, typical)


def reaches(kernel: Kernel, degree: int, radii: Array, allowed: Array) -> Array:
    """For boxes of these radii, given the (B, 2) errors that are allowed. Infinite if too tight.

    Along a line through the box, the error is about the first Chebyshev terms that are left out.
    """
    dtype, nodes = radii.dtype, chebyshev.chebpts2(degree + 3)
    omitted = jnp.asarray(np.linalg.inv(chebyshev.chebvander(nodes, degree + 2))[-2:], dtype)
    along = nodes[:, None, None] - np.cos(ANGLES)[:, None] * DISTANCES
    across = np.broadcast_to(np.sin(ANGLES)[:, None] * DISTANCES, along.shape)
    offsets = jnp.asarray(np.stack([along, across])[..., None], dtype)

    def of_chunk(radii: Array, allowed: Array) -> Array:
        x, y = offsets * radii.reshape(1, 1, 1, 1, -1)
        values, slopes = tiles.with_slope(kernel, x**2 + y**2)
        samples = jnp.stack([values, 2 * slopes * x, 2 * slopes * y], axis=1)
        terms = jnp.abs(matmul(omitted, samples.reshape(len(nodes), -1))).sum(axis=0)
        # No distance would cure an error that is only the rounding of the samples.
        sizes = jnp.abs(samples).max(axis=0)
        sizes = sizes.at[1:].set(jnp.maximum(sizes[1], sizes[2])[None])
        errors = terms.reshape(sizes.shape) - ROUNDING * jnp.finfo(dtype).eps * sizes
        limits = allowed.T[np.array([0, 1, 1]), None, None] + jnp.finfo(dtype).tiny
        return _last_crossing(jnp.max(errors / limits, axis=(0, 1)))

    steps = map_chunks(of_chunk, radii, allowed, size=64)
    return jnp.where(radii > 0, radii * NEAREST * STRIDE**steps, 0)


def _last_crossing(excess: Array) -> Array:
    """The fractional row after which each column stays below 1, if its logarithm is linear."""
    logs = jnp.log(jnp.clip(excess, 1e-3, 1e30))
    here, further = logs[:-1], logs[1:]
    rows = jnp.arange(len(here), dtype=logs.dtype)[:, None]
    crossings = jnp.where(here > 0, rows + here / (here - jnp.minimum(further, 0)), 0)
    return jnp.where(logs[-1] > 0, jnp.inf, crossings.max(axis=0))
