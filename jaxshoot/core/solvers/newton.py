"""The update of the paper's convergence theorem."""

from typing import ClassVar, NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jax import Array, lax

from jaxshoot._utils import linalg
from jaxshoot._utils.annotations import Momenta
from jaxshoot._utils.parameters import Scalar, as_float
from jaxshoot.core.solvers.base import Solver
from jaxshoot.core.solvers.problem import WITHOUT_JACOBIAN, Problem, Shot, require_small_jacobian

# Armijo's condition: the miss must fall by this share of what the Jacobian predicts.
SUFFICIENT = 1e-4
# The line search gives up below this share of the whole step.
SHORTEST = 1e-3
# The error of a time step in the Jacobian's flow, as a share of the residual. A Jacobian that errs
# in proportion to the miss still gives quadratic convergence.
JACOBIAN_ERROR = 1e-3
# A bound on the arrays of the Jacobian's size that are alive at once.
JACOBIANS_HELD = 60


class State(NamedTuple):
    """The line search along Newton's step."""

    base: Array  # the momenta at which the Jacobian was taken
    size: Array  # the 2-norm of the miss there
    direction: Array  # the whole step
    fraction: Array  # the share of it that is being tried
    jacobians: Array  # how many have been computed


class Newton(Solver):
    """M = h (Dφ)⁻¹, with the Jacobian from autodiff. Each Jacobian counts as N·d shots.

    Attributes:
        h: the share of Newton's step to take.
        line_search: halve a step until the miss shrinks; each try is an iteration. Without it,
            this is the plain iteration, which can diverge.

    Examples:
        >>> m = js.match(js.shapes.circle(12), js.shapes.square(12), solver=js.Newton())
        >>> print(m.converged, m.iterations < 5)
        True True
    """

    h: Scalar = eqx.field(default=1.0, converter=as_float)
    line_search: bool = eqx.field(default=True, static=True)

    positive: ClassVar[tuple[str, ...]] = ("h",)

    def init(self, problem: Problem) -> State:
        require_small_jacobian(problem.source.shape, "Newton", WITHOUT_JACOBIAN)
        rest = jnp.zeros_like(problem.source)
        one = jnp.ones((), rest.dtype)
        return State(rest, jnp.inf * one, rest, one, jnp.int32(0))

    def step(self, problem: Problem, shot: Shot, state: State) -> tuple[Momenta, State]:
        size = jnp.linalg.norm(shot.miss)

        def new_direction() -> State:
            rough = JACOBIAN_ERROR * jnp.minimum(jnp.max(jnp.abs(shot.miss)), problem.extent)
            control = shot.control._replace(accuracy=jnp.maximum(shot.control.accuracy, rough))
            direction = linalg.solve(problem.jacobian(shot.momenta, control), shot.miss.ravel())
            # After a short step, a whole one would most likely be refused again.
            fraction = jnp.minimum(1, 4 * state.fraction)
            direction = self.h * direction.reshape(shot.miss.shape)
            return State(shot.momenta, size, direction, fraction, state.jacobians + 1)

        if self.line_search:
            accepted = size < (1 - SUFFICIENT * self.h * state.fraction) * state.size
            halved = state._replace(fraction=state.fraction / 2)
            state = lax.cond(accepted, new_direction, lambda: halved)
        else:
            state = new_direction()
        return state.base + state.fraction * state.direction, state

    def has_stalled(self, state: State) -> Array:
        return state.fraction < SHORTEST

    def extra_shots(self, state: State) -> Array:
        return state.jacobians * state.base.size

    def _working_numbers(self, count: int, dim: int) -> int:
        return JACOBIANS_HELD * (count * dim) ** 2
