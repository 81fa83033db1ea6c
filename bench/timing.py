"""Timing that is fair on a noisy machine."""

import os
import platform
import statistics
import time
from collections.abc import Callable

import jax


def seconds(function: Callable[[], object]) -> float:
    start = time.perf_counter()
    jax.block_until_ready(function())
    return time.perf_counter() - start


def warm_medians(functions: dict[str, Callable[[], object]], rounds: int) -> dict[str, float]:
    """The median time of each, after a first call. They take turns, so noise falls on all alike."""
    times = [{name: seconds(f) for name, f in functions.items()} for _ in range(rounds + 1)]
    return {name: statistics.median(row[name] for row in times[1:]) for name in functions}


def machine() -> str:
    return (
        f"{jax.devices()[0].device_kind}, {os.cpu_count()} cores, {platform.machine()}, "
        f"Python {platform.python_version()}, jax {jax.__version__}"
    )
