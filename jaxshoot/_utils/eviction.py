"""When to unload compiled programs. Each new size of shape adds some, and JAX keeps them all."""

import gc
from collections.abc import Callable
from pathlib import Path

import jax

from jaxshoot._utils.trees import will_be_traced

# Linux allows a process 65,530 memory maps, and a program takes several hundred.
MOST_MAPS = 20_000
# Programs made since the last unloading: the fewest that are worth it, and the most on any system.
FEWEST, MOST = 16, 256

# Empty unless a program was made since the last look, which is all that a warm call has to test.
pending: list[None] = []
_made = 0


def note_program() -> None:
    pending.append(None)


def unload_if_full(*caches: Callable[[], None]) -> None:
    """Empty JAX's caches and these. A program that is needed again is compiled or read again."""
    global _made
    if will_be_traced():
        return
    _made += len(pending)
    pending.clear()
    if _made >= MOST or (_made >= FEWEST and memory_maps() > MOST_MAPS):
        _made = 0
        for clear in (*caches, jax.clear_caches):
            clear()
        gc.collect()


def memory_maps() -> int:
    """Those of this process, or 0 on a system that does not say."""
    try:
        return Path("/proc/self/maps").read_bytes().count(b"\n")
    except OSError:
        return 0
