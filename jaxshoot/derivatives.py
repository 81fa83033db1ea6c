"""Derivatives of a match, by the implicit function theorem and not through the loop."""

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array

from jaxshoot.problem import Problem
from jaxshoot.stepping import Method, StepControl

# Columns of the Jacobian that are integrated at once, which bounds the memory.
BLOCK = 32


def jacobian(problem: Problem, momenta: Array, control: StepControl) -> Array:
    """∂q(1)/∂p(0), of shape (Nd, Nd), with the identity in place of inactive landmarks."""

    def landing(p: Array) -> Array:
        miss = problem.shoot(p, Method(), control)[0].miss
        return jnp.where(problem.active[:, None], -miss, p).ravel()

    def column(direction: Array) -> Array:
        return jax.jvp(landing, (momenta,), (direction.reshape(momenta.shape),))[1]

    return jax.lax.map(column, jnp.eye(momenta.size, dtype=momenta.dtype), batch_size=BLOCK).T


@eqx.filter_custom_jvp
def as_solution(
    problem: Problem, *, momenta: Array, control: StepControl, converged: Array
) -> Array:
    """`momenta`, with the derivative that keeps the miss at zero as the problem changes."""
    return momenta


@as_solution.def_jvp
def _as_solution_jvp(
    primals: tuple, tangents: tuple, *, momenta: Array, control: StepControl, converged: Array
) -> tuple[Array, Array]:
    (problem,) = primals
    momenta = as_solution(problem, momenta=momenta, control=control, converged=converged)
    _, miss_change = eqx.filter_jvp(
        lambda changed: changed.shoot(momenta, Method(), control, forward_mode_only=False)[0].miss,
        primals,
        tangents,
    )
    change = jnp.linalg.solve(jacobian(problem, momenta, control), miss_change.ravel())
    # Away from a solution the theorem says nothing, and a plausible number would mislead.
    return momenta, change.reshape(momenta.shape) * jnp.where(converged, 1, jnp.nan)
