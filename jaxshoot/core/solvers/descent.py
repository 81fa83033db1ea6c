"""A trust-region Newton method on the cost of a penalised match.

With Jq and Jp the derivatives of q(1) and p(1) by p(0), half the cost has the gradient -w Jqᵀ·miss.
Near a minimum its Hessian is Jqᵀ(Jp + w Jq). Steps are kept within a trust region, in the norm
whose square is a step's energy.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxshoot._utils import linalg
from jaxshoot._utils.annotations import Count, Flag, Momenta, Number, Velocities
from jaxshoot._utils.linalg import matmul
from jaxshoot._utils.trees import select
from jaxshoot.core.dynamics.stepping import MOMENTUM_ERROR, StepControl
from jaxshoot.core.gram import dense
from jaxshoot.core.solvers.base import Solver
from jaxshoot.core.solvers.newton import JACOBIAN_ERROR, JACOBIANS_HELD
from jaxshoot.core.solvers.problem import Problem, Shot, largest

# The largest radius of the trust region, as a share of the root of the cost.
LARGEST_RADIUS = 0.1
# Once the residual is below this share of the shapes' extent, the Jacobian's error falls with it.
ROUGH_UNTIL = 1 / 30
# Its largest step error, in multiples of Newton's. Far from a minimum it need only point down.
ROUGHNESS = 3
# The most steps in a row that may be rejected.
PATIENCE = 8
# A fall of less than this share of the cost cannot be told from the error of the time steps.
SLIGHT = 1e-4
# An eigenvalue of the Hessian, relative to K, counts as negative curvature below this.
FLAT = -0.02
# A step is good if the cost falls by this share of what the model predicted. Its model is kept.
GOOD = 0.5
# A model is also kept through so many of Newton's steps that are not good. Each corrects it.
FORGIVEN = 3


class Model(NamedTuple):
    """A quadratic model of the cost near one shot. Making it takes as long as twenty shots."""

    inverse: Array  # of -∂miss/∂momenta
    directions: Array  # the eigenvectors of B v = c K v, for the Hessian B, with vᵀKv = 1
    curvatures: Array  # the eigenvalues c, ascending
    slopes: Array  # the matrix from a miss to minus the gradient, in that basis
    parts: Array  # the matrix from momenta to their coordinates in that basis


class Base(NamedTuple):
    """The last shot that was accepted, from which steps are taken."""

    momenta: Momenta
    miss: Velocities
    cost: Number
    accuracy: Number  # of its time steps


class Step(NamedTuple):
    """The last change of momenta, by which the next shot judges the model."""

    length: Number  # the root of its energy
    predicted: Number  # the fall of the cost, by the model
    is_whole: Flag  # Newton's own step, undamped
    is_fresh: Flag  # whether the model was made at the base


class State(NamedTuple):
    """What the descent carries from one shot to the next."""

    base: Base
    model: Model
    last: Step
    radius: Number  # of the trust region
    models: Count  # that have been made
    rejections: Count  # of steps, in a row
    forgiven: Count  # steps, since the model was made


class Descent(Solver):
    """The rescue's solver for a penalised match. Unlike Newton, it does not stop at a saddle."""

    def init(self, problem: Problem) -> State:
        rest = jnp.zeros_like(problem.source)
        square, zero = jnp.zeros((rest.size, rest.size), rest.dtype), jnp.zeros((), rest.dtype)
        model, no = Model(square, square, square[0], square, square), jnp.array(False)
        none = jnp.int32(0)
        base = Base(rest, problem.masked(problem.target - problem.source), zero + jnp.inf, zero)
        return State(base, model, Step(zero, zero + 1, no, no), zero + jnp.inf, none, none, none)

    def step(self, problem: Problem, shot: Shot, state: State) -> tuple[Momenta, State]:
        base, model, last, radius, models, rejections, forgiven = state
        cost = problem.cost(shot.momenta, shot.end.q)
        new = Base(shot.momenta, shot.miss, cost, shot.control.accuracy)
        # Where the cost no longer tells, the miss judges the model, and Newton's step is trusted.
        is_slight = last.predicted < SLIGHT * base.cost
        by_miss, is_level = last.is_whole & is_slight, new.cost < (1 + SLIGHT) * base.cost
        shrinking = 1 - jnp.linalg.norm(new.miss) / jnp.linalg.norm(base.miss)
        quality = jnp.where(by_miss, shrinking, (base.cost - new.cost) / last.predicted)
        # The base may have been low only by the error of coarser time steps.
        is_finer = (new.accuracy < base.accuracy) & (is_slight | is_level) & jnp.isfinite(cost)
        accepted = (quality > 0) | is_finer | (by_miss & is_level)
        is_good = (quality > GOOD) & (models > 0)
        is_secant = last.is_whole & jnp.isfinite(cost) & ~is_finer
        model = select(is_secant, _corrected(model, base, new), model)
        base = select(accepted, new, base)

        adapted = jnp.where(is_good, jnp.maximum(radius, 2 * last.length), radius)
        is_poor = last.is_fresh & ~by_miss & (quality < GOOD / 2)
        adapted = jnp.where(is_poor, last.length / 2, adapted)
        adapted = jnp.where(last.is_fresh & ~accepted, last.length / 3, adapted)
        adapted = jnp.where(is_finer, jnp.inf, adapted)
        radius = jnp.minimum(adapted, LARGEST_RADIUS * jnp.sqrt(base.cost))

        is_forgiven = last.is_whole & jnp.isfinite(cost) & (forgiven < FORGIVEN)
        renews = ~is_good & ~is_forgiven & (accepted | ~last.is_fresh)
        forgiven = jnp.where(renews, 0, forgiven + (~is_good).astype(jnp.int32))
        model = lax.cond(renews, lambda: _model(problem, base, shot.control), lambda: model)
        change, step = _step(model, base, radius)
        step = step._replace(is_fresh=renews | (last.is_fresh & ~accepted))
        counts = models + renews.astype(jnp.int32), jnp.where(accepted, 0, rejections + 1)
        return base.momenta + change, State(base, model, step, radius, *counts, forgiven)

    def has_stalled(self, state: State) -> Flag:
        return state.rejections >= PATIENCE

    def extra_shots(self, state: State) -> Count:
        return state.models * state.base.momenta.size

    def _working_numbers(self, count: int, dim: int) -> int:
        return JACOBIANS_HELD * (count * dim) ** 2


def _model(problem: Problem, base: Base, control: StepControl) -> Model:
    # The Jacobian's step error follows the residual, from 1e-2 down to 1e-6 of the extent.
    momenta = base.momenta
    share = jnp.clip(largest(base.miss) / (ROUGH_UNTIL * problem.extent), 1e-3, 1)
    share *= jnp.maximum(1, ROUGHNESS * share)
    control = control._replace(
        accuracy=share * JACOBIAN_ERROR * problem.extent, momentum_error=share * MOMENTUM_ERROR
    )
    by_q, by_p = problem.derivatives(momenta, control)
    jacobian, (rows, moves) = problem.miss_jacobian(by_q, by_p), problem.movers()
    each = jnp.eye(momenta.shape[1], dtype=momenta.dtype)

    # Momenta of landmarks that coincide act by their sum alone, so they are one variable.
    lower = dense.factor(problem.system.kernel, [(1, problem.source)], moves, None).cholesky
    basis = jnp.kron(jnp.where(moves[None], linalg.triangular_inverse(lower).T, 0), each)
    parts = jnp.kron(jnp.where(problem.active[:, None], lower[rows], 0).T, each)
    is_active = jnp.repeat(problem.active, len(each))[:, None]
    slopes = jnp.where(is_active, matmul(by_q, basis), 0).T / problem.term.leftover(1)
    hessian = matmul(slopes, matmul(jacobian, basis))
    hessian += jnp.diag(jnp.repeat(~moves, len(each)).astype(each.dtype))
    curvatures, axes = linalg.eigh(hessian)
    inverse = linalg.solve(jacobian, jnp.eye(len(jacobian), dtype=each.dtype))
    return Model(
        inverse, matmul(basis, axes), curvatures, matmul(axes.T, slopes), matmul(axes.T, parts)
    )


def _corrected(model: Model, before: Base, after: Base) -> Model:
    """Broyden's second update: the least change to the inverse that explains this step."""
    step, fall = (after.momenta - before.momenta).ravel(), (before.miss - after.miss).ravel()
    weights = jnp.nan_to_num(fall / jnp.sum(fall**2))
    unexplained = step - matmul(model.inverse, fall)
    return model._replace(inverse=model.inverse + unexplained[:, None] * weights[None])


def _step(model: Model, base: Base, radius: Number) -> tuple[Momenta, Step]:
    """Newton's step if it is safe. Otherwise each curvature c is replaced by |c| + λ."""
    slopes, whole = (matmul(matrix, base.miss.ravel()) for matrix in (model.slopes, model.inverse))
    dampings = jnp.append(0, 2 ** jnp.arange(-12, 36, 0.5)).astype(radius.dtype)
    trials = slopes[None] / (jnp.abs(model.curvatures)[None] + dampings[:, None])
    damped = trials[jnp.argmax(jnp.linalg.norm(trials, axis=1) <= radius)]
    # At a saddle the slope is zero, and the way down is where the cost curves down the most.
    is_convex = (model.curvatures[0] > FLAT) | (radius**2 < SLIGHT * base.cost)
    push = jnp.copysign(jnp.maximum(jnp.abs(damped[0]), radius / 2), damped[0])
    damped = damped.at[0].set(jnp.where(is_convex, damped[0], push))

    parts = matmul(model.parts, whole)
    is_whole = is_convex & (jnp.linalg.norm(parts) <= radius)
    parts, change = select(is_whole, (parts, whole), (damped, matmul(model.directions, damped)))
    predicted = jnp.abs(jnp.sum(parts * (2 * slopes - model.curvatures * parts)))
    return change.reshape(base.miss.shape), Step(
        jnp.linalg.norm(parts), predicted, is_whole, is_whole
    )
