"""Pairs a second, on the devices that JAX finds. `python -m bench.batch` runs as it is on a GPU.

The easy pairs are seeded smooth deformations of a circle of 32 landmarks. In a hard pair, the
target is also turned by nearly half a turn, so that shooting fails and the rescue has to find it.
"""

import argparse
import resource
import sys
import time
import warnings

import jax
import numpy as np

import jaxshoot as js
from bench.timing import machine, seconds

N = 32
KERNEL = js.Conical(1.0)
SCHEDULES = ("map", "vmap")
# The loop and the batches take turns on this many parts of the pairs, so that noise hits all alike.
TURNS = 5


def blobs(count: int, seed: int) -> np.ndarray:
    rng, angle = np.random.default_rng(seed), 2 * np.pi * np.arange(N) / N
    modes = np.array([f(k * angle) / k for k in (1, 2, 3, 4) for f in (np.cos, np.sin)])
    return js.shapes.circle(N) + 0.2 * modes.T @ rng.normal(size=(count, len(modes), 2))


def easy_pairs(count: int) -> np.ndarray:
    return np.stack([blobs(count, 0), blobs(count, 1)])


def hard_pairs(count: int) -> np.ndarray:
    angle = np.random.default_rng(2).uniform(0.8, 0.95, count) * np.pi
    turns = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    return np.stack([blobs(count, 3), blobs(count, 4) @ turns.transpose(2, 0, 1)])


def batch(pairs: np.ndarray, schedule: str, chunk_size: int | None = None) -> js.Match:
    return js.match_batch(
        *pairs, kernel=KERNEL, schedule=schedule, chunk_size=chunk_size, progress=False
    )


def throughput(count: int) -> None:
    parts = np.array_split(easy_pairs(count), TURNS, axis=1)
    ways = {"a loop over match": lambda p: [js.match(*x, kernel=KERNEL) for x in p.swapaxes(0, 1)]}
    ways |= {name: lambda p, name=name: batch(p, name) for name in SCHEDULES}
    for name, way in ways.items():
        way(parts[0] if name == "vmap" else parts[0][:, :64])
    totals, converged = dict.fromkeys(ways, 0.0), dict.fromkeys(ways, 0)
    for part in parts:
        for name, way in ways.items():
            start, matches = time.perf_counter(), way(part)
            totals[name] += time.perf_counter() - start
            flags = [m.converged for m in matches] if type(matches) is list else matches.converged
            converged[name] += int(np.sum(np.asarray(flags)))
    print("| way | pairs a second | against the loop | converged |\n|---|---|---|---|")
    for name, total in totals.items():
        ratio = totals["a loop over match"] / total
        print(f"| {name} | {count / total:.0f} | {ratio:.2f} | {converged[name]} of {count} |")


def stragglers(count: int) -> None:
    easy, hard = easy_pairs(count - count // 100), hard_pairs(count // 100)
    mixed = np.concatenate([easy, hard], axis=1)[:, np.random.default_rng(5).permutation(count)]
    print("| schedule | easy, s | hard, s | mixed, s | mixed over the sum | hard ones converged |")
    print("|---|---|---|---|---|---|")
    for schedule in SCHEDULES:
        batch(np.concatenate([easy[:, :500], hard[:, :2]], axis=1), schedule)
        times, start = [seconds(lambda s=schedule: batch(easy, s))], time.perf_counter()
        solved = int(batch(hard, schedule).converged.sum())
        times += [time.perf_counter() - start, seconds(lambda s=schedule: batch(mixed, s))]
        cells = " | ".join(f"{t:.1f}" for t in times)
        print(f"| {schedule} | {cells} | {times[2] / sum(times[:2]):.2f} | {solved} |", flush=True)


def million(_: int) -> None:
    shapes = blobs(1415, 0)
    start, matrix = time.perf_counter(), js.distance_matrix(shapes, progress=False)
    elapsed, pairs = time.perf_counter() - start, len(shapes) * (len(shapes) - 1) // 2
    print(f"{matrix}\n{pairs:,} pairs in {elapsed:.0f} s, and {peak_bytes() / 1e9:.2f} GB")


def peak_bytes() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1, 1024)[sys.platform == "linux"]


STUDIES = {"throughput": throughput, "stragglers": stragglers, "million": million}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", nargs="?", choices=list(STUDIES), help="by default all")
    parser.add_argument("--pairs", type=int, default=10_000)
    parser.add_argument("--float32", action="store_true")
    arguments = parser.parse_args()
    jax.config.update("jax_enable_x64", not arguments.float32)
    warnings.simplefilter("ignore", js.ConvergenceWarning)
    # The million come first, since the peak of a process's memory never falls.
    for name in [arguments.study] if arguments.study else reversed(STUDIES):
        STUDIES[name](arguments.pairs)
        print()
    print(machine())
