"""A shape as it moves along a geodesic, with the grid that moves with it."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxshoot._utils.annotations import Shape
from jaxshoot.analysis.components import PCA
from jaxshoot.errors import collected_warnings
from jaxshoot.matching import following
from jaxshoot.matching.geodesic import Geodesic

# The cells along the longest side of a grid, and the straight pieces in the side of a cell.
CELLS, PIECES = 16, 2
# The error of a time step, as a share of the shape's extent. A picture shows no less.
ACCURACY = 1e-5


class View(NamedTuple):
    """A direction to look from, and a sheet of grid that faces it."""

    name: str
    axes: Float[np.ndarray, "d 2"]  # rightwards and upwards
    sheet: Float[np.ndarray, "rows columns d"]


class Frame(NamedTuple):
    shape: Shape
    sheets: list[Float[np.ndarray, "rows columns d"]]  # one for each view


def views(shape: Shape) -> list[View]:
    """Beyond 2-D there are two, along the shape's own principal axes."""
    points = np.asarray(shape, float)[~np.isnan(shape[:, 0])]
    planes = {"": np.eye(points.shape[1], 2)}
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


def frame(geodesic: Geodesic, t: float, seen: list[View]) -> Frame:
    """At time t, with the grids that are square at t = 0. It is NaN if the flow breaks down."""
    start = geodesic._parts()[0]
    accuracy = ACCURACY * np.nanmax(np.abs(start.source))
    start = start._replace(accuracy=np.maximum(start.accuracy, accuracy).astype(start.source.dtype))
    nodes = [view.sheet.reshape(-1, view.sheet.shape[-1]) for view in seen]
    with collected_warnings():
        shape = np.asarray(following.positions(start, t))
        warped = np.asarray(following.warp(start, np.vstack(nodes), t))
    parts = np.split(warped, np.cumsum([len(each) for each in nodes])[:-1])
    return Frame(shape, [x.reshape(view.sheet.shape) for x, view in zip(parts, seen, strict=True)])


def along_component(pca: PCA, index: int) -> Geodesic:
    """The geodesic from the mean whose time is that component's score."""
    mean, one = pca.mean.shape, pca.mean.matches[0]
    momenta = pca.components[index].astype(mean.dtype)
    return Geodesic(mean, momenta, kernel=one.kernel, sigma2=one.sigma2)
