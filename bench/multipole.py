"""One evaluation of both vector fields: the multipole sum against the direct one.

python -m bench.multipole speed       # draws docs/images/multipole.png
python -m bench.multipole turns
python -m bench.multipole accuracy
"""

import sys
import time
from functools import partial
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
from matplotlib.figure import Figure

import jaxshoot as js
from bench.timing import machine, seconds, warm_medians
from jaxshoot.core.dynamics.particle_system import ParticleSystem
from jaxshoot.core.gram.factor import factor
from jaxshoot.core.summation.multipole import Multipole
from jaxshoot.io.atomic import replacing
from tests import clouds

PICTURE = Path(__file__).parents[1] / "docs" / "images" / "multipole.png"
COUNTS = (1024, 2048, 4096, 10_000, 65_536, 100_000)
LARGEST_DIRECT = 65_536
ALPHA = 0.2
# For each dimension, the shapes that are timed and the rtol.
TIMED = {
    2: ({"curve": clouds.curve, "filled square": clouds.square}, 1e-5),
    3: ({"surface": clouds.surface}, 1e-4),
}
CHECKED = {
    "curve": clouds.curve,
    "filled square": clouds.square,
    "clusters, 2-D": clouds.clusters,
    "surface": clouds.surface,
    "clusters, 3-D": partial(clouds.clusters, dim=3),
}

vector_field = jax.jit(ParticleSystem.vector_field)
ordered_for = jax.jit(ParticleSystem.ordered_for)


def multipole(kernel, rtol):
    return ParticleSystem(kernel, summation=Multipole(jnp.asarray(rtol)))


def noise(q):
    return np.random.default_rng(1).normal(size=q.shape)


def error(found, kernel, q, p, rows=256):
    """The larger relative error of the two fields, on a sample of rows that are summed directly."""
    rows = np.random.default_rng(2).choice(len(q), rows, replace=False)
    exact = _rows_of_fields(kernel, q, p, rows)
    pairs = zip(found, exact, strict=True)
    return max(np.linalg.norm(np.asarray(a)[rows] - b) / np.linalg.norm(b) for a, b in pairs)


@jax.jit
def _rows_of_fields(kernel, q, p, rows):
    velocity, pull_back = jax.vjp(lambda x: ParticleSystem(kernel).velocity(x, q, p), q[rows])
    return velocity, -pull_back(p[rows])[0]


def speed():
    times, kernel = {}, js.Conical(ALPHA)
    print("shape               N  direct s  multipole s  ratio  sorting s    error  compiling s")
    for dim, (shapes, rtol) in TIMED.items():
        unsorted = multipole(kernel, rtol)
        for count in COUNTS:
            points = {name: jnp.asarray(shape(count)) for name, shape in shapes.items()}
            q = next(iter(points.values()))
            p, direct, compiling = jnp.asarray(noise(q)), np.nan, np.nan
            if count <= LARGEST_DIRECT:
                run, compiling = _compiled(ParticleSystem(kernel), q, p)
                direct = times[f"direct, {dim}-D", count] = _seconds(run)
            for name, q in points.items():
                system = ordered_for(unsorted, q)
                run, compiling_fast = _compiled(system, q, p)
                fast = times[name, count] = _seconds(run)
                sorting = _seconds(partial(ordered_for, unsorted, q))
                print(
                    f"{name:14}{count:7}{direct:10.4f}{fast:13.4f}{direct / fast:7.1f}"
                    f"{sorting:11.4f}{error(run(), kernel, q, p):9.1e}"
                    f"{compiling:6.1f} and {compiling_fast:.1f}",
                    flush=True,
                )
        for name in shapes:
            print(f"{name}, 10,000 to 100,000: {times[name, 100_000] / times[name, 10_000]:.1f}")
    draw(times)


def turns():
    """The sizes take turns, so that the machine's drift does not pass for growth."""
    kernel, counts = js.Conical(ALPHA), (10_000, LARGEST_DIRECT, 100_000)
    for shapes, rtol in TIMED.values():
        runs = {}
        for name, shape in shapes.items():
            for count in counts:
                q = jnp.asarray(shape(count))
                system = ordered_for(multipole(kernel, rtol), q)
                runs[name, count] = partial(vector_field, system, q, jnp.asarray(noise(q)))
        # The direct sum is quickest for each pair where its tiles stay in the cache.
        small = (1024, 2048, 4096)
        for count in small:
            q = jnp.asarray(shape(count))
            runs[count] = partial(vector_field, ParticleSystem(kernel), q, jnp.asarray(noise(q)))
        times = warm_medians(runs, rounds=5)
        rate = min(times[count] / count**2 for count in small)
        for name in shapes:
            first, middle, last = (times[name, count] for count in counts)
            print(
                f"{name}: grows {last / first:.1f} times; {rate * LARGEST_DIRECT**2 / middle:.1f} "
                f"times the direct sum at its best rate, {rate * 1e9:.1f} ns a pair"
            )


def _compiled(*arguments):
    start = time.perf_counter()
    return partial(
        vector_field.lower(*arguments).compile(), *arguments
    ), time.perf_counter() - start


def _seconds(run):
    """The median of up to nine calls, or of as many as start within a second."""
    times = [seconds(run)]
    while len(times) < 9 and sum(times) < 1:
        times.append(seconds(run))
    return np.median(times)


def draw(times):
    figure = Figure(figsize=(8.4, 3.8), layout="constrained")
    for ax, (dim, (shapes, rtol)) in zip(
        figure.subplots(1, 2, sharey=True), TIMED.items(), strict=True
    ):
        lines = {f"direct, {dim}-D": "direct"} | {name: f"multipole, {name}" for name in shapes}
        for (name, label), style in zip(lines.items(), ("ks--", "C0o-", "C1^-"), strict=False):
            counts = [count for count in COUNTS if (name, count) in times]
            ax.loglog(counts, [times[name, count] for count in counts], style, label=label)
        ax.set(xlabel="landmarks N", ylabel="seconds", title=f"{dim}-D, rtol = {rtol:.0e}")
        ax.label_outer()
        ax.grid(alpha=0.3)
        ax.legend()
    figure.suptitle("One evaluation of both vector fields, float64")
    with replacing(PICTURE) as file:
        figure.savefig(file, format="png", dpi=110)


@jax.jit
def _momenta(kernel, q, velocity):
    everyone = jnp.ones(len(q), bool)
    return factor(kernel, [(1, q)], everyone, None).solve(velocity)


def accuracy(count=10_000):
    """Momenta that are random, or those of a smooth deformation, or of one with noise on it."""
    print("The largest error / rtol for alpha = 0.01, 0.1, 1 and 10, and rtol = 1e-3, 1e-5, 1e-7")
    print("shape            random  smooth   noisy  Gaussian, random")
    for name, shape in CHECKED.items():
        q, worst = shape(count), np.zeros(4)
        order = ordered_for(multipole(js.Conical(1.0), 0.1), q).summation._order
        way = clouds.bent(q) - q
        for alpha in (0.01, 0.1, 1.0, 10.0):
            conical = js.Conical(alpha)
            cases = [
                (conical, noise(q)),
                (conical, np.asarray(_momenta(conical, q, way))),
                (conical, np.asarray(_momenta(conical, q, way + 0.01 * noise(q)))),
                (js.Gaussian(alpha), noise(q)),
            ]
            for rtol in (1e-3, 1e-5, 1e-7):
                fast = Multipole(jnp.asarray(rtol), _order=order)
                found = [
                    error(vector_field(ParticleSystem(kernel, summation=fast), q, p), kernel, q, p)
                    for kernel, p in cases
                ]
                worst = np.maximum(worst, np.array(found) / rtol)
        print(f"{name:15}" + "".join(f"{share:8.2f}" for share in worst), flush=True)


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    print(machine())
    {"speed": speed, "turns": turns, "accuracy": accuracy}[sys.argv[1]]()
