"""A batch's results in a folder, written as they come, so that a run can go on after a stop."""

import logging
import re
import time
from contextlib import suppress
from functools import partial
from pathlib import Path

import jax
import numpy as np

from jaxshoot._utils.trees import on_host
from jaxshoot._utils.wording import listed
from jaxshoot.batch import chunks
from jaxshoot.batch.chunks import RunFolder, Table
from jaxshoot.batch.job import Finished, Job, Outcome, joined
from jaxshoot.batch.schedule import Schedule
from jaxshoot.errors import InputError, warn
from jaxshoot.matching.saving import COUNTS, fields_of
from jaxshoot.status import RUNNING

GO_ON = "What was saved is kept in {}. Run the same command to go on."
# A stop loses at most this share of the time so far, within these bounds in seconds.
AT_RISK, SAVE_EVERY = 0.05, (1, 30)


def finish(run: RunFolder | None, job: Job, schedule: Schedule, with_momenta: bool) -> Table:
    """A row for every pair: from the folder if it is there, and else matched and saved.

    Of several processes, only the leader has a folder.
    """
    table = _empty(job, with_momenta)
    if run:
        _enter_saved(table, run, job)
    table = jax.tree.map(schedule.team.of_the_first, table)
    try:
        _complete(run, job, schedule, table)
    except InputError as error:
        if not run:
            raise
        raise InputError(f"{error} {GO_ON.format(run.path)}") from None
    return table


def _empty(job: Job, with_momenta: bool) -> Table:
    table: Table = {name: np.zeros(job.size, np.int32) for name in COUNTS}
    table |= {name: np.zeros(job.size, job.dtype) for name in ("hamiltonian", "residual", "tol")}
    table["status"][:] = RUNNING
    if with_momenta:
        table["momenta"] = np.zeros((job.size, *job.shape), job.dtype)
        table["step_error"] = np.zeros(job.size, job.dtype)
    return table


def _enter_saved(table: Table, run: RunFolder, job: Job) -> None:
    damaged: list[Path] = []
    for path in chunks.paths_in(run.path):
        try:
            rows = chunks.read(path, run.key, table)
        except Exception:  # a damaged archive can fail in any way
            damaged.append(path)
            continue
        # An older chunk of a penalised run may hold stationary points that are no minima.
        if job.options.term.lands or chunks.MINIMA in rows:
            _enter(table, rows)
    if done := np.count_nonzero(table["status"] != RUNNING):
        logging.getLogger(__name__).info(f"{done} of {job.size} matches are already in {run.path}.")
    if damaged:
        place, names = damaged[0].parent, listed([path.name for path in damaged], 3)
        warn(f"In {place}, {names} is damaged. Its pairs are matched again.", UserWarning)
    for path in damaged:
        if re.fullmatch("[0-9a-f]{32,}", path.stem):  # we give no other name
            with suppress(OSError):
                path.unlink()


def _complete(run: RunFolder | None, job: Job, schedule: Schedule, table: Table) -> None:
    """Match the pairs that `table` lacks, and enter their results there and on disk."""
    missing = np.flatnonzero(table["status"] == RUNNING)
    unsaved: list[Table] = []
    start = last_saved = time.monotonic()

    def save() -> None:
        if unsaved and run:
            chunks.write(run, joined(unsaved))
        unsaved.clear()

    try:
        for finished in schedule.run(job, missing, partial(_kept, job, list(table))):
            unsaved.append(_rows(finished))
            _enter(table, unsaved[-1])
            now = time.monotonic()
            is_due = now - last_saved >= np.clip(AT_RISK * (now - start), *SAVE_EVERY)
            if is_due or schedule.team.is_several:
                save()
                last_saved = now
        save()
    except InputError:
        raise  # the disk has just refused
    except BaseException:
        while unsaved:
            with suppress(KeyboardInterrupt):  # a second Ctrl-C must not cut this short
                save()
        raise


def _kept(job: Job, names: list[str], outcome: Outcome) -> Table:
    fields = fields_of(outcome.found) | {"tol": job.options.tol_for(on_host(outcome.pair.radius))}
    return on_host({name: fields[name] for name in names})


def _rows(finished: Finished) -> Table:
    return finished.outputs | {"index": finished.indices}


def _enter(table: Table, rows: Table) -> None:
    # The status goes in last, since it marks a row as whole.
    for name in sorted(table, key=lambda name: name == "status"):
        table[name][rows["index"]] = rows[name]
