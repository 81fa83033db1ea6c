"""`register` with known pairs, against `match(..., align=True)` on those pairs alone.

python -m bench.known_pairs [SEEDS]

A seeded shape is bent, turned and sampled anew. The error is measured at points that neither was
given, in per cent of the radius.
"""

import sys
import warnings
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import jax
import numpy as np
from scipy.spatial import ConvexHull
from scipy.stats import special_ortho_group

import jaxshoot as js
from tests.registration.examples import leaf_at, pebble_at

KINDS = ("outline", "area", "mesh", "surface cloud", "solid")
PAIRS = (5, 12, 40)


class Case(NamedTuple):
    source: js.Landmarks
    target: js.Landmarks
    known: tuple[np.ndarray, np.ndarray]
    others: tuple[np.ndarray, np.ndarray]
    is_outline: bool

    def error(self, points: np.ndarray) -> float:
        true = self.others[1]
        return 100 * np.linalg.norm(points - true, axis=1).mean() / np.sqrt(true.var(0).sum())

    def register(self) -> js.Registration:
        return js.register(self.source, self.target, landmarks=self.known, outline=self.is_outline)

    def by_the_pairs(self) -> float:
        return self.error(js.match(*self.known, align=True).warp(self.others[0]))


def drawn(kind: str, count: int, random: np.random.Generator) -> js.Landmarks:
    if kind in ("outline", "area"):
        points = leaf_at(2 * np.pi * (np.arange(count) + random.uniform(size=count)) / count)
        if kind == "area":
            points *= np.sqrt(random.uniform(size=(count, 1)))
        return js.Landmarks(points)
    ways = random.normal(size=(count, 3))
    ways /= np.linalg.norm(ways, axis=1, keepdims=True)
    if kind == "solid":
        return js.Landmarks(pebble_at(ways) * random.uniform(size=(count, 1)) ** (1 / 3))
    faces = ConvexHull(ways).simplices if kind == "mesh" else None
    return js.Landmarks(pebble_at(ways), faces=faces)


def case(kind: str, pairs: int, seed: int) -> Case:
    random, dim = np.random.default_rng([seed, pairs]), 2 if kind in ("outline", "area") else 3
    size, waves = 10 ** random.uniform(-1.6, -0.5), random.normal(size=(dim, dim))
    phases, turn = random.uniform(0, 7, dim), special_ortho_group.rvs(dim, random_state=random)

    def moved(points: np.ndarray) -> np.ndarray:
        x = np.array(points)
        for k in range(dim):  # one shear after another, so that nothing folds
            x[..., k] += size * np.sin(x @ (waves[k] * (np.arange(dim) != k)) + phases[k])
        return 3 * x @ turn + 10

    count = int(random.choice([60, 300] if kind == "outline" else [400, 2000]))
    source = drawn(kind, count, random)
    target = source if seed % 2 else drawn(kind, count, random)
    known, others = np.split(random.permutation(drawn(kind, 300, random).points[0]), [pairs])
    both = (known, moved(known)), (others[:200], moved(others[:200]))
    return Case(source, target.with_points(moved(target.points)), *both, kind == "outline")


def cases(seeds: range) -> Iterator[tuple[str, int, list[Case]]]:
    for kind, pairs in product(KINDS, PAIRS):
        yield kind, pairs, [case(kind, pairs, seed) for seed in seeds]


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    warnings.simplefilter("ignore")
    for kind, pairs, some in cases(range(int(sys.argv[1]) if sys.argv[1:] else 8)):
        ratios = []
        for one in some:
            fit, points = one.register(), one.others[0]
            ours = max(one.error(fit.warp(points)), one.error(fit.transfer(points)))
            ratios.append(ours / one.by_the_pairs())
        print(f"{kind}, {pairs} pairs: median {np.median(ratios):.2f}, worst {max(ratios):.2f}")
