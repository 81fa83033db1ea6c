"""Whole matches with many landmarks.

python -m bench.multipole_match solves
python -m bench.multipole_match agreement
python -m bench.multipole_match curve 256 20000
python -m bench.multipole_match mesh 256 10000
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
from scipy.spatial import ConvexHull

import jaxshoot as js
from bench.timing import machine, seconds
from jaxshoot.core.gram import dense, sparse
from jaxshoot.core.solvers.anderson import QUADRATURE
from tests import clouds

TOL = 1e-3
SUMS = {"direct": js.Direct(), "multipole": js.Multipole(1e-4)}
FACTORS = {"dense": dense.factor, "sparse": sparse.factor}
SOLVES = 10


def curves(count):
    return js.shapes.circle(count), js.shapes.tilted_ellipse(count)


def surfaces(count):
    return 2 * clouds.surface(count), 2 * clouds.bent(clouds.surface(count))


def solves():
    """What a match asks of K: one factor and a few solves. The first call compiles."""
    for count in (1024, 2048, 4096):
        for name, factor in FACTORS.items():
            run = partial(jax.jit(partial(_solves, factor)), *surfaces(count))
            first, later = seconds(run), min(seconds(run) for _ in range(2))
            print(f"N = {count}, {name:6}: {first:5.2f} s at first, then {later:.3f} s", flush=True)


def _solves(factor, source, target):
    path = [(weight, source + t * (target - source)) for t, weight in QUADRATURE]
    factored = factor(js.Conical(0.5), path, jnp.ones(len(source), bool), None)
    return jax.lax.map(factored.solve, jnp.stack([target - source] * SOLVES))


def agreement(count=2048):
    for pair in (curves, surfaces):

        def energy(source, target, summation):
            return js.match(source, target, summation=summation).energy

        (exact, by_exact), (found, by_found) = (
            jax.value_and_grad(energy, argnums=(0, 1))(*pair(count), summation)
            for summation in SUMS.values()
        )
        gap = np.linalg.norm(np.subtract(by_found, by_exact)) / np.linalg.norm(by_exact)
        print(f"{pair.__name__}: energy {abs(found / exact - 1):.1e}, its gradient {gap:.1e}")


def curve(*counts):
    """The counts must rise, since the memory is the peak so far."""
    for count in counts:
        start = time.perf_counter()
        match = js.match(*curves(count), tol=TOL)
        _show(count, match.converged, match.shots, match.energy, start, resource.RUSAGE_SELF)


def mesh(*counts):
    """From file to file on the command line."""
    for count in counts:
        with tempfile.TemporaryDirectory() as folder:
            shapes, files = surfaces(count), [Path(folder, name) for name in ("a.ply", "b.ply")]
            for file, shape in zip(files, shapes, strict=True):
                js.write(file, shape, faces=ConvexHull(shapes[0]).simplices)
            start = time.perf_counter()
            verb = partial(_verb, folder)
            match = json.loads(verb("match", *files, f"--tol={TOL}", "--out=m.npz", "--json"))
            figures = (match[name] for name in ("converged", "shots", "energy"))
            _show(count, *figures, start, resource.RUSAGE_CHILDREN)
            start = time.perf_counter()
            verb("warp", "m.npz", files[0], "--out=warped.ply")
            miss = np.abs(js.read(Path(folder, "warped.ply")).points[0] - shapes[1]).max()
            print(f"  the warped mesh misses by {miss:.1e}, {time.perf_counter() - start:.0f} s")


def _verb(folder, *arguments):
    command = [sys.executable, "-m", "jaxshoot", *arguments]
    return subprocess.run(command, cwd=folder, check=True, stdout=subprocess.PIPE).stdout


def _show(count, converged, shots, energy, start, whose):
    print(
        f"N = {count}: converged {converged}, {shots} shots, energy {energy:.4f}, "
        f"{time.perf_counter() - start:.0f} s with compiling, "
        f"peak {resource.getrusage(whose).ru_maxrss / 2**20:.2f} GB",
        flush=True,
    )


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    print(machine())
    parts = {part.__name__: part for part in (solves, agreement, curve, mesh)}
    parts[sys.argv[1]](*map(int, sys.argv[2:]))
