"""`Shape`: a curve or a surface as a set of places, whichever vertices describe it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from jaxtyping import Bool, Int
from numpy import ndarray
from scipy.spatial import KDTree

from jaxshoot.prepare.outlines import resample
from jaxshoot.registration import cells, clouds
from jaxshoot.registration.cells import Cells, Cloud

Kind = Literal["outline", "mesh", "cloud"]

# The points that stand for the whole shape, by the number of corners of its cells.
SCATTERED = {2: 2048, 3: 12288}
# A hole has no rim if it is less than this many radii around.
PINHOLE = 0.6
# A landmark is on a shape if it is within this share of the radius.
ON_THE_SHAPE = 0.03
# One in so many of a cloud's points is left out, to measure its noise.
LEFT_OUT = 5
# How often samples of a surface are evened out.
EVENINGS = 2
# The cells that are tried for the closest point, and the points that are looked up at once.
TRIED, AT_ONCE = 10, 8192


class Samples(NamedTuple):
    """Points that cover a shape evenly."""

    points: Cloud
    on_rim: Bool[ndarray, " M"]  # whether each is beside an open edge of a surface
    spacing: float  # the usual distance between neighbours
    is_cluttered: bool


@dataclass(frozen=True, eq=False)
class Shape:
    vertices: Cloud
    cells: Cells
    kind: Kind
    is_from_image: bool = False
    is_cluttered: bool = False  # that image has loose parts beside the specimen

    @property
    def dim(self) -> int:
        return self.vertices.shape[1]

    @property
    def is_curve(self) -> bool:
        return self.cells.shape[1] == 2

    @property
    def is_open(self) -> bool:
        """Whether it has ends, or a rim."""
        if self.kind == "outline":
            return bool(self.cells[0, 0] != self.cells[-1, 1])
        return bool(
            (np.bincount(self.cells.ravel()) == 1).any() if self.is_curve else len(self.rim)
        )

    @property
    def scattered(self) -> Cloud:
        """Many points, in proportion to length or area."""
        return self._scattered[0]

    @cached_property
    def centre(self) -> ndarray:
        return self.scattered.mean(axis=0)

    @cached_property
    def radius(self) -> float:
        """R, the RMS distance from the centre."""
        return float(np.sqrt(self.scattered.var(axis=0).sum()))

    @cached_property
    def rim(self) -> Cloud:
        """Points along the open edges of a surface."""
        if self.kind == "cloud" and self.dim == 3 and not self.is_curve:
            return self.vertices[clouds.on_rim(self.vertices)]
        if self.kind != "mesh" or not len(edges := cells.open_edges(self.cells)):
            return self.vertices[:0]
        corners, hole = (
            self.vertices[edges],
            cells.pieces(edges, len(self.vertices))[1][edges[:, 0]],
        )
        is_rim = np.bincount(hole, cells.sizes(corners))[hole] > PINHOLE * self.radius
        return cells.spread(corners[is_rim], SCATTERED[2])[0] if is_rim.any() else self.vertices[:0]

    @cached_property
    def is_solid(self) -> bool:
        """Whether it is a cloud whose points fill an area in 2-D, or a volume in 3-D."""
        return self.kind == "cloud" and not self.is_curve and clouds.is_solid(self.vertices)

    @cached_property
    def noise(self) -> float:
        """The mean distance from a cloud's cells to points that were left out of it."""
        if self.kind != "cloud" or self.is_from_image or len(self.vertices) < 4 * LEFT_OUT:
            return 0.0
        rows = np.random.default_rng(0).permutation(len(self.vertices))
        some, rest = np.split(self.vertices[rows], [len(rows) // LEFT_OUT])
        distances = Shape(rest, clouds.joined_up(rest), "cloud").distances(some)
        return float(distances.mean())

    def with_vertices(self, vertices: Cloud) -> "Shape":
        return replace(self, vertices=np.asarray(vertices, float))

    def samples(self, count: int) -> Samples:
        """Along an outline they are in order, and equally spaced."""
        if count not in self._samples:
            points = self._along(count) if self.kind == "outline" else self._across(count)
            spacing = float(np.median(KDTree(points).query(points, [2])[0]))
            on_rim = KDTree(self.rim).query(points)[0] < spacing
            self._samples[count] = Samples(points, on_rim, spacing, self.is_cluttered)
        return self._samples[count]

    def closest(self, points: Cloud) -> Cloud:
        """The closest place on the shape to each point."""
        tree, owners = self._index
        found = np.empty_like(points, float)
        for start in range(0, len(points), AT_ONCE):
            part = points[start : start + AT_ONCE]
            corners = self.vertices[self.cells[owners[tree.query(part, TRIED)[1]]]]
            choices = cells.closest_on(corners, part[:, None])
            found[start : start + AT_ONCE] = cells.nearest_of(choices, part)
        return found

    def distances(self, points: Cloud) -> ndarray:
        return np.linalg.norm(self.closest(points) - points, axis=1)

    def holds(self, points: Cloud) -> Bool[ndarray, " M"]:
        """Whether each point lies on the shape, as nearly as a hand would place it."""
        return self.distances(points) < ON_THE_SHAPE * self.radius

    def placed(self, points: Cloud) -> Cloud:
        """Landmarks that belong on the shape, put there. A solid cloud has no skin for that."""
        return points if self.is_solid else self.closest(points)

    def _along(self, count: int) -> Cloud:
        path = self.vertices[np.append(self.cells[:, 0], self.cells[-1, 1])]
        return resample(path, count, closed=not self.is_open)

    def _across(self, count: int) -> Cloud:
        """Points far apart, then evened out: each moves to the middle of those nearest to it."""
        pool = self.scattered
        if len(pool) < 4 * count:
            pool = cells.spread(self.vertices[self.cells], 4 * count)[0]
        points = pool[far_apart(pool, count)]
        for _ in range(EVENINGS):
            owners = KDTree(points).query(pool)[1]
            sums = np.stack([np.bincount(owners, x, count) for x in pool.T], axis=1)
            points = (sums + points) / (np.bincount(owners, minlength=count)[:, None] + 1)
        return self.closest(points)

    @cached_property
    def _samples(self) -> dict[int, Samples]:
        return {}

    @cached_property
    def _scattered(self) -> tuple[Cloud, Int[ndarray, " M"]]:
        # With their corners in rising order, faces give the same points however they are wound.
        ordered = self.cells if self.is_curve else np.sort(self.cells, axis=1)
        return cells.spread(self.vertices[ordered], SCATTERED[self.cells.shape[1]])

    @cached_property
    def _index(self) -> tuple[KDTree, Int[ndarray, " M"]]:
        """A small cell is found by its middle, and a large one by the points scattered on it."""
        points, rows = self._scattered
        is_large = np.bincount(rows)[rows] > 1
        anchors = np.concatenate([self.vertices[self.cells].mean(axis=1), points[is_large]])
        owners = np.concatenate([np.arange(len(self.cells)), rows[is_large]])
        return KDTree(anchors, balanced_tree=False), owners


def far_apart(points: Cloud, count: int) -> Int[ndarray, " count"]:
    """Rows, each the farthest from those before it."""
    centred = points - points.mean(axis=0)
    columns = np.ascontiguousarray(centred.T / np.abs(centred).max(), np.float32)
    rows = [int((centred**2).sum(axis=1).argmax())]
    nearest = np.full(len(points), np.inf, np.float32)
    while len(rows) < count:
        np.minimum(nearest, sum((x - x[rows[-1]]) ** 2 for x in columns), out=nearest)
        rows.append(int(nearest.argmax()))
    return np.array(rows)
