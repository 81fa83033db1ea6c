"""Where and how a batch runs, and what the user sees of it meanwhile."""

import sys
from collections.abc import Sequence
from importlib.util import find_spec
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxshoot.batch import memory, processes, rounds, threads
from jaxshoot.batch.job import Job, Stream
from jaxshoot.errors import InputError
from jaxshoot.parameters import as_count

SCHEDULES = {"map": threads.run, "vmap": rounds.run}
# Several processes exchange their results after about this many chunks each.
CHUNKS_PER_WAVE = 64


class Schedule(NamedTuple):
    name: str
    devices: Sequence[Any]
    chunk_size: int | None
    progress: bool | None

    def run(self, job: Job, indices: np.ndarray | None = None) -> Stream:
        """The pairs at `indices`, by default all, in the order in which they finish."""
        indices = np.arange(job.size) if indices is None else indices
        local = [d for d in self.devices if d.process_index == jax.process_index()]

        def locally(share: np.ndarray) -> Stream:
            return SCHEDULES[self.name](job, share, local, self.chunk_size)

        shown = self.progress
        if processes.are_several(self.devices):
            width = self.chunk_size or threads.CHUNK * threads.cores()
            if self.name == "vmap":
                width = memory.widths(job, local, self.chunk_size)[0]
            stream = processes.run(job, indices, CHUNKS_PER_WAVE * width, locally)
            shown = shown if jax.process_index() == 0 else False
        else:
            stream = locally(indices)
        with _bar(job.size, job.size - len(indices), shown) as bar:
            for finished in stream:
                if len(finished.indices):
                    yield finished
                    bar.update(len(finished.indices))

    def hamiltonians(self, job: Job) -> tuple[np.ndarray, np.ndarray]:
        """Only the status and H of each pair, which take little memory."""
        status, values = np.empty(job.size, np.int32), np.empty(job.size, job.dtype)
        for indices, solutions in self.run(job):
            status[indices], values[indices] = solutions.outcome.status, solutions.hamiltonian
        return status, values


def split_options(options: dict[str, Any]) -> tuple[Schedule, dict[str, Any]]:
    """Those of `match_batch`, as a schedule and the options of `match`."""
    rest = dict(options)
    names = ("schedule", "devices", "chunk_size", "progress")
    return as_schedule(**{name: rest.pop(name) for name in names if name in rest}), rest


def as_schedule(
    schedule: Any = "auto", devices: Any = None, chunk_size: Any = None, progress: Any = None
) -> Schedule:
    if devices is None:
        devices = default_devices()
    devices = list(devices) if isinstance(devices, list | tuple | np.ndarray) else [devices]
    if not devices or not all(isinstance(device, jax.Device) for device in devices):
        raise InputError(f"devices must be a list such as jax.devices(), not {devices!r}.")
    if len({device.platform for device in devices}) > 1:
        raise InputError("The devices must be of one kind. Give only the CPUs, or only the others.")
    if schedule == "auto":
        schedule = "map" if devices[0].platform == "cpu" else "vmap"
    if schedule not in SCHEDULES:
        raise InputError(f"schedule must be 'auto', 'map' or 'vmap', not {schedule!r}.")
    if chunk_size is not None:
        chunk_size = as_count("chunk_size", chunk_size, least=1)
    return Schedule(schedule, list(dict.fromkeys(devices)), chunk_size, progress)


def default_devices() -> list[Any]:
    chosen = jax.config.values["jax_default_device"]
    return jax.devices(chosen) if isinstance(chosen, str | None) else [chosen]


def _bar(total: int, done: int, shown: bool | None) -> Any:
    from tqdm import tqdm

    in_notebook = "ipykernel" in sys.modules
    if in_notebook and find_spec("ipywidgets"):
        from tqdm.notebook import tqdm
    delay = 0 if shown else 1
    if shown is None:
        shown = in_notebook or (sys.stderr is not None and sys.stderr.isatty())
    # Pairs finish in bursts, so the rate is the mean over the whole run.
    return tqdm(total=total, initial=done, unit="pair", disable=not shown, delay=delay, smoothing=0)
