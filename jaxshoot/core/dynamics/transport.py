"""Parallel transport of momenta along a geodesic, from H by autodiff."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array

from jaxshoot._utils.annotations import Flag, Momenta, Number, Positions, Rows, Velocities
from jaxshoot._utils.trees import constant
from jaxshoot.core.dynamics.metric import momenta_for
from jaxshoot.core.dynamics.particle_system import ParticleSystem
from jaxshoot.core.dynamics.start import GeodesicStart, geodesic_program, step_control
from jaxshoot.core.dynamics.stepping import DEFAULT_METHOD, integrate
from jaxshoot.core.dynamics.trajectory import Times, both_ways
from jaxshoot.core.pair import find_leaders, gathered, shared
from jaxshoot.core.summation.direct import DIRECT

# The error of one time step, as a share of the largest position, or momentum.
ACCURACY = {"float32": 1e-5, "float64": 1e-10}
# Transport keeps the energy of the momenta. A change by a larger share shows that it failed.
DRIFT = {"float32": 1e-3, "float64": 1e-6}


def transport_rate(
    system: ParticleSystem, q: Positions, p: Momenta, w: Momenta, leaders: Rows, present: Array
) -> Momenta:
    """dw/dt = ½ K⁻¹(∂K[Kw] p - ∂K[Kp] w) - ½ ∇(wᵀKp), where ∂K[u] is K's derivative along u.

    That is Γ(q̇, w), with the Christoffel symbols of the metric K⁻¹. For w = p, it is -∂H/∂q.
    """

    def change(of: Momenta, along: Velocities) -> Velocities:
        return jax.jvp(lambda q: system.vector_field(q, of)[0], (q,), (along,))[1]

    (Kp, _), (Kw, force) = jax.jvp(partial(system.vector_field, q), (p,), (w,))
    active = present & (leaders == jnp.arange(len(q), dtype=leaders.dtype))
    turn = momenta_for(system, q, change(p, Kw) - change(w, Kp), active)
    return (shared(turn, leaders) + force) / 2


@geodesic_program
def transported(
    start: GeodesicStart, momenta: Momenta, times: Array, reverse_mode: bool
) -> tuple[Array, Flag]:
    """The momenta at each of the times, and whether all are finite."""
    system, present = start.system._replace(summation=DIRECT), ~jnp.isnan(start.source[:, :1])
    q, p, *_ = start.phase()
    first = jnp.stack([q, p, gathered(jnp.where(present, momenta, 0), start.leaders)])
    # Landmarks that coincide move as one, unless they can slip.
    apart = jnp.arange(len(q), dtype=jnp.int32)
    leaders = apart if system.slips else find_leaders(constant(q), present[:, 0])

    def checked(last: Array, reached: Flag) -> Momenta:
        before, after = (system.hamiltonian(state[0], state[2]) for state in (first, last))
        is_kept = reached & (jnp.abs(after - before) <= DRIFT[q.dtype.name] * before)
        return shared(last[2], start.leaders) * jnp.where(is_kept, 1, jnp.nan)

    def follow(t: Number, fractions: Times | None) -> Array:
        def field(state: Array) -> Array:
            q, p, w = state
            rate = transport_rate(system, q, p, w, leaders, present[:, 0])
            return t * jnp.stack([*system.vector_field(q, p), rate])

        accuracy = jnp.asarray(ACCURACY[q.dtype.name], q.dtype)
        control = step_control(*constant((system, q, p, t, accuracy)))
        found = integrate(
            field, first, _error_ratio, DEFAULT_METHOD, control, reverse_mode, fractions
        )
        if fractions is None:
            return checked(found.y, found.reached)
        return jax.lax.map(lambda one: checked(*one), (found.y, found.reached))

    results = both_ways(follow, times.ravel()) if times.ndim else follow(times, None)
    return results.reshape(times.shape + q.shape), jnp.isfinite(results).all()


def _error_ratio(state: Array, _after: Array, error: Array, _dt: Array) -> Array:
    """The local error of a step, as a multiple of what is allowed."""
    size, wrong = (jnp.max(jnp.abs(x), axis=(1, 2)) for x in (state, error))
    return jnp.max(jnp.where(size == 0, 0, wrong / size)) / ACCURACY[state.dtype.name]
