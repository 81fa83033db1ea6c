"""A geodesic at many times, from one flow forward and one backward."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxshoot._utils.annotations import Number
from jaxshoot._utils.trees import on_host, take, will_be_traced
from jaxshoot.core.dynamics.flow import Phase
from jaxshoot.core.dynamics.start import GeodesicStart, advanced
from jaxshoot.core.dynamics.stepping import DEFAULT_METHOD

Times = Float[Array, " T"]

# One call of the compiled flow always serves so many times, so that no new number of them compiles
# again. It serves fewer if their phases would hold more than so many numbers.
TIMES_AT_ONCE, NUMBERS_AT_ONCE = 64, 2**21


def phases_at(start: GeodesicStart, first: Phase, times: Times) -> Phase:
    """The flow of `first` at each time, on a leading axis. It is NaN beyond a breakdown.

    Unless it is traced, `start` may have an axis of pairs, which follows that of the times.
    """
    if not will_be_traced(start, first, times):
        return _in_order(start, first, np.asarray(times))
    if len(times) == 1:
        return jax.tree.map(lambda x: x[None], advanced(start, first, times[0], None))
    if start.method != DEFAULT_METHOD or not times.size:
        return jax.lax.map(lambda t: advanced(start, first, t, None), times)
    return both_ways(partial(advanced, start, first), times)


def both_ways(follow: Callable[[Number, Times], Any], times: Times) -> Any:
    """For traced times in any order. `follow(t, fractions)` is a flow with dense output."""
    is_forward = times >= 0
    # A flow of no length would have no derivative by the times.
    shortest = jnp.finfo(times.dtype).eps ** 0.25
    ends = jnp.stack([jnp.max(times, initial=shortest), jnp.min(times, initial=-shortest)])

    def one_way(t: Number) -> Any:
        return follow(t, _fractions(times / t))

    flows = jax.lax.map(one_way, jax.lax.stop_gradient(ends))
    return take(flows, (jnp.where(is_forward, 0, 1), jnp.arange(len(times))))


def _fractions(values: Times) -> Times:
    """Clipped to [0, 1], with a slope of 1 also at both ends."""
    return values + jax.lax.stop_gradient(jnp.clip(values, 0, 1) - values)


def _in_order(start: GeodesicStart, first: Phase, times: np.ndarray) -> Phase:
    """For times that are known, and so can be sorted on the host."""
    if not times.size:
        return take(take(on_host(first), np.newaxis), slice(0))
    distinct, places = np.unique_inverse(times)
    backward, forward = distinct[distinct < 0][::-1], distinct[distinct >= 0]
    parts = [take(part, slice(None, None, -1)) for part in _one_way(start, first, backward)][::-1]
    parts += _one_way(start, first, forward)
    return jax.tree.map(lambda *arrays: np.concatenate(arrays)[places], *parts)


def _one_way(start: GeodesicStart, now: Phase, times: np.ndarray) -> Iterator[Phase]:
    """For times that run away from 0, a group at a time. Each goes on from the end of the last."""
    numbers = sum(array.size for array in jax.tree.leaves(now))
    size = int(np.clip(NUMBERS_AT_ONCE // numbers, 1, TIMES_AT_ONCE))
    # Another integrator's dense output may be of a lower order than its steps, so it stops at each
    # time. Many points or pairs at one time are spared the room for more.
    are_many = now.points is not None or np.ndim(start.accuracy)
    if start.method != DEFAULT_METHOD or (are_many and len(times) == 1):
        size = 1
    elapsed = times.dtype.type(0)
    for group in (times[k : k + size] for k in range(0, len(times), size)):
        span: Any = np.asarray(group[-1] - elapsed)
        if size == 1:
            phases = take(on_host(advanced(start, now, span, None)), np.newaxis)
        else:
            fractions: Any = np.ones(size, times.dtype)
            fractions[: len(group)] = (group - elapsed) / (span or 1)
            phases = on_host(advanced(start, now, span, fractions))
            phases = jax.tree.map(partial(np.moveaxis, source=-3, destination=0), phases)
            phases = take(phases, slice(len(group)))
        yield phases
        # A fixed number of steps is that of the flow from 0 to each time.
        if not start.method.steps:
            now, elapsed = take(phases, -1), group[-1]
