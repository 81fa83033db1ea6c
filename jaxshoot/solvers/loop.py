"""Algorithm 1 as one `lax.while_loop`. It owns the cap, the best iterate and the status."""

from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxshoot.landmarks import finest_tol
from jaxshoot.problem import Problem, Shot
from jaxshoot.solvers import verification
from jaxshoot.solvers.base import Solver
from jaxshoot.status import RUNNING, Status
from jaxshoot.stepping import Method
from jaxshoot.trees import select

# A match that fails within this factor of the finest tol is put down to rounding.
ROUNDING_MARGIN = 16


class Settings(NamedTuple):
    solver: Solver
    method: Method
    tol: Array
    max_iterations: int


class Progress(NamedTuple):
    """All that the loop carries from one shot to the next."""

    status: Array
    momenta: Array  # to be shot next
    plan: verification.Plan
    solver_state: Any
    best_momenta: Array
    best_residual: Array
    iterations: Array
    shots: Array
    history: Array


def solve(problem: Problem, settings: Settings, momenta: Array, status: Array) -> Progress:
    """Iterate from `momenta`, unless `status` already rules the input out."""
    finest = finest_tol(problem.extent)
    reachable = settings._replace(tol=jnp.maximum(settings.tol, finest))
    end = lax.while_loop(
        lambda now: now.status == RUNNING,
        partial(_advance, problem, reachable),
        _start(problem, reachable, momenta, status),
    )
    stuck = (end.status == Status.STALLED.value) | (end.status == Status.MAX_ITERATIONS.value)
    rounding = stuck & (end.best_residual < ROUNDING_MARGIN * finest)
    rounding |= (end.status == Status.CONVERGED.value) & (settings.tol < finest)
    return end._replace(status=jnp.where(rounding, Status.PRECISION.value, end.status))


def _advance(problem: Problem, settings: Settings, now: Progress) -> Progress:
    solver, tol = settings.solver, settings.tol

    # 1. Evolve the particle system to t = 1.
    shot, steps = _shoot(problem, settings.method, now.momenta, now.plan)
    residual = verification.largest(shot.miss)

    # 2. Stop if the miss is within tol, once a finer repeat of the shot has confirmed it.
    lands = residual <= tol
    fixed_steps = settings.method.steps is not None
    verdict = verification.verdict(now.plan, shot.miss, tol, problem.extent, fixed_steps)

    # 3, 4. Update the velocity, and from it the momenta.
    update = solver.step(problem, shot, now.solver_state)
    momenta, solver_state = select(lands, (shot.momenta, now.solver_state), update)

    endings = (
        (verdict != RUNNING, verdict),
        (lands, RUNNING),
        (~jnp.isfinite(momenta).all(), Status.DIVERGED.value),
        (now.iterations >= settings.max_iterations, Status.MAX_ITERATIONS.value),
        (solver.has_stalled(solver_state), Status.STALLED.value),
    )
    status = jnp.int32(RUNNING)
    for ends, ending in reversed(endings):
        status = jnp.where(ends, ending, status)

    # A landing that is not confirmed yet may be false, so it is not kept as the best.
    is_best = (verdict != RUNNING) | (~lands & (residual < now.best_residual))
    best_residual = jnp.where(is_best, residual, now.best_residual)
    leeway = jnp.where(solver.rough_shots & jnp.isfinite(best_residual), best_residual, 0)
    plan = verification.next_plan(now.plan, shot.miss, steps, leeway, tol, problem.extent)
    return Progress(
        status=status,
        momenta=momenta,
        plan=plan,
        solver_state=solver_state,
        best_momenta=jnp.where(is_best, shot.momenta, now.best_momenta),
        best_residual=best_residual,
        iterations=now.iterations + (~lands & (status == RUNNING)).astype(jnp.int32),
        shots=now.shots + 1,
        history=now.history.at[now.iterations].set(residual),
    )


def _start(problem: Problem, settings: Settings, momenta: Array, status: Array) -> Progress:
    return Progress(
        status=status,
        momenta=momenta,
        plan=verification.first_plan(problem, settings.tol, settings.solver.rough_shots),
        solver_state=settings.solver.init(problem),
        best_momenta=momenta,
        best_residual=jnp.full((), jnp.inf, momenta.dtype),
        iterations=jnp.int32(0),
        shots=jnp.int32(0),
        history=jnp.full(settings.max_iterations + 1, jnp.nan, momenta.dtype),
    )


def _shoot(
    problem: Problem, method: Method, momenta: Array, plan: verification.Plan
) -> tuple[Shot, Array]:
    """A repeat always uses the default method, so that it can vouch for the user's."""
    if method == Method():
        return problem.shoot(momenta, method, plan.control)
    return lax.cond(
        plan.is_repeat,
        lambda: problem.shoot(momenta, Method(), plan.control),
        lambda: problem.shoot(momenta, method, plan.control),
    )
