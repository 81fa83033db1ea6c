"""The kernel matrix K of the landmarks, factored once, which turns velocities into momenta."""

from collections.abc import Sequence

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxshoot import linalg
from jaxshoot.particle_system import ParticleSystem
from jaxshoot.summation.pairs import kernel_matrix

# Below this many ridges, an eigenvalue of K is mostly rounding error.
SINGULAR = 10


class Gram(eqx.Module):
    cholesky: Array
    ridge: Array

    def solve(self, velocity: Array) -> Array:
        """The momenta p with K p = velocity."""
        return linalg.cholesky_solve(self.cholesky, velocity)

    def is_singular(self) -> Array:
        """Judged by how much K⁻¹ magnifies a vector with no pattern."""
        probe = np.random.default_rng(0).normal(size=len(self.cholesky)).astype(self.ridge.dtype)
        return ~(jnp.max(jnp.abs(self.solve(jnp.asarray(probe)))) * self.ridge * SINGULAR < 1)


def factor(
    system: ParticleSystem,
    shapes: Sequence[tuple[float, Array]],
    active: Array,
    penalty: Array | None,
) -> Gram:
    """Factor the mean of K over weighted shapes. Inactive landmarks are cut off from the rest."""
    matrix = sum(weight * kernel_matrix(system.kernel, q, q) for weight, q in shapes)
    identity = jnp.eye(len(active), dtype=shapes[0][1].dtype)
    matrix = jnp.where(active[:, None] & active[None, :], matrix, identity)
    # A smooth kernel's K is singular to rounding; a ridge of that size lets Cholesky finish.
    ridge = 4 * jnp.finfo(matrix.dtype).eps * jnp.max(jnp.sum(jnp.abs(matrix), axis=1))
    diagonal = system.sigma2 if penalty is None else 1 / penalty
    matrix += (ridge if diagonal is None else ridge + diagonal) * identity
    return Gram(linalg.cholesky(matrix), ridge)
