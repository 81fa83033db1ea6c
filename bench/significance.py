"""`anova` against geomorph and against chance, the two metrics, `slide`, and `regress`.

JAXSHOOT_DATA names the folder of the public collections.
"""

import argparse
import os
from pathlib import Path

import jax
import numpy as np

import jaxshoot as js

# procD.lm(coords ~ species * site) on geomorph's plethodon data.
GEOMORPH = {"SS": [0.029258, 0.064375, 0.030885], "F": [14.544, 32.000, 15.352]}
METRICS = ("geodesic", "procrustes")


def public(name: str) -> Path:
    return Path(os.environ["JAXSHOOT_DATA"], name)


def salamanders() -> None:
    shapes = js.read(public("salamanders.csv"))
    aligned = js.align(shapes)
    radius = np.linalg.norm(aligned.reference) / np.sqrt(len(aligned.reference))
    print("geomorph", GEOMORPH)
    for options in ({"metric": "procrustes"}, {"kernel": js.Conical(radius / 1000)}, {}):
        print(options, js.anova(aligned, "species * site", data=shapes, **options), sep="\n")


def no_effect(metric: str, sets: int = 1000) -> None:
    """24 shapes of 12 landmarks. The covariate differs between the groups, and changes shape."""
    base, groups, ps = np.asarray(js.shapes.ellipse(12, 2, 1)), np.repeat([0, 1], 12), []
    for seed in range(sets):
        rng = np.random.default_rng(seed)
        noisy, x = base + rng.normal(0, 0.02, (24, 12, 2)), groups + rng.normal(size=24)
        changed = noisy + np.multiply.outer(x, rng.normal(0, 0.03, (12, 2)))
        options = {"data": {"group": groups == 1, "x": x}, "metric": metric, "seed": seed}
        models = ((noisy, "group"), (changed, "x + group"))
        ps.append([js.anova(js.align(y), model, **options)["group"].p for y, model in models])
    alone, beside = np.mean(np.array(ps) < 0.05, axis=0)
    print(f"{metric}: p < 0.05 in {alone:.1%} alone, and in {beside:.1%} beside a covariate")


def nested(sets: int = 1000) -> None:
    """Populations differ along three directions, as much as their specimens do. Species do not."""
    base = np.asarray(js.shapes.ellipse(12, 2, 1))
    for counts, sizes in (((4, 4, 4), [6]), ((3, 4, 6), range(2, 16))):
        species, ps = np.repeat(list("abc"), counts), []
        for seed in range(sets):
            rng = np.random.default_rng(seed)
            own = np.tensordot(rng.normal(size=(len(species), 3)), rng.normal(size=(3, 12, 2)), 1)
            ponds = np.repeat(range(len(species)), rng.choice(sizes, len(species)))
            noise = own[ponds] / np.sqrt(3) + rng.normal(size=(len(ponds), 12, 2))
            data = {"species": species[ponds], "population": [f"p{k}" for k in ponds]}
            options = {"data": data, "metric": "procrustes", "seed": seed}
            table = js.anova(js.align(base + noise / 50), "species / population", **options)
            ps.append(table["species"].p)
        print(f"{counts} populations of {sizes}: p < 0.05 in {np.mean(np.array(ps) < 0.05):.1%}")


def power(sets: int = 100) -> None:
    """15 mosquito wings against 15 that are changed, on every fifth point of their outlines."""
    wings = js.align(js.read(public("mosquito-wing-outlines.csv")).points[:, ::5])
    radius = np.sqrt(wings.reference.var(axis=0).sum())
    along, across = np.linalg.svd(wings.reference)[2]
    changes = {
        "one point moves": 0.1 * radius * np.outer(np.arange(20) == 5, along),
        "the wing bends": 0.04 / radius * np.outer((wings.reference @ along) ** 2, across),
    }
    changed = np.arange(30) < 15
    for name, change in changes.items():
        ps = []
        for seed in range(sets):
            drawn = np.random.default_rng(seed).permutation(wings.points)[:30]
            shapes = js.align(drawn + np.multiply.outer(changed, change))
            ps.append(
                [js.anova(shapes, "g", data={"g": changed}, metric=m)["g"].p for m in METRICS]
            )
        print(name, dict(zip(METRICS, np.mean(np.array(ps) < 0.05, axis=0).tolist(), strict=True)))


def density() -> None:
    """The herbicide's R² on the tails, with some of their points or all."""
    tails = js.read(public("geomorph/tails.csv"))
    for step in (4, 2, 1):
        shapes = js.align(js.Landmarks(tails.points[:, ::step], labels=tails.labels))
        print(shapes, {m: round(js.anova(shapes, "a", metric=m)["a"].r2, 3) for m in METRICS})


def hummingbirds() -> None:
    birds, table = js.read(public("geomorph/hummingbirds.csv")), "geomorph/hummingbirds-sliders.csv"
    versions = {"measured": birds, "geomorph": js.read(public("geomorph/hummingbirds-slid.csv"))}
    versions |= {name: js.slide(birds, public(table), criterion=name) for name in METRICS}
    for name, shapes in versions.items():
        print(name, f"{np.sum(js.pca(shapes, metric='procrustes').scores ** 2):.4f}")


def rats() -> None:
    shapes = js.read(public("rat-skulls.csv"))
    days = np.array(shapes.labels["days"], float)
    for name, x in (("days", days), ("log(days)", np.log(days))):
        print(name, js.regress(js.align(shapes), x, within=shapes.labels["rat"]))


PARTS = {
    "salamanders": salamanders,
    "rats": rats,
    "nested": nested,
    "power": power,
    "density": density,
    "hummingbirds": hummingbirds,
    "procrustes": lambda: no_effect("procrustes"),
    "geodesic": lambda: no_effect("geodesic"),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    jax.config.update("jax_enable_x64", True)
    for part in parser.parse_args().only:
        PARTS[part]()
