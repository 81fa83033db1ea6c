"""Half of the rotation from the source to the target.

A shape that turns as it flows answers a fine ripple in its velocity with one that is turned half as
far. A few secants cannot learn that for thousands of landmarks, so there `Auto` turns each miss
back by that much first.
"""

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxshoot._utils.linalg import eigh, matmul
from jaxshoot.core.solvers.problem import Problem

# Bounds on cos(θ/2), for a rotation by θ. Below θ = 60° it does not help, and near 180° the
# direction of the turn is undetermined.
LARGEST_COSINE, SMALLEST_COSINE = 0.87, 0.02
# Added to the diagonal of the normalised covariance, so that a flat shape's normal stays as it is.
RIDGE = 1e-3


def half_turn_back(problem: Problem) -> Float[Array, "d d"]:
    """A miss times this is the velocity that would make up for it."""
    count = problem.active.sum().astype(problem.extent.dtype)
    source, target = (
        problem.masked(shape - problem.masked(shape).sum(axis=0, keepdims=True) / count)
        for shape in (problem.source, problem.target)
    )
    covariance, identity = matmul(target.T, source), jnp.eye(source.shape[1], dtype=count.dtype)
    back = _nearest_rotation(covariance / jnp.linalg.norm(covariance) + RIDGE * identity)[0]
    half, cosines = _nearest_rotation((identity + back) / 2)
    helps = (cosines[0] > SMALLEST_COSINE) & (cosines[0] < LARGEST_COSINE)
    return jnp.where(helps, half, identity)


def _nearest_rotation(matrix: Array) -> tuple[Array, Array]:
    """The orthogonal polar factor, and the singular values, ascending."""
    squares, axes = eigh(matmul(matrix.T, matrix))
    values = jnp.sqrt(squares)
    return matmul(matrix, matmul(axes / values[None], axes.T)), values
