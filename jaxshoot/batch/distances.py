"""`distance_matrix`."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from jaxshoot._utils.annotations import Distances, Flags, ShapesLike, Statuses
from jaxshoot._utils.room import require_room
from jaxshoot._utils.wording import listed
from jaxshoot.batch import journal, manifest, tables
from jaxshoot.batch.job import Job, as_job
from jaxshoot.batch.processes import jointly
from jaxshoot.batch.schedule import ScheduleName, as_schedule
from jaxshoot.batch.shapes import made_ready
from jaxshoot.core.kernels.base import Kernel
from jaxshoot.errors import InputError
from jaxshoot.prepare import warning_signs
from jaxshoot.prepare.alignment import as_aligning
from jaxshoot.prepare.intake import as_numbers
from jaxshoot.prepare.stacks import Stack, as_stack, sizes
from jaxshoot.status import AS_ASKED, Status

# The least memory for an entry of a matrix, in bytes: its distance, its status and its match.
ENTRY_BYTES = 32


@dataclass(frozen=True, eq=False, repr=False)
class DistanceMatrix:
    """Geodesic distances, with a row for each shape and a column for each of the others.

    Index it as an array, or by the specimens' names. `np.asarray` gives the plain distances.

    Attributes:
        distances: (rows, columns), with NaN where a match failed.
        status: how each match ended: a `Status`, as an integer.
        kernel: the one kernel of all the matches.
        row_names: the name of each row's specimen.
        column_names: the name of each column's.

    Examples:
        >>> shapes = [js.shapes.circle(12), js.shapes.square(12), js.shapes.ellipse(12, 3, 2)]
        >>> matrix = js.distance_matrix(js.Landmarks(shapes, names=["round", "square", "oval"]))
        >>> print(matrix["round", "oval"] == matrix[0, 2], matrix.converged.all())
        True True
    """

    distances: Distances
    status: Statuses
    kernel: Kernel
    row_names: Sequence[str] = ()
    column_names: Sequence[str] = ()
    _matches: int = 0  # how many were made

    @property
    def shape(self) -> tuple[int, ...]:
        """The numbers of rows and of columns."""
        return self.distances.shape

    @property
    def converged(self) -> Flags:
        """For each entry, whether its match converged."""
        return self.status == Status.CONVERGED

    def __len__(self) -> int:
        return len(self.distances)

    def __getitem__(self, index: Any) -> Any:
        keys = list(index) if isinstance(index, tuple) else [index]
        for axis, (key, names) in enumerate(
            zip(keys, (self.row_names, self.column_names), strict=False)
        ):
            if isinstance(key, str) and names.count(key) != 1:
                raise InputError(f"{key!r} must name exactly one of the specimens {listed(names)}.")
            keys[axis] = names.index(key) if isinstance(key, str) else key
        return self.distances[tuple(keys)].copy()

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.distances, dtype, copy=copy is not False)

    def __repr__(self) -> str:
        rows, columns = self.status.shape
        converged = f"{np.count_nonzero(self.converged)} of {self.status.size} entries converged"
        return f"DistanceMatrix: {rows} by {columns}, {converged}, with {self.kernel}"


@jointly
def distance_matrix(
    shapes: ShapesLike,
    others: ShapesLike | None = None,
    *,
    kernel: Kernel | None = None,
    initial_momenta: ArrayLike | None = None,
    schedule: ScheduleName = "auto",
    devices: Sequence[Any] | None = None,
    chunk_size: int | None = None,
    progress: bool | None = None,
    align: bool = False,
    keep_size: bool = False,
    reflect: bool = False,
    out: str | os.PathLike[str] | None = None,
    **options: Any,
) -> DistanceMatrix:
    """The distances between all `shapes`, or from each of them to each of `others`.

    Each pair is matched once. With `penalty` the energy depends on the direction, so both are
    matched, and the distance is the root of their mean energy. It may then break the triangle
    inequality.

    Args:
        shapes: an (S, N, d) array, what `read` gives, or a list of shapes.
        others: the shapes of the columns; by default `shapes` again.
        kernel: the one that all pairs share; by default, that of `match_batch`.
        initial_momenta: a first guess: (N, d) for all pairs, or (rows, columns, N, d).
        schedule: as in `match_batch`, and so are `devices`, `chunk_size` and `progress`.
        align: first bring all the shapes onto their common mean.
        keep_size: align without scaling.
        reflect: align by a mirror image, where that fits better.
        out: a folder in which results are saved as they come. The same call goes on with a run
            that was stopped, and so does `jaxshoot distances`.
        **options: any other option of `match`.

    Returns:
        A `DistanceMatrix`. A pair that fails is NaN, and one `ConvergenceWarning` sums them up.

    Examples:
        >>> matrix = js.distance_matrix([js.shapes.ellipse(12, a, 2) for a in (2, 2.5, 3)])
        >>> print(np.round(matrix, 1))
        [[0.  0.9 1.8]
         [0.9 0.  0.9]
         [1.8 0.9 0. ]]
    """
    runner = as_schedule(schedule, devices, chunk_size, progress)
    aligning = as_aligning(align, keep_size, reflect)
    given = [as_stack("shapes", shapes), *([] if others is None else [as_stack("others", others)])]
    require_room_for_matrix(len(given[0].points), len(given[-1].points))
    if all(stack.files for stack in given):
        names, lacking = [n for s in given for n in s.names], [s.missing for s in given]
        warning_signs.warn_of(warning_signs.missing(names, np.concatenate(lacking)))
    first, second, *_ = *made_ready(given, aligning, runner.team)[0], None
    job = matrix_job(first, second, initial_momenta, kernel=kernel, **options)
    if out is None:
        status, hamiltonian = runner.hamiltonians(job)
    else:
        about = {"verb": "distances", "aligning": aligning}
        run = manifest.open_run(Path(out), job, given, runner.team, **about)
        table = journal.finish(run, job, runner, with_momenta=False)
        status, hamiltonian = table["status"], table["hamiltonian"]
    matrix = assemble(job, first, second, status, hamiltonian)
    if out is not None and run:
        rows, columns = matrix.row_names, matrix.column_names
        write = partial(tables.write_matrix, matrix=matrix.distances, rows=rows, columns=columns)
        tables.write(run, job, table, {tables.MATRIX: write}, (rows, columns, job.sources.names))
    job.warn_of_failures(status, lambda pair: "({}, {})".format(*cells(job, first, second, pair)))
    return matrix


def require_room_for_matrix(rows: int, columns: int) -> None:
    require_room(
        rows * columns * ENTRY_BYTES,
        f"A matrix of {rows:,} by {columns:,} distances",
        "Measure the shapes against a few references, or take distances between their pca scores.",
    )


def matrix_job(
    shapes: Stack, others: Stack | None, initial_momenta: Any = None, **options: Any
) -> Job:
    """If the direction matters, the second half of the pairs are the first half in reverse."""
    if others is None and (shapes.is_single or (shapes.files and len(shapes.points) == 1)):
        raise InputError("shapes is one shape. Give several, or others to measure it against.")
    count = len(shapes.points)
    if others is None:
        everything, (rows, columns) = shapes, np.triu_indices(count, 1)
    else:
        everything = shapes.followed_by(others)
        rows, columns = np.indices((count, len(others.points))).reshape(2, -1)
    guesses = _guesses(initial_momenta, (count, len((others or shapes).points)), rows, columns)
    if others is not None:
        columns = columns + count
    job = as_job(everything, everything, rows, columns, guesses, **options)
    if job.options.term.lands:
        return job
    if job.guesses.ndim == 3:
        job = job._replace(guesses=np.concatenate([job.guesses, -job.guesses]))
    return job._replace(rows=np.append(rows, columns), columns=np.append(columns, rows))


def cells(job: Job, shapes: Stack, others: Stack | None, pairs: Any) -> tuple[Any, Any]:
    """The row and the column of the matrix to which each pair belongs."""
    ends = job.rows[pairs], job.columns[pairs]
    return np.minimum(*ends), np.maximum(*ends) - (0 if others is None else len(shapes.points))


def assemble(
    job: Job, shapes: Stack, others: Stack | None, status: np.ndarray, hamiltonian: np.ndarray
) -> DistanceMatrix:
    directions = 1 if job.options.term.lands else 2
    energy = np.where(np.isin(status, AS_ASKED), 2 * hamiltonian, np.nan)
    energy, status = energy.reshape(directions, -1).mean(axis=0), status.reshape(directions, -1)
    status = np.where(np.isin(status[0], AS_ASKED) & (status[-1] != 0), status[-1], status[0])

    size = len(shapes.points), len((others or shapes).points)
    about = job.options.system.kernel, shapes.names, (others or shapes).names, job.size
    matrix = DistanceMatrix(np.zeros(size, job.dtype), np.zeros(size, np.int32), *about)
    at = cells(job, shapes, others, slice(len(energy)))
    for place in (at, at[::-1]) if others is None else (at,):
        matrix.distances[place], matrix.status[place] = np.sqrt(energy), status
    if others is None:
        invalid = np.flatnonzero(~sizes(shapes.points, job.dtype).is_valid)
        matrix.distances[invalid, invalid] = np.nan
        matrix.status[invalid, invalid] = Status.INVALID_INPUT
    return matrix


def _guesses(
    values: Any, size: tuple[int, int], rows: np.ndarray, columns: np.ndarray
) -> np.ndarray | None:
    if values is None:
        return None
    guesses = as_numbers("initial_momenta", values)
    if guesses.ndim != 2 and (guesses.ndim != 4 or guesses.shape[:2] != size):
        raise InputError(
            f"initial_momenta has shape {guesses.shape}. Give one (N, d) guess for all pairs, or "
            f"one for each, as ({size[0]}, {size[1]}, N, d)."
        )
    return guesses if guesses.ndim == 2 else guesses[rows, columns]
