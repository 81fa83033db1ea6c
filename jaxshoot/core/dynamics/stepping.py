"""Step a diffrax solver from time 0 to time 1.

`diffrax.diffeqsolve` would do this too, but it takes twice as long to compile, and it adds a host
callback for a first step that is traced.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxshoot._utils.trees import select

if TYPE_CHECKING:
    import diffrax

# An adaptive flow that needs more steps, or shorter ones for the time gone by, has broken down.
MAX_STEPS = 2048
MAX_STEPS_BELOW_ORDER_4 = 32768
SHORTEST_STEP = 1e-7
# The error that one step may make in any momentum, as a share of the largest.
MOMENTUM_ERROR = 3e-3
# In place of the number of steps, for a flow that was cut off by its budget.
OVER_BUDGET = -1


@jax.tree_util.register_static
@dataclass(frozen=True)
class Method:
    """The diffrax solver, or None for Tsit5, and a fixed number of steps, or None to adapt them."""

    integrator: diffrax.AbstractSolver | None = None
    steps: int | None = None
    is_plain: bool = False  # the default, for a flow of landmarks alone that has no derivative

    def advice(self) -> str:
        """For a flow that broke down."""
        if self.integrator is None or self.steps:
            return ""
        return " Or the integrator needs too many steps for this accuracy: try the default one."

    def explicit(self) -> Method:
        """For a flow that carries derivatives. An implicit step would square their number."""
        from jaxshoot.core.dynamics.integrators import is_implicit

        return Method() if is_implicit(self.integrator) else self


DEFAULT_METHOD = Method()
PLAIN_METHOD = Method(is_plain=True)


class StepControl(NamedTuple):
    """What guides adaptive steps."""

    accuracy: Array  # the error that one step may make
    first_step: Array
    longest_step: Array
    budget: Array | None = None  # the most steps to try, so that others in a batch need not wait
    momentum_error: Array | None = None  # by default, MOMENTUM_ERROR


class Clock(NamedTuple):
    t: Array
    dt: Array
    y: Any
    solver_state: Any
    tried: Array
    accepted: Array


def integrate(
    field: Callable[[Any], Any],
    start: Any,
    judge: Callable[[Any, Any, Any, Array], Array],
    method: Method,
    control: StepControl,
    reverse_mode: bool,
) -> tuple[Any, Array, Array]:
    """Solve y' = field(y). Gives y(1), whether it was reached, and the steps that were accepted.

    `judge(before, after, error, dt)` is the error of a step, as a multiple of what is allowed.
    """
    # diffrax takes half a second to load, which a program from the cache is spared.
    import diffrax

    from jaxshoot.core.dynamics.integrators import made_ready

    term: diffrax.ODETerm = diffrax.ODETerm(lambda _t, y, _args: field(y))
    integrator = made_ready(method.integrator or diffrax.Tsit5(), control.accuracy, reverse_mode)
    order = integrator.order(term) or 1
    limit = method.steps or (MAX_STEPS if order >= 4 else MAX_STEPS_BELOW_ORDER_4)
    zero = jnp.zeros_like(control.accuracy)

    def unfinished(now: Clock) -> Array:
        if method.steps:
            return now.tried < limit
        moving = now.dt >= SHORTEST_STEP * (now.t + SHORTEST_STEP)
        return (now.t < 1) & (now.tried < limit) & moving

    def running(now: Clock) -> Array:
        if control.budget is None:
            return unfinished(now)
        return unfinished(now) & (now.tried < control.budget)

    def step(now: Clock) -> Clock:
        if method.steps:
            t = (now.tried + 1).astype(zero.dtype) / method.steps
        else:
            # Equal steps to the end are more accurate than full ones and a remnant.
            left = jnp.ceil((1 - now.t) / now.dt - 0.05)
            t = jnp.where(left > 1, now.t + (1 - now.t) / left, 1)
        y, error, _, solver_state, result = integrator.step(
            term, now.t, t, now.y, None, now.solver_state, made_jump=False
        )
        keep, dt = jnp.asarray(result == diffrax.RESULTS.successful), now.dt
        if not method.steps:
            excess = judge(*lax.stop_gradient((now.y, y, error, t - now.t)))
            keep &= excess <= 1
            dt = _next_step(t - now.t, excess, integrator.error_order(term) or order)
            dt = jnp.minimum(dt, control.longest_step)
        t, y, solver_state = select(keep, (t, y, solver_state), (now.t, now.y, now.solver_state))
        accepted = now.accepted + keep.astype(jnp.int32)
        return Clock(t, dt, y, solver_state, now.tried + 1, accepted)

    solver_state = integrator.init(term, zero, zero + control.first_step, start, None)
    clock = Clock(zero, control.first_step, start, solver_state, jnp.int32(0), jnp.int32(0))
    if reverse_mode:
        end = _bounded_while_loop(running, step, clock, limit)
    else:
        end = lax.while_loop(running, step, clock)
    reached = end.accepted == method.steps if method.steps else end.t >= 1
    if control.budget is None:
        return end.y, reached, end.accepted
    return end.y, reached, jnp.where(unfinished(end), OVER_BUDGET, end.accepted)


def _next_step(dt: Array, excess: Array, error_order: Any) -> Array:
    """The step that would just have met the accuracy, less a margin.

    Steps grow warily: over the few long steps of a shot, the error rises faster than its order.
    """
    order = jnp.where(excess < 1, error_order + 2.0, float(error_order))
    factor = jnp.clip(0.8 * excess ** (-1 / order), 0.2, 10)
    return dt * jnp.where(jnp.isnan(factor), 0.2, factor)


def _bounded_while_loop(
    running: Callable[[Clock], Array], step: Callable[[Clock], Clock], clock: Clock, limit: int
) -> Clock:
    """A while loop that reverse mode can pass through, in memory that grows as sqrt(limit)."""
    length = int(limit**0.5) + 1

    def repeat(body: Callable[[Clock], Clock]) -> Callable[[Clock], Clock]:
        @jax.checkpoint
        def unless_done(now: Clock, _: None) -> tuple[Clock, None]:
            return lax.cond(_any_in_batch(running(now)), body, lambda same: same, now), None

        return lambda first: lax.scan(unless_done, first, length=length)[0]

    return repeat(repeat(lambda now: select(running(now), step(now), now)))(clock)


@jax.custom_batching.custom_vmap
def _any_in_batch(flag: Array) -> Array:
    """One flag for a whole batch, or `vmap` would run both branches of a `cond` on it."""
    return flag


@_any_in_batch.def_vmap
def _any_in_batch_vmap(_size: int, _batched: list[bool], flags: Array) -> tuple[Array, bool]:
    return _any_in_batch(flags.any()), False
