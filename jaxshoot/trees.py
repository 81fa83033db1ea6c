"""Operations on whole pytrees."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array


def is_traced(*trees: Any) -> bool:
    """Whether any value is inside `jit`, `vmap` or `grad`, where it cannot be looked at."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(trees))


def select(condition: Array, if_true: Any, if_false: Any) -> Any:
    """`if_true if condition else if_false`, for a traced condition."""
    return jax.tree.map(lambda a, b: a if a is b else jnp.where(condition, a, b), if_true, if_false)


def constant(tree: Any) -> Any:
    """`stop_gradient` on the traced leaves alone, since a user's kernel may hold anything."""
    if not is_traced(tree):
        return tree
    return jax.tree.map(lambda x: jax.lax.stop_gradient(x) if is_traced(x) else x, tree)
