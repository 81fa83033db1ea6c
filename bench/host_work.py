"""What surrounds the matching of a large batch, in this code and in an earlier release.

python -m bench.host_work FOLDER [rows], where FOLDER holds the earlier package. The two take turns.
The host's work is the processor time of the calling thread, which sleeps while a device works.
"""

import json
import statistics
import sys
import time
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path

import jax
import numpy as np

import jaxshoot as js

N, TURNS = 32, 3
AS_ON_A_GPU = {"schedule": "vmap", "chunk_size": 4096, "progress": False}


def blobs(count: int, seed: int) -> np.ndarray:
    rng, angle = np.random.default_rng(seed), 2 * np.pi * np.arange(N) / N
    modes = np.array([f(k * angle) / k for k in (1, 2, 3, 4) for f in (np.cos, np.sin)])
    return js.shapes.circle(N) + 0.1 * modes.T @ rng.normal(size=(count, len(modes), 2))


@cache
def matched() -> js.Match:
    return js.match_batch(blobs(2000, 0), blobs(2000, 1), progress=False)


def batch() -> tuple[Callable, int, Callable]:
    shapes = (np.float32(blobs(16384, seed)) for seed in (0, 1))
    return partial(js.match_batch, *shapes, **AS_ON_A_GPU), 16384, time.thread_time


def distances() -> tuple[Callable, int, Callable]:
    shapes = np.float32(blobs(181, 0))
    return partial(js.distance_matrix, shapes, **AS_ON_A_GPU), 181 * 180 // 2, time.thread_time


# Each gives a call, the pairs in it, and the clock to time it by.
ROWS = {
    "at": lambda: (partial(matched().at, 0.5), 2000, time.perf_counter),
    "warp": lambda: (partial(matched().warp, js.shapes.circle(100) / 2), 2000, time.perf_counter),
    "host-batch": batch,
    "host-distances": distances,
}


def serve() -> None:
    """For each row's name that comes in, print the microseconds for a pair."""
    jax.config.update("jax_enable_x64", True)
    js.enable_cache()
    calls = {}
    for name in map(json.loads, sys.stdin):
        if name not in calls:
            calls[name] = ROWS[name]()
            assert np.all(getattr(calls[name][0](), "converged", True))
        call, pairs, clock = calls[name]
        start = clock()
        jax.block_until_ready(call())
        print(json.dumps(1e6 * (clock() - start) / pairs), flush=True)


def main(folder: str, *rows: str) -> None:
    from bench.turns import ROOT, ask, server

    print(f"jax {jax.__version__}")
    with server(Path(folder), __file__) as release, server(ROOT, __file__) as now:
        for name in rows or ROWS:
            turns = [(ask(release, name), ask(now, name)) for _ in range(TURNS)]
            before, after = (statistics.median(times) for times in zip(*turns, strict=True))
            gain = statistics.median(old / new for old, new in turns)
            print(f"{name}: release {before:.3g} µs a pair, now {after:.3g}, {gain:.1f} times less")


if __name__ == "__main__":
    main(*sys.argv[1:]) if sys.argv[1:] else serve()
