"""How finely each shot is integrated, and when a shot that lands is believed.

A shot that lands within tol is repeated on other, finer time steps. It counts only if the repeat
lands as well and the two agree, which bounds the error of the time stepping and of rounding. A
multipole sum is tightened in step with them, so its error is bounded too.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxshoot._utils.annotations import Count, Flag, Momenta, Number, Velocities
from jaxshoot.core.dynamics.flow import longest_step
from jaxshoot.core.dynamics.stepping import (
    DEFAULT_METHOD,
    MOMENTUM_ERROR,
    OVER_BUDGET,
    PLAIN_METHOD,
    StepControl,
)
from jaxshoot.core.solvers.problem import Problem, Shot, largest
from jaxshoot.status import RUNNING, Status

# The error that one time step may make, as a share of tol. At this, the iterates are in effect
# those of the exact flow.
FINE = 1 / 100
# The same for rough shots, which may also err by a share of the best residual so far.
ROUGH = 1 / 2
ROUGH_PER_RESIDUAL = 1e-3
# Within this many tol, a shot that is worse than an earlier one is put down to its steps.
NEAR = 30
# The error of a time step in all that is computed from the result, as a share of tol.
FINAL = 1 / 500
# What a multipole sum may then err by, in such step errors: about as much as in the repeat.
FINAL_SUM_ERROR = 5
# How far a shot and its repeat may differ, as a share of tol.
AGREEMENT = 1 / 2
# How much smaller the step error of a repeat is.
REFINEMENT = 16
# As a share of the shapes' extent: above this, the integrator's error estimate means little.
COARSEST = 1e-3


class ShotAccuracy(NamedTuple):
    """How finely to integrate the next shot, with what is known of the last."""

    control: StepControl
    is_repeat: Flag  # whether the last shot landed, so that the next is to confirm it
    needed: Number  # the step error that has so far been small enough for tol
    usual: Number  # what was `needed` at first
    last_miss: Velocities
    last_error: Number
    last_steps: Count


def first(problem: Problem, tol: Number, rough: bool) -> ShotAccuracy:
    travel = jnp.max(jnp.linalg.norm(problem.target - problem.source, axis=1))
    longest = longest_step(problem.system, travel)
    needed = _bounded((ROUGH if rough else FINE) * tol, problem.extent)
    control, no_miss = StepControl(needed, longest, longest), jnp.zeros_like(problem.source)
    return ShotAccuracy(control, jnp.array(False), needed, needed, no_miss, needed, jnp.int32(0))


def shoot(problem: Problem, momenta: Momenta, now: ShotAccuracy) -> Shot:
    """`problem.shoot`. A repeat has the default integrator, so that it checks the user's too."""
    # It checks the sum and the momenta as well, so their bounds tighten with the accuracy.
    finer = jnp.minimum(1, now.control.accuracy / now.usual)
    system = problem.system._replace(summation=problem.system.summation.tightened(finer))
    # At rest, nothing moves, and one step is exact.
    least = jnp.all(momenta == 0).astype(momenta.dtype)
    control = now.control._replace(
        first_step=jnp.maximum(now.control.first_step, least),
        momentum_error=MOMENTUM_ERROR * jnp.maximum(finer, 1 / REFINEMENT**2),
    )
    problem = problem._replace(system=system)
    by_default = problem._replace(method=PLAIN_METHOD)
    if problem.method == DEFAULT_METHOD:
        shot = by_default.shoot(momenta, control)
    else:
        shot = lax.cond(now.is_repeat, by_default.shoot, problem.shoot, momenta, control)
    if now.control.budget is not None:
        # A shot that its budget cut off is thrown away, so the update from it should cost little.
        shot = shot._replace(momenta=jnp.where(shot.steps == OVER_BUDGET, 0, shot.momenta))
    return shot._replace(control=now.control._replace(budget=None))


def after(
    problem: Problem, now: ShotAccuracy, shot: Shot, tol: Number, best: Number, rough: bool
) -> ShotAccuracy:
    """For the shot after this one. `best` is the smallest residual so far."""
    error, first_step, longest, *_ = now.control
    lands = shot.residual <= tol
    refuted = now.is_repeat & (largest(shot.miss - now.last_miss) > AGREEMENT * tol)
    needed = jnp.where(refuted, error, now.needed)
    is_noise = ~lands & (best < NEAR * tol) & (shot.residual > best)
    needed = jnp.where(is_noise & (needed > now.usual / REFINEMENT**2), needed / 4, needed)
    slack = ROUGH_PER_RESIDUAL * jnp.where(rough & jnp.isfinite(best), best, 0)
    wanted = jnp.where(lands, jnp.minimum(error, needed) / REFINEMENT, jnp.maximum(needed, slack))
    # Try one step fewer than last time. A repeat starts shorter, so that its steps surely differ.
    hopeful = jnp.minimum(1 / jnp.maximum(shot.steps - 1, 1).astype(tol.dtype), longest)
    hopeful = jnp.where(jnp.isfinite(shot.residual), hopeful, first_step)
    first_step = jnp.where(lands, 0.6 * jnp.minimum(first_step, hopeful), hopeful)
    control = StepControl(_bounded(wanted, problem.extent), first_step, longest)
    return ShotAccuracy(control, lands, needed, now.usual, shot.miss, error, shot.steps)


def status_after_repeat(problem: Problem, now: ShotAccuracy, shot: Shot, tol: Number) -> Count:
    """The status that a repeated shot settles, or RUNNING."""
    lands, gap = shot.residual <= tol, largest(shot.miss - now.last_miss)
    agrees, fixed_steps = gap <= AGREEMENT * tol, problem.method.steps is not None
    at_finest = now.last_error <= _bounded(jnp.zeros_like(tol), problem.extent)
    status = jnp.select(
        [lands & agrees, fixed_steps & ~lands & ~(gap <= tol), at_finest & ~agrees],
        [Status.CONVERGED.value, Status.TOO_FEW_STEPS.value, Status.PRECISION.value],
        RUNNING,
    )
    return jnp.where(now.is_repeat, status, RUNNING).astype(jnp.int32)


def final_control(problem: Problem, last: ShotAccuracy, tol: Number) -> StepControl:
    """For what is computed from the result: at least as fine as the repeat that confirmed it."""
    error = jnp.minimum(FINAL * tol, last.needed / REFINEMENT)
    return last.control._replace(accuracy=_bounded(error, problem.extent))


def _bounded(accuracy: Array, extent: Array) -> Array:
    extent = jnp.where(extent > 0, extent, 1)
    return jnp.clip(accuracy, jnp.finfo(extent.dtype).eps * extent, COARSEST * extent)
