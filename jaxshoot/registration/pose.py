"""Find how the source must be turned, moved and scaled to lie on the target.

Iterated closest points runs from many turns at once, and the best few go on with more points.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from numpy import ndarray
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from jaxshoot.errors import Doubt
from jaxshoot.prepare.procrustes import best_fit
from jaxshoot.registration import clutter, rims
from jaxshoot.registration.cells import Cloud
from jaxshoot.registration.doubts import Mirrored
from jaxshoot.registration.shape import Samples, Shape, far_apart

TURNS_IN_A_PLANE = 24
# The points of each shape, the iterations, and the poses of each chirality that go on, by stage.
STAGES = {2: ((48, 8, 4), (256, 15, 4)), 3: ((100, 6, 10), (200, 8, 3), (600, 12, 3))}
# Beside a pair of closest points: the weight of one that overhangs a rim, and that of a known
# landmark, as a share of all the pairs.
OVER_RIM, KNOWN_SHARE = 0.02, 0.25
# Poses that differ by less than this many degrees are one.
SAME_TURN = 20
# A pose is clearly worse than another if its misfit is this many times as large, and this share
# of R more.
CLEARLY, NOISE = 1.08, 0.002
# The same, for a mirror image to be worth a warning.
CLEARLY_MIRRORED = 1.25


class Known(NamedTuple):
    """Landmarks that are known on both shapes. There may be none."""

    source: Float[ndarray, "K d"]
    target: Float[ndarray, "K d"]

    @property
    def fix_the_pose(self) -> bool:
        return _fixes_the_turn(self.source) and _fixes_the_turn(self.target)


class Poses(NamedTuple):
    """Each takes points to scale · points @ rotation + translation."""

    rotation: Float[ndarray, "*poses d d"]
    scale: Float[ndarray, "*poses"]
    translation: Float[ndarray, "*poses d"]

    def apply(self, points: Cloud) -> Float[ndarray, "*poses M d"]:
        return self.scale[..., None, None] * points @ self.rotation + self.translation[..., None, :]

    def undo(self, points: Cloud) -> Float[ndarray, "*poses M d"]:
        offsets = points - self.translation[..., None, :]
        return offsets @ self.rotation.mT / self.scale[..., None, None]

    def in_units(self, origin: ndarray, unit: float) -> "Poses":
        """The same pose, with its results measured from `origin` in that unit."""
        return Poses(
            self.rotation, np.asarray(self.scale / unit), (self.translation - origin) / unit
        )

    def pick(self, rows: ndarray | list[int] | int) -> "Poses":
        return Poses(*(np.asarray(field[rows]) for field in self))

    @property
    def is_mirrored(self) -> ndarray:
        return np.linalg.det(self.rotation) < 0


def unmoved(dim: int) -> Poses:
    return Poses(np.eye(dim), np.ones(()), np.zeros(dim))


def find_poses(
    source: Shape, target: Shape, count: int, known: Known, scale: bool, reflect: bool
) -> tuple[Poses, list[Doubt]]:
    """The poses that fit about equally well, and any doubts. Each shape has `count` samples.

    Those with no mirror come first, and among them the one that turns least.
    """
    if known.fix_the_pose:
        poses = _by_landmarks(known, scale)
    else:
        poses = _starts(source, target, scale)
        both = source.samples(count), target.samples(count)
        stages = STAGES[source.dim]
        if source.is_cluttered or target.is_cluttered:
            stages += (stages[-1],) * 2  # the weights have to settle too
        for points, iterations, kept in stages:
            here, there = (_thinned(samples, points) for samples in both)
            poses, misfits = _iterated(poses, here, there, known, scale, iterations)
            poses = poses.pick(_distinct(poses, misfits, kept))
    return _chosen(poses, _misfits(poses, source, target, count, known), reflect)


def _fixes_the_turn(points: Cloud) -> bool:
    dim = points.shape[1]
    if len(points) < dim:
        return False
    extents = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    return bool(extents[dim - 2] > 0.05 * extents[0])


def _by_landmarks(known: Known, scale: bool) -> Poses:
    """The Procrustes fit, and that of the mirror image."""
    reflections = _reflections(known.source.shape[1])
    fit = best_fit(known.source @ reflections, known.target, scale, reflect=False)
    return Poses(reflections @ fit.rotation, fit.scale, fit.translation)


def _starts(source: Shape, target: Shape, scale: bool) -> Poses:
    """Turns between the principal axes, so that the way the shapes came has no effect, or none."""
    if source.dim == 3:
        turns = Rotation.create_group("I").as_matrix()
    else:
        angles = np.linspace(0, 2 * np.pi, TURNS_IN_A_PLANE, endpoint=False)
        turns = Rotation.from_rotvec(np.outer(angles, [0, 0, 1])).as_matrix()[:, :2, :2]
    turns = np.concatenate(_reflections(source.dim)[:, None] @ turns)
    rotation = np.concatenate([_axes(source) @ turns @ _axes(target).T, [np.eye(source.dim)]])
    factor = target.radius / source.radius if scale else 1.0
    shifts = target.centre - factor * source.centre @ rotation
    return Poses(rotation, np.full(len(rotation), factor), shifts)


def _reflections(dim: int) -> Float[ndarray, "2 d d"]:
    return np.stack([np.eye(dim), np.diag([-1.0] + [1.0] * (dim - 1))])


def _axes(shape: Shape) -> Float[ndarray, "d d"]:
    """As columns, each pointing the way that the shape is skewed."""
    offsets = (shape.scattered - shape.centre) / shape.radius
    axes = np.linalg.eigh(offsets.T @ offsets)[1]
    return axes * np.where(((offsets @ axes) ** 3).sum(axis=0) < 0, -1, 1)


def _thinned(samples: Samples, count: int) -> Samples:
    if count >= len(samples.points):
        return samples
    rows = far_apart(samples.points, count)
    return samples._replace(points=samples.points[rows], on_rim=samples.on_rim[rows])


def _iterated(
    poses: Poses,
    source: Samples,
    target: Samples,
    known: Known,
    scale: bool,
    iterations: int,
) -> tuple[Poses, ndarray]:
    """Each shape's points pick their closest on the other, lest the source shrink to a point."""
    trees = KDTree(source.points), KDTree(target.points)
    for _ in range(iterations):
        forth, back = poses.apply(source.points), poses.undo(target.points)
        here, there = trees[0].query(back)[1], trees[1].query(forth)[1]
        x = _stacked(source.points, source.points[here], known.source)
        y = _stacked(target.points[there], target.points, known.target)
        weights = _weights(source, target, forth, back, len(known.source))
        poses = _procrustes(x, y, weights, poses.is_mirrored, scale)
    squares = ((poses.apply(x) - y) ** 2).sum(axis=2)
    return poses, np.sqrt((weights * squares).sum(axis=1))


def _weights(
    source: Samples, target: Samples, forth: ndarray, back: ndarray, known: int
) -> ndarray:
    """What overhangs a rim may have broken off the other shape, and counts for little."""
    ours = rims.overhanging(forth, target, target.on_rim) & ~source.on_rim
    theirs = rims.overhanging(back, source, source.on_rim) & ~target.on_rim
    pairs = np.where(np.hstack([ours, theirs]), OVER_RIM, 1)
    if source.is_cluttered or target.is_cluttered:
        pairs *= np.hstack(
            [clutter.weights(forth, target.points), clutter.weights(back, source.points)]
        )
    weights = np.hstack([pairs, np.full((len(pairs), known), KNOWN_SHARE * pairs.shape[1])])
    return weights / weights.sum(axis=1, keepdims=True)


def _stacked(*parts: ndarray) -> ndarray:
    poses = max(len(part) for part in parts if part.ndim == 3)
    return np.hstack([np.broadcast_to(part, (poses, *part.shape[-2:])) for part in parts])


def _procrustes(x: ndarray, y: ndarray, weights: ndarray, mirrored: ndarray, scale: bool) -> Poses:
    """The weighted fit of each x to its y, with the chirality that it is given."""
    here, there = weights[:, None] @ x, weights[:, None] @ y
    x, y = (np.sqrt(weights[..., None]) * offsets for offsets in (x - here, y - there))
    left, _, right = np.linalg.svd(x.mT @ y)
    left[(np.linalg.det(left @ right) < 0) != mirrored, :, -1] *= -1
    sizes = [np.linalg.norm(offsets, axis=(1, 2)) for offsets in (x, y)]
    factor = sizes[1] / sizes[0] if scale else np.ones(len(x))
    rotation = left @ right
    return Poses(rotation, factor, (there - factor[:, None, None] * here @ rotation)[:, 0])


def _distinct(poses: Poses, misfits: ndarray, most: int) -> list[int]:
    """The best few of each chirality, no two of them alike."""
    rows: list[int] = []
    mirrored = poses.is_mirrored
    for row in np.argsort(misfits):
        alike = [other for other in rows if mirrored[other] == mirrored[row]]
        turns = degrees(poses.rotation[alike], poses.rotation[row])
        if len(alike) < most and (turns > SAME_TURN).all():
            rows.append(row)
    return rows


def degrees(rotations: ndarray, other: ndarray) -> ndarray:
    cosine = ((rotations * other).sum(axis=(-2, -1)) - (len(other) - 2)) / 2
    return np.degrees(np.arccos(np.clip(cosine, -1, 1)))


def _misfits(poses: Poses, source: Shape, target: Shape, count: int, known: Known) -> ndarray:
    """The RMS distance between the shapes themselves, in units of R, and that of the landmarks."""
    x, y = source.samples(count), target.samples(count)
    forth, back = poses.apply(x.points), poses.undo(y.points)
    lengths = [
        [target.distances(points) for points in forth],
        [
            factor * source.distances(points)
            for factor, points in zip(poses.scale, back, strict=True)
        ],
        np.linalg.norm(poses.apply(known.source) - known.target, axis=2),
    ]
    weights = _weights(x, y, forth, back, len(known.source))
    return np.sqrt((weights * np.hstack(lengths) ** 2).sum(axis=1)) / target.radius


def _chosen(poses: Poses, misfits: ndarray, reflect: bool) -> tuple[Poses, list[Doubt]]:
    doubts, mirrored = [], poses.is_mirrored
    plain, mirror = misfits[~mirrored].min(), misfits[mirrored].min()
    if plain > CLEARLY_MIRRORED * mirror + NOISE and not reflect:
        details = (
            f"the source's mirror image lies {mirror:.1%} of the radius from it, and the source "
            f"itself {plain:.1%}. To allow that, give reflect=True (--reflect)."
        )
        doubts.append(Mirrored.record(details))
    is_allowed = ~mirrored | reflect
    rows = np.flatnonzero(is_allowed & (misfits <= CLEARLY * misfits[is_allowed].min() + NOISE))
    turns = degrees(poses.rotation[rows], np.eye(poses.rotation.shape[1]))
    return poses.pick(rows[np.lexsort((turns, mirrored[rows]))]), doubts
