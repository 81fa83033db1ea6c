"""The kernels that an H100 would launch, one after another, for a batch. Nothing is timed.

python -m bench.launches, in the environment of `make bench-gpu-program`. With an earlier package
first on the path, it counts for that one.

The batch runs on the CPU, in the form that it has on a GPU, while each loop counts its passes. Each
program that it called is then compiled for an H100, and each kernel counted as often as its loop
ran. A call of cuBLAS or cuSOLVER counts as one.
"""

import re
import sys
from collections import Counter
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import numpy as np

import jaxshoot as js
from bench.gpu_program import LAUNCH, compiled_for_h100
from bench.host_work import blobs
from jaxshoot._utils.target import ACCELERATOR, TARGET
from jaxshoot.batch import queues, rounds

WIDTH, CHUNKS = 1024, 4
PROGRAMS = {rounds: ("begin", "one_round", "conclude"), queues: ("_written", "_read")}
WHILE_LOOP = jax.lax.while_loop


def named_loops(passes: Counter | None) -> Callable:
    """A `while_loop` that is known by its body's name, and may count its passes."""

    def loop(goes_on: Callable, body: Callable, first: Any) -> Any:
        name = re.sub(r"\W", "", getattr(body, "func", body).__qualname__)

        def counting(carry: Any) -> Any:
            jax.debug.callback(lambda: passes.update([name]))
            return body(carry)

        with jax.named_scope(f"loop_{name}"):
            return WHILE_LOOP(goes_on, body if passes is None else counting, first)

    return loop


def run_as_on_a_gpu(shapes: np.ndarray) -> dict[str, tuple]:
    """For each program: the function, its first arguments, and its calls and its loops' passes."""
    called: dict[str, tuple] = {}
    passes: Counter = Counter()
    jax.lax.while_loop = named_loops(passes)

    def recorded(name: str, function: Callable) -> Callable:
        jitted = eqx.filter_jit(function)

        def call(*arguments: Any) -> Any:
            passes.clear()
            with TARGET(ACCELERATOR):
                result = jax.block_until_ready(jitted(*arguments))
            jax.effects_barrier()
            called.setdefault(name, (function, arguments, Counter()))[2].update(passes, calls=1)
            return result

        return call

    for module, names in PROGRAMS.items():
        for name in names:
            setattr(module, name, recorded(name, getattr(module, name).__wrapped__))
    batch = js.match_batch(*shapes, schedule="vmap", chunk_size=WIDTH, progress=False)
    assert np.all(batch.converged)
    return called


def launches(text: str, passes: Counter) -> Counter:
    """By loop, in an optimised program."""
    found = re.findall(r"^(ENTRY )?(%[\w.-]+) \(.*?\n(.*?)^}", text, re.DOTALL | re.MULTILINE)
    bodies, total = {title: body for _, title, body in found}, Counter()

    def count(title: str, times: int, loop: str) -> None:
        for line in bodies[title].splitlines():
            total[loop] += times * bool(LAUNCH.search(line))
            assert " conditional(" not in line, "both sides of a branch run under vmap"
            if inner := re.search(r" while\(.*condition=(%[\w.-]+), body=(%[\w.-]+)", line):
                if known := re.search(r'known_trip_count":{"n":"(\d+)', line):
                    name, trips = loop, times * int(known[1])
                else:
                    name = re.findall(r"loop_(\w+)", line)[-1]
                    trips = passes[name]
                count(inner[1], trips + times, name)
                count(inner[2], trips, name)
            elif inner := re.search(
                r" (?:call|async-start)\(.*(?:to_apply|calls)=(%[\w.-]+)", line
            ):
                count(inner[1], times, loop)

    count(next(title for is_entry, title, _ in found if is_entry), passes["calls"], "outside")
    return total


def main(spread: str = "2") -> None:
    """`spread` scales how far the shapes are from a circle."""
    circle = js.shapes.circle(32)
    shapes = np.stack([blobs(CHUNKS * WIDTH, seed) for seed in (0, 1)])
    called = run_as_on_a_gpu(np.float32(circle + float(spread) * (shapes - circle)))
    jax.clear_caches()
    jax.lax.while_loop, total = named_loops(None), 0
    for name, (function, arguments, passes) in called.items():
        with TARGET(ACCELERATOR):
            by_loop = launches(compiled_for_h100(function, *arguments).as_text(), passes)
        print(f"{name}: passes {dict(passes)}, launches {dict(by_loop)}")
        total += by_loop.total()
    print(f"jax {jax.__version__}: {total / CHUNKS:.0f} launches for each chunk of {WIDTH} pairs")


if __name__ == "__main__":
    main(*sys.argv[1:])
