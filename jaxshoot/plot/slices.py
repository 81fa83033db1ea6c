"""What the pictures of images share: the plane that is shown, and an image's colours on it."""

from typing import Any, Literal, NamedTuple

import numpy as np
from jaxtyping import Float
from matplotlib.axes import Axes

from jaxshoot.errors import InputError
from jaxshoot.images.grid import Grid, Places, grid_of
from jaxshoot.images.pullback import PointMap, pulled_back
from jaxshoot.io.images.guards import require_memory
from jaxshoot.io.images.image import Image, with_channels
from jaxshoot.io.images.look import shown

Axis = Literal["x", "y", "z"]
Colours = Float[np.ndarray, "rows columns 3"]

NAMES = ("slice", "row", "column")
# Grey runs between these percentiles, so that a few extreme pixels do not set it.
WINDOW = (0.5, 99.5)
WINDOW_SAMPLES = 64  # along each side


class Plane(NamedTuple):
    """A picture, or one slice of a volume, with only as many pixels as a screen can use."""

    grid: Grid  # a volume's keeps its three axes, one of them of length 1
    full: Grid
    shown: tuple[int, int]  # the axes that run down and across
    where: str  # for a title

    def flat(self, values: np.ndarray) -> np.ndarray:
        """From the grid's axes to rows and columns."""
        sizes = [self.grid.shape[axis] for axis in self.shown]
        return values.reshape(*sizes, *values.shape[len(self.grid.shape) :])

    def draw(self, ax: Axes, values: np.ndarray, **style: Any) -> Any:
        """With the image's own indices on the axes, and its true proportions."""
        down, across = self.shown
        corners = np.array([np.zeros(len(self.grid.shape)), self.grid.shape]) - 0.5
        first, last = self.full.indices(self.grid.points(corners))
        extent = first[across], last[across], last[down], first[down]
        spacing, names = self.full.spacing(), NAMES[-len(self.full.shape) :]
        drawn = ax.imshow(values, extent=extent, aspect=spacing[down] / spacing[across], **style)
        ax.set(xlabel=names[across], ylabel=names[down])
        ax.yaxis.set_inverted(self.is_top_down())
        return drawn

    def is_top_down(self) -> bool:
        """Rows run down, as in a photograph. A volume's z runs up, toward the head."""
        step = self.full.axes[self.shown[0]]
        return np.abs(step).argmax() != 2 or step[2] < 0

    def mark(self, ax: Axes, landmarks: Places, **style: Any) -> None:
        """Only on a picture, since few landmarks lie on any one slice."""
        if len(self.full.shape) == 2:
            size = float(np.clip(30 / np.sqrt(len(landmarks)), 1, 5))
            rows, columns = self.full.indices(landmarks).T
            ax.plot(columns, rows, "o", ms=size, scalex=False, scaley=False, **style)


def plane_of(full: Grid, landmarks: Places, axis: Any, index: Any, longest: int) -> Plane:
    if axis not in ("x", "y", "z"):
        raise InputError(f"axis must be 'x', 'y' or 'z', not {axis!r}.")
    box = [slice(None, None, -(-max(full.shape) // longest))] * len(full.shape)
    if len(full.shape) == 2:
        return Plane(full.part(tuple(box)), full, (0, 1), "")
    normal = "zyx".index(axis)
    count = full.shape[normal]
    if index is None:
        index = int(np.clip(np.rint(full.indices(landmarks)[:, normal].mean()), 0, count - 1))
    if not isinstance(index, int | np.integer) or not 0 <= index < count:
        raise InputError(f"index must be a whole number from 0 to {count - 1}, not {index!r}.")
    box[normal] = slice(index, index + 1)
    down, across = (other for other in range(3) if other != normal)
    return Plane(full.part(tuple(box)), full, (down, across), f", {NAMES[normal]} {index}")


class Picture(NamedTuple):
    """An image that is ready to be shown on any plane."""

    array: np.ndarray  # with one channel or three
    grid: Grid
    black: float
    white: float
    background: np.ndarray

    def on(self, plane: Plane, point_map: PointMap | None = None) -> Colours:
        no_paths = np.empty((2, 0, len(plane.grid.shape)))
        point_map = point_map or PointMap(lambda points: points, no_paths, plane.grid.finest())
        values = pulled_back(
            self.array, self.grid, plane.grid, point_map, "linear", self.background
        )
        return np.broadcast_to(shades := self.shades(plane.flat(values)), (*shades.shape[:2], 3))

    def shades(self, values: np.ndarray) -> np.ndarray:
        return np.nan_to_num((values - self.black) / (self.white - self.black)).clip(0, 1)


def picture_of(image: Image, space: str, longest: int) -> Picture:
    """In colour if it has three or four channels, and else by its first. Time stands at 0."""
    array, grid = with_channels(image), grid_of(image, space)
    array = array[..., : array.shape[-1] // image._description.frames]
    if len(grid.shape) == 2:  # all of whose pixels are averaged
        require_memory("A picture", grid.shape, array[0, 0].nbytes, "Crop it or shrink it first.")
    array = shown(array, image._description)
    array = array[..., : 3 if array.shape[-1] in (3, 4) else 1]
    some = array[tuple(slice(None, None, -(-size // WINDOW_SAMPLES)) for size in grid.shape)]
    some = np.nan_to_num(some.astype(float), posinf=0, neginf=0)
    black, white = np.percentile(some, WINDOW)
    if array.shape[-1] == 3 and array.dtype == np.uint8:
        black, white = 0, 255
    if black == white:
        black, white = some.min(), some.max() + (np.ptp(some) == 0)
    faces = [some.take([0, -1], axis) for axis in range(len(grid.shape))]
    edge = np.concatenate([face.reshape(-1, some.shape[-1]) for face in faces])
    if len(grid.shape) == 2:
        array, grid = _shrunk(array, grid, min(-(-max(grid.shape) // longest), *grid.shape))
    return Picture(array, grid, black, white, np.median(edge, axis=0).astype(array.dtype))


def _shrunk(array: np.ndarray, grid: Grid, factor: int) -> tuple[np.ndarray, Grid]:
    """By the means of squares of pixels. To pick every so many would make fine texture flicker."""
    rows, columns = (size // factor for size in grid.shape)
    squares = array[: rows * factor, : columns * factor].reshape(rows, factor, columns, factor, -1)
    first = grid.points(np.full(2, (factor - 1) / 2))
    means = squares.mean(axis=(1, 3), dtype=np.float32)
    return means, Grid((rows, columns), factor * grid.axes, first)
