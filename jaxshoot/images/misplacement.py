"""Landmarks that lie outside their image, and the change that would bring them inside."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxshoot._utils.wording import option
from jaxshoot.errors import warn
from jaxshoot.images.grid import Grid, Places, grid_of
from jaxshoot.io.images.image import Image, half_turn, is_in_pixels

# A few landmarks may well be estimated beyond the edge of an image.
MOST_OUTSIDE = 0.1
# Landmarks that keep within this share of a picture's side from its corner are not in pixels.
CORNER = 0.05
# Landmarks that would span less of an image than this are hardly its indices.
LEAST_SPAN = 0.2
UNITS = {
    1000: "metres to mm, or mm to microns",
    10: "cm to mm",
    0.1: "mm to cm",
    0.001: "microns to mm",
}


class Side(NamedTuple):
    role: str  # "source" or "target"
    landmarks: Places
    image: Image
    space: str  # of the landmarks


def warn_if_misplaced(sides: list[Side]) -> None:
    """One warning at most, since both sides usually have the same cause."""
    for side in sides:
        if message := _doubt(side, [other for other in sides if other is not side]):
            return warn(message, UserWarning)
    return None


def _doubt(side: Side, others: list[Side]) -> str | None:
    role, points, image, space = side
    grid = grid_of(image, space)
    outside = np.count_nonzero(~grid.holds(points))
    if not outside:
        return _huddled(side, grid)
    if outside <= MOST_OUTSIDE * len(points) and not _fit(
        grid, points @ half_turn(len(grid.shape))
    ):
        return None
    corners = grid.points(np.indices([2] * len(grid.shape)).T * (np.array(grid.shape) - 1))
    unknown = "Check that they were placed on this image, and in its units."
    return (
        f"{outside} of the {role}'s {len(points)} landmarks lie outside the image: they span "
        f"{_span(points)}, and it spans {_span(corners)}. "
        f"{next(_remedies(side, others), unknown)}"
    )


def _huddled(side: Side, grid: Grid) -> str | None:
    is_huddled = np.abs(side.landmarks).max(initial=0) < CORNER * min(grid.shape)
    if not is_huddled or not is_in_pixels(side.image):
        return None
    return (
        f"The {side.role}'s landmarks span only {_span(side.landmarks)}, a corner of the image, "
        "which is measured in pixels. If they were scaled, as by SCALE= in a TPS file, divide "
        "them by that scale and match again."
    )


def _remedies(side: Side, others: list[Side]) -> Iterator[str]:
    """The likeliest first."""
    _, points, image, space = side
    grid, dim = grid_of(image, space), points.shape[1]
    again = "and match again."
    if _fit(grid, points @ half_turn(dim)):
        other = "RAS" if space == "LPS" else "LPS"
        if image.space is None:
            yield f"They would fit with x and y negated, as from RAS to LPS. Negate them, {again}"
        yield f"They were taken as {space}, but fit as {other}: give {option('space', other)}."
    for _, its_points, its_image, _ in others:
        if its_image is image and _fit(grid, its_points):
            yield "Give the image that they were placed on as like= (--like)."
        if _fit(grid_of(its_image, space), points) and _fit(grid, its_points):
            yield "Each side's landmarks would fit the other's image: swap the two images."
    voxels = Grid(grid.shape, np.eye(dim)[::-1], np.zeros(dim))
    if image._description.grid.calibration and _fit(voxels, points):
        yield "They would fit as pixels: read the image with calibrated=False (--pixels)."
    if _fit(voxels, points) and (np.ptp(points, axis=0) / grid.shape[::-1]).max() > LEAST_SPAN:
        yield f"They would fit as indices of voxels. Apply the image's affine to them, {again}"
    if _fit(grid, points[:, [1, 0, 2][:dim]]):
        yield f"They would fit with x and y swapped: x runs along a row. Swap them, {again}"
    for axis, name in enumerate("xyz"[:dim]):
        if _fit(grid, points * np.where(np.arange(dim) == axis, -1, 1)):
            yield f"They would fit with {name} negated. Negate it, {again}"
    for factor, units in UNITS.items():
        if _fit(grid, factor * points) and not is_in_pixels(image):
            yield f"They would fit if multiplied by {factor:g} ({units}). Convert them, {again}"
    if is_in_pixels(image) and points.min() >= -0.5:
        larger = (points.max(axis=0) / (np.array(grid.shape[::-1]) - 0.5)).max()
        yield (
            f"They would fit if divided by {np.ceil(10 * larger) / 10:g} or more. If they were "
            f"placed on a larger copy or in other units, convert them to its pixels, {again}"
        )


def _fit(grid: Grid, points: Places) -> bool:
    return bool(grid.holds(points).all())


def _span(points: Places) -> str:
    points = points.reshape(-1, points.shape[-1])
    low, high = (", ".join(f"{x:.4g}" for x in end) for end in (points.min(0), points.max(0)))
    return f"({low}) to ({high})"
