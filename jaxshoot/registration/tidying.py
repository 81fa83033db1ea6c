"""From what the user gave to a `Shape`: checked, of bounded size, and without stray fragments."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from jaxshoot._utils.blas import one_blas_thread
from jaxshoot._utils.trees import is_traced
from jaxshoot.errors import InputError, warn
from jaxshoot.landmarks import Landmarks, origins
from jaxshoot.prepare.intake import numbers_of, taken
from jaxshoot.registration import cells, clouds
from jaxshoot.registration.cells import Cells, Cloud
from jaxshoot.registration.scans import is_from_image
from jaxshoot.registration.shape import Kind, Shape

# A shape with more vertices is coarsened. Its detail is still far finer than the warp's.
MOST_VERTICES = {"outline": 20_000, "mesh": 80_000, "cloud": 20_000}
# As shares of the radius: vertices this close are one, and coarsening begins with this grid.
SAME_PLACE, FINEST_GRID = 1e-7, 0.01
# The largest pieces that make up this share are the body. Others are strays if they lie this
# many radii away from it.
BODY, ASTRAY = 0.9, 0.1
# A shape is flat if its thickness is under the first share of its length, and solid if it is over
# the second.
FLAT, SOLID = 1e-3, 0.05


@one_blas_thread()
def as_shape(name: str, given: Any, outline: bool, closed: bool) -> Shape:
    """`name` begins a sentence, such as "The source"."""
    given = taken(name, given)
    points = _as_points(name, given)
    faces = given.faces if isinstance(given, Landmarks) else None
    kind: Kind = "outline" if outline else "cloud"
    joins = None
    if is_from_image(given) and given.curves:
        # Several outlines have no one order, so they are sampled as a cloud is.
        kind = "outline" if len(given.curves) == 1 else "cloud"
        joins = np.concatenate([np.column_stack([one[:-1], one[1:]]) for one in given.curves])
        outline, closed = kind == "outline", True
    elif faces is not None and len(faces):
        if outline:
            raise InputError(
                f"{name} is a mesh, not an outline. Leave out outline=True (--outline)."
            )
        kind, joins = "mesh", cells.triangles(faces)
    points, joins = _without_gaps(name, points, joins)
    if outline:
        joins = cells.segments(len(points), closed)
    shape = _built(points, joins, kind, MOST_VERTICES[kind])
    if not cells.sizes(shape.vertices[shape.cells]).any():
        raise InputError(f"{name} has no area: all its faces are lines or points. Export it again.")
    shape = _without_strays(name, shape)
    if not is_from_image(given):
        return shape
    return replace(shape, is_from_image=True, is_cluttered=origins(given)[0].is_cluttered)


def thinned(shape: Shape, most: int) -> Shape:
    """The same shape, with at most so many vertices."""
    if len(shape.vertices) <= most:
        return shape
    is_loose = shape.kind == "cloud" and not shape.is_from_image
    built = _built(shape.vertices, None if is_loose else shape.cells, shape.kind, most)
    return replace(shape, vertices=built.vertices, cells=built.cells)


def require_comparable(source: Shape, target: Shape, names: tuple[str, str]) -> None:
    if source.dim != target.dim:
        raise InputError(
            f"{names[0]} is in {source.dim}-D. {names[1]} is in {target.dim}-D. Both need the same "
            "number of coordinates. To drop a z that is all zero, read with dim=2 (--dim 2)."
        )
    for name, one, other in zip(names, (source, target), (target, source), strict=True):
        # An open sheet or curve can be flattened. A closed one cannot.
        flat_axis = _extents(one) < FLAT
        is_bent_wire = other.kind == "outline" and flat_axis.sum() < one.dim - 1
        if (flat_axis & (_extents(other) > SOLID)).any() and not (other.is_open or is_bent_wire):
            raise InputError(
                f"{name} is flat and the other shape is not, so no warp carries one onto the "
                "other. Check that it has all its coordinates, in the same units."
            )


def _built(points: Cloud, joins: Cells | None, kind: Kind, most: int) -> Shape:
    points, kept = _coarsened(points, joins, most)
    return Shape(points, clouds.joined_up(points) if kept is None else kept, kind)


def _coarsened(points: Cloud, joins: Cells | None, most: int) -> tuple[Cloud, Cells | None]:
    """With at most so many vertices, and no two in one place."""
    some = points[:: len(points) // 10_000 + 1]
    middle = np.median(some, axis=0)
    offsets = np.linalg.norm(some - middle, axis=1)
    radius = np.median(offsets[offsets > 0]) if offsets.any() else 1.0
    # An STL file repeats each vertex about six times, and may be small once they are merged.
    grid = radius * (SAME_PLACE if len(points) <= 6 * most else FINEST_GRID)
    points, rows = _merged(points, middle, grid)
    while len(points) > most:
        grid = max(grid * 1.1 * np.sqrt(len(points) / most), FINEST_GRID * radius)
        points, further = _merged(points, middle, grid)
        rows = further[rows]
    if joins is None:
        return points, None
    joins = rows[joins]
    return points, joins[(joins != np.roll(joins, 1, axis=1)).all(axis=1)]


def _merged(points: Cloud, origin: np.ndarray, grid: float) -> tuple[Cloud, np.ndarray]:
    """The mean of the points in each box of a grid, in their order, and the new row of each."""
    boxes = np.clip(np.rint((points - origin) / grid), -1e18, 1e18).astype(np.int64)
    # One number for each box, by a hash, since sorting rows is ten times slower.
    keys = boxes @ np.random.default_rng(0).integers(2**62, size=points.shape[1])
    _, first, rows, counts = np.unique(keys, True, True, True)
    order = np.argsort(first)
    offsets = points - points[first][rows]
    shifts = np.stack([np.bincount(rows, column) / counts for column in offsets.T], axis=1)
    return (points[first] + shifts)[order], np.argsort(order)[rows]


def _as_points(name: str, given: Any) -> Cloud:
    if is_traced(given):
        raise InputError("register searches in NumPy. Call it outside jit, vmap and grad.")
    points = numbers_of(given)
    if not points.size:
        raise InputError(f"{name} is empty. Give a shape that has points.")
    if points.ndim == 3 and len(points) == 1:
        points = points[0]
    if points.ndim == 3:
        raise InputError(f"{name} holds {len(points)} specimens. Pick one, as in shapes[0].")
    if points.ndim != 2 or points.shape[1] not in (2, 3):
        raise InputError(
            f"{name} must have a point in each row, with 2 or 3 coordinates, but its shape is "
            f"{points.shape}. If it is an image, give it as a jaxshoot.Image."
        )
    return np.asarray(points, float)


def _without_gaps(name: str, points: Cloud, faces: Cells | None) -> tuple[Cloud, Cells | None]:
    is_known = np.isfinite(points).all(axis=1)
    if not is_known.all():
        message = f"{name} has {(~is_known).sum():,} of {len(points):,} points that are not finite"
        if faces is not None:
            faces = (np.cumsum(is_known) - 1)[faces[is_known[faces].all(axis=1)]]
        points = points[is_known]
        if len(points) < 2 or (faces is not None and not len(faces)):
            raise InputError(f"{message}, which leaves no shape. Export it again.")
        warn(f"{message}. They are left out.", UserWarning)
    if (points == points[0]).all():
        raise InputError(f"{name} is a single point. Give an outline, a surface or a cloud.")
    return points, faces


def _without_strays(name: str, shape: Shape) -> Shape:
    points, joins = shape.vertices, shape.cells
    count, piece = cells.pieces(joins, len(points))
    if count == 1:
        return shape
    # A few scattered points span a large area, so a cloud is measured by its points.
    amounts = np.bincount(piece).astype(float)
    if shape.kind != "cloud":
        amounts = np.bincount(piece[joins[:, 0]], cells.sizes(points[joins]), count)
    order = np.argsort(-amounts, kind="stable")
    needed = np.searchsorted(np.cumsum(amounts[order]), BODY * amounts.sum()) + 1
    in_body = np.isin(piece, order[:needed])
    body = Shape(points, joins[in_body[joins[:, 0]]], shape.kind)
    away = KDTree(np.concatenate([points[in_body], body.scattered])).query(points[~in_body])[0]
    is_kept = in_body | np.isin(piece, piece[~in_body][away < ASTRAY * body.radius])
    if share := amounts[np.unique(piece[~is_kept])].sum() / amounts.sum():
        warn(f"{name} has stray fragments, {share:.2%} of it. They are left out.", UserWarning)
    kept = joins[is_kept[joins[:, 0]]]
    used, rows = np.unique(kept, return_inverse=True)
    return Shape(points[used], rows.reshape(kept.shape), shape.kind)


def _extents(shape: Shape) -> np.ndarray:
    """Along each principal axis, as a share of the longest."""
    values = np.linalg.svd(shape.scattered - shape.centre, compute_uv=False)
    return values / values[0]
