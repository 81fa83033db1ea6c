"""Where an image's pixels lie among the landmarks."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from jaxshoot.errors import InputError
from jaxshoot.images.flattening import can_flatten, flattened
from jaxshoot.io.images.image import (
    MOST_COLOURS,
    Affine,
    Image,
    affine_in,
    as_pixels,
    dim_of,
    shape_of,
)

Places = Float[np.ndarray, "*points d"]
Box = tuple[slice, ...]

MOST_CHANNELS = 16  # in a plain array, whose last axis might be a volume's instead


class Grid(NamedTuple):
    """Its indices run as an array's axes do: slice, row, column. Its points are x, y, z."""

    shape: tuple[int, ...]
    axes: Float[np.ndarray, "d d"]  # each row is the step to the next pixel along one axis
    origin: Float[np.ndarray, " d"]

    def points(self, indices: Places) -> Places:
        return indices @ self.axes + self.origin

    def indices(self, points: Places) -> Places:
        return (points - self.origin) @ np.linalg.inv(self.axes)

    def holds(self, points: Places) -> np.ndarray:
        """An image reaches half a pixel beyond the centres of its outer ones."""
        indices = self.indices(points)
        return ((indices >= -0.5) & (indices <= np.array(self.shape) - 0.5)).all(axis=-1)

    def spacing(self) -> Float[np.ndarray, " d"]:
        return np.linalg.norm(self.axes, axis=1)

    def finest(self) -> float:
        """A length that spans one pixel at most, whichever way it lies."""
        return float(np.linalg.norm(self.axes, ord=-2))

    def part(self, box: Box) -> "Grid":
        ranges = [range(size)[cut] for size, cut in zip(self.shape, box, strict=True)]
        starts, steps = np.transpose([(each.start, each.step) for each in ranges])
        return Grid(tuple(map(len, ranges)), steps[:, None] * self.axes, self.points(starts))


def grid_of(image: Image, space: str) -> Grid:
    affine: Affine = affine_in(image, space)
    return Grid(shape_of(image), affine[:-1, :-1].T[::-1], affine[:-1, -1])


def boxes(box: Box, most: int) -> Iterator[Box]:
    """`box`, halved along its longest side until no part has more than `most` pixels."""
    sizes = [cut.stop - cut.start for cut in box]
    if np.prod(sizes) <= most:
        yield box
        return
    axis = int(np.argmax(sizes))
    cut, middle = box[axis], box[axis].start + sizes[axis] // 2
    for half in (slice(cut.start, middle), slice(middle, cut.stop)):
        yield from boxes((*box[:axis], half, *box[axis + 1 :]), most)


def whole(shape: tuple[int, ...]) -> Box:
    return tuple(slice(0, size) for size in shape)


def as_image(name: str, given: Any, dim: int) -> Image:
    """An `Image`, or a plain array, that landmarks in `dim` dimensions can lie in."""
    if dim not in (2, 3):
        raise InputError(f"Images are 2-D or 3-D, but the landmarks are {dim}-D.")
    remedy = "Use the landmarks that were placed on it."
    if not isinstance(given, Image):
        try:
            array = as_pixels(given)
        except InputError as error:
            raise InputError(f"Cannot use {name}: {error}") from None
        given = Image(array, np.eye(_likely_dim(array.shape, dim) + 1))
        if array.ndim == 3:
            last = "channels" if dim == 2 else "columns"
            remedy += f" If its last axis holds {last}, give Image(array, np.eye({dim + 1}))."
    elif dim == 2 and can_flatten(given):
        given = flattened(given)
    elif dim == 2 and given._description.format == "TIFF":
        remedy += " If its slices are time points, make them frames in ImageJ's Image > Properties."
    if dim_of(given) != dim:
        raise InputError(
            f"The landmarks are {dim}-D, but {name} is {dim_of(given)}-D, with shape "
            f"{given.array.shape}. {remedy}"
        )
    return given


def _likely_dim(shape: tuple[int, ...], wanted: int) -> int:
    """Three axes are a picture with channels if the last is short, and else a volume."""
    if len(shape) != 3:
        return 2 if len(shape) == 2 else 3
    is_thin = 4 * shape[2] < min(shape[:2])
    if wanted == 2:
        return 2 if shape[2] <= (MOST_CHANNELS if is_thin else MOST_COLOURS) else 3
    return 2 if is_thin and shape[2] in (3, 4) else 3
