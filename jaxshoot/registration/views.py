"""A shape and its landmarks from a few sides, as SVG. Every shape is turned as the template is."""

import base64
import io
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float
from numpy import ndarray
from PIL import Image

from jaxshoot.drawing.shading import shaded
from jaxshoot.prepare.procrustes import best_fit
from jaxshoot.registration.cells import Cloud
from jaxshoot.registration.pose import Known
from jaxshoot.registration.shape import Shape
from jaxshoot.registration.templates import Template
from jaxshoot.registration.tidying import thinned

# The side of a view and the margin around it, in pixels, and the quality of its JPEG.
PIXELS, MARGIN, QUALITY = 300, 14, 70
# The vertices that are drawn, of a curve and of a surface.
ON_A_CURVE, ON_A_SURFACE = 600, 20_000
# Rightwards, upwards and towards the eye, in the template's principal axes from the longest: from
# its two broad sides, from above, and from one end.
SIDES = np.array(
    [
        [[1, 0, 0], [0, 1, 0], [0, 0, 1]],
        [[-1, 0, 0], [0, 1, 0], [0, 0, -1]],
        [[1, 0, 0], [0, 0, -1], [0, 1, 0]],
        [[0, 0, -1], [0, 1, 0], [1, 0, 0]],
    ]
)
# With more landmarks, only the doubtful ones are numbered, and at most so many.
MOST_NUMBERED = 60


class View(NamedTuple):
    drawing: str  # of the shape alone
    places: Float[ndarray, "K 2"]  # of the landmarks, in pixels
    is_hidden: Bool[ndarray, " K"]

    def svg(self, is_doubtful: Bool[ndarray, " K"]) -> str:
        is_there, side = ~np.isnan(self.places[:, 0]), PIXELS + 2 * MARGIN
        parts = [f'<svg viewBox="{-MARGIN} {-MARGIN} {side} {side}">', self.drawing]
        for kind, rows in (
            ("mark behind", ~is_doubtful & self.is_hidden),
            ("mark doubtful behind", is_doubtful & self.is_hidden),
            ("mark", ~is_doubtful & ~self.is_hidden),
            ("mark doubtful", is_doubtful & ~self.is_hidden),
        ):
            if dots := "".join(f"M{x:.0f} {y:.0f}h0" for x, y in self.places[rows & is_there]):
                parts.append(f'<path class="{kind}" d="{dots}"/>')
        is_numbered = is_doubtful | (~self.is_hidden & (len(self.places) <= MOST_NUMBERED))
        for row in np.flatnonzero(is_numbered & is_there)[:MOST_NUMBERED]:
            x, y = self.places[row]
            parts.append(f'<text x="{x + 4:.0f}" y="{y - 4:.0f}">{row + 1}</text>')
        return "".join([*parts, "</svg>"])


def views_of(shape: Shape, points: Cloud, template: Template) -> list[View]:
    turn = _turn(points, template)
    drawn = _drawn(shape)
    vertices, points = ((x - shape.centre) @ turn / shape.radius for x in (drawn.vertices, points))
    if shape.dim == 2:
        # The y of an image runs downwards.
        flat = np.eye(2, 3) * [1, -1 if template.shape.is_from_image else 1, 1]
        return [_view(drawn, vertices @ flat, points @ flat)]
    return [_view(drawn, vertices @ side.T, points @ side.T) for side in SIDES]


def _turn(points: Cloud, template: Template) -> ndarray:
    """By the landmarks, so that a wrong pose shows as a shape that is turned another way."""
    dim = points.shape[1]
    turn, both = np.eye(dim), ~np.isnan(points + template.points)[:, 0]
    if Known(points[both], template.points[both]).fix_the_pose:
        turn = best_fit(points[None], template.points, scale=False, reflect=False).rotation[0]
    if dim == 2:
        return turn
    offsets = template.shape.scattered - template.shape.centre
    axes = np.linalg.eigh(offsets.T @ offsets)[1][:, ::-1]
    return turn @ (axes * np.sign(np.linalg.det(axes)))


def _drawn(shape: Shape) -> Shape:
    return thinned(shape, ON_A_CURVE if shape.is_curve else ON_A_SURFACE)


def _view(shape: Shape, vertices: Cloud, points: Cloud) -> View:
    if shape.is_curve:
        return _lines(shape.cells, vertices, points)
    picture = shaded(vertices, shape.cells, PIXELS, around=points)
    Image.fromarray(picture.image[..., :3]).save(file := io.BytesIO(), "JPEG", quality=QUALITY)
    size = np.array(picture.depth.shape[::-1])
    corner = (PIXELS - size) // 2
    drawing = (
        f'<image x="{corner[0]}" y="{corner[1]}" width="{size[0]}" height="{size[1]}" '
        f'href="data:image/jpeg;base64,{base64.b64encode(file.getvalue()).decode()}"/>'
    )
    return View(drawing, picture.placed(points) + corner, picture.hides(points))


def _lines(segments: ndarray, vertices: Cloud, points: Cloud) -> View:
    both = np.vstack([vertices, points])[:, :2] * [1, -1]
    low, high = np.nanmin(both, axis=0), np.nanmax(both, axis=0)
    places = (both - (low + high) / 2) * PIXELS / ((high - low).max() or 1) + PIXELS / 2
    texts = [f"{x:.1f} {y:.1f}" for x, y in places[: len(vertices)]]
    goes_on = segments[:, 0] == np.append(-1, segments[:-1, 1])
    steps = (
        f"{'' if is_joined else 'M' + texts[start]}L{texts[end]}"
        for is_joined, (start, end) in zip(goes_on, segments, strict=True)
    )
    drawing = f'<path class="line" d="{"".join(steps)}"/>'
    return View(drawing, places[len(vertices) :], np.zeros(len(points), bool))
