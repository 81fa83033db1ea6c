"""A batch's results in a folder, written as they come, so that a run can go on after a stop.

Each file in `chunks/` holds the results of some of its pairs. The format is in docs/batches.md.
"""

import io
import logging
import time
import uuid
import zipfile
from contextlib import suppress
from functools import partial
from pathlib import Path

import jax
import numpy as np

from jaxshoot._utils.wording import listed
from jaxshoot.batch.job import Finished, Job, joined
from jaxshoot.batch.schedule import Schedule
from jaxshoot.core.compiled import SolverOutput
from jaxshoot.core.solvers.accuracy import FINAL
from jaxshoot.errors import InputError, warn
from jaxshoot.io.atomic import make_folder, replacing
from jaxshoot.matching.saving import COUNTS, fields_of
from jaxshoot.status import RUNNING

CHUNKS, MINIMA = "chunks", "minima"
GO_ON = "What was saved is kept in {}. Run the same command to go on."
# A stop loses at most this share of the time so far, within these bounds in seconds.
AT_RISK, SAVE_EVERY = 0.05, (1, 30)

Table = dict[str, np.ndarray]


def finish(folder: Path, job: Job, schedule: Schedule, with_momenta: bool) -> Table:
    """A row for every pair: from the folder if it is there, and else matched and saved."""
    table, damaged, team = _empty(job, with_momenta), [], schedule.team
    with team.together():
        if team.leads:
            make_folder(folder / CHUNKS)
            damaged = _enter_saved(table, folder, job)
    table = jax.tree.map(team.of_the_first, table)
    if (done := np.count_nonzero(table["status"] != RUNNING)) and team.leads:
        logging.getLogger(__name__).info(f"{done} of {job.size} matches are already in {folder}.")
    if damaged:
        names = listed([path.name for path in damaged], 3)
        warn(f"In {folder / CHUNKS}, {names} is damaged. Its pairs are matched again.", UserWarning)
    try:
        _complete(folder, job, schedule, table)
    except InputError as error:
        raise InputError(f"{error} {GO_ON.format(folder)}") from None
    for path in damaged:
        with suppress(OSError):
            path.unlink()
    return table


def _empty(job: Job, with_momenta: bool) -> Table:
    table: Table = {name: np.zeros(job.size, np.int32) for name in COUNTS}
    table |= {name: np.zeros(job.size, job.dtype) for name in ("hamiltonian", "residual", "tol")}
    table["status"][:] = RUNNING
    if with_momenta:
        table["momenta"] = np.zeros((job.size, *job.shape), job.dtype)
        table["step_error"] = np.zeros(job.size, job.dtype)
    return table


def _enter_saved(table: Table, folder: Path, job: Job) -> list[Path]:
    """Gives the chunks that are damaged."""
    damaged = []
    for path in sorted((folder / CHUNKS).glob("*.npz")):
        try:
            rows = _read(path, table)
        except Exception:  # a damaged archive can fail in any way
            damaged.append(path)
            continue
        # An older chunk of a penalised run may hold stationary points that are no minima.
        if job.options.term.lands or MINIMA in rows:
            _enter(table, rows)
    return damaged


def _read(path: Path, table: Table) -> Table:
    # `np.load` would stop short of a member's end, where its checksum is compared.
    with zipfile.ZipFile(path) as archive:
        members = {name.removesuffix(".npy"): archive.read(name) for name in archive.namelist()}
    rows = {name: np.load(io.BytesIO(data), allow_pickle=False) for name, data in members.items()}
    rows.setdefault("step_error", FINAL * rows["tol"])
    index = rows["index"]
    fits = all(rows[name].shape == index.shape + table[name].shape[1:] for name in table)
    if not fits or not 0 <= index.min() <= index.max() < len(table["status"]):
        raise ValueError("it is not a chunk of this run")
    return rows


def _complete(folder: Path, job: Job, schedule: Schedule, table: Table) -> None:
    """Match the pairs that `table` lacks, and enter their results there and on disk."""
    missing = np.flatnonzero(table["status"] == RUNNING)
    unsaved: list[Table] = []
    start = last_saved = time.monotonic()

    def save() -> None:
        if unsaved and schedule.team.leads:
            with replacing(folder / CHUNKS / f"{uuid.uuid4().hex}.npz") as file:
                np.savez(file, **joined(unsaved), **{MINIMA: True})
        unsaved.clear()

    try:
        for finished in schedule.run(job, missing, partial(_kept, list(table))):
            unsaved.append(_rows(job, finished))
            _enter(table, unsaved[-1])
            now = time.monotonic()
            is_due = now - last_saved >= np.clip(AT_RISK * (now - start), *SAVE_EVERY)
            if is_due or schedule.team.is_several:
                with schedule.team.together():
                    save()
                last_saved = now
    except InputError:
        raise  # the disk has just refused
    except BaseException:
        save()
        raise
    save()


def _kept(names: list[str], outputs: SolverOutput) -> Table:
    return {name: values for name, values in fields_of(outputs).items() if name in names}


def _rows(job: Job, finished: Finished) -> Table:
    tol = np.asarray(job.inputs(finished.indices).settings.tol)
    return finished.outputs | {"index": finished.indices, "tol": tol}


def _enter(table: Table, rows: Table) -> None:
    # The status goes in last, since it marks a row as whole.
    for name in sorted(table, key=lambda name: name == "status"):
        table[name][rows["index"]] = rows[name]
