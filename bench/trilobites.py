"""Inexact matches of trilobites, whose landmarks slide past each other, against an earlier release.

python -m bench.trilobites FOLDER [pairs] [first seed], where FOLDER holds the earlier package. The
two take turns. The data are those of Serra et al. (2023), in the folder that JAXSHOOT_DATA names.
"""

import json
import os
import sys
import time
import warnings
from collections import Counter
from pathlib import Path

import jax
import numpy as np

import jaxshoot as js

ALPHA, PENALTIES = 0.5, (10, 1, 100)
SIGMA2S, PAIRS_FOR_SIGMA2 = (0.1, 1.0), 16
# The seeds below this were in view when the rescue was tuned.
FIRST_SEED = 1000


def shapes() -> np.ndarray:
    """Centred, and of unit RMS radius. One that lacks any landmark is all NaN."""
    with warnings.catch_warnings(action="ignore"):
        points = js.read(Path(os.environ["JAXSHOOT_DATA"], "trilobite-cephala.tps")).points
    points = points - points.mean(axis=1, keepdims=True)
    return points / np.sqrt((points**2).sum(axis=2).mean(axis=1))[:, None, None]


def pair(points: np.ndarray, one: int, other: int) -> tuple[np.ndarray, np.ndarray]:
    return js.align(points[one], points[other]).points, points[other]


def seeded_pair(points: np.ndarray, seed: int) -> tuple[np.ndarray, np.ndarray]:
    complete = np.flatnonzero(~np.isnan(points[:, 0, 0]))
    return pair(points, *np.random.default_rng([77, seed]).choice(complete, 2, replace=False))


def serve(points: np.ndarray) -> None:
    for seed, options in map(json.loads, sys.stdin):
        source, target = seeded_pair(points, seed)
        start = time.perf_counter()
        match = js.match(source, target, kernel=js.Conical(ALPHA), **options)
        found = {"status": js.Status(int(match.status)).name}
        found |= {"seconds": time.perf_counter() - start, "cost": float(match.cost)}
        found |= {"tol": float(match.tol), "momenta": np.asarray(match.momenta).tolist()}
        print(json.dumps(found), flush=True)


def column(rows: list[dict], name: str) -> np.ndarray:
    return np.array([row[name] for row in rows])


def summary(rows: list[dict]) -> str:
    seconds = column(rows, "seconds")
    return (
        f"{dict(Counter(column(rows, 'status').tolist()))}; seconds: mean {seconds.mean():.2f}, "
        f"median {np.median(seconds):.2f}, most {seconds.max():.2f}"
    )


def main(points: np.ndarray, folder: str, count: int = 100, first: int = FIRST_SEED) -> None:
    # The earlier release's process has neither of these on its path.
    from bench.turns import ROOT, ask, server
    from tests import oracle

    def true_residual(seed: int, penalty: float, found: dict) -> float:
        source, target = seeded_pair(points, seed)
        q, p, _ = oracle.flow(source, np.array(found["momenta"]), oracle.conical(ALPHA), rtol=1e-8)
        return np.abs(target - q - p / penalty).max() / found["tol"]

    print(f"jax {jax.__version__}")
    tasks = [(first + k, {"penalty": PENALTIES[k % len(PENALTIES)]}) for k in range(count)]
    with server(Path(folder), __file__) as release, server(ROOT, __file__) as now:
        for process in release, now:
            ask(process, (5, {"penalty": 10}))  # which compiles the rescue too
        old, new = zip(*((ask(release, task), ask(now, task)) for task in tasks), strict=True)
        print(f"release: {summary(old)}\nnow: {summary(new)}")
        (before, after), costs = (column(x, "seconds") for x in (old, new)), column(new, "cost")
        costs /= column(old, "cost")
        print(
            f"{before.sum() / after.sum():.2f} times as fast in all, and "
            f"{np.median(before / after):.2f} by the median pair. The cost is over 1% higher for "
            f"{np.sum(costs > 1.01)} pairs, and over 1% lower for {np.sum(costs < 0.99)}."
        )
        ask(now, (5, {"sigma2": 1.0}))
        seeds = range(first, first + PAIRS_FOR_SIGMA2)
        for sigma2 in SIGMA2S:
            kinds = [{"sigma2": sigma2}, {"penalty": 1 / sigma2}]
            turns = [[ask(now, (seed, kind)) for kind in kinds] for seed in seeds]
            for kind, rows in zip(kinds, zip(*turns, strict=True), strict=True):
                print(f"{kind}: {summary(rows)}", flush=True)
    worst = max(
        true_residual(seed, options["penalty"], found)
        for (seed, options), found in zip(tasks, new, strict=True)
        if found["status"] == "CONVERGED"
    )
    print(f"By DOP853, the worst residual of a converged penalised match is {worst:.2f} tol.")


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    warnings.simplefilter("ignore")
    main(shapes(), sys.argv[1], *map(int, sys.argv[2:])) if sys.argv[1:] else serve(shapes())
