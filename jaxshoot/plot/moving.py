"""A shape as it moves along a geodesic or a straight line, with the grid that moves with it."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxshoot._utils.annotations import Shape
from jaxshoot.analysis.components import PCA
from jaxshoot.analysis.regression import Regression
from jaxshoot.drawing import spline
from jaxshoot.errors import collected_warnings
from jaxshoot.matching import following
from jaxshoot.matching.geodesic import Geodesic
from jaxshoot.registration.shape import far_apart

# The cells along the longest side of a grid, and the straight pieces in the side of a cell.
CELLS, PIECES = 16, 2
# The error of a time step, as a share of the shape's extent. A picture shows no less.
ACCURACY = 1e-5
# The most landmarks that steer a spline.
MOST_CONTROLS = 300
# A shape has a long axis if its variance along that is so many times the variance across it.
LONG = 1.2

# The shapes at some times: by a flow, which carries the grid too, or by a function.
Motion = Geodesic | Callable[[np.ndarray], np.ndarray]


class View(NamedTuple):
    """A direction to look from, and a sheet of grid that faces it."""

    name: str
    axes: Float[np.ndarray, "d 2"]  # rightwards and upwards
    sheet: Float[np.ndarray, "rows columns d"]


class Frame(NamedTuple):
    shape: Shape
    sheets: list[Float[np.ndarray, "rows columns d"]]  # one for each view


def views(shape: Shape) -> list[View]:
    """They lay the shape along its long axis. Beyond 2-D there are two."""
    points = np.asarray(shape, float)[~np.isnan(shape[:, 0])]
    planes = {"": np.eye(points.shape[1], 2)}
    if points.shape[1] == 2:
        spreads, axes = np.linalg.eigh(np.cov(points.T, bias=True))
        cos, sin = axes[:, 1] * np.copysign(1, axes[0, 1])  # the lesser of the two turns
        planes = (
            {"": np.array([[cos, -sin], [sin, cos]])} if spreads[1] > LONG * spreads[0] else planes
        )
    if points.shape[1] > 2:
        axes = np.linalg.eigh(np.cov(points.T, bias=True))[1][:, ::-1]
        # The heavier side goes down, and to the left. The second axis keeps it from a mirror image.
        axes *= np.copysign(1, np.sum(((points - points.mean(axis=0)) @ axes) ** 3, axis=0))
        axes[:, 1] *= np.sign(np.linalg.det(axes))
        planes = {"top": axes[:, [0, 1]], "side": axes[:, [0, 2]]}
    centre = points.mean(axis=0)
    cell = (np.ptp(points @ next(iter(planes.values())), axis=0).max() or 1) / (CELLS - 2)
    found = []
    for name, plane in planes.items():
        flat = (points - centre) @ plane
        counts = np.ceil(np.ptp(flat, axis=0) / cell + 1.5).astype(int)
        across, up = (np.linspace(-n / 2, n / 2, PIECES * n + 1) * cell for n in counts)
        nodes = np.stack(np.meshgrid(across, up), axis=-1) + (flat.min(0) + flat.max(0)) / 2
        found.append(View(name, plane, centre + nodes @ plane.T))
    return found


def frames(motion: Motion, times: Sequence[float] | np.ndarray, seen: list[View]) -> list[Frame]:
    """With the grids that are square at t = 0. A frame is NaN if the flow breaks down."""
    nodes = np.vstack([view.sheet.reshape(-1, view.sheet.shape[-1]) for view in seen])
    times = np.asarray(times, float)
    if isinstance(motion, Geodesic):
        start = motion._parts()[0]
        accuracy = np.maximum(start.accuracy, ACCURACY * np.nanmax(np.abs(start.source)))
        start = start._replace(accuracy=accuracy.astype(start.source.dtype))
        with collected_warnings():
            shapes = np.asarray(following.positions(start, times))
            warped = list(np.asarray(following.warp(start, nodes, times)))
    else:
        first, shapes = motion(np.zeros(())), motion(times)
        rows = controls(first)
        warped = [spline.bent(nodes, first[rows], shape[rows]) for shape in shapes]
    ends = np.cumsum([view.sheet[..., 0].size for view in seen])[:-1]
    return [
        Frame(
            shape,
            [x.reshape(v.sheet.shape) for x, v in zip(np.split(each, ends), seen, strict=True)],
        )
        for shape, each in zip(shapes, warped, strict=True)
    ]


def controls(shape: Shape) -> np.ndarray:
    """The landmarks that steer a spline: all, or so many that lie far apart."""
    present = np.flatnonzero(~np.isnan(shape[:, 0]))
    if len(present) <= MOST_CONTROLS:
        return present
    return np.unique(present[far_apart(shape[present], MOST_CONTROLS)])


def along_component(pca: PCA, index: int) -> Motion:
    """From the mean, with that component's score as the time."""
    if pca.metric == "procrustes":
        return lambda t: pca.shape(np.multiply.outer(t, np.arange(index + 1) == index))
    mean, one = pca.mean.shape, pca.mean.matches[0]
    momenta = pca.components[index].astype(mean.dtype)
    return Geodesic(mean, momenta, kernel=one.kernel, sigma2=one.sigma2)


def along_regression(fit: Regression) -> Motion:
    """From the least x at t = 0 to the greatest at 1."""
    low, high = np.nanmin(fit.x), np.nanmax(fit.x)
    return (lambda t: fit.at(low + t * (high - low))) if fit.geodesic is None else fit.geodesic
