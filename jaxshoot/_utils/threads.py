"""Work on other threads, with the settings of the thread that asked for it."""

import os
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any

import jax


def cores() -> int:
    """Those that this process may use, which under a cluster's scheduler are not all."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def as_the_caller(task: Callable[[], Any], device: Any = None) -> Callable[[], Any]:
    """JAX's `with` settings hold in one thread only, so they are passed on."""
    x64 = jax.config.values["jax_enable_x64"]
    is_usual = device in (None, jax.local_devices()[0])

    def in_thread() -> Any:
        # Naming the usual device would only keep `match` and a batch from sharing programs.
        with jax.enable_x64(x64), nullcontext() if is_usual else jax.default_device(device):
            return task()

    return in_thread
