"""The Procrustes metric: shapes of unit size, projected onto the tangent plane at their mean."""

from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxshoot._utils.annotations import Shape, Shapes
from jaxshoot._utils.wording import listed
from jaxshoot.errors import InputError
from jaxshoot.prepare.procrustes import best_fit, consensus


class TangentPlane(NamedTuple):
    pole: Shape  # the mean, about the origin and of unit size
    size: float  # the centroid size at which shapes are given back
    centre: Float[np.ndarray, " d"]  # and their place

    @property
    def mean(self) -> Shape:
        return self.size * self.pole + self.centre

    def offsets(self, points: Shapes) -> Shapes:
        """Each shape is superimposed on the pole, and projected at right angles onto the plane."""
        unit = best_fit(points.astype(float), self.pole, scale=True, reflect=False).points
        return unit - np.multiply.outer(np.tensordot(unit, self.pole), self.pole)

    def shapes(self, offsets: Shapes) -> Shapes:
        """The inverse of `offsets`. No shape has one longer than 1."""
        squares = np.sum(offsets**2, axis=(-2, -1), keepdims=True)
        return self.size * (offsets + np.sqrt(np.maximum(1 - squares, 0)) * self.pole) + self.centre


def at_mean(points: Shapes) -> TangentPlane:
    mean = consensus(points.astype(float), scale=True, reflect=False)
    size = float(np.linalg.norm(mean))
    return TangentPlane(mean / size, size, points.mean(axis=(0, 1), dtype=float))


def is_whole(points: Shapes) -> np.ndarray:
    """Which shapes have every landmark, and a size."""
    return np.ptp(points, axis=1).sum(axis=1) > 0


def require_whole(names: Sequence[str], points: Shapes, among: np.ndarray | bool = True) -> None:
    if (faulty := among & ~is_whole(points)).any():
        raise InputError(
            f"The specimens {listed(list(compress(names, faulty)))} lack landmarks, or have no "
            "size, so the Procrustes metric cannot measure them. Leave them out, or use the "
            "geodesic metric."
        )
