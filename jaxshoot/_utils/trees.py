"""Operations on whole pytrees."""

from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.ad_checkpoint import checkpoint_name

from jaxshoot._utils.placement import home_of, placed


def is_traced(*trees: Any) -> bool:
    """Whether any value is inside `jit`, `vmap` or `grad`, where it cannot be looked at."""
    tracer = jax.core.Tracer
    return any(issubclass(kind, tracer) for kind in set(map(type, jax.tree.leaves(trees))))


def will_be_traced(*trees: Any) -> bool:
    """Whether what JAX computes from these values is traced. Inside `jit`, all of it is."""
    return is_traced(trees, checkpoint_name(0, "probe"))


def select(condition: Array, if_true: Any, if_false: Any) -> Any:
    """`if_true if condition else if_false`, for a traced condition."""
    return jax.tree.map(lambda a, b: a if a is b else jnp.where(condition, a, b), if_true, if_false)


def constant(tree: Any) -> Any:
    """`stop_gradient` on the traced leaves alone, since a user's kernel may hold anything."""
    if not is_traced(tree):
        return tree
    return jax.tree.map(lambda x: jax.lax.stop_gradient(x) if is_traced(x) else x, tree)


def map_arrays(function: Callable[..., Any], *trees: Any) -> Any:
    """`jax.tree.map` on the arrays. Any other leaf is taken from the first tree."""
    return jax.tree.map(lambda *x: function(*x) if eqx.is_array(x[0]) else x[0], *trees)


def repeated(tree: Any, shape: tuple[int, ...]) -> Any:
    """`tree` with leading axes, which take no memory."""
    if not shape:
        return tree
    return map_arrays(lambda x: np.broadcast_to(x, shape + x.shape), tree)


def take(stack: Any, index: Any) -> Any:
    """Index the leading axis of every array."""
    return map_arrays(lambda x: x[index], stack)


def on_host(tree: Any) -> Any:
    return map_arrays(np.asarray, tree)


def without_compiling(function: Callable[[Any], Any], array: Any) -> Any:
    """For plain arithmetic on a result. Outside `jit`, JAX would compile each operation."""
    if isinstance(array, Array) and not is_traced(array):
        return placed(function(np.asarray(array)), home_of(array))
    return function(array)
