"""Which landmarks to join by lines."""

import os
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Int
from scipy.sparse import coo_array
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist

from jaxshoot._utils.annotations import Shape
from jaxshoot.errors import InputError
from jaxshoot.io import reader, rows, text, wireframe
from jaxshoot.landmarks import Landmarks, as_wireframe

Pairs = Int[np.ndarray, "L 2"]
# Landmarks are an outline if the way through them in order is at most so many times as long as
# the shortest tree that joins them. Landmarks in no order come to 2 or more.
DETOUR = 1.25
# A step of so many times the median one is a jump from one curve to the next.
JUMP = 6
# The fewest landmarks that can show an outline, and how many of the nearest may be neighbours.
FEWEST, NEAREST = 6, 12
# So many lines or more, whose mean is this share of the mean distance of landmarks, are at random.
ENOUGH_LINES, AT_RANDOM = 20, 0.8
MISFIT = (
    "The file's wireframe joins landmarks as far apart as if by chance, so it seems to be meant "
    "for other landmarks, and is not drawn. To choose the lines, use lines (--lines)."
)


def chosen(lines: Any, shapes: Landmarks) -> tuple[Pairs | None, str]:
    """The pairs that the user or the file gives, or None to guess them, and any warning."""
    if lines is not None:
        return _given(lines, shapes.points.shape[1]), ""
    if shapes.wireframe is not None:
        return (None, MISFIT) if _is_random(shapes.wireframe, shapes) else (shapes.wireframe, "")
    if steps := [pair for curve in shapes.curves for pair in pairwise(curve)]:
        return np.array(steps), ""
    if shapes.faces is None or shapes.points.shape[2] == 3:  # in 3-D, faces are shaded
        return None, ""
    edges = np.stack([shapes.faces, np.roll(shapes.faces, 1, axis=1)], axis=-1).reshape(-1, 2)
    return np.unique(np.sort(edges), axis=0), ""


def guessed(shape: Shape) -> Pairs:
    """Join the landmarks in order if they run along an outline, and else each to its neighbours.

    In 3-D, where guessed lines make a tangle, none is joined.
    """
    present = np.flatnonzero(~np.isnan(shape[:, 0]))
    points, firsts = np.unique(shape[present], axis=0, return_index=True)
    points, present = points[np.argsort(firsts)], present[np.sort(firsts)]
    if len(points) < 2 or shape.shape[1] > 2:
        return np.empty((0, 2), int)
    near = _neighbours(points)
    if len(points) < FEWEST:
        return present[near]
    lengths = np.linalg.norm(np.diff(points[near], axis=1), axis=(1, 2))
    tree = minimum_spanning_tree(coo_array((lengths, tuple(near.T)), shape=(len(points),) * 2))
    *steps, gap = np.linalg.norm(points - np.roll(points, -1, axis=0), axis=1)
    drawn = np.array(steps) <= JUMP * np.median(steps)
    if drawn.mean() < 0.9 or np.sum(steps, where=drawn) > DETOUR * tree.sum():
        return present[near]
    return present[_ring(len(points))][np.append(drawn, drawn.all() and gap <= 2 * np.max(steps))]


def _neighbours(points: Shape) -> Pairs:
    """Two points are neighbours unless a third lies between them."""
    distances, rows = KDTree(points).query(points, range(2, min(NEAREST + 2, len(points) + 1)))
    apart = np.linalg.norm(points[rows][:, :, None] - points[rows][:, None], axis=-1)
    # Squares would keep the diagonals of a lattice, and higher powers would tear holes in it.
    by_third = np.min(apart**3 + distances[:, None] ** 3, axis=2)
    own, rank = np.nonzero(by_third >= distances**3)
    return np.unique(np.sort(np.column_stack([own, rows[own, rank]])), axis=0)


def _is_random(pairs: Pairs, shapes: Landmarks) -> bool:
    shape = shapes.points[np.isnan(shapes.points).sum(axis=(1, 2)).argmin()]
    lengths = np.linalg.norm(shape[pairs[:, 0]] - shape[pairs[:, 1]], axis=1)
    if np.isfinite(lengths).sum() < ENOUGH_LINES:
        return False
    some = shape[np.unique(pairs[np.isfinite(lengths)])]
    # A wireframe that joins nearly every two of its landmarks has long lines by design.
    is_sparse = len(pairs) <= 2 * len(some)
    return is_sparse and np.nanmean(lengths) > AT_RANDOM * np.nanmean(
        pdist(some[:: 1 + len(some) // 1000])
    )


def _given(lines: Any, count: int) -> Pairs:
    if isinstance(lines, str) and lines in ("none", "open", "closed"):
        return _ring(count)[: {"none": 0, "open": count - 1, "closed": count}[lines]]
    if not isinstance(lines, str | os.PathLike):
        return as_wireframe(lines, count)
    if not Path(lines).is_file():
        raise InputError(
            f"There is no file {lines}. lines must be 'open', 'closed', 'none' or a file of pairs."
        )
    with reader.reading(Path(lines)):
        filled = list(rows.filled(text.lines(text.decode(reader.contents(Path(lines))))))
        has_header = bool(filled) and filled[0][1].strip('"')[:1].isalpha()
        pairs, fault = wireframe.parse(filled[has_header:], count)
        if fault:
            raise InputError(f"{fault} Give two landmarks' numbers on each line.")
    return pairs


def _ring(count: int) -> Pairs:
    return np.column_stack([np.arange(count), np.roll(np.arange(count), -1)])
