"""A batch over processes that `jax.distributed` has joined. Each ends up with every result."""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np
from jax.experimental import multihost_utils

from jaxshoot.batch.job import Finished, Job, Stream, in_order
from jaxshoot.errors import InputError
from jaxshoot.trees import take


def are_several(devices: Sequence[Any]) -> bool:
    owners = {device.process_index for device in devices}
    if owners not in ({jax.process_index()}, set(range(jax.process_count()))):
        raise InputError(
            "The devices must belong to this process alone, as jax.local_devices() do, or to all "
            "the processes, as jax.devices() do."
        )
    return len(owners) > 1


def run(
    job: Job, indices: np.ndarray, wave: int, locally: Callable[[np.ndarray], Stream]
) -> Stream:
    """The processes are dealt `wave` pairs each, and exchange results when all have finished."""
    _require_same_job(job)
    count = jax.process_count()
    # Devices may differ in memory, but the waves must not.
    wave = int(multihost_utils.broadcast_one_to_all(np.int32(wave))) * count
    for start in range(0, len(indices), wave):
        pairs = indices[start : start + wave]
        # Hands must be equally long, so the last few pairs may be dealt twice.
        hands = np.resize(pairs, (-(-len(pairs) // count), count))
        mine = in_order(list(locally(hands[:, jax.process_index()])))
        found, solutions = multihost_utils.process_allgather(mine, tiled=True)
        yield take(Finished(found, solutions), np.unique(found, return_index=True)[1])


def of_the_first(array: np.ndarray) -> np.ndarray:
    """What process 0 has for `array`."""
    if jax.process_count() == 1:
        return array
    return np.asarray(multihost_utils.broadcast_one_to_all(array), array.dtype)


def _require_same_job(job: Job) -> None:
    digest = np.frombuffer(job.fingerprint().encode(), np.uint8)
    if (multihost_utils.process_allgather(digest) != digest).any():
        raise InputError(
            "The processes were given different shapes or options. Give all of them the whole "
            "batch, or pass devices=jax.local_devices() for each to match its own."
        )
