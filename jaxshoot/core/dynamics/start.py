"""The start of a geodesic, and the compiled functions that follow it from there."""

from functools import wraps
from typing import Any, NamedTuple, cast

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxshoot._utils.annotations import Momenta, Number, Points, Positions, Rows
from jaxshoot._utils.programs import Function, program
from jaxshoot._utils.target import mapped
from jaxshoot._utils.trees import constant
from jaxshoot.core.dynamics.flow import Phase, flow, longest_step
from jaxshoot.core.dynamics.particle_system import ParticleSystem
from jaxshoot.core.dynamics.stepping import DEFAULT_METHOD, Method, StepControl
from jaxshoot.core.pair import gathered, namespace
from jaxshoot.core.summation.direct import DIRECT


class GeodesicStart(NamedTuple):
    """All that fixes a geodesic, and how finely to follow it."""

    system: ParticleSystem
    source: Positions  # less the centre; NaN where missing
    momenta: Momenta
    centre: Float[Array, " d"]
    leaders: Rows  # of landmarks that coincide, the first, which carries all their momentum
    accuracy: Number  # the error that one time step may make, as a length
    method: Method = DEFAULT_METHOD

    def phase(self) -> Phase:
        """The phase at t = 0, with each missing landmark put on one that is present."""
        xp = namespace(self)
        source = xp.asarray(self.source)
        present = ~xp.isnan(source).all(axis=-1, keepdims=True)
        first = xp.take_along_axis(source, xp.argmax(present, axis=-2, keepdims=True), axis=-2)
        filled = xp.where(present, source, first)
        return Phase(filled, gathered(xp.where(present, self.momenta, 0), self.leaders))


def geodesic_program(function: Function) -> Function:
    """`program`, for `function(start, own, *common)`. The first two may have an axis of pairs."""

    @wraps(function)
    def of_any(start: GeodesicStart, own: Any = None, *common: Any) -> Any:
        if not jnp.ndim(start.accuracy):
            return function(start, own, *common)
        return mapped(lambda *one: function(*one, *common), start, own)

    return cast(Function, program(of_any))


@geodesic_program
def hamiltonian_of(start: GeodesicStart, _: None = None) -> Number:
    return start.system.hamiltonian(*start.phase()[:2])


@geodesic_program
def velocity_at(start: GeodesicStart, now: Phase) -> Points:
    return start.system.velocity(cast(Points, now.points), now.q, now.p)


@geodesic_program
def advanced(
    start: GeodesicStart, now: Phase, t: Number, fractions: Float[Array, " T"] | None
) -> Phase:
    """The phase a time `t` after `now` or, on a leading axis, after those fractions of `t`."""
    system, count = start.system, len(now.q)
    joins = now.points is not None and system.summation.joins_points
    if joins:
        system, q, p = system.joined_by(now.points, now.q, now.p)  # type: ignore[arg-type]
        now = Phase(q, p)
    control = step_control(*constant((system, now.q, now.p, t, start.accuracy)))
    end = flow(system, now, t, start.method, control, fractions=fractions)[0]
    if joins:
        return Phase(end.q[..., :count, :], end.p[..., :count, :], end.q[..., count:, :])
    return end


def step_control(
    system: ParticleSystem, q: Positions, p: Momenta, t: Number, accuracy: Number
) -> StepControl:
    """For a flow with no target, whose landmarks' travel is judged by their speed at the start."""
    rows = system.summation.sample(p)
    velocities = system._replace(summation=DIRECT).velocity(q[rows], q, p) + system.slip(p[rows])
    longest = longest_step(system, jnp.abs(t) * jnp.max(jnp.linalg.norm(velocities, axis=1)))
    return StepControl(accuracy, longest / 4, longest)
