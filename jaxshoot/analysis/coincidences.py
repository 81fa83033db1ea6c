"""Landmarks that coincide in some shapes of a collection, and the penalty that copes with them."""

from collections.abc import Sequence

import numpy as np

from jaxshoot.core.pair import find_leaders
from jaxshoot.prepare.average import average
from jaxshoot.prepare.checks import require_not_empty

# The one to suggest. It has no unit, so it suits shapes of any size.
PENALTY = 10


def split_shapes(points: np.ndarray, dtype: np.dtype, names: Sequence[str] = ()) -> list[int]:
    """The aligned shapes in which landmarks coincide that are apart in others."""
    middle, present = average(points), ~np.isnan(points[..., 0])
    ends = np.broadcast_to(middle, points.shape), points
    usual, own = (find_leaders(end.astype(dtype), present) for end in ends)
    if (usual == own).all():
        return []
    for k, shape in enumerate(points):
        require_not_empty(f"Specimen {names[k]!r}" if names else f"Shape {k} (from 0)", shape)
    return np.flatnonzero((usual != own).any(axis=1)).tolist()
