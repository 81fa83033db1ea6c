"""Path relaxation: shorten a whole path between the shapes, and shoot from its start.

Unlike a shot, a path cannot fly off, and what it settles on is a local minimum of the cost and not
just any geodesic. Its far end is fixed or, with a penalty, pays for its miss.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from jaxshoot._utils.annotations import Flag, Momenta, Number, Positions, Velocities
from jaxshoot._utils.linalg import cholesky, matmul, triangular_inverse
from jaxshoot.core.gram import dense
from jaxshoot.core.solvers.problem import Problem
from jaxshoot.core.solvers.rescue.lbfgs import minimise
from jaxshoot.core.summation.direct import DIRECT

Path = Float[Array, "times N d"]

MOST_UPDATES = 300
# An eased path is first pulled by only this share of a penalty, for so many updates. Landmarks
# then choose their ways round each other with the broad motion, and mostly end in lower minima.
EASED, EASED_UPDATES = 0.1, 20
# Two landmarks part in a thin layer if the root of their gap doubles within half a slice.
THIN = 0.5


class Effort(NamedTuple):
    slices: int
    updates_per_round: int  # the preconditioner belongs to one path, so each round renews it
    settled: float  # rounds end when one lowers the cost by less than this share


def relax(
    problem: Problem,
    effort: Effort,
    way: Velocities,
    bend: Velocities,
    is_eased: Flag,
    wanted: Flag,
) -> tuple[Momenta, Number]:
    """The initial momenta and the cost of a relaxed path.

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
        return updates + effort.updates_per_round, *_shorten(eased, path, effort.updates_per_round)

    unknown = jnp.full((), jnp.inf, way.dtype)
    _, path, cost, _ = lax.while_loop(unsettled, one_round, (jnp.int32(0), path, unknown, unknown))
    return _initial_momenta(problem, path), cost


def _times(slices: int, dtype: np.dtype) -> np.ndarray:
    """Closer at both ends, where landmarks that nearly touch move on a short time scale."""
    even = np.linspace(0, 1, slices + 1)
    return ((even + np.sin(np.pi * even / 2) ** 2) / 2).astype(dtype)


def _cost(problem: Problem, path: Path) -> Number:
    """∫ vᵀK⁻¹v dt, and what the data term charges for the miss."""

    def of_slice(q: Positions, move: Velocities, dt: Number) -> Number:
        # vᵀK⁻¹v is the largest value of 2p·v - 2H, so the best p needs no derivative.
        p = lax.stop_gradient(_momenta(problem, q, move / dt))
        return 2 * (jnp.sum(p * move) - dt * problem.system.hamiltonian(q, p))

    durations = jnp.diff(_times(len(path) - 1, path.dtype))
    energy = jnp.sum(jax.vmap(of_slice)(_middles(path), jnp.diff(path, axis=0), durations))
    return problem.term.cost(energy, problem.masked(problem.target - path[-1, problem.movers()[0]]))


def _gram(problem: Problem, q: Positions) -> dense.DenseGram:
    """The particle system's own matrix, whatever the data term."""
    return dense.factor(problem.system.kernel, [(1, q)], problem.movers()[1], problem.system.sigma2)


def _momenta(problem: Problem, q: Positions, velocity: Velocities) -> Momenta:
    return _gram(problem, q).solve(jnp.where(problem.movers()[1][:, None], velocity, 0))


def _middles(path: Path) -> Path:
    return (path[1:] + path[:-1]) / 2


def _shorten(problem: Problem, path: Path, updates: int) -> tuple[Path, Number, Number]:
    """One round, and the cost after and before it, in variables whose Hessian is near the identity.

    Slice t moves further by A_t z_t, with A_t A_tᵀ = K_t dt. That moves the end, which the data
    term resists with a stiffness of 1/D². With C Cᵀ = Σ K_t dt + D², taking Aᵀ C⁻ᵀ (C + D)⁻¹ A z
    from z makes up for it. If the end is fixed, D is 0, and this leaves it where it is.
    """
    (rows, moves), dtype = problem.movers(), path.dtype
    roots = np.sqrt(np.diff(_times(len(path) - 1, dtype)))[:, None, None]
    factors = jax.vmap(lambda q: _gram(problem, q).cholesky)(_middles(path)) * roots
    followers = jnp.zeros(len(rows), dtype).at[rows].add(problem.active.astype(dtype))
    give = jnp.diag(jnp.sqrt(problem.term.leftover(1 / jnp.maximum(followers, 1))))
    whole = cholesky(matmul(factors, factors.mT).sum(axis=0) + give**2)
    first, second = jax.vmap(triangular_inverse)(jnp.stack([whole + give, whole]))
    factors = jnp.where(moves[None, :, None], factors, 0)
    # With the cost near 1, steps of length 1 are neither timid nor wild, in any units.
    way = jnp.where(moves[:, None], problem.target - problem.source, 0)
    unit = jnp.maximum(jnp.sum(matmul(second, way) ** 2), jnp.finfo(dtype).tiny)

    def moved(z: Array) -> Path:
        at_end = matmul(factors, z).sum(axis=0)
        z -= matmul(factors.mT, matmul(second.T, matmul(first, at_end))[None])
        return path.at[1:].add(jnp.cumsum(matmul(factors, z), axis=0) * jnp.sqrt(unit / 2))

    start = jnp.zeros_like(path[1:])
    z, after, before = minimise(lambda z: _cost(problem, moved(z)) / unit, start, updates)
    return moved(z), after * unit, before * unit


def _initial_momenta(problem: Problem, path: Path) -> Momenta:
    """The first slice gives the momenta at its middle, and they are stepped back to t = 0.

    No such step can follow a thin layer. There, what stays the same is the energy, which is the
    square of Lᵀp, for K = L Lᵀ.
    """
    dt, middle = _times(len(path) - 1, path.dtype)[1], (path[0] + path[1]) / 2
    at_start, at_middle = jax.vmap(lambda q: _gram(problem, q).cholesky)(
        jnp.stack([path[0], middle])
    )
    inverses = jax.vmap(triangular_inverse)(jnp.stack([at_start, at_middle]))
    later = matmul(inverses[1], jnp.where(problem.movers()[1][:, None], path[1] - path[0], 0) / dt)
    momenta = matmul(inverses[1].T, later)
    stepped = momenta - problem.system.vector_field(middle, momenta)[1] * dt / 2
    is_thin = jnp.diag(at_start) < THIN * jnp.diag(at_middle)
    correction = jnp.where(is_thin[:, None], later - matmul(at_start.T, stepped), 0)
    return stepped + matmul(inverses[0].T, correction)
