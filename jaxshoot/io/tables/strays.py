"""Columns of a wide table that are headed like a landmark, and whose numbers are no landmark's."""

from collections import Counter

import numpy as np

from jaxshoot._utils.wording import listed, option
from jaxshoot.errors import doubt
from jaxshoot.io.tables import resemblance, wide_table

# In radii of the shape: no landmark lies so far from the rest, and few so far.
FAR, OUTSIDE = 100, 3
# No landmark varies so many times less than all the others.
STILL = 8


def found(names: list[str] | None, points: np.ndarray) -> list[int]:
    """The landmarks to leave out. One that is numbered with the rest stays, with a warning."""
    count = points.shape[1]
    sample = resemblance.normalised(points[:: -(-len(points) // resemblance.SAMPLE)])
    if count < 4 or np.isnan(sample).all():
        return []
    forms = [wide_table.form(name) for name in names or ["1"] * count]
    usual, times = Counter(forms).most_common(1)[0]
    in_series = np.array([form == usual and 2 * times > count for form in forms])
    is_odd = ~in_series & in_series.any() & (times >= count - 3)
    radii = _radii_from_centre(sample)
    # Registration fixes landmarks too, but on an axis.
    is_fixed = (sample == sample[0]).all(axis=(0, 2)) & sample[0].all(axis=1)
    is_fixed &= len(points) > 2 and 3 * is_fixed.sum() <= count
    is_still = is_fixed | _barely_moves(sample) & (radii > 1)
    is_stray = ~in_series & (radii > FAR) | is_odd & is_still
    for row in np.flatnonzero(is_odd & ~is_stray).tolist():
        is_stray[row] = _spoils(sample, in_series, row)
    is_suspect = (radii > FAR) | ~in_series & is_still | is_odd & (radii > OUTSIDE)
    for flags, fate in ((is_stray, "left out"), (is_suspect & ~is_stray, "kept")):
        if rows := np.flatnonzero(flags).tolist():
            doubt(
                f"its landmark(s) {listed([names[row] if names else row + 1 for row in rows])} lie "
                f"far from the rest or do not move with them, as a position on a map would, and "
                f"were {fate}. To choose, list the coordinates, as in {option('columns', '4-13')}."
            )
    return np.flatnonzero(is_stray).tolist()


def _radii_from_centre(sample: np.ndarray) -> np.ndarray:
    """For each landmark. A marker of a missing one, such as -999, is the same on every axis."""
    is_marker = (sample == sample[..., :1]).all(axis=2, keepdims=True)
    known = np.ma.masked_where(np.isnan(sample) | is_marker, np.nan_to_num(sample))
    lengths = np.ma.sqrt(((known - np.ma.median(known, axis=1, keepdims=True)) ** 2).sum(axis=2))
    radii = np.ma.median(lengths, axis=1, keepdims=True)
    return np.ma.median(lengths / radii, axis=0).filled(0)


def _barely_moves(sample: np.ndarray) -> np.ndarray:
    """From specimen to specimen, beside every other landmark, and on no axis."""
    whole = sample[~np.isnan(sample).any(axis=(1, 2))]
    if len(whole) < 3:
        return np.zeros(sample.shape[1], bool)
    spreads = np.linalg.norm(whole.std(axis=0), axis=1)
    return (STILL * spreads < np.partition(spreads, 1)[1]) & whole.all(axis=(0, 2))


def _spoils(sample: np.ndarray, in_series: np.ndarray, row: int) -> bool:
    """Whether the specimens are alike without this landmark, and far less so with it."""
    others = sample[:, in_series][:, :: -(-in_series.sum() // 8)]
    without = resemblance.of(others).distance
    with_it = resemblance.of(np.concatenate([others, sample[:, [row]]], axis=1)).distance
    return len(sample) > 2 and with_it > max(5 * without, 0.2)
