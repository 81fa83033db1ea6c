"""`slide`: semilandmarks move along their curves until their spacing adds the least variation."""

import os
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import lru_cache
from itertools import combinations, groupby
from typing import Any

import numpy as np
from scipy.linalg import orth
from scipy.spatial.distance import cdist

from jaxshoot._utils.annotations import Shape, Shapes, ShapesLike
from jaxshoot._utils.room import require_room
from jaxshoot.analysis import size_doubts, variables
from jaxshoot.analysis.components import Metric
from jaxshoot.analysis.sliders import Places, Specimen
from jaxshoot.analysis.sliding_curves import Plan, as_plan
from jaxshoot.errors import InputError
from jaxshoot.landmarks import Landmarks, origins
from jaxshoot.matching.options import ALPHA_PER_RADIUS
from jaxshoot.prepare.alignment import Alignment
from jaxshoot.prepare.procrustes import best_fit, consensus

MAX_ROUNDS = 30
# The rounds end when one lowers the criterion by less than this share of it.
SETTLED = 1e-3
# How often a step that raises the criterion is halved, before the specimen is left as it is.
HALVINGS = 5
# The share of an even spacing that is always left between neighbours, so that they never meet.
LEAST_GAP = 0.02
# Added to the diagonal of K, whose entries are at most 1, for landmarks that meet in the mean.
RIDGE = 1e-9
# The N by N matrices that are held at once, at least.
MATRICES = 5


def slide(
    shapes: ShapesLike,
    curves: Iterable[Any] | str | os.PathLike[str] | None = None,
    *,
    criterion: Metric = "geodesic",
) -> Landmarks:
    """Slide semilandmarks along their curves, so that their spacing does not count as shape.

    Args:
        shapes: two or more specimens, which need not be aligned. A row of NaN stays missing.
        curves: for each curve, its landmarks in order, counted from 0. Its two ends stay, and it
            is closed if they are the same. Or geomorph's table of before, slider and after,
            counted from 1, as a path or a DataFrame. By default, the shapes' own `curves`.
        criterion: what to make least between each specimen and the mean: "geodesic", the energy
            under the default kernel, to first order; or "procrustes", the squared distance.

    Returns:
        A `Landmarks` in the specimens' own coordinates, with their names and labels. The points
        stay on the curves that were measured, and in order.

    Examples:
        These arcs differ only in the spacing of their points.

        >>> angles = [3 * np.linspace(0, 1, 12) ** power for power in (0.8, 1, 1.2)]
        >>> slid = js.slide([np.c_[np.cos(a), np.sin(a)] for a in angles], [range(12)])
        >>> np.allclose(slid.points[0], slid.points[2], atol=0.005)
        True
    """
    if criterion not in ("geodesic", "procrustes"):
        raise InputError(f"criterion must be 'geodesic' or 'procrustes', not {criterion!r}.")
    given = variables.as_specimens(shapes)
    given = variables.as_measured(shapes) if isinstance(shapes, Alignment) else given
    if len(given) < 2:
        raise InputError("Semilandmarks slide towards the mean of several specimens. Give more.")
    plan, count = as_plan(curves, given), given.points.shape[1]
    require_room(MATRICES * 8 * count**2, f"Sliding {count:,} landmarks", "Resample the curves.")
    points = given.points.copy()
    # A specimen with so few landmarks cannot be aligned, so nothing tells where they belong.
    usable = np.array([len(np.unique(x[~np.isnan(x[:, 0])], axis=0)) > 2 for x in points])
    if usable.sum() > 1:
        leaders = _leaders(points[usable])
        distinct, twins = np.unique(leaders, return_inverse=True)
        slid = _slid(points[usable][:, distinct], _merged(plan, twins), criterion)
        points[usable] = slid[:, twins]
    has_no_size = bool(size_doubts.superimposed(given))
    facts = tuple(origin._replace(was_superimposed=has_no_size) for origin in origins(given))
    return replace(given, points=points, curves=plan.curves, _origins=facts)


class Criterion:
    """rᵀEr, for a specimen's difference r from the mean once it is superimposed on that.

    E is K⁻¹ over the landmarks that the specimen has, or else the identity.
    """

    def __init__(self, mean: Shape, present: np.ndarray, name: Metric) -> None:
        self.mean, self.present, self.matrix = mean[present], present, np.eye(present.sum())
        if name == "geodesic":
            alpha = ALPHA_PER_RADIUS * np.sqrt(np.nanvar(mean, axis=0).sum())
            gram = np.exp(-cdist(self.mean, self.mean) / alpha)
            self.matrix = np.linalg.inv(gram + RIDGE * self.matrix)
        self.poses = _poses(self.mean)
        self.pose_forces = self.matrix @ self.poses

    def __call__(self, shape: Shape) -> float:
        difference = self._superimposed(shape)[0]
        return float(np.sum(difference * (self.matrix @ difference)))

    def quadratic(self, specimen: Specimen, places: Places) -> tuple[np.ndarray, np.ndarray]:
        """TᵀET and TᵀEr, for tangents T less the part that superimposing would take out again."""
        difference, turn = self._superimposed(specimen.at(places))
        tangents = specimen.tangents(places) @ turn
        rows = self.present.cumsum()[specimen.sliders] - 1
        along, forced = (np.sum(x[:, rows] * tangents, 2).T for x in (self.poses, self.pose_forces))
        between = np.tensordot(self.poses, self.pose_forces, ((1, 2), (1, 2)))
        hessian = self.matrix[np.ix_(rows, rows)] * (tangents @ tangents.T)
        hessian += along @ between @ along.T - along @ forced.T - forced @ along.T
        gradient = np.sum((self.matrix @ difference)[rows] * tangents, axis=1)
        return hessian, gradient - along @ np.tensordot(self.pose_forces, difference)

    def _superimposed(self, shape: Shape) -> tuple[Shape, np.ndarray]:
        fit = best_fit(shape[None, self.present], self.mean, scale=True, reflect=True)
        return fit.points[0] - self.mean, fit.scale[0] * fit.rotation[0]


def _slid(points: Shapes, plan: Plan, name: Metric) -> Shapes:
    curves = [list(curve) for curve in plan.curves]
    specimens = [Specimen(shape, curves, plan.sliders, LEAST_GAP) for shape in points]
    measured = np.array([specimen.measured for specimen in specimens])
    # Places compare between the specimens that have both ends of a curve.
    comparable = ~np.isnan(measured)
    for curve in curves:
        ends = points[:, [curve[0], curve[-1]], 0]
        comparable[:, curve] &= ~np.isnan(ends).any(axis=1, keepdims=True)

    def usual(places: np.ndarray) -> Places:
        return np.sum(places, axis=0, where=comparable) / np.maximum(comparable.sum(axis=0), 1)

    def ordered(places: np.ndarray) -> np.ndarray:
        return np.array([one.ordered(own) for one, own in zip(specimens, places, strict=True)])

    def at(places: np.ndarray) -> Shapes:
        return np.array([one.at(own) for one, own in zip(specimens, places, strict=True)])

    # Where spacings differ much, the same spacing in all is nearer to the answer.
    starts = ordered(measured), ordered(np.where(comparable, usual(measured), measured))
    places = min(starts, key=lambda start: _mean_and_spread(at(start))[1])
    last = np.inf
    for _ in range(MAX_ROUNDS):
        criterion = _criteria(_mean_and_spread(at(places))[0], name)
        steps = [_improved(*each, criterion) for each in zip(specimens, places, strict=True)]
        moved, before, after = map(np.array, zip(*steps, strict=True))
        # Left to drift together, the points would gather where the specimens differ least.
        places = ordered(moved - comparable * (usual(moved) - usual(measured)))
        if after.sum() >= (1 - SETTLED) * min(before.sum(), last):
            break
        last = after.sum()
    return at(places)


def _improved(
    specimen: Specimen, places: Places, criteria: Callable[[bytes], Criterion]
) -> tuple[Places, float, float]:
    """A step of Gauss and Newton's method, with the criterion before and after it."""
    criterion = criteria(specimen.present.tobytes())
    before = criterion(specimen.at(places))
    if specimen.stretches:
        moved = specimen.stepped(places, *criterion.quadratic(specimen, places))
        for _ in range(HALVINGS):
            if (after := criterion(specimen.at(moved))) < before:
                return moved, before, after
            moved = (places + moved) / 2
    return places, before, before


def _criteria(mean: Shape, name: Metric) -> Callable[[bytes], Criterion]:
    """By the landmarks that a specimen has. Most have the same."""
    return lru_cache(4)(lambda present: Criterion(mean, np.frombuffer(present, bool), name))


def _mean_and_spread(points: Shapes) -> tuple[Shape, float]:
    """Mirror images are allowed, so that left and right sides slide alike."""
    mean = consensus(points, scale=True, reflect=True)
    aligned = best_fit(points, mean, scale=True, reflect=True).points
    return mean, float(np.nansum((aligned - mean) ** 2) / np.nansum(mean**2))


def _poses(shape: Shape) -> Shapes:
    """An orthonormal basis of the small moves, turns and enlargements of a shape."""
    centred, axes = shape - shape.mean(axis=0), np.eye(shape.shape[1])
    centred /= np.linalg.norm(centred) or 1
    shifts = (np.broadcast_to(axis, shape.shape) for axis in axes)
    turns = (centred @ (np.outer(a, b) - np.outer(b, a)) for a, b in combinations(axes, 2))
    columns = np.reshape([centred, *shifts, *turns], (-1, shape.size)).T
    return orth(columns).T.reshape(-1, *shape.shape)


def _leaders(points: Shapes) -> np.ndarray:
    """For each landmark, the first that is the same point in every specimen."""
    rows = np.nan_to_num(points, nan=np.inf).swapaxes(0, 1).reshape(points.shape[1], -1)
    _, firsts, kinds = np.unique(rows, axis=0, return_index=True, return_inverse=True)
    return np.where(np.isnan(points).all(axis=(0, 2)), np.arange(len(rows)), firsts[kinds])


def _merged(plan: Plan, twins: np.ndarray) -> Plan:
    """Landmarks that always coincide are one. It slides only if all do, side by side."""
    curves = tuple(tuple(k for k, _ in groupby(twins[list(c)].tolist())) for c in plan.curves)
    visits = np.bincount([k for c in curves for k in c[c[0] == c[-1] :]], minlength=len(twins))
    staying = {twins[k] for k in range(len(twins)) if k not in plan.sliders}
    return Plan(curves, frozenset(np.flatnonzero(visits == 1).tolist()) - staying)
