"""Integrate the particle system with diffrax. Passive points ride along."""

from functools import partial
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array

from jaxshoot._utils.annotations import Momenta, Points, Positions
from jaxshoot._utils.linalg import matmul
from jaxshoot._utils.target import as_one_kernel
from jaxshoot._utils.trees import constant
from jaxshoot.core.dynamics.particle_system import ParticleSystem
from jaxshoot.core.dynamics.stepping import (
    MAX_STEPS,
    MOMENTUM_ERROR,
    Method,
    StepControl,
    integrate,
)
from jaxshoot.core.kernels.base import width
from jaxshoot.core.kernels.conical import Conical
from jaxshoot.core.kernels.gaussian import Gaussian
from jaxshoot.core.pair import find_leaders
from jaxshoot.core.summation.direct import Direct

# While the momenta change by less than this many times their size in a flow, it has no thin layer.
ORDINARY_RATE = 4
# With up to this many coordinates, dispatching the operations is a good part of a flow's time.
SMALL = 384


class Phase(NamedTuple):
    """The landmarks and their momenta at one time, with whatever else the flow carries."""

    q: Positions
    p: Momenta
    points: Points | None = None
    variations: Array | None = None  # columns of the flow's Jacobian
    sensitivity: Any = None  # ∫ ∂H/∂θ dt, for the parameters θ of the system


def longest_step(system: ParticleSystem, travel: Array) -> Array:
    """The step in which a landmark that goes `travel` in all moves by the kernel's width.

    Longer steps could jump over an encounter of two landmarks, unseen by the error estimate.
    """
    travel = jnp.maximum(travel, jnp.finfo(travel.dtype).tiny ** 0.25)
    return jnp.maximum(width(system.kernel, up_to=travel) / travel, 2 / MAX_STEPS)


def flow(
    system: ParticleSystem,
    start: Phase,
    t: Array,
    method: Method,
    control: StepControl,
    forward_mode_only: bool = False,
) -> tuple[Phase, Array]:
    """The phase after time `t`, all NaN if the flow breaks down, and the steps that it took."""
    system = system.ordered_for(start.q)
    if system.slips:
        control = _for_parting(*constant((start, control)))
    if forward_mode_only:
        return _integrate((system, start, t), method, control, reverse_mode=False)
    return _flow((system, start, t), method=method, control=control)


def _for_parting(start: Phase, control: StepControl) -> StepControl:
    """With σ², coincident landmarks part, and the conical force jumps as they do.

    The error estimate misses a jump at the very start of a step, so that step is made tiny.
    """
    leaders = find_leaders(start.q, among=jnp.any(start.p != 0, axis=1))
    parting = jnp.any(start.p != start.p[leaders])
    share = control.accuracy / (control.accuracy + jnp.max(jnp.abs(start.p)))
    first_step = control.first_step * jnp.maximum(share, 1e-11)
    return control._replace(first_step=jnp.where(parting, first_step, control.first_step))


def _integrate(
    inputs: tuple[ParticleSystem, Phase, Array],
    method: Method,
    control: StepControl,
    reverse_mode: bool,
) -> tuple[Phase, Array]:
    system, start, t = inputs
    field = partial(_field, system, t)
    run = partial(
        integrate, field, _pack(start), partial(_excess, control), method, control, reverse_mode
    )
    # Only for operations that are all known, which those of another kernel would not be.
    is_known = type(system.kernel) in (Conical, Gaussian) and type(system.summation) is Direct
    is_small = method.is_plain and is_known and start.q.size <= SMALL
    end, reached, steps = as_one_kernel(run) if is_small else run()
    # A product, so that the derivatives of a broken flow are NaN as well.
    poison = jnp.where(reached & jnp.isfinite(end[0]).all(), 1, jnp.nan)
    return _unpack(jax.tree.map(lambda x: x * poison, end)), steps


@eqx.filter_custom_jvp
def _flow(inputs: tuple, *, method: Method, control: StepControl) -> tuple[Phase, Array]:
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


def _field(system: ParticleSystem, t: Array, packed: Packed) -> Packed:
    """Scaled by t, so that a unit of its time is a flow of any length, forward or back."""
    q, p, points, variations, sensitivity = _unpack(packed)
    rates = Phase(*system.vector_field(q, p))
    if points is not None:
        rates = rates._replace(points=system.velocity(points, q, p))
    if variations is not None:
        rates = rates._replace(variations=matmul(system.variation_matrix(q, p), variations))
    if sensitivity is not None:
        rates = rates._replace(
            sensitivity=eqx.filter_grad(ParticleSystem.hamiltonian)(system, q, p)
        )
    return jax.tree.map(lambda rate: t * rate, _pack(rates))


def _excess(control: StepControl, before: Packed, after: Packed, error: Packed, dt: Array) -> Array:
    """The error of a step, as a multiple of what is allowed.

    Close landmarks carry huge momenta that nearly cancel, so accuracy is judged on positions.
    But momenta that are out of control would let a step jump through a collision.

    Two landmarks that almost touch have momenta that change at some high rate. Their gap then
    changes by rate² over the flow, and an error in it grows as much. So it must be that much less.
    """
    sizes = jnp.stack([*error[0], before[0][1], after[0][1] - before[0][1], before[0][0]])
    position, momentum, largest, change, extent = jnp.max(jnp.abs(sizes), axis=(1, 2))
    largest = jnp.where(largest > 0, largest, jnp.inf)
    growth = jnp.maximum(1, (change / (largest * dt * ORDINARY_RATE)) ** 2)
    finest = jnp.minimum(control.accuracy, jnp.finfo(dt.dtype).eps * extent)
    position /= jnp.maximum(control.accuracy / growth, finest)
    if error[1] is not None:
        position = jnp.maximum(position, jnp.max(jnp.abs(error[1])) / control.accuracy)
    share = MOMENTUM_ERROR if control.momentum_error is None else control.momentum_error
    return jnp.maximum(position, momentum / (share * largest))
