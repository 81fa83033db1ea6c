"""How far from a box its interpolant is accurate enough. It is measured on the kernel itself."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.polynomial import chebyshev

from jaxshoot.chunks import map_chunks
from jaxshoot.kernels.base import Kernel
from jaxshoot.linalg import matmul
from jaxshoot.summation import tiles

# The distances that are tried, in radii of the box, and the directions, from its diagonal.
DISTANCES = 1.15 * 1.09 ** np.arange(44)
ANGLES = np.radians([0, 30, 75])
# The rows that are summed directly, to learn the size of the fields.
SAMPLE = 16
# The most that momenta which cancel may tighten the sum.
CANCELLATION = 1e-4
# The error of one interpolant, of G and of its gradient, as a share of that of the whole sum.
SHARES = (1 / 12, 1 / 50)


def allowed_errors(kernel: Kernel, q: Array, p: Array, rtol: Array, atol: Array) -> Array:
    """The RMS error that G and that its gradient may have, for (N, d) points in k-d order."""
    rows = q[(2 * np.arange(SAMPLE) + 1) * len(q) // (2 * SAMPLE)]
    dim, unit = q.shape[1], jnp.maximum(jnp.max(jnp.abs(p)), jnp.finfo(p.dtype).tiny)
    x, y, p = rows.T[None], q.T[None], p / unit
    squared = tiles.squared_distances(y, x)
    values, slopes = tiles.with_slope(kernel, squared)
    squares = jnp.sum(tiles.field(x, y, p.T[None], values, slopes)[0] ** 2, axis=1) / SAMPLE
    sizes = jnp.sqrt(jnp.stack([squares[:dim].sum(), squares[dim:].sum()]))

    # Momenta of random sign give fields of this size for each unit of their 2-norm.
    typical = jnp.sqrt(jnp.stack([jnp.mean(values**2), jnp.mean(4 * (slopes * squared) * slopes)]))
    norm = jnp.linalg.norm(p)
    actual = jnp.where(norm > 0, sizes / norm, typical)
    tolerance = jnp.minimum(rtol, atol / (unit * sizes[0]))
    shares = jnp.asarray(SHARES, q.dtype)
    return shares * tolerance * jnp.clip(actual, CANCELLATION * typical, typical)


def reaches(kernel: Kernel, degree: int, radii: Array, allowed: Array) -> Array:
    """For boxes of these radii, given the (B, 2) errors that are allowed. Infinite if too tight.

    Along a line through the box, the error is about the first Chebyshev terms that are left out.
    """
    nodes = chebyshev.chebpts2(degree + 3)
    omitted = np.linalg.inv(chebyshev.chebvander(nodes, degree + 2))[-2:].astype(radii.dtype)
    along = nodes[:, None, None] - np.cos(ANGLES)[:, None] * DISTANCES
    across = np.broadcast_to(np.sin(ANGLES)[:, None] * DISTANCES, along.shape)
    offsets = jnp.asarray(np.stack([along, across]).reshape(2, len(nodes), -1), radii.dtype)
    rounding = 8 * jnp.finfo(radii.dtype).eps

    def error(samples: Array) -> Array:
        terms = jnp.abs(matmul(jnp.asarray(omitted), samples.reshape(len(nodes), -1))).sum(axis=0)
        beyond_rounding = terms.reshape(samples.shape[1:]) - rounding * jnp.abs(samples[0])
        return beyond_rounding.reshape(len(ANGLES), len(DISTANCES), -1).max(axis=0)

    def of_chunk(radii: Array, allowed: Array) -> Array:
        x, y = offsets[..., None] * radii[None, None, None]
        values, slopes = tiles.with_slope(kernel, x**2 + y**2)
        of_gradient = 2 * jnp.maximum(error(slopes * x), error(slopes * y))
        fails = (error(values) > allowed[None, :, 0]) | (of_gradient > allowed[None, :, 1])
        further = jnp.asarray(np.append(DISTANCES[1:], np.inf)[:, None], radii.dtype)
        return jnp.where(
            radii > 0, radii * jnp.where(fails, further, DISTANCES[0].item()).max(0), 0
        )

    return lax.stop_gradient(map_chunks(of_chunk, radii, allowed, size=128))
