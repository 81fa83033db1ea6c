"""How finely each shot is integrated, and when a shot that lands is believed.

A shot that lands within tol is repeated on other, finer time steps. It counts only if the repeat
lands as well and the two agree, since their difference estimates the error of the time stepping. A
multipole sum is tightened in step with them. For rounding of the input, see `rounding.py`.

A *step error* is the absolute tolerance on one time step's local error in a position.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxshoot._utils.annotations import Count, Flag, Momenta, Number, Velocities
from jaxshoot.core.dynamics.flow import longest_step
from jaxshoot.core.dynamics.stepping import (
    AT_REST,
    DEFAULT_METHOD,
    MOMENTUM_ERROR,
    OVER_BUDGET,
    StepControl,
)
from jaxshoot.core.solvers.problem import Problem, Shot, largest
from jaxshoot.status import RUNNING, Status

# The error that one time step may make, as a share of tol. At this, the iterates are in effect
# those of the exact flow.
FINE = 1 / 100
# The same for a solver that has `rough_shots`.
ROUGH = 1 / 2
# Its steps may also err by this share of the smallest residual so far, if that is more.
ROUGH_PER_RESIDUAL = 1e-3
# Once the residual is below so many tol, a shot that is worse than the best calls for finer steps.
NEAR = 30
# The error of a time step in all that is computed from the result, as a share of tol.
FINAL = 1 / 500
# The RMS error that a multipole sum may then make in the velocities, in multiples of that.
FINAL_SUM_ERROR = 5
# How far a shot and its repeat may differ, as a share of tol.
AGREEMENT = 1 / 2
# The factor by which a repeat's step error is smaller than its shot's.
REFINEMENT = 16
# A repeat's first step is at most this share of its shot's.
SHORTER = 0.6
# The step error of the shot that checks a path, as a share of a rough shot's. It can be this large,
# since the path's momenta were not fitted to its steps.
PATH_SHOT = 1 / 2
# If a shot has corrected the path, the factor by which the next one's step error is smaller.
PATH_REFINEMENT = 4
# Such a shot's first step is this times (step error / the path's roughness)^(1/5).
FIRST_STEP = 3
# The largest step error, as a share of the shapes' extent. Above it, error estimates mean little.
COARSEST = 1e-3


class ShotAccuracy(NamedTuple):
    """How finely to integrate the next shot, with what is known of the last."""

    control: StepControl
    is_repeat: Flag  # whether the last shot landed, so that the next is to confirm it
    checks_path: Flag  # whether what landed was not a shot, but a collocated path
    needed: Number  # the working step error; lowered if a repeat disagrees, or the residual rises
    usual: Number  # its first value
    last_miss: Velocities
    last_error: Number  # the step error that the last shot was allowed
    last_steps: Count  # the time steps that it took


def first(problem: Problem, tol: Number, rough: bool) -> ShotAccuracy:
    travel = jnp.max(jnp.linalg.norm(problem.target - problem.source, axis=1))
    longest = longest_step(problem.system, travel)
    needed = _bounded((ROUGH if rough else FINE) * tol, problem.extent)
    control, no_miss = StepControl(needed, longest, longest), jnp.zeros_like(problem.source)
    no = jnp.array(False)
    return ShotAccuracy(control, no, no, needed, needed, no_miss, needed + jnp.inf, jnp.int32(0))


def to_confirm_path(problem: Problem, now: ShotAccuracy, roughness: Number) -> ShotAccuracy:
    """A path that has settled stands for a shot that has landed, so the next shot is its repeat.

    That is finer than any shot by which the path was corrected. `roughness` guides its first step.
    """
    error = jnp.minimum(PATH_SHOT * now.needed, now.last_error / PATH_REFINEMENT)
    error = _bounded(error, problem.extent)
    # After a shot, it starts shorter than that did, so that their steps surely differ.
    longest = jnp.where(now.last_steps > 0, SHORTER, 1) * now.control.first_step
    first_step = jnp.minimum(FIRST_STEP * (error / roughness) ** (1 / 5), longest)
    control = now.control._replace(accuracy=error, first_step=first_step)
    yes, no_miss = jnp.array(True), jnp.zeros_like(now.last_miss)
    return now._replace(control=control, is_repeat=yes, checks_path=yes, last_miss=no_miss)


def shoot(problem: Problem, momenta: Momenta, now: ShotAccuracy) -> tuple[Shot, Count]:
    """`problem.counted_shot`. A repeat has the default integrator, to check the user's too."""
    # It checks the sum and the momenta as well, so their bounds tighten with the accuracy.
    finer = jnp.minimum(1, now.control.accuracy / now.usual)
    system = problem.system._replace(summation=problem.system.summation.tightened(finer))
    control = now.control._replace(
        first_step=jnp.where(jnp.all(momenta == 0), AT_REST, now.control.first_step),
        momentum_error=MOMENTUM_ERROR * jnp.maximum(finer, 1 / REFINEMENT**2),
    )
    problem = problem._replace(system=system)
    by_default = problem._replace(method=DEFAULT_METHOD)
    if problem.method == DEFAULT_METHOD:
        shot, evaluations = by_default.counted_shot(momenta, control)
    else:
        ways = by_default.counted_shot, problem.counted_shot
        shot, evaluations = lax.cond(now.is_repeat, *ways, momenta, control)
    if now.control.budget is not None:
        # A shot that its budget cut off is thrown away, so the update from it should cost little.
        shot = shot._replace(momenta=jnp.where(shot.steps == OVER_BUDGET, 0, shot.momenta))
    return shot._replace(control=now.control._replace(budget=None)), evaluations


def after(
    problem: Problem, now: ShotAccuracy, shot: Shot, tol: Number, best: Number, rough: bool
) -> ShotAccuracy:
    """For the shot after this one. `best` is the smallest residual so far."""
    error, first_step, longest, *_ = now.control
    lands = shot.residual <= tol
    # If a shot differs from a path, it is the path that was too coarse.
    refuted = now.is_repeat & ~now.checks_path
    refuted &= largest(shot.miss - now.last_miss) > AGREEMENT * tol
    needed = jnp.where(refuted, error, now.needed)
    is_noise = ~lands & (best < NEAR * tol) & (shot.residual > best)
    needed = jnp.where(is_noise & (needed > now.usual / REFINEMENT**2), needed / 4, needed)
    slack = ROUGH_PER_RESIDUAL * jnp.where(rough & jnp.isfinite(best), best, 0)
    wanted = jnp.where(lands, jnp.minimum(error, needed) / REFINEMENT, jnp.maximum(needed, slack))
    # Try one step fewer than last time. A repeat starts shorter, so that its steps surely differ.
    hopeful = jnp.minimum(1 / jnp.maximum(shot.steps - 1, 1).astype(tol.dtype), longest)
    hopeful = jnp.where(jnp.isfinite(shot.residual), hopeful, first_step)
    first_step = jnp.where(lands, SHORTER * jnp.minimum(first_step, hopeful), hopeful)
    control = StepControl(_bounded(wanted, problem.extent), first_step, longest)
    return ShotAccuracy(
        control, lands, jnp.array(False), needed, now.usual, shot.miss, error, shot.steps
    )


def status_after_repeat(problem: Problem, now: ShotAccuracy, shot: Shot, tol: Number) -> Count:
    """The status that a repeated shot settles, or RUNNING."""
    lands, gap = shot.residual <= tol, largest(shot.miss - now.last_miss)
    agrees, fixed_steps = gap <= AGREEMENT * tol, problem.method.steps is not None
    finest = _bounded(jnp.zeros_like(tol), problem.extent)
    at_finest = now.last_error <= finest
    # A path lands by construction, so to land is to agree with it. Near rounding, more is asked.
    agrees |= now.checks_path & (now.control.accuracy > finest)
    at_finest &= ~now.checks_path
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
