"""The kind of device that a program is compiled for, since the fastest form of a sum depends on it.

`jax.default_backend()` cannot say: it names the host's back end, also while lowering for another.
"""

from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax

CPU, ACCELERATOR = "cpu", "accelerator"

# The pairs of points in one tile of a sum. A CPU wants a tile to stay in its cache, and an
# accelerator wants few, large ones.
LARGEST_TILE = 2**24
TILES = {CPU: 2**18, ACCELERATOR: LARGEST_TILE}

# None inside a user's own `jit`. It is part of the key of every cache that JAX keeps of a trace.
TARGET = jax.make_user_context(None)


def for_target(function: Callable[[], Any]) -> Any:
    """`function()`, with a target. If none is known yet, both are traced, and lowering chooses."""
    if TARGET.value:
        return function()

    def traced_for(target: str) -> Callable[[], Any]:
        def branch() -> Any:
            with TARGET(target):
                return function()

        return branch

    return jax.lax.platform_dependent(cpu=traced_for(CPU), default=traced_for(ACCELERATOR))


def target_of(device: Any) -> str:
    return CPU if device.platform == "cpu" else ACCELERATOR


def mapped(function: Callable[..., Any], *stacks: Any) -> Any:
    """`vmap` over the arrays. A CPU takes one row at a time, in its cache, and waits for none."""
    arrays, rest = eqx.partition(stacks, eqx.is_array)

    def of_row(row: Any) -> Any:
        return function(*eqx.combine(row, rest))

    def of_all() -> Any:
        if TARGET.value == ACCELERATOR:
            return jax.vmap(of_row)(arrays)
        return jax.lax.map(of_row, arrays)

    return for_target(of_all)


def pairs_at_once() -> int:
    return TILES[TARGET.value or CPU]
