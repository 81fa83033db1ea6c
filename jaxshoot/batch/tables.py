"""The tables that a run writes when it is finished."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from jaxshoot.batch.chunks import RunFolder, Table
from jaxshoot.batch.job import Job
from jaxshoot.io.atomic import replacing
from jaxshoot.io.spreadsheet import write_rows
from jaxshoot.io.store.identity import digest, digest_of_json
from jaxshoot.status import AS_ASKED, Route, Status

RESULTS, MATRIX = "results.csv", "distances.csv"
FROM_TABLE = ("hamiltonian", "status", "residual", "tol", "iterations", "shots", "route")


def columns(table: Table) -> Table:
    """The fields of `Match`. A pair that failed has no distance, so that none is used unawares."""
    converged = table["status"] == Status.CONVERGED
    energy = np.where(np.isin(table["status"], AS_ASKED), 2 * table["hamiltonian"], np.nan)
    derived = {"converged": converged, "distance": np.sqrt(energy), "energy": energy}
    return derived | {name: table[name] for name in FROM_TABLE[1:]}


def write(
    run: RunFolder, job: Job, table: Table, others: Mapping[str, Callable[[Path], None]], names: Any
) -> None:
    """The results and the other files, but for those that are there, from this very content."""
    arrays = job.sources.points, job.targets.points, *(table[name] for name in sorted(table))
    source = digest_of_json(digest(*arrays), names)
    try:
        run.files.write(RESULTS, source, partial(_write_results, job, table))
        for name, writer in others.items():
            run.files.write(name, source, writer)
    finally:
        run.files.close()


def write_array(path: Path, array: np.ndarray) -> None:
    with replacing(path) as file:
        np.save(file, array)


def _write_results(job: Job, table: Table, path: Path) -> None:
    sources, targets = job.names()
    fields = {"source": sources, "target": targets} | columns(table)
    for name, kind in (("status", Status), ("route", Route)):
        fields[name] = np.array([member.name for member in kind], object)[table[name]]
    rows = zip(*(x.tolist() for x in fields.values()), strict=True)
    write_rows(path, chain([list(fields)], rows))


def write_matrix(
    path: Path, matrix: Any, rows: Sequence[str], columns: Sequence[str], corner: str = ""
) -> None:
    body = ([name, *row.tolist()] for name, row in zip(rows, matrix, strict=True))
    write_rows(path, chain([[corner, *columns]], body))
