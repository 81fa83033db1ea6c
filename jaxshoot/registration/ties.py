"""Of poses that fit about equally before any warp, take the one with the shortest geodesic."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from jaxshoot.registration.doubts import TiedPoses
from jaxshoot.registration.pose import Poses, degrees
from jaxshoot.registration.result import Registration

# A geodesic may be short because it stopped short: its gap is over so many times the least, and
# this share of R more.
STOPPED_SHORT = 2.0, 0.005
# Geodesics are as long as the shortest, or nearly enough for a warning, within these factors and
# this share of R more.
AS_LONG, NEARLY_AS_LONG, NOISE = 1.1, 1.25, 0.03


def shortest(fits: Sequence[Registration], poses: Poses) -> Registration:
    """The fits are from these poses. Of equally long ones, as by symmetry, the first is taken."""
    if len(fits) == 1:
        return fits[0]
    gaps = np.nan_to_num([fit.relative_gap for fit in fits], nan=np.inf)
    lengths = np.array([float(fit.distance) / fit._target.radius for fit in fits])
    lengths[gaps > STOPPED_SHORT[0] * gaps.min() + STOPPED_SHORT[1]] = np.inf
    best = int(np.argmax(lengths <= AS_LONG * lengths.min() + NOISE))
    close = np.flatnonzero(lengths <= NEARLY_AS_LONG * lengths.min() + NOISE)
    if not len(rivals := close[close != best]):
        return fits[best]
    other = "a mirror image"
    if poses.is_mirrored[rivals[0]] == poses.is_mirrored[best]:
        other = f"one turned by {degrees(poses.rotation[rivals[0]], poses.rotation[best]):.0f}°"
    doubt = TiedPoses.record(
        f"the one that was taken, and {other}. To settle it, give a few landmarks on both "
        "shapes, or place the shapes yourself and give align=False (--no-align)."
    )
    return replace(fits[best], doubts=(doubt, *fits[best].doubts))
