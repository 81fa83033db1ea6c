"""Path relaxation: shorten a whole path between the shapes, and shoot from its start.

Unlike a shot, a path cannot fly off, and what it settles on is a local minimum of the cost and not
just any geodesic. Its far end is fixed or, with a penalty, pays for its miss.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from jaxshoot._utils.annotations import Flag, Momenta, Number, Positions, Velocities
from jaxshoot._utils.linalg import cholesky, matmul, rows_times, triangular_inverse
from jaxshoot._utils.target import mapped
from jaxshoot.core.gram import dense
from jaxshoot.core.solvers.lbfgs import minimise
from jaxshoot.core.solvers.problem import Problem
from jaxshoot.core.summation.direct import DIRECT
from jaxshoot.core.summation.pairs import kernel_matrix
from jaxshoot.core.summation.tiles import squared_distances

Path = Float[Array, "times N d"]

# The most updates of L-BFGS for one path.
MOST_UPDATES = 300
# Continuation: an eased path has only this share of the penalty for its first updates. Landmarks
# then choose their ways round each other with the broad motion, and mostly end in lower minima.
EASED, EASED_UPDATES = 0.1, 20
# Landmarks part in a boundary layer in time if a pivot of K's Cholesky factor, which goes as the
# root of their gap, starts below this share of its value half a slice later.
BOUNDARY_LAYER = 0.5
# A path joins two landmarks if their gap, in some slice, is below this share of its largest.
JOINED = 1e-3


class Effort(NamedTuple):
    """How finely a path is relaxed."""

    slices: int  # of time
    updates_per_round: int  # the preconditioner belongs to one path, so each round renews it
    settled: float  # rounds end when the last updates of one lower the cost by less than this share
    judged_updates: int  # how many those are


def relax(
    problem: Problem,
    effort: Effort,
    way: Velocities,
    bend: Velocities,
    is_eased: Flag,
    wanted: Flag,
) -> tuple[Momenta, Number, Flag | bool]:
    """The initial momenta and the cost of a relaxed path, and whether it joins two landmarks.

    The first path goes straight along `way`, with its middle displaced by `bend`. The loop does not
    run unless `wanted`, so that under `vmap` it costs nothing if no pair needs it.
    """
    # Beside the dense solves, a multipole sum would save nothing.
    problem = problem._replace(system=problem.system._replace(summation=DIRECT))
    times = _times(effort.slices, way.dtype)[:, None, None]
    path = problem.source[None] + times * way[None] + 4 * times * (1 - times) * bend[None]

    eased_until = jnp.where(is_eased, EASED_UPDATES, 0)

    def unsettled(carry: tuple[Array, Path, Number, Number]) -> Flag:
        updates, _, cost, before = carry
        falls = (
            (updates <= eased_until) | jnp.isinf(before) | (cost < (1 - effort.settled) * before)
        )
        return wanted & (updates < MOST_UPDATES) & falls

    def one_round(carry: tuple[Array, Path, Number, Number]) -> tuple[Array, Path, Number, Number]:
        updates, path, _, _ = carry
        share = jnp.where(updates < eased_until, EASED, 1).astype(way.dtype)
        eased = problem._replace(term=problem.term.eased(share))
        return updates + effort.updates_per_round, *_shorten(eased, path, effort)

    unknown = jnp.full((), jnp.inf, way.dtype)
    _, path, cost, _ = lax.while_loop(unsettled, one_round, (jnp.int32(0), path, unknown, unknown))
    return _initial_momenta(problem, path), cost, problem.term.can_join and _joins(problem, path)


def _joins(problem: Problem, path: Path) -> Flag:
    """Landmarks that slip can meet. At the tip of a cone they may then stay together for a while.

    The force there is a subgradient, which a shot has no way to choose.
    """
    middles = _middles(path).mT
    squares = squared_distances(middles, middles)
    is_apart = problem.active[:, None] & problem.active[None]
    if (ties := problem.system.ties) is not None:
        is_apart &= ties[:, None] != ties[None]
    return jnp.any(is_apart & (squares.min(axis=0) < JOINED**2 * squares.max(axis=0)))


def _times(slices: int, dtype: np.dtype) -> np.ndarray:
    """Closer at both ends, where landmarks that nearly touch move on a short time scale."""
    even = np.linspace(0, 1, slices + 1)
    return ((even + np.sin(np.pi * even / 2) ** 2) / 2).astype(dtype)


def _cost(problem: Problem, path: Path) -> Number:
    """∫ vᵀK⁻¹v dt, and what the data term charges for the miss."""

    def of_slice(q: Positions, velocity: Velocities) -> tuple[Momenta, Positions]:
        """p = K⁻¹v, and the gradient of pᵀKp by q. One evaluation of the kernel serves both."""
        matrix, pull_back = jax.vjp(partial(_matrix, problem), q)
        p = _factored(problem, matrix).solve(jnp.where(problem.movers()[1][:, None], velocity, 0))
        return p, pull_back(sum(x[:, None] * x[None] for x in p.T))[0]

    durations = jnp.diff(_times(len(path) - 1, path.dtype))[:, None, None]
    q, moves = _middles(path), jnp.diff(path, axis=0)
    fixed_q, fixed_moves = lax.stop_gradient((q, moves))
    p, slopes = mapped(of_slice, fixed_q, fixed_moves / durations)
    # vᵀK⁻¹v is the largest value of 2p·v - pᵀKp, so the best p needs no derivative.
    energy = jnp.sum(p * (2 * moves - fixed_moves) - durations * slopes * (q - fixed_q))
    return problem.term.cost(energy, problem.masked(problem.target - path[-1, problem.movers()[0]]))


def _matrix(problem: Problem, q: Positions) -> Array:
    q = problem.system.tied(q)
    return kernel_matrix(problem.system.kernel, q, q)


def _factored(problem: Problem, matrix: Array) -> dense.DenseGram:
    """With the particle system's own diagonal, whatever the data term."""
    return dense.factored(matrix, problem.movers()[1], problem.system.sigma2)


def _cholesky(problem: Problem, q: Positions) -> Array:
    return _factored(problem, _matrix(problem, q)).cholesky


def _middles(path: Path) -> Path:
    return (path[1:] + path[:-1]) / 2


def _shorten(problem: Problem, path: Path, effort: Effort) -> tuple[Path, Number, Number]:
    """One round, and the cost after and before its judged updates.

    It works in variables z whose Hessian is near the identity. Slice t moves further by A_t z_t,
    with A_t A_tᵀ = K_t dt. That moves the end, which the data term resists with a stiffness of
    1/D². With C Cᵀ = Σ K_t dt + D², taking Aᵀ C⁻ᵀ (C + D)⁻¹ A z from z makes up for it. If the end
    is fixed, D is 0, and this leaves it where it is.
    """
    (rows, moves), dtype = problem.movers(), path.dtype
    roots = np.sqrt(np.diff(_times(len(path) - 1, dtype)))[:, None, None]
    lower = mapped(partial(_cholesky, problem), _middles(path)) * roots
    grams = matmul(lower, lower.mT)
    followers = jnp.zeros(len(rows), dtype).at[rows].add(problem.active.astype(dtype))
    give = jnp.diag(jnp.sqrt(problem.term.leftover(1 / jnp.maximum(followers, 1))))
    whole = cholesky(grams.sum(axis=0) + give**2)
    first, second = jax.vmap(triangular_inverse)(jnp.stack([whole + give, whole]))
    factors = jnp.where(moves[None, :, None], lower, 0)
    grams = jnp.where(moves[None, :, None], grams, 0).swapaxes(0, 1).reshape(len(rows), -1)
    # With the cost near 1, steps of length 1 are neither timid nor wild, in any units.
    way = jnp.where(moves[:, None], problem.target - problem.source, 0)
    unit = jnp.maximum(jnp.sum(matmul(second, way) ** 2), jnp.finfo(dtype).tiny)

    # The variables are (slices, d, N), so that products run along rows, which a CPU does fastest.
    correction, transposed = matmul(first.T, second), lax.optimization_barrier(factors.mT)

    def moved(z: Array) -> Path:
        free = rows_times(z, transposed)
        back = rows_times(rows_times(free.sum(axis=0), correction), grams)
        steps = free - back.reshape(z.shape[1], len(z), -1).swapaxes(0, 1)
        return path.at[1:].add(jnp.cumsum(steps, axis=0).mT * jnp.sqrt(unit / 2))

    start = jnp.zeros_like(path[1:].mT)
    z, costs = minimise(lambda z: _cost(problem, moved(z)) / unit, start, effort.updates_per_round)
    return moved(z), costs[-1] * unit, costs[-1 - effort.judged_updates] * unit


def _initial_momenta(problem: Problem, path: Path) -> Momenta:
    """The first slice gives the momenta at its middle, and they are stepped back to t = 0.

    No such step can follow a boundary layer. There, what stays the same is the energy, which is the
    square of Lᵀp, for K = L Lᵀ.
    """
    dt, middle = _times(len(path) - 1, path.dtype)[1], (path[0] + path[1]) / 2
    at_start, at_middle = jax.vmap(partial(_cholesky, problem))(jnp.stack([path[0], middle]))
    inverses = jax.vmap(triangular_inverse)(jnp.stack([at_start, at_middle]))
    later = matmul(inverses[1], jnp.where(problem.movers()[1][:, None], path[1] - path[0], 0) / dt)
    momenta = matmul(inverses[1].T, later)
    stepped = momenta - problem.system.vector_field(middle, momenta)[1] * dt / 2
    in_layer = jnp.diag(at_start) < BOUNDARY_LAYER * jnp.diag(at_middle)
    correction = jnp.where(in_layer[:, None], later - matmul(at_start.T, stepped), 0)
    return stepped + matmul(inverses[0].T, correction)
