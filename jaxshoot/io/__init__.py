"""Files: one module for each format, which is recognised by its content."""

from pathlib import Path

import numpy as np

from jaxshoot.errors import InputError
from jaxshoot.io import npy, table

# Far above any shape that can be matched, and still quick to read.
MAX_BYTES = 256 * 2**20


def read_shape(path: Path) -> np.ndarray:
    """The (N, d) landmarks in a CSV or .npy file, with NaN for those that are missing."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
        if len(data) > MAX_BYTES:
            raise InputError(f"it is larger than {MAX_BYTES >> 20} MiB, the limit for one shape.")
        return npy.parse(data) if npy.recognises(data) else table.parse(data)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except InputError as error:
        raise InputError(f"Cannot read {path}: {error}") from None
