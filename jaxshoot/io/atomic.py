"""Write a file whole, or not at all."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from jaxshoot.errors import InputError

# The pattern of the names that `draft_in` gives.
DRAFT = r"\.[0-9a-f]{32}\.part"


class StoreError(InputError):
    """The fault is with the place that results go to, and not with any shape."""


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A new file that takes the place of `path` once it is complete."""
    target = path.resolve()
    draft = draft_in(target.parent)
    with reporting(path):
        try:
            with draft.open("xb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)


def draft_in(folder: Path) -> Path:
    return folder / f".{uuid.uuid4().hex}.part"


@contextmanager
def reporting(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        # NumPy says only how many bytes were written.
        cause = error.strerror or f"{error}. The disk may be full"
        raise StoreError(f"Cannot write {path}: {cause}.") from None


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise StoreError(f"Cannot make the folder {folder}: {error.strerror}.") from None
