"""Integrate the particle system in time. Passive points and derivatives ride along."""

from functools import partial
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxshoot._utils.annotations import Momenta, Number, Points, Positions
from jaxshoot._utils.trees import constant
from jaxshoot.core.dynamics.particle_system import ParticleSystem
from jaxshoot.core.dynamics.stepping import (
    MAX_STEPS,
    MOMENTUM_ERROR,
    Method,
    StepControl,
    Work,
    integrate,
)
from jaxshoot.core.kernels.base import width
from jaxshoot.core.pair import find_leaders

# The flow is in a boundary layer if the momenta change faster than this, in multiples of their size
# over the whole flow.
ORDINARY_RATE = 4
# The smallest factor on a first step, which keeps it above the step at which a flow breaks down.
SMALLEST_START = 1e-11


class Phase(NamedTuple):
    """A point of phase space: the landmarks and their momenta, with whatever else is carried."""

    q: Positions
    p: Momenta
    points: Points | None = None  # passive ones, which the velocity field moves
    variations: Float[Array, "columns 2 d N"] | None = None  # small changes (δq, δp)
    sensitivity: Any = None  # ∫ ∂H/∂θ dt, for the parameters θ of the system


def longest_step(system: ParticleSystem, travel: Number) -> Number:
    """The step in which a landmark that goes `travel` in all moves by the kernel's width.

    Longer steps could jump over an encounter of two landmarks, unseen by the error estimate.
    """
    travel = jnp.maximum(travel, jnp.finfo(travel.dtype).tiny ** 0.25)
    return jnp.maximum(width(system.kernel, up_to=travel) / travel, 2 / MAX_STEPS)


def flow(
    system: ParticleSystem,
    start: Phase,
    t: Number,
    method: Method,
    control: StepControl,
    forward_mode_only: bool = False,
    fractions: Float[Array, " T"] | None = None,
) -> tuple[Phase, Work]:
    """The phase after time `t`, all NaN if the flow breaks down, and the work that it took.

    Given `fractions`, from 0 to 1, it is the phase after each such part of `t`, on a leading axis.
    """
    system = system.ordered_for(start.q)
    if system.slips:
        control = _for_parting(*constant((start, control)))
    if forward_mode_only:
        return _integrate((system, start, t, fractions), method, control, reverse_mode=False)
    return _flow((system, start, t, fractions), method=method, control=control)


def _for_parting(start: Phase, control: StepControl) -> StepControl:
    """With σ², coincident landmarks part, and the conical force jumps as they do.

    The error estimate misses a jump at the very start of a step, so that step is made tiny.
    """
    leaders = find_leaders(start.q, among=jnp.any(start.p != 0, axis=1))
    parting = jnp.any(start.p != start.p[leaders])
    share = control.accuracy / (control.accuracy + jnp.max(jnp.abs(start.p)))
    first_step = control.first_step * jnp.maximum(share, SMALLEST_START)
    return control._replace(first_step=jnp.where(parting, first_step, control.first_step))


def _integrate(
    inputs: tuple, method: Method, control: StepControl, reverse_mode: bool
) -> tuple[Phase, Work]:
    system, start, t, fractions = inputs
    field, error_ratio = partial(_field, system, t), partial(_error_ratio, control)
    found = integrate(field, _pack(start), error_ratio, method, control, reverse_mode, fractions)

    def unpacked(packed: Packed, reached: Array) -> Phase:
        # A product, so that the derivatives of a broken flow are NaN as well.
        poison = jnp.where(reached & jnp.isfinite(packed[0]).all(), 1, jnp.nan)
        return _unpack(jax.tree.map(lambda x: x * poison, packed))

    each = unpacked if fractions is None else jax.vmap(unpacked)
    return each(found.y, found.reached), found.work


@eqx.filter_custom_jvp
def _flow(inputs: tuple, *, method: Method, control: StepControl) -> tuple[Phase, Work]:
    return _integrate(inputs, method, control, reverse_mode=False)


@_flow.def_jvp
def _flow_jvp(primals: tuple, tangents: tuple, *, method: Method, control: StepControl) -> tuple:
    """The loop that reverse mode needs is slow to compile, so only derivatives use it."""
    return eqx.filter_jvp(
        lambda inputs: _integrate(inputs, method, control, True), primals, tangents
    )


# diffrax steps (q, p) as one (2, d, N) array, which takes the fewest and fastest operations.
Packed = tuple[Any, ...]


def _pack(phase: Phase) -> Packed:
    q, p, points, *others = phase
    return jnp.stack([q.T, p.T]), None if points is None else points.T, *others


def _unpack(packed: Packed) -> Phase:
    (q, p), points, *others = packed
    return Phase(q.T, p.T, None if points is None else points.T, *others)


def _field(system: ParticleSystem, t: Number, packed: Packed) -> Packed:
    """Scaled by t, so that a unit of its time is a flow of any length, forward or back."""
    q, p, points, variations, sensitivity = _unpack(packed)

    def rate_of(variation: Array) -> Array:
        return jnp.stack(system.linearised(q, p, *variation.mT)).mT

    rates = Phase(*system.vector_field(q, p))
    if points is not None:
        rates = rates._replace(points=system.velocity(points, q, p))
    if variations is not None:
        rates = rates._replace(variations=jax.vmap(rate_of)(variations))
    if sensitivity is not None:
        rates = rates._replace(
            sensitivity=eqx.filter_grad(ParticleSystem.hamiltonian)(system, q, p)
        )
    return jax.tree.map(lambda rate: t * rate, _pack(rates))


def _error_ratio(
    control: StepControl, before: Packed, after: Packed, error: Packed, dt: Number
) -> Number:
    """The local error of a step, as a multiple of what is allowed.

    Close landmarks carry huge momenta that nearly cancel, so accuracy is judged on positions.
    But momenta that are out of control would let a step jump through a collision.

    Two landmarks that almost touch part in a boundary layer, where their momenta change at some
    high rate. Their gap then grows by rate², and so does an error in it, which must be that much
    smaller.
    """
    (q, p), (_, p_after), (q_error, p_error) = before[0], after[0], error[0]
    sizes = jnp.stack([q_error, p_error, p, p_after - p, q])
    position, momentum, largest, change, extent = jnp.max(jnp.abs(sizes), axis=(1, 2))
    largest = jnp.where(largest > 0, largest, jnp.inf)
    growth = jnp.maximum(1, (change / (largest * dt * ORDINARY_RATE)) ** 2)
    finest = jnp.minimum(control.accuracy, jnp.finfo(dt.dtype).eps * extent)
    position /= jnp.maximum(control.accuracy / growth, finest)
    if (points_error := error[1]) is not None:
        position = jnp.maximum(position, jnp.max(jnp.abs(points_error)) / control.accuracy)
    share = MOMENTUM_ERROR if control.momentum_error is None else control.momentum_error
    return jnp.maximum(position, momentum / (share * largest))
