"""What the look of a pair of (N, d) shapes says about why it is hard to match."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from jaxshoot.prepare.procrustes import Fit, best_fit

# A mirror image or the reverse order must cut the squared misfit by this factor, to be named.
BETTER = 2.5
# Below this share of the shapes' spread, a misfit is too small to need explaining.
SLIGHT = 0.02
# Alignment is suggested if it leaves less than this share of the distance between the shapes.
WORTH_ALIGNING = 0.75
# Landmarks are named if their gap is below this share of R, and so many times that in the other.
TOUCHING, PARTING = 0.02, 5


class Gain(NamedTuple):
    before: float  # the landmarks' RMS distance
    after: float
    radius: float
    shift: float  # between the centres
    fit: Fit


def advice(source: ArrayLike, target: ArrayLike, rounded_together: bool = False) -> list[str]:
    """What to tell someone whose match has failed."""
    texts = near_touch(source, target, rounded_together), misalignment(source, target)
    return [text for text in (*texts, reversal(source, target)) if text]


def near_touch(source: ArrayLike, target: ArrayLike, rounded_together: bool) -> str | None:
    """The two landmarks whose gap is tiny in one shape, and most unlike that in the other."""
    from scipy.spatial import KDTree

    rows = np.flatnonzero(~np.isnan(np.asarray(source)[:, 0] + np.asarray(target)[:, 0]))
    if len(rows) < 2:
        return None
    shapes = np.stack(_in_both(source, target))
    nearest = np.stack([KDTree(shape).query(shape, k=2)[1] for shape in shapes]).reshape(-1, 2)
    gaps = np.linalg.norm(shapes[:, nearest[:, 0]] - shapes[:, nearest[:, 1]], axis=-1)
    least, radius = gaps.min(axis=0), _rms(shapes[0] - shapes[0].mean(axis=0))
    counts = (least <= TOUCHING * radius) & ((least > 0) | rounded_together)
    ratios = counts * gaps.max(axis=0) / np.maximum(least, 1e-20 * radius or 1)
    if ratios[worst := ratios.argmax()] < PARTING:
        return None
    (one, other), (before, after) = sorted(rows[nearest[worst]]), gaps[:, worst]
    in_float32 = " Or compute in float64." * (np.asarray(source).dtype == np.float32)
    return (
        f"Landmarks {one + 1} and {other + 1} (rows {one} and {other}) almost touch in one shape: "
        f"they are {before:.2g} apart in the source and {after:.2g} in the target. If they are one "
        f"point, or a slip, mark one of them as missing, with a row of NaN.{in_float32}"
    )


def reversal(source: ArrayLike, target: ArrayLike) -> str | None:
    """A warning, if one shape fits the other far better in a mirror or numbered backwards."""
    misfit, mirrored = _misfits(source, target)
    if not misfit > SLIGHT:
        return None
    backwards = _misfits(source, np.asarray(target)[::-1])[0]
    if BETTER * np.fmin(mirrored, backwards) >= misfit:
        return None
    return (
        "One shape looks mirrored, or numbered in reverse. If they are a left and a right side, "
        "align them with reflect=True (--align --reflect). If they were traced in opposite "
        "directions, reverse the rows of one, or resample it with the other as its reference."
    )


def misalignment(source: ArrayLike, target: ArrayLike) -> str | None:
    """How far apart the shapes lie, if much of that is position, orientation and size."""
    gap = aligning_gain(source, target)
    if gap is None or gap.after >= WORTH_ALIGNING * gap.before:
        return None
    return (
        f"The shapes are not aligned: their centres are {gap.shift:.3g} apart, which is "
        f"{gap.shift / gap.radius:.1f} times their radius, one is turned by "
        f"{degrees(gap.fit.rotation[0]):.0f} degrees, and the target is {gap.fit.scale[0]:.3g} "
        f"times the size. Aligning them would cut the landmarks' RMS distance from "
        f"{gap.before:.3g} to {gap.after:.3g}: use jaxshoot.align, or --align on the command line."
    )


def aligning_gain(source: ArrayLike, target: ArrayLike) -> Gain | None:
    """None for shapes that have no size."""
    source, target = _in_both(source, target)
    if len(source) < 2:
        return None
    fit = best_fit(source[None], target, scale=True, reflect=False)
    before, after = _rms(source - target), _rms(fit.points[0] - target)
    radius = sum(_rms(shape - shape.mean(axis=0)) for shape in (source, target)) / 2
    shift = float(np.linalg.norm(source.mean(axis=0) - target.mean(axis=0)))
    return Gain(before, after, radius, shift, fit) if radius else None


def degrees(rotation: np.ndarray) -> float:
    """The largest angle through which a rotation turns any direction."""
    return float(np.degrees(np.abs(np.angle(np.linalg.eigvals(rotation))).max()))


def _misfits(source: ArrayLike, target: ArrayLike) -> tuple[float, float]:
    """The squared Procrustes distance, from 0 to 1: without a reflection, and with one allowed."""
    source, target = _in_both(source, target)
    # So few landmarks are always some mirror image of each other.
    if len(source) <= source.shape[1] + 1:
        return np.nan, np.nan
    x, y = (shape - shape.sum(axis=0) / len(shape) for shape in (source, target))
    size = np.vdot(x, x) ** 0.5 * np.vdot(y, y) ** 0.5
    if size == 0:
        return np.nan, np.nan
    covariance = x.T @ y / size
    values = np.linalg.svd(covariance, compute_uv=False).tolist()
    proper = sum(values) - (2 * values[-1] if np.linalg.det(covariance) < 0 else 0)
    return 1 - max(proper, 0) ** 2, 1 - sum(values) ** 2


def _in_both(source: ArrayLike, target: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    source, target = np.asarray(source, np.float64), np.asarray(target, np.float64)
    kept = ~np.isnan(source[:, 0] + target[:, 0])
    return (source, target) if kept.all() else (source[kept], target[kept])


def _rms(offsets: np.ndarray) -> float:
    return float(np.sqrt((offsets**2).sum(axis=1).mean()))
