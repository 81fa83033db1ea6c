"""`surface`: the outline or the mesh of a mask or a scan."""

import threading
import warnings
from functools import partial
from itertools import pairwise
from numbers import Real
from typing import Any

import numpy as np
from numpy import ndarray
from numpy.typing import ArrayLike
from scipy import ndimage
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from jaxshoot.errors import InputError, doubt
from jaxshoot.images.levels import Region, region_of, skimage
from jaxshoot.io.images.image import Image, dim_of
from jaxshoot.landmarks import Landmarks, with_origin

# The pixels that are kept around the shape.
MARGIN = 3
# A mask's steps are smoothed by a Gaussian of so many pixels. Each pixel stays this far on its own
# side of the level, on a scale from -0.5 to 0.5, so that nothing thin is lost.
SMOOTHING, LEAST_DEPTH = 0.7, 0.1
# A surface with more vertices is taken from coarser voxels, which bounds the memory.
MOST_VERTICES = 2_000_000
# A piece or a hole is a speck if it is less than this share as wide as the largest piece.
SPECK = 0.03
# A piece is loose if it has under this share of the largest's volume. An image is cluttered by so
# many of them, if together they have this share.
LOOSE, CLUTTER = 0.25, (5, 0.02)
# The border cuts a shape whose last layer is over this share of its third, and of its widest.
BLUNT, WIDE = 0.5, 0.02

_FILTERS = threading.Lock()


def surface(
    image: Image | ArrayLike, level: float | None = None, *, label: float | None = None
) -> Landmarks:
    """The outline of a picture, or the mesh of a volume, in the image's own space and spacing.

    The shape is the bright part, or the dark one if the image's border is bright. All its pieces
    and holes are kept, but for specks under 3% of its width. Where the border cuts it, it is closed
    there, with a warning.

    Args:
        image: a mask or a scan, as from `read_image`, or an array for an `Image`.
        level: the value at which a scan's surface lies. By default Otsu's method finds it.
        label: the value of the pixels to take, in an image that has several labels.

    Returns:
        One specimen: in 3-D with `faces` that look outwards, and in 2-D with closed `curves`, the
        largest first.

    Raises:
        InputError: if the image is empty, has several labels, or needs the extra `[images]`.

    Examples:
        >>> z, y, x = np.indices((20, 20, 20)) - 10
        >>> ball = js.Image(x**2 + y**2 + z**2 < 64, np.diag([1, 1, 2, 1]))
        >>> np.ptp(js.surface(ball).points[0], axis=0).round()
        array([15., 15., 30.])
    """
    require_numbers(level, label)
    image = _without_depth(image if isinstance(image, Image) else Image(image))
    measure = skimage("measure")
    field, corner, step = _field(region_of(image, level, label))
    dim, matrix = dim_of(image), image.affine[:-1, :-1]
    indices, cells = (_outlines if dim == 2 else _mesh)(measure, field)
    del field
    points = (corner + step * indices.astype(float))[:, ::-1] @ matrix.T + image.affine[:-1, -1]
    return _without_specks(points, cells, image.space)


def require_numbers(level: Any, label: Any) -> None:
    for name, value in (("level", level), ("label", label)):
        if value is not None and not isinstance(np.asarray(value).tolist(), Real):
            raise InputError(f"{name} must be one number, not {value!r}.")
    if level is not None and label is not None:
        raise InputError("Give a level or a label, and not both.")


def _without_depth(image: Image) -> Image:
    """A volume of one slice in the plane of x and y is a picture."""
    if dim_of(image) == 2 or len(image.array) > 1 or image.affine[2, :2].any():
        return image
    return Image(image.array[0], image.affine[np.ix_([0, 1, 3], [0, 1, 3])], image.space)


def _field(region: Region) -> tuple[ndarray, ndarray, int]:
    """Values that are positive inside the shape, the index of the first, and their spacing."""
    inside, grey, level = region
    axes = range(inside.ndim)
    layers = [inside.sum(axis=tuple(other for other in axes if other != k)) for k in axes]
    if not layers[0].any():
        raise InputError("The image has no shape against a background. Export the mask again.")
    if any(_is_cut(counts) or _is_cut(counts[::-1]) for counts in layers):
        doubt(
            "The shape reaches the border of the image, and was closed there. If a part of it is "
            "cut off, use an image that holds it whole."
        )
    filled = [np.flatnonzero(counts) for counts in layers]
    box = tuple(slice(max(rows[0] - MARGIN, 0), rows[-1] + 1 + MARGIN) for rows in filled)
    inside, step = inside[box], 1
    padded = np.empty(np.add(inside.shape, 2), np.float32)
    field = padded[(slice(1, -1),) * inside.ndim]
    if grey is None:
        ndimage.gaussian_filter(inside.view(np.uint8), SMOOTHING, output=field, mode="nearest")
    # By slices, since a copy of the whole would double the memory.
    for k, (values, is_inside) in enumerate(zip(field, inside, strict=True)):
        side = np.where(is_inside, 1, -1)
        if grey is None:
            values[:] = side * np.maximum(side * (values - level), LEAST_DEPTH)
        else:
            values[:] = side * np.nan_to_num(np.abs(grey[box][k] - np.float64(level)), posinf=0)
    if grey is not None:
        _off_the_level(field, inside)
    coarse = field
    while (count := _crossings(coarse)) > MOST_VERTICES:
        step = max(step + 1, int(step * (count / MOST_VERTICES) ** (1 / 3)))
        coarse = _binned(field, step)
    if step > 1:
        if coarse.max() <= 0:
            raise InputError("The image has too many specks to find a shape. Smooth it first.")
        doubt(f"The surface is very large, so it was taken from voxels {step} times as wide.")
        padded = np.pad(coarse, 1)
    for axis in axes:  # closes the shape halfway to the pixels beyond the border
        ends = np.moveaxis(padded, axis, 0)
        inner = (slice(None),) * axis + (slice(1, -1),) * (inside.ndim - 1 - axis)
        ends[0][inner], ends[-1][inner] = -np.abs(ends[1][inner]), -np.abs(ends[-2][inner])
    return padded, np.array([part.start for part in box]) - (step + 1) / 2, step


def _is_cut(layers: ndarray) -> bool:
    """A shape that only touches the border, as in a mask cropped to fit, tapers towards it."""
    return bool(layers[0] > max(BLUNT * layers[:3][-1], WIDE * layers.max()))


def _off_the_level(field: ndarray, inside: ndarray) -> None:
    """A pixel that is exactly at the level would give triangles with no area."""
    scale = max(field.max(), -field.min()) or 1
    for values, is_inside in zip(field, inside, strict=True):
        values[:] = np.where(is_inside, 1, -1) * np.maximum(np.abs(values) / scale, 1e-5)


def _crossings(field: ndarray) -> int:
    """Marching cubes puts a vertex between each two neighbours of unlike sign."""
    inside = field > 0
    return sum(int(np.count_nonzero(np.diff(inside, axis=axis))) for axis in range(inside.ndim))


def _binned(field: ndarray, step: int) -> ndarray:
    for axis, size in enumerate(field.shape):
        field = np.add.reduceat(field, np.arange(0, size, step), axis)
    return np.where(field == 0, -np.finfo(np.float32).eps, field)


def _mesh(measure: Any, field: ndarray) -> tuple[ndarray, ndarray]:
    # scikit-image 0.26 sets an array's shape, which NumPy 2.5 deprecates. All threads share the
    # filters, so one at a time may change them.
    with _FILTERS, warnings.catch_warnings():
        warnings.filterwarnings("ignore", category=DeprecationWarning, module="skimage")
        return measure.marching_cubes(field, 0)[:2]


def _outlines(measure: Any, field: ndarray) -> tuple[ndarray, ndarray]:
    """The points of all of them, and the segments that join those."""
    loops = [loop[:-1] for loop in measure.find_contours(field, 0, fully_connected="high")]
    rows = [np.arange(*ends) for ends in pairwise(np.cumsum([0, *map(len, loops)]))]
    segments = [np.column_stack([own, np.roll(own, -1)]) for own in rows]
    return np.concatenate(loops), np.concatenate(segments)


def _without_specks(points: ndarray, cells: ndarray, space: str | None) -> Landmarks:
    count, dim = points.shape
    ends = cells[:, :-1].ravel(), cells[:, 1:].ravel()
    links = coo_array((np.ones(len(ends[0]), bool), ends), (count, count))
    piece = connected_components(links, directed=False)[1]
    centred = points - points.mean(axis=0)
    cones = np.concatenate([np.linalg.det(centred[part]) for part in np.array_split(cells, 16)])
    volumes = np.bincount(piece[cells[:, 0]], cones)
    order = np.argsort(-np.abs(volumes), kind="stable")
    kept = order[np.abs(volumes[order]) >= SPECK**dim * abs(volumes[order[0]])]
    way = 1 if volumes[order[0]] > 0 else -1
    shares = volumes[kept] / volumes[order[0]]  # a hole's is negative
    loose = shares[(shares > 0) & (shares < LOOSE)]
    is_cluttered = bool(len(loose) >= CLUTTER[0] and loose.sum() > CLUTTER[1])
    marked = partial(with_origin, is_from_image=True, is_cluttered=is_cluttered)
    if dim == 3:
        is_kept = np.isin(piece, kept)
        faces = (np.cumsum(is_kept) - 1)[cells[is_kept[cells[:, 0]], ::way]]
        return marked(Landmarks(points[is_kept], faces=faces, space=space))
    loops = [points[piece == one][::way] for one in kept]
    bounds = pairwise(np.cumsum([0, *map(len, loops)]))
    curves = [[*range(start, stop), start] for start, stop in bounds]
    return marked(Landmarks(np.concatenate(loops), space=space, curves=curves))
