"""Give outlines their correspondence: as many points on each, evenly spaced, from one start."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from jaxshoot._utils.annotations import Shape, ShapeLike, Shapes, ShapesLike
from jaxshoot._utils.parameters import as_count
from jaxshoot._utils.trees import is_traced
from jaxshoot.errors import InputError
from jaxshoot.io.curves import walk
from jaxshoot.prepare import checks
from jaxshoot.prepare.intake import as_numbers
from jaxshoot.prepare.procrustes import best_fit

# The search for a start tries so many, and then narrows in on the best few dips among them.
STARTS = 240
DIPS = 4
NARROWINGS = 12
# Misfits that differ by less than this share of the reference's spread are a tie.
TIE = 1e-12


def resample(
    curve: ShapeLike | ShapesLike,
    n: int | None = None,
    *,
    closed: bool = True,
    reference: ShapeLike | None = None,
    rotate: bool = True,
) -> Shape | Shapes:
    """Place `n` points at equal distances along an outline, so that outlines can be matched.

    Args:
        curve: (M, d) points in order; rows of NaN are skipped. It may be a list of curves, of any
            lengths.
        n: by default, as many as the reference has.
        closed: whether the curve returns to its first point. An open one keeps both its ends.
        reference: choose the direction, and the start of a closed curve, that fit this shape best,
            whatever its position and size. If it has not n points, it is resampled first.
            Without one, the first point stays first. The curve itself is never moved.
        rotate: whether the curve may be turned against the reference, and so need `align`. Of
            two fits that are about as good, the one that turns less is taken.

    Returns:
        (n, d) points, or (S, n, d) for a list of curves.

    Examples:
        >>> js.resample([[0, 0], [2, 0], [2, 2]], 5, closed=False).tolist()
        [[0.0, 0.0], [1.0, 0.0], [2.0, 0.0], [2.0, 1.0], [2.0, 2.0]]
    """
    onto = None if reference is None else _as_curve("reference", reference)
    if n is None and onto is None:
        raise InputError("Give n, the number of points, or a reference that has that many.")
    n = as_count("n", len(onto) if n is None and onto is not None else n, least=2)
    if onto is not None and len(onto) != n:
        onto = walk(onto, n, closed)(np.zeros(1))[0]

    def one(name: str, values: Any) -> np.ndarray:
        points = _as_curve(name, values)
        if onto is None:
            return walk(points, n, closed)(np.zeros(1))[0]
        if points.shape[1] != onto.shape[1]:
            raise InputError(
                f"{name} is in {points.shape[1]}-D and the reference in {onto.shape[1]}-D. Both "
                "need the same number of coordinates."
            )
        misfit = partial(_misfit, onto, rotate)
        walks = (walk(way, n, closed) for way in (points, points[::-1]))
        found = np.stack([w(_best_start(w, misfit) if closed else np.zeros(1))[0] for w in walks])
        return found[np.argmin(misfit(found))]

    curves: Any = curve
    if not _is_collection(curves):
        return one("curve", curves)
    results = [one(f"Curve {index}", item) for index, item in enumerate(curves)]
    if len({result.shape for result in results}) > 1:
        raise InputError("The curves differ in their number of coordinates. Give them the same.")
    return np.stack(results)


def _best_start(samples: Callable, misfit: Callable) -> np.ndarray:
    grid = np.arange(STARTS) / STARTS
    # In parts, so that the memory stays a small multiple of the result's.
    costs = np.concatenate([misfit(samples(part)) for part in np.split(grid, 8)])
    dips = np.flatnonzero((costs <= np.roll(costs, 1)) & (costs <= np.roll(costs, -1)))
    starts = grid[dips[np.argsort(costs[dips])[:DIPS]]]
    for reach in 0.25 ** np.arange(NARROWINGS) / STARTS:
        trials = starts[:, None] + np.linspace(-reach, reach, 9)
        costs = misfit(samples(trials.ravel())).reshape(trials.shape)
        starts = trials[np.arange(len(trials)), costs.argmin(axis=1)]
    return starts[[costs.min(axis=1).argmin()]]


def _misfit(reference: np.ndarray, rotate: bool, shapes: np.ndarray) -> np.ndarray:
    """The sum of squared distances that alignment leaves, which a half turn makes count thrice."""
    fit = best_fit(shapes, reference, scale=True, reflect=False)
    middle = np.nanmean(reference, axis=0)
    if not rotate:
        unturned = (fit.points - middle) @ fit.rotation.swapaxes(1, 2) + middle
        return np.nansum((unturned - reference) ** 2, axis=(1, 2))
    left = np.nansum((fit.points - reference) ** 2, axis=(1, 2))
    turn = ((fit.rotation - np.eye(reference.shape[1])) ** 2).sum(axis=(1, 2)) / 4  # 1 - cos θ
    return (left + TIE * np.nansum((reference - middle) ** 2)) * (1 + turn)


def _is_collection(values: Any) -> bool:
    if isinstance(values, list | tuple) and values:
        return as_numbers("curve", values[0]).ndim == 2
    return as_numbers("curve", values).ndim == 3 and len(values) > 0


def _as_curve(name: str, values: Any) -> np.ndarray:
    if is_traced(values):
        raise InputError("resample runs in NumPy. Call it outside jit, vmap and grad.")
    points = as_numbers(name, values).astype(np.float64)
    if points.ndim != 2:
        raise InputError(f"{name} must have shape (M, d), a point in each row, not {points.shape}.")
    known = checks.as_shape(name, points)[~np.isnan(points[:, 0])]
    if (known == known[:1]).all():
        raise InputError(f"{name} has no length. Give at least two points that differ.")
    return points
