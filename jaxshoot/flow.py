"""Integrate the particle system with diffrax. Passive points ride along."""

from typing import Any, NamedTuple

import diffrax
import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array

from jaxshoot.kernels import width
from jaxshoot.particle_system import ParticleSystem

# An adaptive flow that needs more steps than this has broken down. Methods below order 4 get more.
MAX_STEPS = 2048
MAX_STEPS_LOW_ORDER = 32768
SHORTEST_STEP = 1e-7


class Method(eqx.Module):
    """The diffrax solver, and a fixed number of steps or None for adaptive ones."""

    integrator: diffrax.AbstractSolver = eqx.field(static=True, default=diffrax.Tsit5())
    steps: int | None = eqx.field(static=True, default=None)


class StepControl(NamedTuple):
    """What guides adaptive steps. Step lengths are fractions of the whole flow."""

    accuracy: Array  # the error in any position that one step may make, in the data's units
    first_step: Array
    longest_step: Array


class Phase(NamedTuple):
    """The landmarks and their momenta at one time, with any points that the flow carries."""

    q: Array
    p: Array
    points: Array | None = None


def longest_step(system: ParticleSystem, travel: Array) -> Array:
    """The step in which a landmark that goes `travel` in all moves by the kernel's width.

    Longer steps could jump over an encounter of two landmarks, unseen by the error estimate.
    """
    travel = jnp.maximum(travel, jnp.finfo(travel.dtype).tiny ** 0.25)
    return jnp.maximum(width(system.kernel, up_to=travel) / travel, 2 / MAX_STEPS)


def flow(
    system: ParticleSystem, start: Phase, t: Array, method: Method, control: StepControl
) -> tuple[Phase, Array]:
    """The phase after time `t`, all NaN if the flow breaks down, and the steps that it took."""
    return _flow((system, start, t), method=method, control=control)


def _integrate(
    inputs: tuple[ParticleSystem, Phase, Array],
    method: Method,
    control: StepControl,
    adjoint: diffrax.AbstractAdjoint,
) -> tuple[Phase, Array]:
    system, start, t = inputs
    term: diffrax.ODETerm = diffrax.ODETerm(_field)
    zero, one = jnp.zeros_like(t), jnp.ones_like(t)
    controller: diffrax.AbstractStepSizeController
    if method.steps is None:
        accuracy, first_step, longest = control
        controller = diffrax.PIDController(
            rtol=0.0,
            atol=accuracy,
            norm=_position_error,
            dtmin=SHORTEST_STEP * one,
            dtmax=longest,
            force_dtmin=False,
        )
        high_order = (method.integrator.order(term) or 1) >= 4
        max_steps = MAX_STEPS if high_order else MAX_STEPS_LOW_ORDER
    else:
        controller = diffrax.ConstantStepSize()
        first_step, max_steps = one / method.steps, method.steps + 1
    # A traced end time would add a host callback, so time runs to 1 and t scales the field.
    solution = diffrax.diffeqsolve(
        term,
        method.integrator,
        t0=zero,
        t1=one,
        dt0=first_step,
        y0=_pack(start),
        args=(system, t),
        stepsize_controller=controller,
        adjoint=adjoint,
        max_steps=max_steps,
        throw=False,
    )
    end = _unpack(jax.tree.map(lambda saved: saved[0], solution.ys))
    intact = solution.result == diffrax.RESULTS.successful
    intact &= jnp.isfinite(end.q).all() & jnp.isfinite(end.p).all()
    # A product, so that the derivatives of a broken flow are NaN as well.
    poison = jnp.where(intact, one, jnp.nan)
    return jax.tree.map(lambda x: x * poison, end), solution.stats["num_accepted_steps"]


@eqx.filter_custom_jvp
def _flow(inputs: tuple, *, method: Method, control: StepControl) -> tuple[Phase, Array]:
    return _integrate(inputs, method, control, diffrax.ForwardMode())


@_flow.def_jvp
def _flow_jvp(primals: tuple, tangents: tuple, *, method: Method, control: StepControl) -> tuple:
    """DirectAdjoint serves both modes, but is slow to compile, so only derivatives use it."""
    return eqx.filter_jvp(
        lambda inputs: _integrate(inputs, method, control, diffrax.DirectAdjoint()),
        primals,
        tangents,
    )


# diffrax steps (q, p) as one (2, d, N) array, which takes the fewest and fastest operations.
Packed = tuple[Array, Array | None]


def _pack(phase: Phase) -> Packed:
    return jnp.stack([phase.q.T, phase.p.T]), None if phase.points is None else phase.points.T


def _unpack(packed: Packed) -> Phase:
    (q, p), points = packed
    return Phase(q.T, p.T, None if points is None else points.T)


def _field(_time: Any, packed: Packed, args: tuple[ParticleSystem, Array]) -> Packed:
    system, t = args
    q, p, points = _unpack(packed)
    velocity = None if points is None else system.velocity(points, q, p)
    return jax.tree.map(lambda rate: t * rate, _pack(Phase(*system.vector_field(q, p), velocity)))


def _position_error(error: Packed) -> Array:
    """Close landmarks carry huge momenta that nearly cancel, so only positions are judged."""
    q, _, points = _unpack(error)
    largest = jnp.max(jnp.abs(q))
    return largest if points is None else jnp.maximum(largest, jnp.max(jnp.abs(points)))
