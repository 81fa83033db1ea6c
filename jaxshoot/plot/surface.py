"""A surface that follows the landmarks of a study, and its picture."""

from typing import Any, NamedTuple

import numpy as np

from jaxshoot._utils.annotations import Shape
from jaxshoot.drawing import shading, spline
from jaxshoot.plot import moving

# The colour of the part that has moved most, and the pixels along a panel's longer side.
MOVED, PIXELS = (213, 94, 0), 420


class Surface(NamedTuple):
    vertices: Shape | None  # None if the landmarks are the vertices
    triangles: shading.Triangles
    landmarks: Shape  # where they lie on it
    origin: str  # in words

    def at(self, shape: Shape) -> Shape:
        """The vertices, for landmarks that lie so."""
        if self.vertices is None:
            return shape
        rows = moving.controls(self.landmarks)
        return spline.bent(self.vertices, self.landmarks[rows], shape[rows])


def draw(
    ax: Any, surface: Surface, shape: Shape, reference: Shape, view: moving.View
) -> np.ndarray:
    """Reddest where it is farthest from that at `reference`. Gives which landmarks are hidden."""
    vertices, frame = surface.at(shape), np.column_stack([view.axes, np.cross(*view.axes.T)])
    squares = np.nan_to_num(np.sum((vertices - surface.at(reference)) ** 2, axis=1))
    colours = shading.BONE + np.outer(
        squares / (squares.max() or 1), np.subtract(MOVED, shading.BONE)
    )
    picture = shading.shaded(vertices @ frame, surface.triangles, PIXELS, colours)
    ax.imshow(picture.image, extent=picture.extent, interpolation="none")
    return picture.hides(shape @ frame)
