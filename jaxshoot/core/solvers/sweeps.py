"""Feedback on the whole path: Gauss collocation of the boundary value problem, solved by sweeps.

A shot evaluates the vector field dozens of times, one after another, to learn one miss. A sweep
keeps q and p at a few Gauss-Legendre times, evaluates the field at all of them at once, integrates
it, and feeds the miss back as the paper does. Anderson's method mixes the sweeps.

As in the flow, positions and momenta are (d, N) here, so that the long axis is contiguous.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from jaxshoot._utils.annotations import Count, Flag, Momenta, Number, Velocities
from jaxshoot._utils.linalg import matmul
from jaxshoot.core.gram import dense
from jaxshoot.core.solvers.problem import Problem, largest
from jaxshoot.core.solvers.secants import Secants
from jaxshoot.core.summation.direct import DIRECT
from jaxshoot.core.summation.pairs import kernel_matrix

# The most sweeps between two shots.
MOST_SWEEPS = 40
# The past sweeps that Anderson's method mixes.
MEMORY = 8
# A sweep makes progress if its residual falls below this share of the one at the last progress.
PROGRESS = 0.8
# The sweeps stop after so many in a row without progress.
PATIENCE = 6

# The positions at each node, then the momenta at each node, and last the momenta at t = 0.
Values = Float[Array, "2*nodes+1 d N"]


class Path(NamedTuple):
    """A collocated path, with all that further sweeps of it need."""

    values: Values
    secants: Secants  # of a sweep's result against its residual vector
    offset: Velocities  # added to its miss: what shots have shown its discretisation to hide
    grams: Float[Array, "nodes N N"]  # K on the straight path, at each node
    mean_gram: dense.DenseGram  # the mean of those, with the data term's diagonal, factored


class Progress(NamedTuple):
    """All that passes from one sweep to the next."""

    values: Values
    secants: Secants
    last: tuple[Values, Values]  # the last sweep's result, and its residual vector
    sweeps: Count  # so far
    residuals: Float[Array, " sweeps"]  # the max norm of each one's residual vector
    momenta: Momenta  # at t = 0, after the sweep with the smallest residual
    residual: Number  # of that sweep
    milestone: Number  # the residual at the last progress
    idle: Count  # sweeps since then


def gauss_legendre(nodes: int, dtype: np.dtype) -> tuple[np.ndarray, np.ndarray]:
    """The times of the nodes, and rows of weights for the integral to each, and last to t = 1.

    In a Runge-Kutta tableau, they are c, and A above b.
    """
    legendre = np.polynomial.legendre
    roots, to_end = legendre.leggauss(nodes)
    integrals = legendre.legval(roots, legendre.legint(np.eye(nodes), lbnd=-1)).T
    to_nodes = integrals @ np.linalg.inv(legendre.legvander(roots, nodes - 1))
    return ((roots + 1) / 2).astype(dtype), (np.vstack([to_nodes, to_end]) / 2).astype(dtype)


def straight_path(problem: Problem, nodes: int) -> Path:
    """The first feedback: momenta that would carry the landmarks straight, if no force acted."""
    times, weights = gauss_legendre(nodes, problem.source.dtype)
    source, system = problem.source, problem.system

    def towards(end: Array) -> Array:
        return source.T[None] + times[:, None, None] * (end - source).T[None]

    grams = jax.vmap(lambda q: kernel_matrix(system.kernel, q.T, q.T))(towards(problem.target))
    mean = jnp.asarray(sum(weight * gram for weight, gram in zip(weights[-1], grams, strict=True)))
    mean_gram = dense.factored(mean, problem.active, problem.term.diagonal(system))
    momenta = mean_gram.solve(problem.masked(problem.target - source))
    everywhere = jnp.broadcast_to(momenta.T, (nodes + 1, *momenta.T.shape))
    values = jnp.concatenate([towards(problem.landing(momenta)), everywhere])
    return Path(values, Secants.empty(MEMORY, values), jnp.zeros_like(source), grams, mean_gram)


def sweep(problem: Problem, path: Path) -> tuple[Values, Values]:
    """The next values, and the residual vector: how far positions and velocities have moved."""
    system, nodes = problem.system._replace(summation=DIRECT), len(path.grams)
    q, p, first_p = path.values[:nodes], path.values[nodes:-1], path.values[-1:]
    source, weights = problem.source.T[None], gauss_legendre(nodes, q.dtype)[1]

    def integrals(rates: Array) -> Array:
        return matmul(jnp.asarray(weights), rates.reshape(nodes, -1)).reshape(-1, *q.shape[1:])

    def velocities(momenta: Array) -> Array:
        return matmul(momenta, path.grams) + system.slip(momenta)

    # Integrate the forces. K tells roughly how the new momenta change the velocities.
    u, force = (rate.mT for rate in jax.vmap(system.vector_field)(q.mT, p.mT))
    new_p = first_p + integrals(force)
    new_u = u + velocities(new_p[:-1] - p)

    # Feed the miss back into the velocity, and so into the momenta at every time.
    end = (source + integrals(new_u))[-1]
    miss = problem.masked(problem.term.miss(problem.target, end.T, new_p[-1].T) + path.offset)
    change = path.mean_gram.solve(miss).T[None]
    new_u += velocities(jnp.broadcast_to(change, p.shape))

    new_q = source + integrals(new_u)[:-1]
    values = jnp.concatenate([new_q, new_p[:-1] + change, first_p + change])
    return values, jnp.concatenate([new_q - q, new_u - u, miss.T[None]])


def settle(problem: Problem, path: Path, tol: Number, allowed: Count) -> Progress:
    """Sweep until the residual is within `tol` or stops falling, at most `allowed` times."""

    def goes_on(now: Progress) -> Flag:
        has_room = now.sweeps < jnp.minimum(allowed, MOST_SWEEPS)
        return has_room & (now.residual > tol) & (now.idle < PATIENCE)

    def once(now: Progress) -> Progress:
        result, vector = sweep(problem, path._replace(values=now.values))
        changes = jnp.where(now.sweeps > 0, jnp.stack([result, vector]) - jnp.stack(now.last), 0)
        secants = now.secants.add(changes[0], changes[1], moved=jnp.zeros_like(tol))
        values = result - matmul(secants.weights(vector), secants.velocity).reshape(result.shape)

        residual = largest(vector)
        is_best, progressed = residual < now.residual, residual < PROGRESS * now.milestone
        return Progress(
            values=values,
            secants=secants,
            last=(result, vector),
            sweeps=now.sweeps + 1,
            residuals=now.residuals.at[now.sweeps].set(residual),
            momenta=jnp.where(is_best, values[-1].T, now.momenta),
            residual=jnp.minimum(residual, now.residual),
            milestone=jnp.where(progressed, residual, now.milestone),
            idle=jnp.where(progressed, 0, now.idle + 1),
        )

    none, unknown = jnp.int32(0), jnp.full_like(tol, jnp.inf)
    first = Progress(
        values=path.values,
        secants=path.secants,
        last=(path.values, path.values),
        sweeps=none,
        residuals=jnp.zeros(MOST_SWEEPS, tol.dtype),
        momenta=path.values[-1].T,
        residual=unknown,
        milestone=unknown,
        idle=none,
    )
    return lax.while_loop(goes_on, once, first)


def roughness(problem: Problem, path: Path) -> Number:
    """The largest coefficient of the highest power of t in the path, as a length."""
    nodes = len(path.grams)
    times = np.append(0, gauss_legendre(nodes, np.dtype(float))[0])
    highest = np.linalg.inv(np.vander(times))[0, 1:].astype(path.values.dtype)
    moves = path.values[:nodes] - problem.source.T[None]
    return jnp.max(jnp.abs(matmul(jnp.asarray(highest), moves.reshape(nodes, -1))))
