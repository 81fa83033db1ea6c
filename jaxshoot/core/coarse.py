"""A few of the landmarks, whose match is a start for that of all."""

import jax.numpy as jnp
from jax import Array, lax

from jaxshoot._utils.annotations import Flag, Mask, Momenta, Rows
from jaxshoot._utils.programs import program
from jaxshoot.core.pair import find_leaders
from jaxshoot.core.solvers.problem import MatchDefinition
from jaxshoot.core.summation.direct import DIRECT


@program
def thinned(whole: MatchDefinition, count: int) -> tuple[Rows, MatchDefinition, Momenta]:
    """The rows that are kept, their match, and momenta at rest for them."""
    system, pair, term = whole
    rows, matched = _farthest(
        jnp.concatenate([pair.source, pair.target], axis=1), pair.matched, count
    )
    source, target = pair.source[rows], pair.target[rows]
    few = pair._replace(source=source, target=target, matched=matched)
    few = few._replace(source_leaders=find_leaders(source, matched))
    few = few._replace(target_leaders=find_leaders(target, matched))
    share = matched.sum().astype(source.dtype) / pair.matched.sum().astype(source.dtype)
    system, term = term.thinned(system._replace(summation=DIRECT), share)
    return (
        rows,
        MatchDefinition(system._replace(ties=term.ties(few)), few, term),
        jnp.zeros_like(source),
    )


@program
def spread(momenta: Momenta, converged: Flag, rows: Rows, guess: Momenta) -> Momenta:
    """With no momentum of their own, the other landmarks ride the flow of the few."""
    start = jnp.zeros_like(guess).at[rows].add(momenta)
    return jnp.where(converged & jnp.all(guess == 0), start, guess)


def _farthest(points: Array, among: Mask, count: int) -> tuple[Rows, Mask]:
    """Each next row is the furthest from all before it. The flags are false once none is left."""

    def choose(squares: Array, _: None) -> tuple[Array, tuple[Array, Array]]:
        row = jnp.argmax(squares)
        nearer = jnp.fmin(squares, jnp.sum((points - points[row][None]) ** 2, axis=1))
        return nearer, (row, squares[row] > 0)

    return lax.scan(choose, jnp.where(among, jnp.inf, 0).astype(points.dtype), length=count)[1]
