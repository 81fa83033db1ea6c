"""Operations on whole pytrees."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array


def select(condition: Array, if_true: Any, if_false: Any) -> Any:
    """`if_true if condition else if_false`, for a traced condition."""
    return jax.tree.map(lambda a, b: a if a is b else jnp.where(condition, a, b), if_true, if_false)


def constant(tree: Any) -> Any:
    """`stop_gradient`, for a tree that may hold more than arrays, as a user's kernel can."""
    return jax.tree.map(lambda x: jax.lax.stop_gradient(x) if eqx.is_array(x) else x, tree)
