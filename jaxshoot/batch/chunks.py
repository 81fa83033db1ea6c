"""The files in `chunks/`, each with the results of some pairs. The format is in docs/batches.md."""

import hashlib
import io
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jaxshoot.core.solvers.accuracy import FINAL
from jaxshoot.io.atomic import make_folder, replacing
from jaxshoot.io.store.files import Files

FOLDER, MINIMA = "chunks", "minima"
# The length of a name that is a checksum. A chunk with another has only those of its archive.
CHECKSUM_LENGTH = 64

Table = dict[str, np.ndarray]


class RunFolder(NamedTuple):
    path: Path
    key: str
    files: Files


def paths_in(folder: Path) -> list[Path]:
    return sorted((folder / FOLDER).glob("[!.]*.npz"))


def write(run: RunFolder, rows: Table) -> None:
    np.savez(content := io.BytesIO(), **rows, **{MINIMA: True})  # type: ignore[arg-type]
    make_folder(run.path / FOLDER)
    with replacing(run.path / FOLDER / f"{_checksum(run.key, content.getvalue())}.npz") as file:
        file.write(content.getbuffer())


def read(path: Path, key: str, like: Table) -> Table:
    """Raises, in any way, if it is damaged or another run's."""
    content = path.read_bytes()
    if len(path.stem) == CHECKSUM_LENGTH and path.stem != _checksum(key, content):
        raise ValueError("it fails its checksum")
    # `np.load` would stop short of a member's end, where its checksum is compared.
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = {name.removesuffix(".npy"): archive.read(name) for name in archive.namelist()}
    rows = {name: np.load(io.BytesIO(data), allow_pickle=False) for name, data in members.items()}
    rows.setdefault("step_error", FINAL * rows["tol"])
    index = rows["index"]
    fits = all(rows[name].shape == index.shape + like[name].shape[1:] for name in like)
    if not fits or not 0 <= index.min() <= index.max() < len(like["status"]):
        raise ValueError("it is not a chunk of this run")
    return rows


def any_of(folder: Path, key: str) -> bool:
    """Whether a chunk shows that the folder is that of this run."""
    with suppress(OSError):
        return any(path.stem == _checksum(key, path.read_bytes()) for path in paths_in(folder))
    return False


def _checksum(key: str, content: bytes) -> str:
    return hashlib.sha256(key.encode() + content).hexdigest()
