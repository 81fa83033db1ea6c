"""Pairs that wait on the devices for a chunk to fill. The host holds only their numbers."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxshoot._utils.trees import take


class Queue:
    """It gives chunks of `width`. While it has fewer, a stack of up to `intake` can be added."""

    def __init__(self, width: int, intake: int, sharding: Any) -> None:
        self.width, self.room, self.sharding = width, width + intake, sharding
        self.indices = np.zeros(0, int)
        self.rows: Any = None

    @property
    def count(self) -> int:
        return len(self.indices)

    def add(self, indices: np.ndarray, stack: Any, which: np.ndarray) -> None:
        if not which.any():
            return
        if self.rows is None:
            self.rows = _blank(stack, self.room, self.sharding)
        places = np.full(len(jax.tree.leaves(stack)[0]), self.room, np.int32)
        places[np.flatnonzero(which)] = self.count + np.arange(which.sum())
        self.rows = _written(self.rows, stack, places, self.sharding)
        self.indices = np.append(self.indices, indices[which])

    def pop(self) -> tuple[np.ndarray, Any]:
        """The last pairs to come, repeated to fill the width."""
        left = max(0, self.count - self.width)
        self.indices, popped = np.split(self.indices, [left])
        places = left + np.resize(np.arange(len(popped), dtype=np.int32), self.width)
        return popped, _read(self.rows, places, self.sharding)


@partial(jax.jit, static_argnums=(1, 2))
def _blank(like: Any, room: int, sharding: Any) -> Any:
    rows = jax.tree.map(lambda x: jnp.zeros((room, *x.shape[1:]), x.dtype), like)
    return jax.lax.with_sharding_constraint(rows, sharding)


@partial(jax.jit, static_argnums=3, donate_argnums=0)
def _written(rows: Any, stack: Any, places: Any, sharding: Any) -> Any:
    rows = jax.tree.map(lambda old, new: old.at[places].set(new, mode="drop"), rows, stack)
    return jax.lax.with_sharding_constraint(rows, sharding)


@partial(jax.jit, static_argnums=2)
def _read(rows: Any, places: Any, sharding: Any) -> Any:
    return jax.lax.with_sharding_constraint(take(rows, places), sharding)
