"""Whether rounding alone can move a match by more than tol.

A repeated shot cannot tell, since both shots start from the same rounded landmarks.
"""

import jax.numpy as jnp

from jaxshoot._utils.annotations import Number
from jaxshoot.core.solvers.best import BestIterate
from jaxshoot.core.solvers.problem import Problem
from jaxshoot.core.summation.tiles import squared_distances, with_slope

# Above this many landmarks, looking at every pair would take a matrix larger than any tile.
LARGEST_EXAMINED = 4096


def magnified_rounding(problem: Problem, found: BestIterate) -> Number:
    """How far rounding of the source may move the end, as a length.

    The gap between two landmarks is known to one rounding error, which grows as the gap does. Slip
    parts them whatever their gap, and so limits that growth.

    The force between them turns with their gap, and that moves where a penalty leaves them.
    """
    if len(problem.source) > LARGEST_EXAMINED:
        return jnp.zeros_like(problem.extent)
    shapes = jnp.stack([problem.source.T, problem.landing(found.end_momenta).T])
    start, end = (squared_distances(shape[None], shape[None])[0] for shape in shapes)
    gap, effect = jnp.sqrt(start), jnp.sqrt(end)
    if not problem.term.lands:
        products = sum(p[:, None] * p[None] for p in found.end_momenta.T)
        force = 2 * gap * products * with_slope(problem.system.kernel, start)[1]
        effect += problem.term.leftover(jnp.abs(force))
    counts = problem.active[:, None] & problem.active[None] & (gap > 0)
    growth = jnp.where(counts, effect / (gap + problem.system.slip(problem.extent)), 0)
    return jnp.finfo(gap.dtype).eps * problem.extent * jnp.max(growth)
