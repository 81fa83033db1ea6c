"""A batch over processes that `jax.distributed` has joined. Each ends up with every result.

Before any exchange, all say whether they are well. One that fails says so once, from wherever it
is, and that meets the next such question of the others. So none is left waiting.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import wraps
from typing import Any, NamedTuple, TypeVar, cast

import jax
import numpy as np
from jax.experimental import multihost_utils

from jaxshoot._utils.trees import take
from jaxshoot.batch.job import Finished, Job, Stream, in_order
from jaxshoot.errors import InputError

# The pairs of each process in the first wave. Later waves are sized to take about this long, which
# is what a stop loses, and to keep their exchange within these bytes.
FIRST_SHARE = 32
WAVE_SECONDS, WAVE_BYTES = 30, 2**28

Function = TypeVar("Function", bound=Callable[..., Any])


class Team(NamedTuple):
    """The processes that work on one batch: all that have joined, or this one alone."""

    is_several: bool

    @property
    def leads(self) -> bool:
        """Whether this process is the one that reads and writes the files."""
        return not self.is_several or jax.process_index() == 0

    def of_the_first(self, array: np.ndarray) -> np.ndarray:
        """What the leader has for `array`, sent as bytes so that float64 survives."""
        if not self.is_several:
            return array
        _require_all_well()
        # On CPUs, a broadcast hangs unless each process compiles it from the same call stack.
        with ThreadPoolExecutor(1) as fresh_stack:
            content = np.frombuffer(array.tobytes(), np.uint8)
            sent = fresh_stack.submit(multihost_utils.broadcast_one_to_all, content).result()
        return np.array(sent, np.uint8).view(array.dtype).reshape(array.shape)

    @contextmanager
    def together(self) -> Iterator[None]:
        """An error in one process stops all. On Ctrl-C, it would take too long to tell them."""
        if not self.is_several:
            yield
            return
        try:
            yield
        except Exception as error:
            if not _is_known_to_all(error):
                with suppress(InputError):
                    _require_all_well(is_well=False)
                _known_to_all(error)
            raise
        _require_all_well()


def jointly(function: Function) -> Function:
    """For a function with the argument `devices`: it runs `together` with their processes."""

    @wraps(function)
    def call(*arguments: Any, **options: Any) -> Any:
        with team_of(options.get("devices")).together():
            return function(*arguments, **options)

    return cast(Function, call)


def team_of(devices: Any) -> Team:
    """For the argument as the user gave it."""
    return team_for(as_devices(devices)) if jax.distributed.is_initialized() else Team(False)


def as_devices(devices: Any) -> list[Any]:
    if devices is None:
        devices = default_devices()
    devices = list(devices) if isinstance(devices, list | tuple | np.ndarray) else [devices]
    if not devices or not all(isinstance(device, jax.Device) for device in devices):
        raise InputError(f"devices must be a list such as jax.devices(), not {devices!r}.")
    if len({device.platform for device in devices}) > 1:
        raise InputError("The devices must be of one kind. Give only the CPUs, or only the others.")
    return list(dict.fromkeys(devices))


def default_devices() -> list[Any]:
    chosen = jax.config.values["jax_default_device"]
    return jax.devices(chosen) if isinstance(chosen, str | None) else [chosen]


def team_for(devices: Sequence[Any]) -> Team:
    owners = {device.process_index for device in devices}
    if owners not in ({jax.process_index()}, set(range(jax.process_count()))):
        raise InputError(
            "The devices must belong to this process alone, as jax.local_devices() do, or to all "
            "the processes, as jax.devices() do."
        )
    return Team(len(owners) > 1)


def run(job: Job, indices: np.ndarray, locally: Callable[[np.ndarray], Stream]) -> Stream:
    """The pairs are dealt out in waves, after each of which the processes exchange results."""
    _require_same_job(job)
    count, share = jax.process_count(), FIRST_SHARE
    while len(indices):
        pairs, indices, start = indices[: share * count], indices[share * count :], time.monotonic()
        # The shares must be equally long, so the last few pairs may be dealt twice.
        shares = np.resize(pairs, (-(-len(pairs) // count), count))
        mine = in_order(list(locally(shares[:, jax.process_index()])))
        _require_all_well()
        found, outputs = multihost_utils.process_allgather(mine, tiled=True)
        pace = np.clip(WAVE_SECONDS / (time.monotonic() - start), 0.5, 8)
        fitting = WAVE_BYTES * len(shares) / sum(x.nbytes for x in jax.tree.leaves(outputs))
        wanted = np.array([max(FIRST_SHARE, min(pace * share, fitting))])
        share = int(Team(is_several=True).of_the_first(wanted)[0])
        yield take(Finished(found, outputs), np.unique(found, return_index=True)[1])


def _require_same_job(job: Job) -> None:
    digest = np.frombuffer(job.fingerprint().encode(), np.uint8)
    _require_all_well()
    if (multihost_utils.process_allgather(digest) != digest).any():
        raise InputError(
            "The processes were given different shapes or options. Give all of them the whole "
            "batch, or pass devices=jax.local_devices() for each to match its own."
        )


def _require_all_well(is_well: bool = True) -> None:
    try:
        failed = multihost_utils.process_allgather(np.int32(not is_well))
    except (jax.errors.JaxRuntimeError, ValueError) as error:
        raise _known_to_all(
            InputError("Another process has ended, or cannot be reached.")
        ) from error
    if failed.any():
        raise _known_to_all(InputError(f"Process {failed.argmax()} has stopped, and says why."))


def _known_to_all(error: Exception) -> Exception:
    vars(error)["_is_known_to_all"] = True
    return error


def _is_known_to_all(error: BaseException | None) -> bool:
    """Whether it is, or arose from, an error that every process has heard of."""
    return error is not None and (
        "_is_known_to_all" in vars(error) or _is_known_to_all(error.__context__)
    )
