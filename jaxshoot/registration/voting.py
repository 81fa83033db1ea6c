"""One set of landmarks from those of several templates: their median, and their spread."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float
from numpy import ndarray

from jaxshoot.errors import Doubt
from jaxshoot.registration.cells import Cloud
from jaxshoot.registration.doubts import FitDoubt, Mirrored, PoorFit
from jaxshoot.registration.records import Record
from jaxshoot.registration.shape import Shape

# A template is outvoted if its landmarks are on average this many times as far from the median as
# is usual, and this share of the radius.
ASTRAY = 3.0, 0.05


class Vote(NamedTuple):
    record: Record
    spread: Float[ndarray, " K"]  # as a share of the radius; NaN unless two templates gave one
    radius: float
    voters: list[int]  # the templates that counted


def vote(records: Sequence[Record | None], target: Shape, is_on: Bool[ndarray, " K"]) -> Vote:
    """A template that failed has None. `is_on` says which landmarks belong on the shape."""
    fits = {row: record for row, record in enumerate(records) if record}
    sound = {row: record for row, record in fits.items() if _is_sound(record)}
    fits = sound if 2 * len(sound) >= len(fits) else fits
    estimates = np.array([record.points for record in fits.values()])
    misses = _mean(np.linalg.norm(estimates - median(estimates), axis=2).T)
    counts = ~(misses > max(ASTRAY[0] * np.nanmedian(misses), ASTRAY[1] * target.radius))
    voters, estimates = np.array(list(fits))[counts].tolist(), estimates[counts]

    points = median(estimates)
    squares = ((estimates - points) ** 2).sum(axis=2)
    spread = np.where((~np.isnan(squares)).sum(axis=0) > 1, np.sqrt(_mean(squares)), np.nan)
    is_on = is_on & ~np.isnan(points[:, 0])
    points[is_on] = target.placed(points[is_on])
    counted = [fits[row] for row in voters]
    numbers = np.median([record[1:4] for record in counted], axis=0).tolist()
    converged = any(record.converged for record in counted)
    doubts = _shared(counted)
    if 2 * len(voters) <= len(records):
        doubts.append(Doubt(f"Only {len(voters)} of the {len(records)} templates fitted it."))
    record = Record(points.tolist(), numbers[0], numbers[1], numbers[2], converged, doubts)
    return Vote(record, spread / target.radius, target.radius, voters)


def median(estimates: Float[ndarray, "T K d"]) -> Cloud:
    """Of each coordinate, among the templates that have that landmark."""
    return np.ma.median(np.ma.masked_invalid(estimates), axis=0).filled(np.nan)


def _mean(values: ndarray) -> ndarray:
    """Of the known values in each column."""
    return np.ma.masked_invalid(values).mean(axis=0).filled(np.nan)


def _is_sound(record: Record) -> bool:
    return record.converged and not any(one.kind in (PoorFit, Mirrored) for one in record.doubts)


def _shared(records: Sequence[Record]) -> list[Doubt]:
    """One of each kind of doubt that at least half of them have."""
    kinds = defaultdict[object, list[Doubt]](list)
    for record in records:
        for doubt in record.doubts:
            kinds[doubt.kind if issubclass(doubt.kind, FitDoubt) else doubt].append(doubt)
    return [doubts[0] for doubts in kinds.values() if 2 * len(doubts) >= len(records)]
