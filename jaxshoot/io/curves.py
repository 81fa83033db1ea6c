"""Evenly spaced points along a curve, and along each curve that a file states."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from jaxshoot._utils.wording import option, quoted
from jaxshoot.errors import InputError, doubt
from jaxshoot.io import limits
from jaxshoot.landmarks import Curves, Landmarks

RESAMPLE = (
    f"To give every curve as many points, use {option('curves', 10)}, or to leave the curves "
    f"out, {option('curves', 0)}."
)


def walk(points: np.ndarray, n: int, closed: bool) -> Callable[[np.ndarray], np.ndarray]:
    """A function from K starts, as shares of the length, to the (K, n, d) samples."""
    points = points[~np.isnan(points[:, 0])]
    if closed:
        points = np.concatenate([points, points[:1]])
    lengths = np.append(0, np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum())
    steps = np.linspace(0, 1, n, endpoint=not closed)

    def samples(starts: np.ndarray) -> np.ndarray:
        shares = starts[:, None] + steps
        along = lengths[-1] * (shares % 1 if closed else shares)
        return np.stack([np.interp(along, lengths, column) for column in points.T], axis=-1)

    return samples


def in_turn(first: int, sizes: Sequence[int], closed: Iterable[int] = ()) -> Curves:
    """Curves whose points follow the `first` landmarks. `closed` counts the curves from 0."""
    curves, rings = [], set(closed)
    for index, size in enumerate(sizes):
        if size:
            curves.append((*range(first, first + size), *[first] * (index in rings)))
        first += size
    return tuple(curves)


def resampled(shapes: Landmarks, n: int) -> Landmarks:
    """The fixed landmarks, and then `n` points for each curve."""
    if not shapes.curves:
        return shapes
    specimens, count, dim = shapes.points.shape
    fixed = np.setdiff1d(range(count), list(chain(*shapes.curves)))
    if not n and not len(fixed):
        raise InputError(f"it has only curves. Keep some points, as with {option('curves', 10)}.")
    limits.require_count(specimens * len(shapes.curves) * n * dim, limits.MAX_CELLS, "numbers")
    kept = shapes.curves if n else ()
    parts = [_evenly(shapes, index, n) for index in range(len(kept))]
    names = None
    if old := shapes.landmark_names:
        stems = (old[curve[0]].rstrip("0123456789") for curve in kept)
        names = [old[row] for row in fixed]
        names += (f"{stem}{number}" for stem in stems for number in range(1, n + 1))
    closed = [index for index, curve in enumerate(kept) if _is_closed(curve)]
    return replace(
        shapes,
        points=np.concatenate([shapes.points[:, fixed], *parts], axis=1),
        landmark_names=None if names is None else tuple(names),
        curves=in_turn(len(fixed), [n] * len(kept), closed),
        faces=None,
        wireframe=None,
    )


def _is_closed(curve: Sequence[int]) -> bool:
    return len(curve) > 1 and curve[0] == curve[-1]


def _evenly(shapes: Landmarks, index: int, n: int) -> np.ndarray:
    """(S, n, d). Nothing tells how long a gap is, so a curve with one is missing."""
    curve = shapes.curves[index]
    traces = shapes.points[:, list(curve)]
    gaps = np.isnan(traces[..., 0])
    if (partial := gaps.any(axis=1) & ~gaps.all(axis=1)).any():
        doubt(
            f"curve {index + 1} lacks some of its points in {partial.sum()} specimen(s), such as "
            f"{quoted(shapes.names[partial.argmax()])}, and was read as missing there."
        )
    points = np.full((len(traces), n, traces.shape[2]), np.nan)
    with np.errstate(all="ignore"):
        for row in np.flatnonzero(~gaps.any(axis=1)):
            points[row] = walk(traces[row], n, _is_closed(curve))(np.zeros(1))[0]
    return points
