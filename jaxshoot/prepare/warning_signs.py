"""Signs that shapes will match, but to a result that means nothing.

Each function gives the text of a warning, or "" if all is well.
"""

from collections.abc import Iterable, Sequence
from itertools import chain

import numpy as np
from numpy.typing import ArrayLike

from jaxshoot._utils.annotations import Shapes
from jaxshoot._utils.wording import listed
from jaxshoot.errors import warn
from jaxshoot.io.tables.group_rows import loosely
from jaxshoot.landmarks import SCALED, UNSCALED, Landmarks, origins
from jaxshoot.prepare.advice import aligning_gain, reversal
from jaxshoot.prepare.average import average
from jaxshoot.prepare.procrustes import best_fit, consensus
from jaxshoot.prepare.stacks import sizes

# A shape this many times larger or smaller than another is likely to be in other units.
OTHER_UNITS = 8
# An alignment is suggested if it leaves less than this share of the landmarks' RMS distance,
# unless that is below this share of the shapes' radius anyway.
MOSTLY_POSE, NEGLIGIBLE = 0.5, 1e-3


def warn_of(*signs: str | None) -> None:
    for sign in filter(None, signs):
        warn(sign, UserWarning)


def pairing(sources: Sequence[str], targets: Sequence[str]) -> str:
    if len(sources) != len(targets):
        return ""
    first, second = ([loosely(name) for name in names] for names in (sources, targets))
    shared = set(first) & set(second)
    crossed = [k for k, name in enumerate(first) if name in shared and name != second[k]]
    if not crossed or 2 * len(shared) <= len(first):
        return ""
    return (
        f"Sources and targets name the same specimens in another order: {sources[crossed[0]]!r} is "
        f"matched to {targets[crossed[0]]!r}. Pairs go by order, so sort the two alike."
    )


def units(names: Sequence[str], *stacks: Shapes) -> str:
    """`names` runs through all the stacks."""
    measured = [sizes(points, np.dtype(float)) for points in stacks]
    radii = np.concatenate([np.where(size.has_size, size.radius, np.nan) for size in measured])
    if np.isnan(radii).all() or (ratio := np.nanmax(radii) / np.nanmin(radii)) <= OTHER_UNITS:
        return ""
    return (
        f"{names[int(np.nanargmax(radii))]!r} is {ratio:.3g} times the size of "
        f"{names[int(np.nanargmin(radii))]!r}. If they are in different units, as TPS files with "
        "and without SCALE= are, convert one, or align them with scaling."
    )


def scales(files: Iterable[Landmarks], aligning: dict[str, bool] | None) -> str:
    """What the files themselves say of their units, unless the alignment takes out size."""
    if (aligning and aligning["scale"]) or not (mixed := mixed_units(files)):
        return ""
    return f"{mixed} Give all the same units, or align them with scaling."


def mixed_units(files: Iterable[Landmarks]) -> str:
    named = (zip(origins(file), file.names, strict=True) for file in files)
    first: dict[str, str] = {}
    for origin, name in chain.from_iterable(named):
        first.setdefault(origin.unit, name)
    units = [unit for unit in first if unit not in ("", SCALED)]
    if units == [UNSCALED] and SCALED in first:
        units.append(SCALED)
    if len(units) < 2:
        return ""
    words = {SCALED: "has a SCALE=", UNSCALED: "has no SCALE=, and may be in pixels"}
    one, other = (f"{first[unit]!r} {words.get(unit, f'is in {unit!r}')}" for unit in units[:2])
    return f"The shapes may be in different units: {one}, but {other}."


def unaligned(source: ArrayLike, target: ArrayLike) -> str:
    gain = aligning_gain(source, target)
    if not gain or gain.before <= max(gain.after / MOSTLY_POSE, NEGLIGIBLE * gain.radius):
        return ""
    return (
        f"The shapes are not aligned: {1 - gain.after / gain.before:.0%} of the distance between "
        "their landmarks is position, orientation and size. A warp carries these badly between and "
        "beyond the landmarks. Match them with align=True (--align)."
    )


def not_superimposed(points: Shapes, allowed: float) -> str:
    """`allowed` is the variance of position and orientation, as a multiple of that of shape."""
    mean = consensus(points, scale=True, reflect=False)
    turned, scaled = (
        best_fit(points, mean, scale, reflect=False).points for scale in (False, True)
    )
    whole, sized, shape = (np.nansum((x - average(x)) ** 2) for x in (points, turned, scaled))
    if whole - sized <= allowed * shape + NEGLIGIBLE**2 * np.nansum(mean**2):
        return ""
    return (
        f"The shapes are not aligned: {1 - sized / whole:.0%} of their variance is position and "
        "orientation. Give jaxshoot.align(shapes), which keeps their names and labels."
    )


def mirrors(names: Sequence[str], aligned: Shapes) -> str:
    middle = average(aligned)
    odd = [name for name, shape in zip(names, aligned, strict=True) if reversal(middle, shape)]
    return bool(odd) * (
        f"Beside the rest, {listed(odd)} look(s) mirrored, or numbered in reverse. For left and "
        "right sides, add reflect=True (--reflect)."
    )


def missing(names: Sequence[str], lacking: np.ndarray) -> str:
    """`lacking` counts each specimen's missing landmarks."""
    return bool(lacking.any()) * (
        f"Landmarks are missing in {(lacking > 0).sum()} of {len(names)} specimens, and most in "
        f"{names[int(lacking.argmax())]!r}, which lacks {lacking.max()}. Their distances rest on "
        "the other landmarks alone, and can be much shorter."
    )
