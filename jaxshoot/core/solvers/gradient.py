"""Descent on the squared miss, which is how most other tools shoot."""

from functools import cache
from typing import Any, NamedTuple

import cloudpickle
import equinox as eqx
import jax
import jax.numpy as jnp
import optax
from jax import Array

from jaxshoot._utils.annotations import Momenta
from jaxshoot._utils.trees import select
from jaxshoot.core.solvers.base import Solver
from jaxshoot.core.solvers.problem import Problem, Shot
from jaxshoot.errors import InputError

# The past steps that L-BFGS remembers. A long memory saves many shots, and costs little beside one.
LBFGS_MEMORY = 100
# Give up after this many updates in which the loss has not fallen below this share of its lowest.
PATIENCE = 50
PROGRESS = 0.999


class State(NamedTuple):
    """What `Gradient` carries from one shot to the next."""

    velocity: Array  # its change since the start, as a share of the shapes' extent
    optimizer: Any  # optax's state
    gradients: Array  # how many have been computed
    lowest: Array  # the loss at the last progress
    idle: Array  # updates since then


class Gradient(Solver):
    """An optax optimiser on ½ Σ miss²; by default L-BFGS. Each gradient counts as two shots.

    It works on the initial velocity, not on the momenta, and in units of the shapes' size. So K
    does not slow it, and a learning rate does not depend on the data's units.

    Attributes:
        optimizer: one from optax, such as `optax.adam(0.01)`.

    Examples:
        Give either of these to `match`, as `solver`.

        >>> import optax
        >>> js.Gradient(), js.Gradient(optax.adam(0.01))
        (Gradient(), Gradient(optimizer))
    """

    optimizer: optax.GradientTransformation | None = eqx.field(default=None, static=True)

    def __check_init__(self) -> None:
        if not isinstance(self.optimizer, optax.GradientTransformation | None):
            raise InputError(
                f"optimizer must come from optax, as optax.adam(0.01) does, not {self.optimizer!r}."
            )

    def __repr__(self) -> str:
        return "Gradient()" if self.optimizer is None else "Gradient(optimizer)"

    def __getstate__(self) -> bytes:
        """An optax optimiser is made of closures, which `pickle` alone cannot take."""
        return cloudpickle.dumps(vars(self))

    def __setstate__(self, state: bytes) -> None:
        vars(self).update(cloudpickle.loads(state))

    def init(self, problem: Problem) -> State:
        rest = jnp.zeros_like(problem.source)
        lowest = jnp.full((), jnp.inf, rest.dtype)
        return State(rest, self._optimizer().init(rest), jnp.int32(0), lowest, jnp.int32(0))

    def step(self, problem: Problem, shot: Shot, state: State) -> tuple[Momenta, State]:
        scale = problem.extent

        def momenta_at(velocity: Array) -> Array:
            change = velocity.astype(scale.dtype) - state.velocity
            return shot.momenta + problem.to_momenta(scale * change)

        def value_and_gradient(trial: Shot) -> tuple[Array, Array]:
            miss = trial.miss / scale
            value = jnp.nan_to_num(jnp.sum(miss**2) / 2, nan=jnp.inf)
            return value, -problem.to_momenta(problem.pull_back(trial, miss))

        @jax.custom_jvp
        def loss(velocity: Array) -> Array:
            return value_and_gradient(problem.shoot(momenta_at(velocity), shot.control))[0]

        @loss.defjvp
        def _(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
            value, gradient = value_and_gradient(problem.shoot(momenta_at(*primals), shot.control))
            return value, jnp.sum(gradient * tangents[0].astype(scale.dtype))

        # A line search has already found the gradient at the point that it chose.
        known = optax.tree.get(state.optimizer, "grad")
        fresh = jnp.array(True) if known is None else state.gradients == 0
        value = jnp.sum((shot.miss / scale) ** 2) / 2
        gradient = jax.lax.cond(
            fresh,
            lambda: value_and_gradient(shot)[1],
            lambda: shot.miss if known is None else known,
        )
        with jax.numpy_dtype_promotion("standard"):
            change, optimizer = self._optimizer().update(
                gradient, state.optimizer, state.velocity, value=value, grad=gradient, value_fn=loss
            )
        optimizer = jax.tree.map(
            lambda new, old: jnp.asarray(new, old.dtype), optimizer, state.optimizer
        )
        tries = jnp.int32(optax.tree.get(optimizer, "num_linesearch_steps", 0))
        velocity = state.velocity + change.astype(scale.dtype)
        progressed = value < PROGRESS * state.lowest
        lowest, idle = select(progressed, (value, 0), (state.lowest, state.idle + 1))
        gradients = state.gradients + fresh.astype(jnp.int32) + tries
        return momenta_at(velocity), State(velocity, optimizer, gradients, lowest, idle)

    def has_stalled(self, state: State) -> Array:
        return state.idle >= PATIENCE

    def extra_shots(self, state: State) -> Array:
        return 2 * state.gradients

    def _optimizer(self) -> optax.GradientTransformationExtraArgs:
        return optax.with_extra_args_support(self.optimizer or _lbfgs())


@cache
def _lbfgs() -> optax.GradientTransformation:
    return optax.lbfgs(memory_size=LBFGS_MEMORY)
