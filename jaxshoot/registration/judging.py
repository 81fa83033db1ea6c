"""How good a fit is, by an accurate flow of points that took no part in it.

Lengths are in units of the target's radius.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from numpy import ndarray
from scipy.spatial import KDTree

from jaxshoot.errors import Doubt
from jaxshoot.registration.cells import Cloud
from jaxshoot.registration.doubts import PoorFit
from jaxshoot.registration.fitting import Fit
from jaxshoot.registration.pose import Poses
from jaxshoot.registration.shape import Samples, Shape

# The points of each shape at which the gap is measured.
PROBES = 600
# The accurate flow confirms the last shot if the two end this close.
CONFIRMED = 0.01
POOR_GAP = 0.02
# A warning is due if more than this share of a shape is this far from the other.
UNMATCHED, FAR = 0.02, 0.1
# Or if as much of the source is crushed to this share of its width, among so many neighbours.
CRUSHED, NEIGHBOURS = 0.2, 6
LOOK = "Look at it with plot.fit (--plot). A few landmarks on both shapes can guide it."


class Placed(NamedTuple):
    """A shape as the fit sees it."""

    shape: Shape
    pose: Poses

    def samples(self, count: int) -> Samples:
        own = self.shape.samples(count)
        spacing = float(self.pose.scale) * own.spacing
        return own._replace(points=self.pose.apply(own.points), spacing=spacing)

    def probes(self) -> Cloud:
        points = self.shape.scattered
        return self.pose.apply(points[np.linspace(0, len(points) - 1, PROBES).astype(int)])

    def closest(self, points: Cloud) -> Cloud:
        return self.pose.apply(self.shape.closest(self.pose.undo(points)))


class Verdict(NamedTuple):
    gap: float
    is_accurate: bool
    doubts: list[Doubt]


def judged(found: Fit, source: Placed, target: Placed) -> Verdict:
    shooter, trial = found.shooter, found.trial
    here, there = source.probes(), target.probes()
    # The warped source is nearest to a point about where the source is to that point unwarped.
    # Both flows carry as many points, so that they share a compiled program.
    back = shooter.carry_back(trial, np.concatenate([there, there]))[:PROBES]
    riders = np.concatenate([here, source.closest(np.nan_to_num(back))])
    moved, end = shooter.carry(trial, riders)
    if not np.isfinite(moved).all():
        return Verdict(np.nan, False, [])
    from_source = np.linalg.norm(target.closest(moved[:PROBES]) - moved[:PROBES], axis=1)
    from_target = KDTree(moved).query(there)[0]
    gap = float(from_source.mean() + from_target.mean()) / 2
    doubts = _doubts(gap, from_source, from_target, _narrowing(shooter.start, end))
    return Verdict(gap, bool(np.abs(end - trial.q).max() <= CONFIRMED), doubts)


def _narrowing(start: Cloud, end: Cloud) -> Float[ndarray, " N"]:
    """How wide each point's neighbourhood ends, as a share of how wide it began."""
    around = KDTree(start).query(start, NEIGHBOURS + 1)[1]
    before, after = (np.sqrt(points[around].var(axis=1).sum(axis=1)) for points in (start, end))
    return after / before


def _doubts(
    gap: float, from_source: ndarray, from_target: ndarray, narrowing: ndarray
) -> list[Doubt]:
    signs = [f"the gap is {gap:.1%} of the target's radius"] * (gap > POOR_GAP)
    for role, other, distances in (
        ("source", "target", from_source),
        ("target", "source", from_target),
    ):
        if (share := np.mean(distances > FAR)) > UNMATCHED:
            signs.append(f"{share:.0%} of the {role} is far from the {other}")
    if (share := np.mean(narrowing < CRUSHED * np.median(narrowing))) > UNMATCHED:
        signs.append(f"{share:.0%} of the source had to be crushed")
    if not signs:
        return []
    return [PoorFit.record(f"{', and '.join(signs)}. {LOOK}")]
