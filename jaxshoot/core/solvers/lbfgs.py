"""The package's one driver of L-BFGS: optax's direction, and a backtracking line search.

Each update takes one value and gradient, whether it accepts the step or shortens it. So a loop
around it is flat, and the loss is compiled only once. The `Gradient` solver is apart: it runs
whichever optax optimiser it is given.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxshoot._utils.annotations import Count, Number

# The past steps that `minimise` remembers.
MEMORY = 10
# A step that is rejected is divided by this.
BACKTRACK = 3


class Search(NamedTuple):
    """All that passes from one update to the next."""

    best: Array  # the last point that was accepted
    lowest: Number  # the loss there
    steepness: Number  # and the 2-norm of its gradient
    step: Array  # from there to the next point to try
    rejections: Count  # in a row
    history: Any  # optax's state


def begin(start: Array, memory: int) -> Search:
    """The first step has a length of at most 1, so scale the variables to suit."""
    unknown, history = jnp.full((), jnp.inf, start.dtype), _directions(memory).init(start)
    return Search(start, unknown, unknown, jnp.zeros_like(start), jnp.int32(0), history)


def update(now: Search, value: Number, gradient: Array, memory: int, noise: Any = 0) -> Search:
    """Given the loss and its gradient at `best + step`.

    Where rounding hides a change of the loss, up to `noise`, the gradient judges the step instead.
    """
    point, steepness = now.best + now.step, jnp.linalg.norm(gradient)
    with jax.numpy_dtype_promotion("standard"):
        direction, history = _directions(memory).update(gradient, now.history, point)
    # Negative curvature can turn the direction uphill.
    direction = jnp.where(jnp.sum(direction * gradient) > 0, direction, gradient)
    is_level = jnp.abs(value - now.lowest) < noise
    is_accepted = jnp.where(is_level, steepness < now.steepness, value < now.lowest)
    return jax.tree.map(
        lambda new, old: jnp.where(is_accepted, new.astype(old.dtype), old),
        Search(point, value, steepness, -direction, jnp.int32(0), history),
        now._replace(step=now.step / BACKTRACK, rejections=now.rejections + 1),
    )


def minimise(loss: Callable[[Array], Number], start: Array, updates: int) -> tuple[Array, Array]:
    """The best point after so many updates, and the lowest loss so far after each."""

    def once(now: Search, _: None) -> tuple[Search, Number]:
        value, gradient = jax.value_and_grad(loss)(now.best + now.step)
        after = update(now, value, gradient, MEMORY)
        return after, after.lowest

    last, lowest = lax.scan(once, begin(start, MEMORY), length=updates)
    return last.best, lowest


def _directions(memory: int) -> Any:
    import optax  # it is slow to load, and few matches get here

    return optax.scale_by_lbfgs(memory_size=memory)
