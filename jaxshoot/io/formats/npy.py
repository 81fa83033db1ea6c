"""NumPy's .npy format."""

import io
import math
import warnings
from tokenize import TokenError

import numpy as np
from numpy.lib import format as npy_format

from jaxshoot.errors import InputError, doubt
from jaxshoot.io import limits
from jaxshoot.io.request import Request
from jaxshoot.landmarks import Landmarks

DAMAGE = (
    ValueError,
    SyntaxError,
    TypeError,
    TokenError,
    RecursionError,
    MemoryError,
    IndexError,
    OverflowError,
)


def recognises(data: bytes) -> bool:
    return data.startswith(npy_format.MAGIC_PREFIX)


def parse(data: bytes, request: Request) -> Landmarks:
    return Landmarks(as_points(array(data), request))


def array(data: bytes) -> np.ndarray | None:
    """None for a pickle. Unlike `np.load`, this never allocates what a header merely claims."""
    file = io.BytesIO(data)
    try:
        first_version = npy_format.read_magic(file) == (1, 0)
        read = (
            npy_format.read_array_header_1_0 if first_version else npy_format.read_array_header_2_0
        )
        with warnings.catch_warnings(action="ignore"):
            shape, column_major, dtype = read(file)
        if dtype.hasobject:
            return None
        if min(shape, default=0) < 0:
            raise ValueError
        is_whole = math.prod(shape) * dtype.itemsize <= len(data) - file.tell()
        if is_whole:
            values = np.frombuffer(data, dtype, count=math.prod(shape), offset=file.tell())
            return values.reshape(shape, order="F" if column_major else "C")
    except DAMAGE:
        raise InputError("its .npy header is damaged. Save it again with numpy.save.") from None
    raise InputError(f"it is cut short: its header promises shape {shape}. Save it again.")


def as_points(values: np.ndarray | None, request: Request) -> np.ndarray:
    if values is None or values.dtype.kind not in "iuf":
        kind = "pickled objects" if values is None else values.dtype
        raise InputError(f"it holds {kind}, not real numbers. Save an array of floats.")
    if values.ndim < 2 or math.prod(values.shape[:-3]) != 1 or not values.size:
        raise InputError(f"its array has shape {values.shape}. Save it as (N, d) or (S, N, d).")
    limits.require_bytes(8 * values.size, limits.MAX_ARRAY_BYTES)
    with np.errstate(all="ignore"):
        values = values.astype(float, copy=False)
    count, dim = values.shape[-2:]
    is_wide = values.ndim == 2 and request.dim in (2, 3) and dim > 3 and dim % request.dim == 0
    specimens = count if is_wide else math.prod(values.shape[:-2])
    limits.require_count(specimens, limits.MAX_SPECIMENS, "specimens")
    if is_wide and request.dim:
        return values.reshape(count, -1, request.dim)
    if count <= 3 < dim != request.dim:
        doubt(
            f"its shape {values.shape} means {count} landmark(s) in {dim} dimensions. If it does "
            "not, save it with its axes in the order (S, N, d)."
        )
    return values.reshape(-1, count, dim)


def dump(landmarks: Landmarks) -> bytes:
    file = io.BytesIO()
    np.save(file, landmarks.points[0] if len(landmarks) == 1 else landmarks.points)
    return file.getvalue()
