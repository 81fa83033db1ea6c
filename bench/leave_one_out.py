"""How well a warp predicts a landmark that it was not given, on the two public lung pairs.

JAXSHOOT_DATA=<folder of the public files> python -m bench.leave_one_out
"""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path

import jax
import numpy as np
from scipy.interpolate import RBFInterpolator
from scipy.stats import wilcoxon

import jaxshoot as js
from jaxshoot.io import read

PAIRS = {
    "lung CT, in mm": ("lung-CT-fixed.txt", "lung-CT-moving.txt"),
    "lung lesion, in pixels": ("lung-lesion-He.csv", "lung-lesion-proSPC.csv"),
}
SPLINE = "thin-plate spline"

# Each method gets the target with one row of NaN, and gives a whole shape.
Method = Callable[[np.ndarray, np.ndarray], np.ndarray]


def affine(source: np.ndarray, target: np.ndarray) -> np.ndarray:
    known = ~np.isnan(target[:, 0])
    design = np.column_stack([source - source.mean(axis=0), np.ones(len(source))])
    return design @ np.linalg.lstsq(design[known], target[known])[0]


def spline(source: np.ndarray, target: np.ndarray, kernel: str) -> np.ndarray:
    known = ~np.isnan(target[:, 0])
    return RBFInterpolator(source[known], target[known], kernel=kernel, degree=1)(source)


def geodesic(
    source: np.ndarray, target: np.ndarray, before: Method | None = None, width: float | None = None
) -> np.ndarray:
    """`width` is alpha as a multiple of the source's RMS radius."""
    source = before(source, target) if before else source
    kernel = js.Conical(width * np.sqrt(source.var(axis=0).sum())) if width else None
    match = js.match(source, target, kernel=kernel)
    if not match.converged:
        raise RuntimeError(match.message)
    return np.asarray(match.at(1))


def aligned(source: np.ndarray, target: np.ndarray) -> np.ndarray:
    return js.align(source, target).points


METHODS: dict[str, Method] = {
    "no warp": lambda source, _: source,
    "affine": affine,
    SPLINE: partial(spline, kernel="thin_plate_spline"),
    "linear spline": partial(spline, kernel="linear"),
    "match": geodesic,
    "align, match": partial(geodesic, before=aligned),
    "align, match with alpha = 4R": partial(geodesic, before=aligned, width=4),
}


def errors(method: Method, source: np.ndarray, target: np.ndarray) -> np.ndarray:
    hidden = np.eye(len(source), dtype=bool)[..., None]
    guesses = [method(source, np.where(mask, np.nan, target))[k] for k, mask in enumerate(hidden)]
    return np.linalg.norm(guesses - target, axis=1)


def main() -> None:
    jax.config.update("jax_enable_x64", True)
    if "JAXSHOOT_DATA" not in os.environ:
        raise SystemExit("Set JAXSHOOT_DATA to the folder of the public landmark files.")
    for title, files in PAIRS.items():
        source, target = (read(Path(os.environ["JAXSHOOT_DATA"], f)).points[0] for f in files)
        found = {name: errors(method, source, target) for name, method in METHODS.items()}
        print(f"\n{title}, {len(source)} landmarks")
        print(f"{'':30}{'mean':>8}{'median':>8}{'worst':>8}  against the {SPLINE}")
        for name, error in found.items():
            line = f"{name:30}{error.mean():8.2f}{np.median(error):8.2f}{error.max():8.2f}"
            if name != SPLINE:
                gain = found[SPLINE] - error
                line += f"  closer on {(gain > 0).sum()}, Wilcoxon p = {wilcoxon(gain).pvalue:.2g}"
            print(line)


if __name__ == "__main__":
    main()
