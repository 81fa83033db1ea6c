"""`match_batch`."""

import os
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from jaxshoot._utils.annotations import ShapesLike
from jaxshoot._utils.placement import home_of, placed
from jaxshoot._utils.room import require_room
from jaxshoot._utils.trees import map_arrays, on_host
from jaxshoot.batch import journal, manifest, tables
from jaxshoot.batch.chunks import RunFolder, Table
from jaxshoot.batch.job import Job, Outcome, as_job
from jaxshoot.batch.processes import jointly
from jaxshoot.batch.schedule import Schedule, ScheduleName, as_schedule
from jaxshoot.batch.shapes import made_ready
from jaxshoot.core.compiled import SolverInput
from jaxshoot.errors import InputError
from jaxshoot.matching.result import Match
from jaxshoot.matching.saving import restored
from jaxshoot.prepare import anatomy, warning_signs
from jaxshoot.prepare.alignment import as_aligning
from jaxshoot.prepare.stacks import Stack, as_stack

# The pairs whose inputs are made ready at once for the result.
PREPARED_AT_ONCE = 1024


@jointly
def match_batch(
    sources: ShapesLike,
    targets: ShapesLike,
    *,
    initial_momenta: ShapesLike | None = None,
    schedule: ScheduleName = "auto",
    devices: Sequence[Any] | None = None,
    chunk_size: int | None = None,
    progress: bool | None = None,
    align: bool = False,
    keep_size: bool = False,
    reflect: bool = False,
    out: str | os.PathLike[str] | None = None,
    **options: Any,
) -> Match:
    """Match many pairs: one shape to many, many to one, or the k-th source to the k-th target.

    Args:
        sources: an (S, N, d) array, what `read` gives, a list of shapes whose N may differ, or
            one shape.
        targets: the same.
        initial_momenta: a first guess for all pairs, or one for each.
        schedule: "map" gives each core one pair at a time, and "vmap" runs wide chunks. By
            default, the first on a CPU and the second on an accelerator.
        devices: by default `jax.devices()`.
        chunk_size: the pairs in a chunk; by default it suits the schedule and the memory.
        progress: whether to show a bar; by default, on a terminal and in a notebook.
        align: first bring all sources and targets onto their common mean. `warp` then takes
            points from a source's own frame into that common one.
        keep_size: align without scaling.
        reflect: align by a mirror image, where that fits better.
        out: a folder in which results are saved as they come. The same call goes on with a run
            that was stopped, and so does `jaxshoot batch`. A folder keeps no `history`.
        **options: any other option of `match`. The default kernel is `Conical(R/2)` for the median
            RMS radius R of the valid shapes.

    Returns:
        A `Match` with a leading axis, of which `batch[k]` is one match. A pair that fails or
        holds bad values has its own status, and one `ConvergenceWarning` sums them up.

    Examples:
        >>> targets = [js.shapes.ellipse(12, a, 2) for a in (2.2, 2.4, 2.6, 2.8)]
        >>> batch = js.match_batch(js.shapes.circle(12), targets)
        >>> batch
        Match: batch of shape (4,), 12 landmarks in 2-D, 4 of 4 converged
        >>> print(batch[0].distance < batch[3].distance)
        True
    """
    plan = as_schedule(schedule, devices, chunk_size, progress)
    aligning = as_aligning(align, keep_size, reflect)
    given = as_stack("sources", sources), as_stack("targets", targets)
    if all(stack.files for stack in given):
        warning_signs.warn_of(warning_signs.pairing(given[0].names, given[1].names))
    (first, second), alignment = made_ready(given, aligning, plan.team)
    job = pairwise_job(first, second, initial_momenta, **options)
    _require_room(job, keeps_history=out is None)
    if out is not None:
        run = manifest.open_run(Path(out), job, given, plan.team, verb="batch", aligning=aligning)
    if out is None:
        pair, found = _outcomes(job, plan)
        task = job.options.applied_to(pair, np.broadcast_to(job.guesses, pair.source.shape))
    else:
        task = _inputs(job)
        table = journal.finish(run, job, plan, with_momenta=True)
        if run:
            _write(run, job, table, bool(aligning))
        unknown = np.broadcast_to(
            job.dtype.type(np.nan), (job.size, job.options.max_iterations + 1)
        )
        found = restored(task, table | {"history": unknown})
    job.warn_of_failures(np.asarray(found.best.status), "pair {}".format)

    # With the axis on this last leaf too, `jax.vmap` can map over the batch.
    flags: Any = np.broadcast_to(task.settings.stop_on_velocity, job.size)
    task = task._replace(settings=task.settings._replace(stop_on_velocity=flags))
    if alignment is not None:
        alignment = replace(alignment[job.rows], reference=second.points[job.columns])
    spaces = anatomy.spaces_of(given[0].files, given[1].files, bool(aligning))
    if home := home_of(sources, targets):
        # The status tells the device on which every result is given.
        found = found._replace(best=found.best._replace(status=placed(found.best.status, home)))
    return Match(task, found, alignment, *spaces, _has_one_kernel=True)


def pairwise_job(
    sources: Stack, targets: Stack, initial_momenta: Any = None, **options: Any
) -> Job:
    lengths = len(sources.points), len(targets.points)
    count = max(lengths)
    if min(lengths) not in (1, count):
        raise InputError(
            f"There are {lengths[0]} sources and {lengths[1]} targets. Give as many of each, or "
            "one shape on either side. For every source to every target, ask for the distances."
        )
    guesses = None
    if initial_momenta is not None:
        guesses = as_stack("initial_momenta", initial_momenta).points
        if len(guesses) not in (1, count):
            raise InputError(
                f"initial_momenta holds {len(guesses)} guesses. Give one, or one for each of the "
                f"{count} pairs."
            )
        guesses = guesses[0] if len(guesses) == 1 else guesses
    rows, columns = (np.arange(count) % length for length in lengths)
    return as_job(sources, targets, rows, columns, guesses, **options)


def _outcomes(job: Job, plan: Schedule) -> Outcome:
    """Nearly all of a history is padding. With columns contiguous, that is never even touched."""
    history = np.zeros((job.size, job.options.max_iterations + 1), job.dtype, order="F")

    def keep(outcome: Outcome) -> tuple[Outcome, np.ndarray]:
        outcome = on_host(outcome)
        best = outcome.found.best
        # Processes exchange arrays of one shape.
        length = history.shape[1] if plan.team.is_several else best.iterations.max(initial=0) + 1
        return _with_history(outcome, None), best.history[:, : min(length, history.shape[1])]

    whole = None
    for indices, (part, residuals) in plan.run(job, keep=keep):
        whole = _entered(whole, job.size, indices, part)
        history[indices, : residuals.shape[1]] = residuals
    return _with_history(whole, history)


def _with_history(outcome: Any, history: Any) -> Outcome:
    pair, found = outcome
    return Outcome(pair, found._replace(best=found.best._replace(history=history)))


def _inputs(job: Job) -> SolverInput:
    """Of every pair. A folder does not keep them."""
    pair: Any = None
    for chunk in np.split(np.arange(job.size), range(PREPARED_AT_ONCE, job.size, PREPARED_AT_ONCE)):
        pair = _entered(pair, job.size, chunk, job.inputs(chunk).definition.pair)
    return job.options.applied_to(pair, np.broadcast_to(job.guesses, pair.source.shape))


def _require_room(job: Job, keeps_history: bool) -> None:
    """Each match holds both its shapes, its momenta, and a residual for each iteration."""
    numbers = 3 * job.sources.points[0].size + keeps_history * job.options.max_iterations
    require_room(
        job.size * numbers * job.dtype.itemsize,
        f"A batch of {job.size:,} matches",
        "Match it in parts, or lower max_iterations.",
    )


def _write(run: RunFolder, job: Job, table: Table, is_aligned: bool) -> None:
    aligned = {"aligned-sources": job.sources.points, "aligned-targets": job.targets.points}
    arrays = {"momenta": table["momenta"], **(aligned if is_aligned else {})}
    writers = {f"{name}.npy": partial(tables.write_array, array=x) for name, x in arrays.items()}
    tables.write(run, job, table, writers, (job.sources.names, job.targets.names))


def _entered(whole: Any, count: int, indices: np.ndarray, part: Any) -> Any:
    """A stack of `count` rows, which is allocated once, with `part` written at those indices."""
    if whole is None:
        whole = map_arrays(lambda x: np.empty((count, *x.shape[1:]), x.dtype), part)
    map_arrays(lambda into, x: into.__setitem__(indices, x), whole, part)
    return whole
