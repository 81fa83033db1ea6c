"""Each solver on 500 seeded pairs of growing difficulty, with the default kernel and tolerance.

python -m bench.robustness
"""

import time
import warnings

import jax
import numpy as np
from scipy.linalg import expm

import jaxshoot as js
from bench.timing import machine

COUNT = 16
LEVELS = (0.2, 0.4, 0.6, 0.8, 1.0)
PAIRS_PER_LEVEL = 100
SOLVERS = (js.Feedback(), js.Anderson(), js.Collocation(), js.Newton(), js.Gradient(), js.Auto())


def pair(seed: int, level: float) -> tuple[np.ndarray, np.ndarray]:
    """A cloud or a closed curve, in 2-D or 3-D, and its image.

    At level 1 the image is turned by up to 150°, stretched, shifted by about its radius, bent,
    and jittered by a fifth of its radius, which makes neighbours change places.
    """
    rng, dim = np.random.default_rng(seed), 2 + seed % 2
    source = rng.normal(size=(COUNT, dim))
    if seed % 4 >= 2:
        theta = 2 * np.pi * np.arange(COUNT)[:, None] / COUNT
        source = 0.15 * np.sin(2 * theta + source[:1]) + 0.1 * np.cos(3 * theta + source[1:2])
        source[:, :2] += np.hstack([np.cos(theta), np.sin(theta)])
    source = (source - source.mean(axis=0)) / np.sqrt(source.var(axis=0).sum())

    spin = rng.normal(size=(dim, dim))
    spin = (spin - spin.T) / np.linalg.norm(spin - spin.T, 2) * np.radians(150) * rng.uniform()
    linear = expm(level * (spin + 0.3 * rng.normal(size=(dim, dim))))
    bend = 0.4 * np.sin(source @ rng.normal(size=(dim, dim)) + rng.normal(size=dim))
    shift, jitter = rng.normal(size=dim), 0.2 * rng.normal(size=source.shape)
    return source, source @ linear + level * (bend + (shift + jitter) / np.sqrt(dim))


def run(solver: js.Solver, pairs: list) -> np.ndarray:
    """A row for each pair: converged, shots, seconds, energy."""
    for source, _ in pairs[:2]:  # compile, the rescue too
        js.match(source, -source, solver=solver, max_iterations=500)
    rows = []
    for source, target in pairs:
        start = time.perf_counter()
        match = js.match(source, target, solver=solver)
        rows.append((match.converged, match.shots, time.perf_counter() - start, match.energy))
    return np.array(rows, float)


def main() -> None:
    jax.config.update("jax_enable_x64", True)
    warnings.simplefilter("ignore", js.ConvergenceWarning)
    print(machine())
    pairs = [pair(seed, level) for seed, level in enumerate(np.repeat(LEVELS, PAIRS_PER_LEVEL))]
    default = run(js.Auto(), pairs)
    print(
        "solver       % solved at each level   all  median shots  median ms  mean ms  only  shorter"
    )
    for solver in SOLVERS:
        converged, shots, seconds, energy = (
            default if solver == js.Auto() else run(solver, pairs)
        ).T
        solved = converged == 1
        only = solved & (default[:, 0] == 0)
        shorter = solved & (default[:, 0] == 1) & (energy < 0.99 * default[:, 3])
        print(
            f"{type(solver).__name__:11}",
            *(f"{100 * share:4.0f}" for share in solved.reshape(len(LEVELS), -1).mean(axis=1)),
            f"{100 * solved.mean():5.1f}{np.median(shots[solved]):13.0f}"
            f"{1e3 * np.median(seconds[solved]):11.1f}{1e3 * seconds.mean():9.1f}"
            f"{only.sum():6}{shorter.sum():11}",
            flush=True,
        )
    print("only: pairs that it solves and Auto does not. shorter: its energy is 1% below Auto's.")
    print("Auto fails on the seeds", np.flatnonzero(default[:, 0] == 0))


if __name__ == "__main__":
    main()
