"""Follow one geodesic to a user's times and points, in the user's own coordinates.

Unless it is traced, `start` may be a chunk of geodesics. Points then have that leading axis too.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxshoot._utils.annotations import Points
from jaxshoot._utils.chunks import map_chunks
from jaxshoot._utils.trees import is_traced, take, will_be_traced
from jaxshoot.core.dynamics.flow import Phase
from jaxshoot.core.dynamics.start import GeodesicStart, advanced, velocity_at
from jaxshoot.core.dynamics.trajectory import Times, phases_at
from jaxshoot.core.dynamics.transport import transported
from jaxshoot.core.pair import gathered
from jaxshoot.errors import ConvergenceWarning, warn
from jaxshoot.prepare import checks

# Points ride the flow in groups of one of these sizes, so that a new number of points needs no new
# program. The largest also bounds the memory of a warp.
GROUP_SIZES = (64, 512, 4096)
# `unwarp` warns if landmarks come back further off than so many step errors, or some ten tol.
UNDONE = 5000

AtTimes = Float[Array, "T M d"]


class NotUndone(ConvergenceWarning):
    """The flow back does not return to its start."""


def positions(start: GeodesicStart, t: Any) -> Array:
    times = checks.as_times(t, start.source.dtype)
    q = _of_leaders(start, phases_at(start, start.phase(), times.ravel()).q)
    return _finished(start, times, q + _centre(start, q)[None], _present(start.source))


def momenta(start: GeodesicStart, t: Any) -> Array:
    times = checks.as_times(t, start.source.dtype)
    p = phases_at(start, start.phase(), times.ravel()).p
    ones: Any = np.ones(start.source.shape, p.dtype)
    sharers = gathered(ones, start.leaders)
    return _finished(start, times, _of_leaders(start, p) / _of_leaders(start, sharers[None]), True)


def warp(start: GeodesicStart, points: Any, t: Any) -> Array:
    times = checks.as_times(t, start.source.dtype)

    def forward(group: Points) -> AtTimes:
        moved: Any = phases_at(start, start.phase()._replace(points=group), times.ravel()).points
        return moved + _centre(start, moved)[None]

    return _on_points(start, points, times, forward)


def unwarp(start: GeodesicStart, points: Any, t: Any) -> Array:
    times, first, errors = checks.as_times(t, start.source.dtype), start.phase(), []

    def back(group: Points, time: Array) -> Points:
        # The flow back magnifies errors, so it starts from the end of a step, and not between two.
        then = take(phases_at(start, first, time[None]), 0)._replace(points=group)
        end: Any = advanced(start, then, _namespace(time).asarray(-time), None)
        if (xp := _namespace(end)) is np:
            error = np.abs(np.asarray(end.q) - first.q).max(axis=(-2, -1))
            errors.append(np.where(error > UNDONE * np.asarray(start.accuracy), error, 0))
        return xp.asarray(end.points) + _centre(start, end)

    result = _on_points(start, points, times, lambda group: _for_each(back, group, times.ravel()))
    if error := np.max(errors, initial=0):
        warn(
            f"The warp cannot be undone accurately: landmarks come back as far as {error:.2g} "
            "from where they started, and so may points near them. Two landmarks may almost "
            "touch. Mark one of them as missing, or use float64 or a smaller tol.",
            NotUndone,
        )
    return result


def velocity(start: GeodesicStart, points: Any, t: Any) -> Array:
    times = checks.as_times(t, start.source.dtype)
    phases = phases_at(start, start.phase(), times.ravel())

    def at_phase(group: Points, now: Phase) -> Points:
        return velocity_at(start, now._replace(points=group))

    return _on_points(start, points, times, lambda group: _for_each(at_phase, group, phases))


def transport(start: GeodesicStart, momenta: Any, t: Any) -> Array:
    dtype = start.source.dtype
    momenta = checks.as_momenta("momenta", momenta, start.source).astype(dtype)
    arguments = start, momenta, checks.as_times(t, dtype)
    result, intact = transported(*arguments, is_traced(arguments))
    if not is_traced(intact) and not np.all(np.asarray(intact)):
        warn(
            "The transport broke down, so the result is NaN. Landmarks may have collided, or the "
            "kernel is too wide and smooth for their spacing: try a time nearer to 0, or a "
            "narrower kernel."
        )
    return result


def for_every_pair(start: GeodesicStart, values: Any) -> Any:
    """`values`, with the axis of pairs if `start` has one."""
    pairs = np.shape(start.accuracy)
    return np.broadcast_to(values, pairs + values.shape) if pairs else values


def _on_points(
    start: GeodesicStart, points: Any, times: Times, action: Callable[[Points], AtTimes]
) -> Array:
    """For points of any shape. Rows of NaN stay NaN, and disturb no other."""
    *pairs, count, dim = start.source.shape
    points, dtype = checks.as_points(points, dim), start.source.dtype
    xp = _namespace(start, points, times)
    rows = points.astype(np.float64 if xp is np else dtype).reshape(*pairs, -1, dim)
    rows = xp.where(_present(rows), rows - _centre(start, rows), 0).astype(dtype)

    def of_group(group: Any) -> Any:
        return xp.moveaxis(action(xp.moveaxis(group, 0, -2)), -2, 0)

    moved = xp.zeros((times.size, *rows.shape), dtype)
    if moved.size:
        limit = max(2 * rows.shape[-2], GROUP_SIZES[0])
        size = max(size for size in (*GROUP_SIZES, count) if size <= limit)
        moved = map_chunks(of_group, xp.moveaxis(rows, -2, 0), size=size, xp=xp)
        moved = xp.moveaxis(moved, 0, -2)
    return _finished(start, times, moved.reshape(times.size, *points.shape), _present(points))


def _of_leaders(start: GeodesicStart, values: Any) -> Any:
    """At each time, each landmark takes its leader's row."""
    xp = _namespace(start, values)
    return xp.take_along_axis(values, xp.asarray(start.leaders)[None, ..., None], axis=-2)


def _centre(start: GeodesicStart, like: Any) -> Any:
    return _namespace(start, like).asarray(start.centre)[..., None, :]


def _for_each(function: Callable[[Points, Any], Points], group: Points, stack: Any) -> AtTimes:
    if will_be_traced(group, stack):
        return jax.lax.map(lambda one: function(group, one), stack)
    count = len(jax.tree.leaves(stack)[0])
    return np.stack([function(group, take(stack, (k, ...))) for k in range(count)])  # type: ignore[return-value]


def _finished(start: GeodesicStart, times: Times, results: Any, present: Any) -> Array:
    """With any axis of pairs and then the shape of `times` in front, and NaN where not present."""
    xp = _namespace(results, present)
    if xp is np and not np.isfinite(results).all():
        warn(
            "The flow broke down, so the result is NaN. Landmarks may have collided, or "
            "the momenta are too large: try a time nearer to 0." + start.method.advice()
        )
    results = xp.where(xp.broadcast_to(present, results.shape), results, np.nan)
    results = results.reshape(times.shape + results.shape[1:])
    return xp.moveaxis(results, times.ndim, 0) if np.ndim(start.accuracy) else results


def _present(points: Any) -> Any:
    return ~_namespace(points).isnan(points).all(axis=-1, keepdims=True)


def _namespace(*arrays: Any) -> Any:
    return jnp if will_be_traced(arrays) else np
