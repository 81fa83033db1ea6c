"""Step a diffrax solver from time 0 to time 1. It is the package's one integrator.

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

from jaxshoot._utils.meshes import traced_apart
from jaxshoot._utils.registry import loading
from jaxshoot._utils.trees import select

if TYPE_CHECKING:
    import diffrax

# An adaptive flow has broken down if it tries more steps than this, rejected ones included.
MAX_STEPS = 2048
# The same limit for an integrator of low order.
MAX_STEPS_BELOW_ORDER_4 = 32768
# It has also broken down if a step is shorter than this share of the time gone by.
SHORTEST_STEP = 1e-7
# The error that one step may make in any momentum, as a share of the largest.
MOMENTUM_ERROR = 3e-3
# In place of the number of steps, for a flow that was cut off by its budget.
OVER_BUDGET = -1
# In place of the first step, for a flow in which nothing moves. It then takes no adaptive step.
AT_REST = float("inf")
# Up to so many fixed steps, reverse mode stores the state after each.
MOST_STORED_STEPS = 128


@jax.tree_util.register_static
@dataclass(frozen=True)
class Method:
    """The diffrax solver, or None for Tsit5, and a fixed number of steps, or None to adapt them."""

    integrator: diffrax.AbstractSolver | None = None
    steps: int | None = None

    def advice(self) -> str:
        """For a flow that broke down."""
        if self.integrator is None or self.steps:
            return ""
        return (
            " Or the integrator needs too many steps for this accuracy: give steps, or try the "
            "default integrator."
        )

    def explicit(self) -> Method:
        """For a flow that carries derivatives. An implicit step would square their number."""
        from jaxshoot.core.dynamics.integrators import is_implicit

        return Method() if is_implicit(self.integrator) else self


DEFAULT_METHOD = Method()


class StepControl(NamedTuple):
    """What guides adaptive steps. Their lengths are shares of the whole flow."""

    accuracy: Array  # the absolute tolerance on one step's local error in a position, as a length
    first_step: Array
    longest_step: Array
    budget: Array | None = None  # the most steps to try, so that others in a batch need not wait
    momentum_error: Array | None = None  # by default, MOMENTUM_ERROR


class Work(NamedTuple):
    """What a flow has cost."""

    steps: Array  # that were accepted, or OVER_BUDGET
    evaluations: Array  # of the field, in rejected steps too; an implicit stage counts as one


class Solution(NamedTuple):
    """What `integrate` gives."""

    y: Any  # at time 1 or, with a leading axis, at each of the times that were asked for
    reached: Array  # whether the flow got that far
    work: Work


class Stepper(NamedTuple):
    """All that passes from one step to the next."""

    t: Array
    dt: Array  # the length of the next step
    y: Any
    solver_state: Any  # diffrax's own
    tried: Array  # the steps so far
    accepted: Array
    saved: Any  # y at each of the times that were asked for, once the flow has passed it


def integrate(
    field: Callable[[Any], Any],
    start: Any,
    error_ratio: Callable[[Any, Any, Any, Array], Array],
    method: Method,
    control: StepControl,
    reverse_mode: bool,
    times: Array | None = None,
) -> Solution:
    """Solve y' = field(y), for y(1) or, by the solver's dense output, for y at `times` in [0, 1].

    `error_ratio(before, after, error, dt)` is a step's local error over what is allowed.
    """
    # diffrax takes half a second to load, which a program from the cache is spared.
    with loading():
        import diffrax

    from jaxshoot.core.dynamics.integrators import evaluations, made_ready

    term: diffrax.ODETerm = diffrax.ODETerm(lambda _t, y, _args: field(y))
    integrator = made_ready(method.integrator or diffrax.Tsit5(), control.accuracy, reverse_mode)
    order = integrator.order(term) or 1
    limit = method.steps or (MAX_STEPS if order >= 4 else MAX_STEPS_BELOW_ORDER_4)
    zero = jnp.zeros_like(control.accuracy)

    # Time 1 needs no interpolant, unless there may be a derivative by the times.
    is_end: Any = times is not None and (times >= 1) & (not reverse_mode)

    def unfinished(now: Stepper) -> Array:
        if method.steps:
            return now.tried < limit
        moving = now.dt >= SHORTEST_STEP * (now.t + SHORTEST_STEP)
        return (now.t < 1) & (now.tried < limit) & moving

    def running(now: Stepper) -> Array:
        if control.budget is None:
            return unfinished(now)
        return unfinished(now) & (now.tried < control.budget)

    def step(now: Stepper) -> Stepper:
        if method.steps:
            t = 1 - (method.steps - 1 - now.tried).astype(zero.dtype) / method.steps
        else:
            # Equal steps to the end are more accurate than full ones and a remnant.
            left = jnp.ceil((1 - now.t) / now.dt - 0.05)
            t = jnp.where(left > 1, now.t + (1 - now.t) / left, 1)
        y, error, dense_info, solver_state, result = integrator.step(
            term, now.t, t, now.y, None, now.solver_state, made_jump=False
        )
        keep, dt, saved = jnp.asarray(result == diffrax.RESULTS.successful), now.dt, now.saved
        if not method.steps:
            ratio = error_ratio(*lax.stop_gradient((now.y, y, error, t - now.t)))
            keep &= ratio <= 1
            dt = _next_step(t - now.t, ratio, integrator.error_order(term) or order)
            dt = jnp.minimum(dt, control.longest_step)
        if times is not None:
            polynomial = integrator.interpolation_cls(t0=now.t, t1=t, **dense_info)
            is_due = keep & (now.t <= times) & (times <= t) & ~is_end
            saved = _saved(polynomial, times, is_due, saved)
        t, y, solver_state = select(keep, (t, y, solver_state), (now.t, now.y, now.solver_state))
        accepted = now.accepted + keep.astype(jnp.int32)
        return Stepper(t, dt, y, solver_state, now.tried + 1, accepted, saved)

    solver_state = integrator.init(term, zero, zero + control.first_step, start, None)
    blank = None if times is None else jax.vmap(lambda _: start)(times)
    none = jnp.int32(0)
    t = zero if method.steps else jnp.where(control.first_step == AT_REST, 1, zero)
    first = Stepper(t, control.first_step, start, solver_state, none, none, blank)
    advance = traced_apart(step, first)
    if not reverse_mode:
        end = lax.while_loop(running, advance, first)
    elif method.steps and method.steps <= MOST_STORED_STEPS:
        stored = jax.checkpoint(lambda now, _: (advance(now), None))
        end = lax.scan(stored, first, length=limit)[0]
    else:
        end = _bounded_while_loop(running, advance, first, limit)
    reached = end.accepted == method.steps if method.steps else end.t >= 1
    steps = end.accepted
    if control.budget is not None:
        steps = jnp.where(unfinished(end), OVER_BUDGET, steps)
    work = Work(steps, evaluations(integrator, end.tried))
    if times is None:
        return Solution(end.y, reached, work)
    saved = jax.vmap(select, (0, None, 0))(is_end, end.y, end.saved)
    return Solution(saved, reached | (times <= end.t), work)


def _next_step(dt: Array, error_ratio: Array, error_order: Any) -> Array:
    """The step that would just have met the accuracy, less a margin.

    Steps grow warily: over the few long steps of a shot, the error rises faster than its order.
    """
    order = jnp.where(error_ratio < 1, error_order + 2.0, float(error_order))
    factor = jnp.clip(0.8 * error_ratio ** (-1 / order), 0.2, 10)
    return dt * jnp.where(jnp.isnan(factor), 0.2, factor)


def _saved(polynomial: Any, times: Array, is_due: Array, saved: Any) -> Any:
    """With the values of a step's interpolant, at the times that lie within the step."""

    def one(time: Array, is_due: Array, old: Any) -> Any:
        return select(is_due, polynomial.evaluate(jnp.where(is_due, time, polynomial.t0)), old)

    return lax.cond(is_due.any(), lambda: jax.vmap(one)(times, is_due, saved), lambda: saved)


def _bounded_while_loop(
    running: Callable[[Stepper], Array],
    step: Callable[[Stepper], Stepper],
    first: Stepper,
    limit: int,
) -> Stepper:
    """A while loop that reverse mode can pass through, in memory that grows as sqrt(limit)."""
    length = int(limit**0.5) + 1

    def repeat(body: Callable[[Stepper], Stepper]) -> Callable[[Stepper], Stepper]:
        @jax.checkpoint
        def unless_done(now: Stepper, _: None) -> tuple[Stepper, None]:
            return lax.cond(_any_in_batch(running(now)), body, lambda same: same, now), None

        return lambda start: lax.scan(unless_done, start, length=length)[0]

    return repeat(repeat(lambda now: select(running(now), step(now), now)))(first)


@jax.custom_batching.custom_vmap
def _any_in_batch(flag: Array) -> Array:
    """One flag for a whole batch, or `vmap` would run both branches of a `cond` on it."""
    return flag


@_any_in_batch.def_vmap
def _any_in_batch_vmap(_size: int, _batched: list[bool], flags: Array) -> tuple[Array, bool]:
    return _any_in_batch(flags.any()), False
