"""Pairs that wait for a chunk to fill: their results on the host, or their state on the devices."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxshoot._utils.trees import take
from jaxshoot.batch.job import Finished, joined
from jaxshoot.core.solvers.checking import LoopState
from jaxshoot.status import Status


class ResultQueue:
    def __init__(self, width: int) -> None:
        self.width, self.count = width, 0
        self.parts: list[Finished] = []

    def add(self, stack: Finished, which: np.ndarray) -> None:
        if which.any():
            self.parts.append(take(stack, np.flatnonzero(which)))
            self.count += int(which.sum())

    def pop(self) -> Finished:
        whole = joined(self.parts)
        self.count = max(0, self.count - self.width)
        self.parts = [take(whole, slice(self.width, None))] if self.count else []
        return take(whole, slice(self.width))


class StateQueue:
    """The states hold a factor of K each, so only their rows' numbers ever come to the host."""

    def __init__(self, width: int, sharding: Any) -> None:
        self.width, self.sharding = width, sharding
        self.indices, self.rows = np.zeros(0, int), None

    @property
    def count(self) -> int:
        return len(self.indices)

    def add(self, indices: np.ndarray, states: LoopState, which: np.ndarray) -> None:
        if not which.any():
            return
        if self.rows is None:
            self.rows = _room_for_two(states, self.sharding)
        places = np.full(self.width, 2 * self.width, np.int32)
        places[np.flatnonzero(which)] = self.count + np.arange(which.sum())
        self.rows = _written(self.rows, states, places, self.sharding)
        self.indices = np.append(self.indices, indices[which])

    def pop(self) -> tuple[np.ndarray, LoopState]:
        """The last pairs to come, filled up to the width with ones that have stopped."""
        left = max(0, self.count - self.width)
        self.indices, popped = np.split(self.indices, [left])
        rows = left + np.resize(np.arange(len(popped), dtype=np.int32), self.width)
        return popped, _read(self.rows, rows, np.arange(self.width) < len(popped), self.sharding)


@partial(jax.jit, static_argnums=1)
def _room_for_two(states: LoopState, sharding: Any) -> Any:
    doubled = jax.tree.map(lambda x: jnp.zeros((2 * len(x), *x.shape[1:]), x.dtype), states)
    return jax.lax.with_sharding_constraint(doubled, sharding)


@partial(jax.jit, static_argnums=3, donate_argnums=0)
def _written(rows: Any, states: LoopState, places: Any, sharding: Any) -> Any:
    rows = jax.tree.map(lambda old, new: old.at[places].set(new, mode="drop"), rows, states)
    return jax.lax.with_sharding_constraint(rows, sharding)


@partial(jax.jit, static_argnums=3)
def _read(rows: Any, places: Any, is_real: Any, sharding: Any) -> LoopState:
    states = take(rows, places)
    status = jnp.where(is_real, states.best.status, Status.INVALID_INPUT.value)
    states = states._replace(best=states.best._replace(status=status))
    return jax.lax.with_sharding_constraint(states, sharding)
