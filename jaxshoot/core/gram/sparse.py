"""K⁻¹ ≈ UUᵀ with a sparse U: the inverse Cholesky factor of Vecchia, and of Schäfer et al.

Column i of U predicts the velocity of landmark i from those of its nearest earlier neighbours.
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxshoot._utils import linalg
from jaxshoot._utils.chunks import map_chunks
from jaxshoot._utils.target import pairs_at_once
from jaxshoot.core.gram.neighbours import earlier_neighbours
from jaxshoot.core.kernels.base import Kernel
from jaxshoot.core.summation.tiles import squared_distances

# The entries in each column of U, besides the diagonal.
NEIGHBOURS = 24


class SparseGram(NamedTuple):
    """The factor U, by columns."""

    rows: Array  # (N, NEIGHBOURS + 1): where each column of U is not zero
    entries: Array  # its values there
    ridge: Array  # what was added to K's diagonal against rounding

    def solve(self, velocity: Array) -> Array:
        """The momenta p with K p ≈ velocity."""
        entries = self.entries[:, :, None]
        whitened = jnp.sum(entries * velocity[self.rows], axis=1, keepdims=True)
        return jnp.zeros_like(velocity).at[self.rows].add(entries * whitened)


def factor(
    kernel: Kernel, shapes: Sequence[tuple[float, Array]], active: Array, diagonal: Array | None
) -> SparseGram:
    """For the mean of K over weighted shapes, plus `diagonal`. Inactive landmarks are cut off."""
    together = jnp.concatenate([q for _, q in shapes], axis=1)
    neighbours, exist = earlier_neighbours(lax.stop_gradient(together), active, NEIGHBOURS)
    own = jnp.arange(len(active), dtype=neighbours.dtype)[:, None]
    rows = jnp.concatenate([neighbours, own], axis=1)
    identity = jnp.eye(NEIGHBOURS + 1, dtype=together.dtype)
    # A smooth kernel's K is singular to rounding; a ridge of that size lets Cholesky finish.
    ridge = jnp.asarray(4 * jnp.finfo(together.dtype).eps * len(identity), together.dtype)

    def column(matrix: Array) -> Array:
        solution = linalg.cholesky_solve(linalg.cholesky(matrix), identity[-1])
        return solution / jnp.sqrt(solution[-1])

    def columns(rows: Array, exist: Array) -> Array:
        matrices = sum(
            weight * kernel.from_squared(squared_distances(q[rows].mT, q[rows].mT))
            for weight, q in shapes
        )
        matrices = jnp.where(exist[:, :, None] & exist[:, None], matrices, identity[None])
        return jax.vmap(column)(
            matrices + (ridge + (0 if diagonal is None else diagonal)) * identity[None]
        )

    exist = jnp.pad(exist, ((0, 0), (0, 1)), constant_values=True)
    entries = map_chunks(columns, rows, exist, size=pairs_at_once() // identity.size)
    return SparseGram(rows, entries, ridge)
