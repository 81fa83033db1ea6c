"""Parallel transport of momenta along a geodesic, from H by autodiff."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxshoot._utils.annotations import Flag, Momenta, Positions, Rows, Velocities
from jaxshoot._utils.programs import program
from jaxshoot._utils.trees import constant, is_traced
from jaxshoot.core.dynamics.flow import longest_step
from jaxshoot.core.dynamics.metric import momenta_for
from jaxshoot.core.dynamics.particle_system import ParticleSystem
from jaxshoot.core.dynamics.start import GeodesicStart
from jaxshoot.core.dynamics.stepping import DEFAULT_METHOD, StepControl, integrate
from jaxshoot.core.pair import find_leaders, gathered, shared
from jaxshoot.core.summation.direct import DIRECT
from jaxshoot.errors import warn
from jaxshoot.prepare import checks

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


def transported(start: GeodesicStart, momenta: Any, t: Any) -> Array:
    """From the user's own arguments."""
    dtype = start.source.dtype
    momenta = checks.as_momenta("momenta", momenta, start.source).astype(dtype)
    arguments = start, momenta, checks.as_times(t, dtype)
    result, intact = _transported(*arguments, is_traced(arguments))
    if not is_traced(intact) and not intact:
        warn(
            "The transport broke down, so the result is NaN. Landmarks may have collided, or the "
            "kernel is too wide and smooth for their spacing: try a time nearer to 0, or a "
            "narrower kernel."
        )
    return result


@program
def _transported(
    start: GeodesicStart, momenta: Momenta, times: Array, reverse_mode: bool
) -> tuple[Array, Flag]:
    system, present = start.system._replace(summation=DIRECT), ~jnp.isnan(start.source[:, :1])
    q, p, *_ = start.phase()
    w = gathered(jnp.where(present, momenta, 0), start.leaders)
    # Landmarks that coincide move as one, unless they can slip.
    apart = jnp.arange(len(q), dtype=jnp.int32)
    leaders = apart if system.slips else find_leaders(constant(q), present[:, 0])

    def until(t: Array) -> Momenta:
        def field(state: Array) -> Array:
            q, p, w = state
            rate = transport_rate(system, q, p, w, leaders, present[:, 0])
            return t * jnp.stack([*system.vector_field(q, p), rate])

        first = jnp.stack([q, p, w])
        control = _control(*constant((system, q, p, t)))
        last, reached, _ = integrate(field, first, _excess, DEFAULT_METHOD, control, reverse_mode)
        before, after = (system.hamiltonian(state[0], state[2]) for state in (first, last))
        is_kept = reached & (jnp.abs(after - before) <= DRIFT[q.dtype.name] * before)
        return shared(last[2], start.leaders) * jnp.where(is_kept, 1, jnp.nan)

    results = jax.lax.map(until, times.ravel()).reshape(times.shape + q.shape)
    return results, jnp.isfinite(results).all()


def _control(system: ParticleSystem, q: Positions, p: Momenta, t: Array) -> StepControl:
    speed = jnp.max(jnp.linalg.norm(system.vector_field(q, p)[0], axis=1))
    longest = longest_step(system, jnp.abs(t) * speed)
    return StepControl(jnp.asarray(ACCURACY[q.dtype.name], q.dtype), longest / 4, longest)


def _excess(state: Array, _after: Array, error: Array, _dt: Array) -> Array:
    """The error of a step, as a multiple of what is allowed."""
    size, wrong = (jnp.max(jnp.abs(x), axis=(1, 2)) for x in (state, error))
    return jnp.max(jnp.where(size == 0, 0, wrong / size)) / ACCURACY[state.dtype.name]
