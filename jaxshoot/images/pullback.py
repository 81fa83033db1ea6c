"""Pull an image back through a map of points: out(x) = image(map(x)), a box at a time."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxshoot._utils.progress import progress_bar
from jaxshoot.images.grid import Box, Grid, Places, boxes, whole
from jaxshoot.images.refinement import Lattice, Pixels, refined
from jaxshoot.images.sampling import Interpolation, sample

# The pixels whose positions are held at once, and those that one thread samples at once.
BOX, PIECE = 2**22, 2**18
MOST_THREADS = 8
PROBE_GAP = 2  # in pixels, along a path
PROBE_MARGIN = 0.25  # how far outside a box a path still counts, as a share of the box's side


class PointMap(NamedTuple):
    """A smooth map, from the points of a new image to those of the image that it is taken from."""

    function: Callable[[Float[np.ndarray, "M d"]], Float[np.ndarray, "M d"]]
    paths: Float[np.ndarray, "T N d"]  # lines, among its arguments, near which it may bend sharply
    error: float  # how far its values may be off, once they are interpolated


def pulled_back(
    array: np.ndarray,
    source: Grid,
    target: Grid,
    point_map: PointMap,
    interpolation: Interpolation,
    fill: np.ndarray,
    progress: bool = False,
) -> np.ndarray:
    """`array`, which lies on `source` and has an axis of channels, on `target`."""
    out = np.empty((*target.shape, array.shape[-1]), array.dtype)

    def fill_in(part: np.ndarray, indices: Lattice) -> None:
        values = sample(array, indices.reshape(len(indices), -1), interpolation, fill)
        part[...] = values.reshape(part.shape)

    def in_source(points: Places) -> Places:
        return source.indices(point_map.function(points))

    allowed = point_map.error * np.linalg.inv(source.axes).T
    with ThreadPoolExecutor(min(os.cpu_count() or 1, MOST_THREADS)) as pool:
        # The threads sample one box while the next is being mapped.
        running: list[Future] = []
        for box, indices in _by_box(in_source, point_map.paths, target, allowed, progress):
            for task in running:
                task.result()
            running = [
                pool.submit(fill_in, out[box][piece], indices[:, *piece])
                for piece in boxes(whole(indices.shape[1:]), PIECE)
            ]
        for task in running:
            task.result()
    return out


def displacements(
    grid: Grid, point_map: PointMap, progress: bool = False
) -> Float[np.ndarray, "*pixels d"]:
    """map(x) - x, at each pixel."""
    dim = len(grid.shape)
    out = np.empty((*grid.shape, dim))
    allowed = point_map.error * np.eye(dim)
    for box, vectors in _by_box(
        lambda points: point_map.function(points) - points, point_map.paths, grid, allowed, progress
    ):
        out[box] = np.moveaxis(vectors, 0, -1)
    return out


def _by_box(
    function: Callable[[Places], Places],
    paths: Float[np.ndarray, "T N d"],
    grid: Grid,
    allowed: Float[np.ndarray, "d d"],
    progress: bool,
) -> Iterator[tuple[Box, Lattice]]:
    with progress_bar(int(np.prod(grid.shape)), "pixel", bool(progress)) as bar:
        for box in boxes(whole(grid.shape), BOX):
            yield box, _in_box(function, paths, part := grid.part(box), allowed)
            bar.update(int(np.prod(part.shape)))


def _in_box(
    function: Callable[[Places], Places], paths: Places, box: Grid, allowed: np.ndarray
) -> Lattice:
    probes = _probes(box.indices(paths), np.array(box.shape))
    return refined(lambda at: function(box.points(at)), box.shape, box.spacing(), probes, allowed)


def _probes(paths: Float[np.ndarray, "T N d"], shape: np.ndarray) -> Pixels:
    """The pixels along the paths. For a path that passes outside the box, the nearest inside."""
    starts, ends = (part.reshape(-1, len(shape)) for part in (paths[:-1], paths[1:]))
    low, high = -PROBE_MARGIN * shape.max(), shape + PROBE_MARGIN * shape.max()
    is_near = ((np.maximum(starts, ends) > low) & (np.minimum(starts, ends) < high)).all(axis=1)
    starts, ends = starts[is_near].clip(low, high), ends[is_near].clip(low, high)
    count = int(np.abs(ends - starts).max(initial=0) / PROBE_GAP) + 2
    along = np.linspace(starts, ends, count).reshape(-1, len(shape))
    return np.unique(np.rint(along.clip(0, shape - 1)).astype(int), axis=0)
