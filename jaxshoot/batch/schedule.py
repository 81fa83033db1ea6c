"""Where and how a batch runs, and what the user sees of it meanwhile."""

from collections.abc import Sequence
from functools import partial
from typing import Any, Literal, NamedTuple

import jax
import numpy as np

from jaxshoot._utils.parameters import as_count
from jaxshoot._utils.progress import progress_bar
from jaxshoot.batch import processes, rounds, threads
from jaxshoot.batch.job import Job, Keep, Outcome, Stream
from jaxshoot.batch.padding import by_size
from jaxshoot.errors import InputError

SCHEDULES = {"map": threads.run, "vmap": rounds.run}
ScheduleName = Literal["auto", "map", "vmap"]
OPTIONS = ("schedule", "devices", "chunk_size", "progress")


class Schedule(NamedTuple):
    name: str
    devices: Sequence[Any]
    chunk_size: int | None
    progress: bool | None

    @property
    def team(self) -> processes.Team:
        return processes.team_for(self.devices)

    def run(
        self, job: Job, indices: np.ndarray | None = None, keep: Keep = lambda whole: whole
    ) -> Stream:
        """What `keep` keeps of the pairs at `indices`, or of all, in the order that they finish."""
        indices = np.arange(job.size) if indices is None else indices
        local = [d for d in self.devices if d.process_index == jax.process_index()]
        run = partial(SCHEDULES[self.name], devices=local, chunk_size=self.chunk_size)

        def locally(share: np.ndarray) -> Stream:
            return by_size(job, share, keep, run)

        stream, shown = locally(indices), self.progress
        if self.team.is_several:
            stream = processes.run(job, indices, locally)
            shown = shown if self.team.leads else False
        with progress_bar(job.size, "pair", shown, done=job.size - len(indices)) as bar:
            for finished in stream:
                if len(finished.indices):
                    yield finished
                    bar.update(len(finished.indices))

    def hamiltonians(self, job: Job) -> tuple[np.ndarray, np.ndarray]:
        """Only the status and H of each pair, which take little memory."""
        status, values = np.empty(job.size, np.int32), np.empty(job.size, job.dtype)

        def keep(outcome: Outcome) -> tuple:
            return outcome.found.best.status, outcome.found.hamiltonian

        for indices, kept in self.run(job, keep=keep):
            status[indices], values[indices] = kept
        return status, values


def scheduling(schedule: Any, devices: Any, chunk_size: Any, progress: Any) -> dict[str, Any]:
    """Those of the four that were given, to pass on with the options of `match`."""
    values = None if schedule == "auto" else schedule, devices, chunk_size, progress
    return {name: value for name, value in zip(OPTIONS, values, strict=True) if value is not None}


def split_options(options: dict[str, Any]) -> tuple[Schedule, dict[str, Any]]:
    """Those of `match_batch`, as a schedule and the options of `match`."""
    rest = dict(options)
    return as_schedule(**{name: rest.pop(name) for name in OPTIONS if name in rest}), rest


def as_schedule(
    schedule: Any = "auto", devices: Any = None, chunk_size: Any = None, progress: Any = None
) -> Schedule:
    devices = processes.as_devices(devices)
    if schedule == "auto":
        schedule = "map" if devices[0].platform == "cpu" else "vmap"
    if schedule not in SCHEDULES:
        raise InputError(f"schedule must be 'auto', 'map' or 'vmap', not {schedule!r}.")
    if chunk_size is not None:
        chunk_size = as_count("chunk_size", chunk_size, least=1)
    return Schedule(schedule, devices, chunk_size, progress)
