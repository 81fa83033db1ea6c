"""NumPy's .npy format."""

import io
import math
from tokenize import TokenError

import numpy as np
from numpy.lib import format as npy_format

from jaxshoot.errors import InputError


def recognises(data: bytes) -> bool:
    return data.startswith(npy_format.MAGIC_PREFIX)


def parse(data: bytes) -> np.ndarray:
    """Unlike `np.load`, this never allocates the size that a header merely claims."""
    file = io.BytesIO(data)
    try:
        first_version = npy_format.read_magic(file) == (1, 0)
        read = (
            npy_format.read_array_header_1_0 if first_version else npy_format.read_array_header_2_0
        )
        shape, column_major, dtype = read(file)
    except (ValueError, SyntaxError, TypeError, TokenError):
        raise InputError("its .npy header is damaged. Save it again with numpy.save.") from None
    if dtype.kind not in "iuf":
        raise InputError(f"it holds {dtype}, not real numbers. Save an (N, d) array of floats.")
    if len(shape) < 2 or math.prod(shape[:-2]) != 1 or min(shape) < 1:
        raise InputError(f"its array has shape {shape}. Save one shape, as an (N, d) array.")
    if math.prod(shape) * dtype.itemsize > len(data) - file.tell():
        raise InputError(f"it is cut short: its header promises shape {shape}. Save it again.")
    values = np.frombuffer(data, dtype, count=math.prod(shape), offset=file.tell())
    return values.reshape(shape[-2:], order="F" if column_major else "C").astype(float)
