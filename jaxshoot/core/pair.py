"""A pair of shapes made ready: centred, measured, with missing and coincident landmarks found.

The same code runs in NumPy on values that are known, so that centring is done in float64 and
errors come before any compiling, and in JAX on values that are traced.
"""

from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import DTypeLike
from jaxtyping import Float

from jaxshoot._utils import coincidence
from jaxshoot._utils.annotations import Flag, Mask, Momenta, Number, Positions, Rows
from jaxshoot._utils.trees import is_traced


class Pair(NamedTuple):
    """A source and a target, and what is measured on them once.

    Of landmarks that coincide, the first is their leader. Any other landmark is its own.
    """

    source: Positions  # less the centre; NaN where missing
    target: Positions
    centre: Float[Array, " d"]  # midway between the two centroids
    matched: Mask  # whether a landmark is in both shapes
    source_leaders: Rows  # for each landmark, the row of its leader
    target_leaders: Rows
    radius: Number  # R: the mean of the two RMS radii, or else the RMS way, or else 1
    extent: Number  # the largest centred coordinate, which sets the rounding error
    well_formed: Flag  # finite, but for whole rows of NaN, and in range
    rounded_together: Flag  # whether rounding has merged two source landmarks that must part


def prepare(source: Any, target: Any, dtype: DTypeLike, remainders: Any = None) -> Pair:
    """For two (N, d) shapes, or for two stacks of them, which gives a stack of pairs.

    If the shapes have been rounded to `dtype` already, `remainders` is what each has lost.
    """
    xp = namespace(source, target)
    both, whole = _by_axis(source, target), (-3, -2, -1)
    present = xp.isfinite(both).all(axis=-2)
    matched = present.all(axis=-2)
    rows = matched[..., None, None, :]
    count = xp.maximum(rows.sum(axis=-1, keepdims=True), 1).astype(both.dtype)
    # Nearly always no landmark is missing, and NumPy is much quicker without a mask.
    is_complete = xp is np and present.all()

    def known(values: Any) -> Any:
        return values if is_complete else xp.where(rows, values, 0)

    def mean(values: Any) -> Any:
        return known(values).sum(axis=-1, keepdims=True) / count

    # The centre is rounded first, so that adding it back later is consistent.
    centre = (mean(both).sum(axis=-3, keepdims=True) / 2).astype(dtype)
    both = both - centre.astype(both.dtype)
    if remainders is not None:
        both += _by_axis(*remainders)
        source = xp.concatenate([source, remainders[0]], axis=-1)
    centred = known(both)
    extent = xp.abs(centred).max(axis=whole)

    # Measuring from one landmark makes R exactly 0 for shapes that are a single point.
    if is_complete:
        offsets = centred - centred[..., :1]
    else:
        first = xp.take_along_axis(centred, xp.argmax(rows, axis=-1, keepdims=True), axis=-1)
        offsets = known(centred - first)
    radius = _root(mean((offsets - mean(offsets)) ** 2).sum(axis=(-2, -1))).sum(axis=-1) / 2
    # The squares of a tiny shape underflow, so that it would pass for a single point.
    is_point = radius == 0
    has_underflowed = is_point & (offsets != 0).any(axis=whole)
    if xp is not np or is_point.any():
        separation = _root(mean(xp.diff(centred, axis=-3) ** 2).sum(axis=whole))
        radius = xp.where(is_point, xp.where(separation > 0, separation, 1), radius)

    smallest, largest = extent_range(dtype)
    in_range = (smallest <= xp.maximum(extent, radius)) & (extent <= largest) & ~has_underflowed
    whole_rows = is_complete or (present | xp.isnan(both).all(axis=-2)).all(axis=(-2, -1))
    both = both.astype(dtype).mT
    leaders = find_leaders(both, present & matched[..., None, :])
    return Pair(
        source=both[..., 0, :, :].copy(),
        target=both[..., 1, :, :].copy(),
        centre=centre[..., 0, :, 0],
        matched=matched,
        source_leaders=leaders[..., 0, :],
        target_leaders=leaders[..., 1, :],
        radius=radius.astype(dtype),
        extent=extent.astype(dtype),
        well_formed=whole_rows & matched.any(axis=-1) & in_range,
        rounded_together=_rounded_together(source, leaders, matched),
    )


def _by_axis(source: Any, target: Any) -> Any:
    """Both shapes as (..., 2, d, N), since sums are quickest along the last axis."""
    xp = namespace(source, target)
    both = xp.stack([source.mT, target.mT], axis=-3)
    return np.ascontiguousarray(both) if xp is np else both


def _rounded_together(source: Any, leaders: Any, matched: Any) -> Any:
    """Whether two landmarks differ in `source`, but have one leader there and not in the target."""
    xp, (in_source, in_target) = namespace(source, leaders), (leaders[..., k, :] for k in (0, 1))
    if xp is np and np.array_equal(in_source, in_target):
        return np.zeros(matched.shape[:-1], bool)
    follows = partial(xp.take_along_axis, indices=in_source[..., None], axis=-2)
    merged = (follows(source) != source).any(axis=-1) & matched
    return (merged & (follows(in_target[..., None])[..., 0] != in_target)).any(axis=-1)


def shared(momenta: Momenta, leaders: Rows) -> Momenta:
    """Each leader's momentum, divided equally among the landmarks that coincide with it."""
    xp = namespace(momenta, leaders)
    momenta, leaders = xp.asarray(momenta), xp.asarray(leaders)
    return momenta[leaders] / gathered(xp.ones_like(momenta), leaders)[leaders]


def gathered(momenta: Momenta, leaders: Rows) -> Momenta:
    """The opposite of `shared`: each leader takes the momentum of all that coincide with it."""
    if is_traced(momenta, leaders):
        return jnp.zeros_like(momenta).at[leaders].add(momenta)
    sums: Any = np.zeros(momenta.shape, momenta.dtype)  # with any leading axes
    places: Any = *np.indices(leaders.shape, sparse=True)[:-1], leaders
    np.add.at(sums, places, np.asarray(momenta))
    return sums


def joint_leaders(pair: Pair) -> Array:
    """For each landmark, the first that coincides with it in both shapes."""
    both = namespace(pair).stack([pair.source_leaders, pair.target_leaders], axis=-1)
    return find_leaders(both, pair.matched)


def find_leaders(points: Any, among: Any) -> Any:
    return coincidence.find_leaders(points, among, namespace(points, among))


def extent_range(dtype: DTypeLike) -> tuple[float, float]:
    """The sizes of shape for which squared distances neither underflow nor overflow."""
    return (1e-10, 1e10) if np.dtype(dtype) == np.float32 else (1e-70, 1e70)


def finest_tol(extent: Any) -> Any:
    """Below this, a miss cannot be told from the rounding of the coordinates."""
    return 8 * np.finfo(extent.dtype).eps * extent


def namespace(*arrays: Any) -> Any:
    return jnp if is_traced(arrays) else np


def _root(squares: Any) -> Any:
    """A square root whose gradient at 0 is finite."""
    xp = namespace(squares)
    return xp.where(squares > 0, xp.sqrt(xp.where(squares > 0, squares, 1)), 0)
