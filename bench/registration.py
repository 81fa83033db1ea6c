"""`register` against pycpd and the closest point, on public shapes that JAXSHOOT_DATA holds.

python -m bench.registration PYTHON_OF_THE_PEERS [PART ...]

The error is the mean distance from a transferred landmark to the one that the data's authors
placed, in per cent of the target's RMS radius.
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from pathlib import Path
from typing import NamedTuple

import jax
import numpy as np
from scipy.spatial.transform import Rotation

import jaxshoot as js
from bench.speed import peer
from bench.timing import machine, seconds, warm_medians
from jaxshoot.registration.shape import Shape
from jaxshoot.registration.tidying import as_shape, thinned
from tests.registration import examples

KINDS = ("bell", "comma", "device8", "flatfish", "hammer", "key")
VERTEBRAE = ("013", "010", "016", "018", "022", "023")
# pycpd's defaults come first.
ALPHAS, BETAS = (2.0, 0.5, 8.0), (2.0, 1.0, 0.5)


class Specimen(NamedTuple):
    shape: js.Landmarks
    landmarks: np.ndarray

    @property
    def is_outline(self) -> bool:
        return self.shape.faces is None

    def tidy(self) -> Shape:
        return as_shape("It", self.shape, self.is_outline, closed=True)

    def moved(self, function: Callable) -> "Specimen":
        return Specimen(
            self.shape.with_points(function(self.shape.points)), function(self.landmarks)
        )

    def posed_on(self, other: "Specimen") -> "Specimen":
        return self.moved(js.align(self.landmarks, other.landmarks).apply)

    def error(self, points: np.ndarray) -> float:
        return 100 * np.linalg.norm(points - self.landmarks, axis=1).mean() / self.tidy().radius


def data(name: str) -> Path:
    return Path(os.environ["JAXSHOOT_DATA"], name)


def pairs(name: str) -> Iterator[tuple[Specimen, Specimen]]:
    """The first of each kind, with each of the others."""
    if name == "vertebrae":
        files = [(f"{name}/{k}.ply", f"{name}/{k}.csv") for k in VERTEBRAE]
        kinds = [[[js.read(data(file), space="LPS") for file in both] for both in files]]
    else:
        files = [(f"{name}/{k}-outlines.csv", f"{name}/{k}-landmarks.csv") for k in KINDS]
        kinds = [zip(*(js.read_each(data(file)) for file in both), strict=True) for both in files]
    for kind in kinds:
        first, *others = (Specimen(shape, marks.points[0]) for shape, marks in kind)
        yield from ((first, other) for other in others)


def register(source: Specimen, target: Specimen, align: bool) -> js.Registration:
    return js.register(source.shape, target.shape, align=align, outline=source.is_outline)


def drift(ask: Callable, source: Specimen, target: Specimen, alpha: float, beta: float) -> dict:
    """On shapes of unit radius, with the points that `register` takes."""
    here, there, count = source.tidy(), target.tidy(), 256 if source.is_outline else 1000
    given = here.samples(count).points, there.samples(count).points, source.landmarks
    x, y, points = (((each - there.centre) / there.radius).tolist() for each in given)
    answer = ask(source=x, target=y, points=points, alpha=alpha, beta=beta)
    moved = there.centre + there.radius * np.array(answer["points"])
    return answer | {"error": target.error(there.closest(moved))}


def at_random(specimen: Specimen, random: np.random.Generator) -> Specimen:
    dim = specimen.landmarks.shape[1]
    turn = (
        Rotation.random(rng=random) if dim == 3 else Rotation.from_euler("z", random.uniform(0, 7))
    )
    matrix = turn.as_matrix()[:dim, :dim] * 10 ** random.uniform(-1, 1)
    shift = random.normal(size=dim) * 100
    return specimen.moved(lambda points: points @ matrix + shift)


def accuracy(python: str, name: str) -> None:
    random, rows = np.random.default_rng(0), []
    for source, target in pairs(name):
        row = [target.error(target.tidy().closest(source.posed_on(target).landmarks))]
        for start, align in ((source.posed_on(target), False), (at_random(source, random), True)):
            fit = register(start, target, align)
            row += [target.error(fit.transfer(start.landmarks)), 100 * fit.relative_gap]
            row += [fit.converged, bool(fit.doubts)]
        rows.append(row)
    closest, *ours = np.mean(rows, axis=0)
    with peer(python, "pycpd") as ask:
        errors = [
            drift(ask, a.posed_on(b), b, ALPHAS[0], BETAS[0])["error"] for a, b in pairs(name)
        ]
    print(f"{name}, {len(rows)} pairs: closest point {closest:.2f}, pycpd {np.mean(errors):.2f}")
    for pose, (error, gap, converged, doubted) in zip(
        ("given", "found"), (ours[:4], ours[4:]), strict=True
    ):
        print(
            f"  pose {pose}: error {error:.2f}, gap {gap:.2f}, converged {converged:.0%}, "
            f"in doubt {doubted:.0%}"
        )


def tuned(python: str, name: str) -> None:
    """pycpd with other settings, of which the best can only be known from the answers."""
    with peer(python, "pycpd") as ask:
        for settings in product(ALPHAS, BETAS):
            errors = [drift(ask, a.posed_on(b), b, *settings)["error"] for a, b in pairs(name)]
            print(f"{name}, pycpd with alpha, beta = {settings}: {np.mean(errors):.2f}", flush=True)


def folding(_: str, name: str) -> None:
    """The least Jacobian at any vertex: on the pairs, and on a shape warped in a known way."""
    random, least, gaps = np.random.default_rng(0), np.inf, []
    for source, target in pairs(name):
        for start, align in ((source.posed_on(target), False), (at_random(source, random), True)):
            fit = register(start, target, align)
            least = min(least, examples.jacobians(fit, start.shape.points[0]).min())
        shape = target.tidy()
        bent = shape.with_vertices(examples.bent(shape.vertices, shape.centre, shape.radius))
        if target.is_outline:
            other = js.Landmarks(bent.samples(333).points)
        else:
            bent = thinned(bent, 5000)
            other = js.Landmarks(bent.vertices, faces=bent.cells)
        fit = register(target, Specimen(other, target.landmarks), align=True)
        least = min(least, examples.jacobians(fit, target.shape.points[0]).min())
        gaps.append(100 * fit.relative_gap)
    print(f"{name}: least Jacobian {least:.3f}; largest gap after a known warp {max(gaps):.2f}")


def speed(python: str, _: str) -> None:
    rows = []
    with peer(python, "pycpd") as ask:
        register(*next(pairs("vertebrae")), align=True)
        for source, target in pairs("vertebrae"):
            posed = source.posed_on(target)
            calls = partial(register, posed, target, False), partial(register, source, target, True)
            row = list(map(seconds, calls))
            rows.append([*row, drift(ask, posed, target, ALPHAS[0], BETAS[0])["seconds"]])
    print(
        "seconds a pair: pose given {:.2f}, pose found {:.2f}, pycpd {:.2f}".format(
            *np.mean(rows, axis=0)
        )
    )


def large(*_: str) -> None:
    """Vertebra 016 with its faces split until it has over a million vertices."""
    source, target = list(pairs("vertebrae"))[1]
    big = examples.subdivided(target.shape, times=3)
    big = examples.with_centres(big)
    calls = {
        "two vertebrae": lambda: js.register(source.shape, target.shape),
        "large target": lambda: js.register(source.shape, big),
        "large source": lambda: js.register(big, source.shape),
    }
    print(f"{big.points.shape[1]:,} vertices:", warm_medians(calls, rounds=2))
    with tempfile.TemporaryDirectory() as folder:
        js.write(file := Path(folder, "large.ply"), big)
        verb = [sys.executable, "-m", "jaxshoot", "register", file, file]
        subprocess.run(verb, check=True, capture_output=True)
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1e6
    print(f"jaxshoot register, with it on both sides: {peak:.2f} GB at most")


BOTH = ("outlines", "vertebrae")
PARTS = {
    f"{part.__name__}-{name}": (part, name) for part in (accuracy, tuned, folding) for name in BOTH
}
PARTS |= {part.__name__: (part, "") for part in (speed, large)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python", help="that of the environment with pycpd")
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(PARTS)}; by default, all")
    arguments = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    warnings.simplefilter("ignore")
    print(machine())
    for part, name in map(PARTS.__getitem__, arguments.parts or PARTS):
        part(arguments.python, name)
