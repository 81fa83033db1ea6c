"""What is asked of one geodesic, for each of a batch: by `vmap` if traced, and else in chunks."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np

from jaxshoot._utils.meshes import with_plain_types
from jaxshoot._utils.placement import Device, device_for, home_of, placed
from jaxshoot._utils.target import ACCELERATOR, CPU, LARGEST_TILE, target_of
from jaxshoot._utils.threads import as_the_caller, cores
from jaxshoot._utils.trees import map_arrays, take, will_be_traced
from jaxshoot.core.dynamics.start import GeodesicStart
from jaxshoot.errors import Doubt, collected_warnings, warn
from jaxshoot.matching.following import GROUP_SIZES

# The most pairs in a chunk. Widths are powers of 4, so that batches share their programs.
WIDEST = {CPU: 64, ACCELERATOR: 4096}


def for_each(
    function: Callable[..., Any], start: GeodesicStart, own: tuple = (), common: tuple = ()
) -> Any:
    """`function(start, *own, *common)`, computed on the geodesic's device.

    In a batch, `own` has the batch's axes, and `common` is the same for all. The function is then
    given one geodesic, or a chunk of them on one leading axis.
    """
    if will_be_traced(start, own, common):
        return jnp.asarray(with_plain_types(partial(_traced, function), start, own, common))
    home, batch = home_of(start.momenta), np.shape(start.accuracy)
    if not batch:
        return function(start, *own, *common)

    def flat(array: Any) -> np.ndarray:
        return np.asarray(array).reshape(math.prod(batch), *array.shape[len(batch) :])

    results = _in_chunks(function, map_arrays(flat, start), map_arrays(flat, own), common, home)
    return results.reshape(*batch, *results.shape[1:])


def _traced(function: Callable[..., Any], start: GeodesicStart, own: tuple, common: tuple) -> Any:
    if not np.ndim(start.accuracy):
        return function(start, *own, *common)
    return eqx.filter_vmap(lambda one, its_own: _traced(function, one, its_own, common))(start, own)


def _in_chunks(
    function: Callable[..., Any], start: GeodesicStart, own: tuple, common: tuple, home: Device
) -> np.ndarray:
    # A pair with bad input has NaN for momenta, and the batch has warned of it already.
    is_missing, is_unknown = (np.isnan(x[..., 0]) for x in (start.source, start.momenta))
    rows = np.flatnonzero(~is_missing.all(axis=1) & ~(is_unknown & ~is_missing).any(axis=1))
    if not len(rows):
        like = eqx.filter_eval_shape(_traced, function, start, own, common)
        return np.full(like.shape, np.nan, like.dtype)
    device = home or device_for([])
    width = _width(start, common, len(rows), target := target_of(device))

    def of_chunk(chunk: np.ndarray) -> tuple[np.ndarray, list[Doubt]]:
        part, its_own = take((start, own), np.resize(chunk, width) if width > 1 else chunk[0])
        part = part._replace(momenta=placed(part.momenta, home) if home else part.momenta)
        with collected_warnings(Warning) as doubts:
            found = np.asarray(function(part, *its_own, *common))
        return (found[: len(chunk)] if width > 1 else found[None]), doubts

    first, *others = np.split(rows, range(width, len(rows), width))
    # The first is done alone: it compiles, and gives the shape of a result.
    found, doubts = of_chunk(first)
    results = np.full((len(start.momenta), *found.shape[1:]), np.nan, found.dtype)
    results[first] = found

    def entered(chunk: np.ndarray) -> list[Doubt]:
        results[chunk], its_doubts = of_chunk(chunk)
        return its_doubts

    # An accelerator needs only the next chunk to be ready, and each takes its memory.
    pool = ThreadPoolExecutor(cores() if target == CPU else 2)
    try:
        tasks = [pool.submit(as_the_caller(partial(entered, chunk), device)) for chunk in others]
        doubts += [doubt for task in tasks for doubt in task.result()]
    finally:
        pool.shutdown(cancel_futures=True)
    # One of each kind, from the first chunk that had it.
    for doubt in {doubt.kind: doubt for doubt in reversed(doubts)}.values():
        warn(doubt)
    return results


def _width(start: GeodesicStart, common: tuple, pairs: int, target: str) -> int:
    """So many that their kernel matrices fill one tile."""
    count, dim = start.source.shape[-2:]
    points = max((x.size // dim for x in common if eqx.is_array(x)), default=0)
    fitting = LARGEST_TILE // (count * (count + min(points, GROUP_SIZES[-1])))
    # On a CPU, the pairs that fill up the last chunk take as long as any.
    needed = pairs if target == CPU else 4 * pairs - 1
    return 4 ** ((max(1, min(fitting, needed, WIDEST[target])).bit_length() - 1) // 2)
