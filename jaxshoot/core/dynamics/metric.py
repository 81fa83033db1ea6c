"""The metric: the momenta that give landmarks a velocity."""

import jax.numpy as jnp
from jax import lax

from jaxshoot._utils.annotations import Mask, Momenta, Positions, Velocities
from jaxshoot._utils.trees import constant
from jaxshoot.core.dynamics.particle_system import ParticleSystem
from jaxshoot.core.gram import dense


def momenta_for(system: ParticleSystem, q: Positions, v: Velocities, active: Mask) -> Momenta:
    """The p with ∂H/∂p = v at the `active` landmarks, and 0 at the rest. It has derivatives."""
    kernel, sigma2, at = constant((system.kernel, system.sigma2, q))
    gram, rows = dense.factor(kernel, [(1.0, at)], active, sigma2), active[:, None]

    def velocities(p: Momenta) -> Velocities:
        own = jnp.where(rows, p, 0)
        return jnp.where(rows, system.velocity(q, q, own) + system.slip(own), p)

    return lax.custom_linear_solve(
        velocities, jnp.where(rows, v, 0), lambda _, b: gram.solve(b), symmetric=True
    )
