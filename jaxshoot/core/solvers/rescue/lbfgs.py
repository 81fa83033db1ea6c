"""A few updates of L-BFGS, as one flat loop, so that the loss is compiled only once."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxshoot._utils.annotations import Number

MEMORY = 10


def minimise(
    loss: Callable[[Array], Number], start: Array, updates: int
) -> tuple[Array, Number, Number]:
    """The best point, and the loss there and at `start`. A step that fails is cut to a third."""
    import optax  # it is slow to load, and few matches get here

    lbfgs = optax.scale_by_lbfgs(memory_size=MEMORY)

    def update(carry: tuple, _: None) -> tuple[tuple, Number]:
        best, lowest, step, state = carry
        value, gradient = jax.value_and_grad(loss)(best + step)
        with jax.numpy_dtype_promotion("standard"):
            direction, learned = lbfgs.update(gradient, state, best + step)
        # Negative curvature can turn the direction uphill.
        direction = jnp.where(jnp.sum(direction * gradient) > 0, direction, gradient)
        carry = jax.tree.map(
            lambda kept, refused: jnp.where(value < lowest, kept.astype(refused.dtype), refused),
            (best + step, value, -direction, learned),
            (best, lowest, step / 3, state),
        )
        return carry, value

    first = start, jnp.full((), jnp.inf, start.dtype), jnp.zeros_like(start), lbfgs.init(start)
    (best, lowest, *_), values = lax.scan(update, first, length=updates)
    return best, lowest, values[0]
