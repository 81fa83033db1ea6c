"""The boundary value problem, as the loop and the solvers see it."""

from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jax import Array

from jaxshoot import gram
from jaxshoot.flow import Phase, flow
from jaxshoot.landmarks import Pair
from jaxshoot.particle_system import ParticleSystem
from jaxshoot.stepping import Method, StepControl


class Shot(NamedTuple):
    """One trial: the initial momenta, and target - q(1), which is NaN if the flow broke down."""

    momenta: Array
    miss: Array


class Problem(eqx.Module):
    """Find the momenta whose flow carries `source` to `target`, both (N, d) and centred.

    A landmark that is missing, or repeats an earlier one, is not `active`. Its row stays, so that
    array shapes do not depend on values, but its momentum and its miss are always zero.
    """

    system: ParticleSystem
    source: Array
    target: Array
    active: Array
    extent: Array
    source_gram: gram.Gram

    def to_momenta(self, velocity: Array) -> Array:
        """The momenta that give the source landmarks this velocity: p = K(q₀)⁻¹u."""
        return self.source_gram.solve(velocity)

    def shoot(
        self, momenta: Array, method: Method, control: StepControl, forward_mode_only: bool = True
    ) -> tuple[Shot, Array]:
        """The shot, and the time steps that it took."""
        momenta = self.masked(momenta)
        one = jnp.ones((), momenta.dtype)
        end, steps = flow(
            self.system, Phase(self.source, momenta), one, method, control, forward_mode_only
        )
        return Shot(momenta, self.masked(self.target - end.q)), steps

    def masked(self, rows: Array) -> Array:
        return jnp.where(self.active[:, None], rows, 0)


def pose(system: ParticleSystem, pair: Pair) -> Problem:
    active = pair.matched & (pair.source_leaders == jnp.arange(len(pair.matched), dtype=jnp.int32))
    # Parked on an active landmark, an inactive one cannot even sway the choice of time steps.
    source, target = (
        jnp.where(active[:, None], shape, shape[jnp.argmax(active)][None])
        for shape in (pair.source, pair.target)
    )
    source_gram = gram.factor(system.kernel, [(1, source)], active)
    return Problem(system, source, target, active, pair.extent, source_gram)
