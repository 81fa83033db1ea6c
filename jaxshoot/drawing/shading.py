"""A shaded picture of a mesh, by a depth buffer in NumPy.

Points are in the frame of the view: rightwards, upwards, and towards the eye.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int, UInt8
from numpy.typing import ArrayLike

Points = Float[np.ndarray, "V 3"]
Triangles = Int[np.ndarray, "F 3"]

BONE = (232, 222, 200)
# Where the light comes from, and the brightness of a face that gets none of it.
LIGHT, AMBIENT = (-0.36, 0.48, 0.8), 0.3
# The pixels that are tried at once, which bounds the memory.
AT_ONCE = 2**20
# A point may lie this share of the picture's longer side behind the surface, and still be seen.
SKIN = 0.03


class Shaded(NamedTuple):
    image: UInt8[np.ndarray, "rows columns 4"]  # RGBA, from the top; clear where there is no mesh
    depth: Float[np.ndarray, "rows columns"]  # of the nearest face, or -inf
    extent: tuple[float, float, float, float]  # left, right, bottom and top, as `imshow` takes it

    @property
    def pixel(self) -> float:
        """Its side, in the points' units."""
        return (self.extent[1] - self.extent[0]) / self.depth.shape[1]

    def placed(self, points: Points) -> Float[np.ndarray, "V 2"]:
        """In pixels, rightwards and downwards from the top left corner."""
        return (points[:, :2] - (self.extent[0], self.extent[3])) * (1, -1) / self.pixel

    def hides(self, points: Points) -> Bool[np.ndarray, " V"]:
        """Whether the surface is in front of each point."""
        last = np.subtract(self.depth.shape[::-1], 1)
        columns, rows = np.clip(np.nan_to_num(self.placed(points)), 0, last).astype(int).T
        return self.depth[rows, columns] > points[:, 2] + SKIN * self.pixel * max(self.depth.shape)


def shaded(
    vertices: Points,
    triangles: Triangles,
    pixels: int = 400,
    colour: ArrayLike = BONE,
    around: Points | None = None,
) -> Shaded:
    """A picture that holds the mesh and any points `around` it, with a longer side of `pixels`.

    `colour` is red, green and blue up to 255, for the whole mesh or for each vertex.
    """
    triangles = triangles[np.isfinite(vertices[triangles]).all(axis=(1, 2))]
    held = np.vstack([vertices, *([] if around is None else [around])])[:, :2]
    held = held[np.isfinite(held).all(axis=1)] if len(triangles) else np.zeros((1, 2))
    low, high = held.min(axis=0), held.max(axis=0)
    pixel = ((high - low).max() or 1) / (pixels - 2)
    size = np.minimum(np.ceil((high - low) / pixel).astype(int) + 2, pixels)
    (left, bottom), (right, top) = (low + high + np.outer([-1, 1], size * pixel)) / 2
    depth = np.full(size[::-1], -np.inf)
    picture = Shaded(np.full((*depth.shape, 4), 255, np.uint8), depth, (left, right, bottom, top))

    corners = picture.placed(vertices)[triangles] - 0.5  # so that pixels' centres are whole numbers
    colours = _brightness(vertices, triangles)[:, None] * np.asarray(colour)
    values = np.column_stack([vertices[:, 2], colours])[triangles]
    first = np.ceil(corners.min(axis=1)).astype(int)
    boxes = np.floor(corners.max(axis=1)).astype(int) - first + 1
    batches = np.cumsum(boxes.prod(axis=1)) // AT_ONCE
    for rows in np.split(np.arange(len(triangles)), np.flatnonzero(np.diff(batches)) + 1):
        (x, y), (z, *lit) = _covered(corners[rows], values[rows], first[rows], boxes[rows])
        np.maximum.at(depth, (y, x), z)
        is_nearest = z == depth[y, x]
        picture.image[y[is_nearest], x[is_nearest], :3] = np.transpose(lit)[is_nearest]
    picture.image[..., 3] = 255 * np.isfinite(depth)
    return picture


def _brightness(vertices: Points, triangles: Triangles) -> Float[np.ndarray, " V"]:
    """Averaged over the faces at each vertex. The side towards the eye is lit, however wound."""
    a, b, c = vertices[triangles].swapaxes(0, 1)
    normals = np.cross(b - a, c - a)
    lit = np.maximum(np.sign(normals[:, 2]) * (normals @ LIGHT), 0)
    sums, areas = (
        np.bincount(triangles.ravel(), np.repeat(weights, 3), len(vertices))
        for weights in (lit, np.linalg.norm(normals, axis=1))
    )
    return AMBIENT + (1 - AMBIENT) * sums / np.where(areas > 0, areas, 1)


def _covered(
    corners: np.ndarray, values: np.ndarray, first: np.ndarray, boxes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The pixels inside each triangle, and its corners' values interpolated to them."""
    counts = boxes.prod(axis=1)
    owner = np.repeat(np.arange(len(corners)), counts)
    down, across = np.divmod(
        np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner], boxes[owner, 0]
    )
    places = first[owner] + np.column_stack([across, down])
    x, y = (corners[owner] - places[:, None]).T
    # Each corner's weight is the area that the pixel makes with the two others.
    weights = x[[1, 2, 0]] * y[[2, 0, 1]] - x[[2, 0, 1]] * y[[1, 2, 0]]
    total = weights.sum(axis=0)
    inside = (weights * total >= 0).all(axis=0) & (total != 0)
    shares = weights[:, inside] / total[inside]
    return places[inside].T, np.einsum("cp,pcv->vp", shares, values[owner[inside]])
