"""The kind of device that a program is compiled for, since the fastest form of a sum depends on it.

`jax.default_backend()` cannot say: it names the host's back end, also while lowering for another.
"""

from collections.abc import Callable
from typing import Any

import jax

CPU, ACCELERATOR = "cpu", "accelerator"

# The pairs of points in one tile of a sum. A CPU wants a tile to stay in its cache, and an
# accelerator wants few, large ones.
CPU_TILE, LARGEST_TILE = 2**18, 2**24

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


def pairs_at_once() -> int:
    return LARGEST_TILE if TARGET.value == ACCELERATOR else CPU_TILE
