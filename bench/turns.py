"""Compiled calls of this code against an earlier release's, in two processes that take turns.

python -m bench.turns FOLDER [rows], where FOLDER holds the earlier package. Each turn is short, so
that a machine whose speed drifts slows both alike. The rows on real data need JAXSHOOT_DATA.
"""

import json
import os
import statistics
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import jax
import numpy as np

import jaxshoot as js

ROOT = Path(__file__).parents[1]
TURNS, SECONDS_FOR_A_TURN = 15, 0.15
KERNEL = js.Conical(1.0)

Call = Callable[[], object]


def from_circle(target: Callable, count: int, **options) -> Call:
    shapes = js.shapes.circle(count), target(count)
    return partial(js.match, *shapes, **{"kernel": KERNEL, "tol": 1e-3} | options)


def batch_of(file: str, pairs: int) -> Call:
    shapes = np.asarray(js.align(js.read(Path(os.environ["JAXSHOOT_DATA"], file))).points)
    rng = np.random.default_rng(0)
    ends = np.array([rng.choice(len(shapes), 2, replace=False) for _ in range(pairs)])
    return partial(js.match_batch, *shapes[ends.T], progress=False)


def at(times: np.ndarray) -> Call:
    return partial(from_circle(js.shapes.heart, 256)().at, times)


ROWS: dict[str, Callable[[], Call]] = {
    "small": lambda: from_circle(js.shapes.heart, 16),
    "heart": lambda: from_circle(js.shapes.heart, 64),
    "ellipse": lambda: from_circle(js.shapes.tilted_ellipse, 64),
    "heart-defaults": lambda: from_circle(js.shapes.heart, 64, kernel=None, tol=None),
    "ellipse-defaults": lambda: from_circle(js.shapes.tilted_ellipse, 64, kernel=None, tol=None),
    "ellipse-512": lambda: from_circle(js.shapes.tilted_ellipse, 512),
    "newton": lambda: from_circle(js.shapes.heart, 64, solver=js.Newton()),
    "at-1": lambda: at(np.array(1.0)),
    "at-50": lambda: at(np.linspace(0, 1, 50)),
    "dolphins": lambda: batch_of("dolphin-crania.TPS", 1000),
    "wings": lambda: batch_of("mosquito-wing-outlines.csv", 128),
    "skulls": lambda: batch_of("carnivore-skulls-morphologika.txt", 128),
}


def serve() -> None:
    """For each row's name that comes in, print the seconds that one call of it takes."""
    jax.config.update("jax_enable_x64", True)
    warnings.simplefilter("ignore")
    calls: dict[str, Call] = {}
    for name in map(json.loads, sys.stdin):
        if name not in calls:
            calls[name] = ROWS[name]()
            assert np.all(getattr(calls[name](), "converged", True))
        start, count = time.perf_counter(), 0
        while time.perf_counter() - start < SECONDS_FOR_A_TURN:
            jax.block_until_ready(calls[name]())
            count += 1
        print(json.dumps((time.perf_counter() - start) / count), flush=True)


def server(package: Path, script: str = __file__) -> subprocess.Popen:
    return subprocess.Popen(
        [sys.executable, "-P", script],
        env=os.environ | {"PYTHONPATH": str(package.resolve())},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )


def ask(process: subprocess.Popen, question: object) -> Any:
    print(json.dumps(question), file=process.stdin, flush=True)
    return json.loads(process.stdout.readline())


def main(folder: str, *rows: str) -> None:
    print(f"jax {jax.__version__}")
    with server(Path(folder)) as release, server(ROOT) as now:
        for name in rows or ROWS:
            turns = [(ask(release, name), ask(now, name)) for _ in range(TURNS)]
            before, after = (1e3 * statistics.median(times) for times in zip(*turns, strict=True))
            gain = statistics.median(old / new for old, new in turns)
            print(f"{name}: release {before:.3g} ms, now {after:.3g} ms, {gain:.2f} times as fast")


if __name__ == "__main__":
    main(*sys.argv[1:]) if sys.argv[1:] else serve()
