"""The bookkeeping around Algorithm 1: it checks each shot, keeps the best, and sets the status."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from jaxshoot._utils.annotations import Count, Flag, Momenta, Number
from jaxshoot._utils.trees import select
from jaxshoot.core.pair import finest_tol
from jaxshoot.core.solvers import accuracy
from jaxshoot.core.solvers.accuracy import ShotAccuracy
from jaxshoot.core.solvers.base import SolverSettings
from jaxshoot.core.solvers.best import BestIterate
from jaxshoot.core.solvers.problem import Problem, Shot
from jaxshoot.core.solvers.rounding import magnified_rounding
from jaxshoot.status import RUNNING, Route, Status

# A match that fails within this factor of the finest tol is put down to rounding.
ROUNDING_MARGIN = 16
# Every time step rounds anew, so shots can scatter by so many times what one rounding does. A
# search that has met with scatter must be clear of that, or two shots may have agreed by chance.
SCATTER = 4
# The evaluations of the vector field in a flow of one step of Tsit5.
ONE_STEP = 7


class LoopState(NamedTuple):
    """All that the loop carries from one shot to the next."""

    best: BestIterate
    momenta: Momenta  # to be shot next
    accuracy: ShotAccuracy  # how finely
    solver_state: Any  # the update rule's own memory

    def is_running(self) -> Flag:
        return self.best.status == RUNNING


def begin(problem: Problem, settings: SolverSettings, start: BestIterate) -> LoopState:
    """The loop adds to the counts of `start`, and runs only if its status is RUNNING."""
    first = accuracy.first(problem, problem.reachable(settings.tol), settings.solver.rough_shots)
    return LoopState(start, start.momenta, first, settings.solver.init(problem))


def check(
    problem: Problem,
    settings: SolverSettings,
    now: LoopState,
    shot: Shot,
    evaluations: Count,
    update: tuple,
) -> LoopState:
    """The state after `shot`, and after the update that was made from it."""
    next_momenta, solver_state = update
    solver, tol, so_far = settings.solver, problem.reachable(settings.tol), now.best
    lands, at_cap = shot.residual <= tol, so_far.iterations >= settings.max_iterations
    improves = ~lands & (shot.residual < so_far.residual)

    ending = accuracy.status_after_repeat(problem, now.accuracy, shot, tol)
    if settings.stop_on_velocity:
        # A step that is short because the last one was refused does not count.
        settled = improves & ~at_cap & (_speed(problem, next_momenta - shot.momenta) < tol)
        ending = jnp.where(settled & (ending == RUNNING), Status.VELOCITY_SETTLED.value, ending)
    status = _first_that_holds(
        (ending != RUNNING, ending),
        (lands, RUNNING),  # to be confirmed by the next shot
        (at_cap, Status.MAX_ITERATIONS.value),
        (~jnp.isfinite(next_momenta).all(), Status.DIVERGED.value),
        (solver.has_stalled(solver_state), Status.STALLED.value),
    )

    # A flow of the solver's own is taken to cost as much as this shot, or as one time step.
    extra = solver.extra_shots(solver_state) - solver.extra_shots(now.solver_state)
    # A landing that is not confirmed yet may be false, so it is not kept as the best.
    this = so_far._replace(momenta=shot.momenta, end_momenta=shot.end.p, residual=shot.residual)
    best = select((ending != RUNNING) | improves, this, so_far)._replace(
        status=status,
        iterations=so_far.iterations + (~lands & (status == RUNNING)).astype(jnp.int32),
        shots=so_far.shots + 1,
        evaluations=so_far.evaluations + evaluations + extra * jnp.maximum(evaluations, ONE_STEP),
        history=so_far.history.at[so_far.iterations].set(shot.residual),
    )
    finely = accuracy.after(problem, now.accuracy, shot, tol, best.residual, solver.rough_shots)
    return LoopState(best, next_momenta, finely, solver_state)


def finish(problem: Problem, settings: SolverSettings, last: LoopState) -> BestIterate:
    best, finest = last.best, finest_tol(problem.extent)
    stuck = (best.status == Status.STALLED.value) | (best.status == Status.MAX_ITERATIONS.value)
    rounding = stuck & (best.residual < ROUNDING_MARGIN * finest)
    # A descent fits its model to the scatter, and so may not notice it.
    has_scattered = last.accuracy.needed < last.accuracy.usual
    has_scattered |= best.route == Route.DESCENT.value
    magnified = magnified_rounding(problem, best) * jnp.where(has_scattered, SCATTER, 1.0)
    certain_to = jnp.maximum(finest, magnified)
    rounding |= best.converged & ((settings.tol < certain_to) | problem.rounded_together)
    return best._replace(
        status=jnp.where(rounding, Status.PRECISION.value, best.status),
        control=accuracy.final_control(problem, last.accuracy, problem.reachable(settings.tol)),
        shots=best.shots + settings.solver.extra_shots(last.solver_state),
    )


def _speed(problem: Problem, momenta: Momenta) -> Number:
    velocity = jax.grad(problem.system.hamiltonian, argnums=1)(problem.source, momenta)
    return jnp.max(jnp.abs(problem.masked(velocity)))


def _first_that_holds(*endings: tuple[Flag | bool, Count | int]) -> Count:
    status = jnp.int32(RUNNING)
    for holds, ending in reversed(endings):
        status = jnp.where(holds, ending, status)
    return status
