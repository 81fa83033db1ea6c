"""Records of version 1. They have no checksum, and know a kernel only by how it prints."""

import hashlib
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from jaxshoot._utils.registry import name_of
from jaxshoot.io.store import records
from jaxshoot.io.store.identity import digest
from jaxshoot.matching.options import ALPHA_PER_RADIUS, DefaultWidth, chosen_kernel
from jaxshoot.registration.records import Kept, Record, from_fields
from jaxshoot.registration.register import Method
from jaxshoot.registration.shape import Shape

# The options of `read`, as the command line gives them by default.
USUAL_READING = dict.fromkeys(("dim", "columns", "missing", "layout", "sheet")) | {"space": "RAS"}


def described(method: Method, *more: Any) -> np.ndarray:
    text = repr((method.aligning, chosen_kernel(method.kernel, lambda: 1.0), *more))
    return np.frombuffer(text.encode(), np.uint8)


def can_tell(method: Method) -> bool:
    """Whether `described` tells this kernel from all others. One width prints as the default."""
    kernel: Any = method.kernel
    if kernel is None or isinstance(kernel, DefaultWidth):
        return True
    return bool(name_of(kernel)) and f"{float(kernel.alpha):.6g}" != f"{ALPHA_PER_RADIUS:.6g}"


def digest_of(method: Method, *shapes: Shape) -> str:
    arrays = (array for shape in shapes for array in (shape.vertices, shape.cells))
    return digest(described(method), *arrays)


def contents(path: Path, reading: Mapping[str, Any]) -> list[str]:
    """The digests of a file and of the way that it is read, from Python and the command line."""
    try:
        with path.open("rb") as file:
            content = hashlib.file_digest(file, "sha256")
    except OSError:
        return []
    unusual = {name: x for name, x in reading.items() if x != USUAL_READING.get(name)}
    digests = []
    for spelling in (reading, unusual, USUAL_READING | unusual):
        (both := content.copy()).update(repr(sorted(spelling.items())).encode())
        digests.append(both.hexdigest())
    return digests


def read(kind: type[Kept], path: Path, shape: tuple[int, ...]) -> tuple[str, Kept | None]:
    """The digest of what it was made from, and the record, if it has points of this shape."""
    fields = records.read(path)
    with suppress(KeyError, TypeError, ValueError, AttributeError):
        record = from_fields(kind, fields)
        numbers: Any = record[1:4] if isinstance(record, Record) else ()
        points = np.array(record[0])
        is_sound = points.dtype == float and points.shape == shape and not np.isinf(points).any()
        if is_sound and all(isinstance(number, float) for number in numbers):
            return str(fields["content"]), record
    return "", None
