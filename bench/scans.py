"""Tied poses, several templates, and masks and scans, on the files that JAXSHOOT_DATA holds.

python -m bench.scans [PART ...]
"""

import resource
import subprocess
import sys
import tempfile
import warnings
from itertools import permutations
from pathlib import Path

import jax
import numpy as np
from scipy.stats import mannwhitneyu

import jaxshoot as js
from bench.registration import Specimen, at_random, data, pairs, register
from bench.timing import machine
from jaxshoot.io.store import records
from jaxshoot.registration.tidying import as_shape

# A pose is wrong if the landmarks err by more than this, in per cent of the radius.
WRONG = 30


def horseshoes() -> None:
    files = (js.read_each(data(f"horseshoes/horseshoe-{k}.csv")) for k in ("outlines", "landmarks"))
    shoes = [Specimen(shape, marks.points[0]) for shape, marks in zip(*files, strict=True)]
    random, rows = np.random.default_rng(0), []
    for source, target in permutations(shoes, 2):
        fit = register(start := at_random(source, random), target, align=True)
        rows.append([target.error(fit.transfer(start.landmarks)), bool(fit.doubts)])
    errors, doubted = np.transpose(rows)
    print(
        f"horseshoes: the right pose in {np.sum(errors < WRONG)} of {len(rows)}, error "
        f"{errors.mean():.2f}, worst {errors.max():.1f}, in doubt {doubted.sum():.0f}"
    )


def templates() -> None:
    """Each of six shapes of a kind from the five others."""
    for name in ("vertebrae", "outlines"):
        kinds: dict[int, list[Specimen]] = {}
        for first, other in pairs(name):
            kinds.setdefault(id(first.shape), [first]).append(other)
        rows = [left_out(kind[:6], k) for kind in kinds.values() for k in range(6)]
        alone, error, spread = (np.concatenate(column) for column in zip(*rows, strict=True))
        tenth = round(len(error) / 10)
        is_worst = error >= np.sort(error)[-tenth]
        area = mannwhitneyu(spread[is_worst], spread[~is_worst])[0] / tenth / (len(error) - tenth)
        ranked = is_worst[np.argsort(-spread)]
        print(
            f"{name}: one template {alone.mean():.2f}, five {error.mean():.2f}. Of the worst "
            f"{tenth} of {len(error)} landmarks, {ranked[:tenth].sum()} are in the widest tenth "
            f"and {ranked[: 3 * tenth].sum()} in three tenths; area under the ROC {area:.2f}"
        )


def left_out(kind: list[Specimen], row: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each landmark: its mean error by one template, that by all, and its spread."""
    target, others = kind[row], kind[:row] + kind[row + 1 :]
    with tempfile.TemporaryDirectory() as folder:
        js.write(file := Path(folder, "it.csv" if target.is_outline else "it.ply"), target.shape)
        given = [one.shape for one in others], [one.landmarks for one in others]
        done = js.transfer(*given, file, out=Path(folder, "out"), outline=target.is_outline)
        each = [records.read(path)["points"] for path in Path(folder).glob("out/.done/it.*")]
    alone, together = (
        100 * np.linalg.norm(points - target.landmarks, axis=2).mean(axis=0) / target.tidy().radius
        for points in (np.array(each), done.landmarks.points)
    )
    return alone, together, done.spread[0]


def lungs() -> None:
    ends = ("moving", "fixed")
    moving, fixed = (js.read_image(data(f"images/lung-mask-{end}.mha")) for end in ends)
    here, there = (js.read(data(f"lung-CT-{end}.txt"), space="LPS").points[0] for end in ends)
    warps = {
        "match on the landmarks": js.match(here, there, align=True),
        "register on the masks": js.register(moving, fixed),
        "register on both": js.register(moving, fixed, landmarks=(here, there)),
    }
    for name, warp in warps.items():
        warped = warp.warp_image(moving, like=fixed, interpolation="nearest").array
        dice = 2 * np.sum(warped & fixed.array) / (warped.sum() + fixed.array.sum())
        miss = np.linalg.norm(warp.warp(here) - there, axis=1).mean()
        print(f"lungs, {name}: Dice {dice:.3f}, the landmarks miss by {miss:.1f} mm")


def mice() -> None:
    for names in permutations(("C57BL6_J", "CAST_EIJ")):
        scans = [data(f"images/mouse-{name}.nii.gz") for name in names]
        here, there = (js.read(data(f"images/mouse-{name}.mrk.json")) for name in names)
        with tempfile.TemporaryDirectory() as out:
            ours = js.transfer(js.read_image(scans[0]), here, scans[1], out=out).landmarks.points[0]
        target = as_shape("It", js.surface(js.read_image(scans[1])), False, True)
        closest = target.closest(js.align(here.points[0], there.points[0]).points)
        errors = (np.linalg.norm(x - there.points[0], axis=1).mean() for x in (ours, closest))
        print("{} to {}: {:.3f} mm, the closest point {:.3f}".format(*names, *errors))


def memory() -> None:
    """Of the whole command, with a mask of 512³ on both sides."""
    z, y, x = np.ogrid[-1:1:512j, -1:1:512j, -1:1:512j]
    egg = [(x[0] / 0.98) ** 2 + (y[0] / 0.9) ** 2 * (1.2 + 0.3 * x[0]) < 1 - 1.1 * h**2 for h in z]
    foam = [
        one & (np.sin(60 * x[0]) + np.sin(60 * y[0]) + np.sin(60 * h) > -1)
        for one, h in zip(egg, z, strict=True)
    ]
    for name, mask in {"an egg": egg, "foam": foam}.items():
        with tempfile.TemporaryDirectory() as folder:
            js.write_image(file := Path(folder, "mask.nii"), np.array(mask, np.uint8))
            verb = [sys.executable, "-m", "jaxshoot", "register", file, file]
            subprocess.run(verb, check=True, capture_output=True)
        peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1e6
        print(f"jaxshoot register, 512³ voxels, {name}: {peak:.2f} GB at most")


PARTS = {part.__name__: part for part in (memory, horseshoes, templates, lungs, mice)}

if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    warnings.simplefilter("ignore")
    print(machine())
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()
        sys.stdout.flush()
