"""Check what the user passed, before anything is compiled. Traced values pass unchecked."""

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxshoot._utils.meshes import with_plain_types
from jaxshoot._utils.parameters import require_positive, with_dtype
from jaxshoot._utils.registry import name_of
from jaxshoot._utils.trees import is_traced
from jaxshoot._utils.wording import listed
from jaxshoot.core.kernels.base import Kernel
from jaxshoot.core.pair import Pair, extent_range, finest_tol, prepare
from jaxshoot.errors import InputError
from jaxshoot.landmarks import Landmarks, landmark_name
from jaxshoot.prepare.intake import as_numbers
from jaxshoot.status import ENABLE_FLOAT64

ENDS = ("source", "target")
MOST_NAMED = 10
# The landmarks of a shape between which a kernel is tried.
MOST_TRIED = 512
AS_MISSING = "or make the whole row NaN to mark the landmark as missing."


def working_dtype(*arrays: Any) -> np.dtype:
    """float32 if every array is, or if JAX has no float64 enabled."""
    narrow = all(jnp.issubdtype(a.dtype, jnp.floating) and a.dtype.itemsize <= 4 for a in arrays)
    return np.dtype(np.float32 if narrow else jax.dtypes.canonicalize_dtype(np.float64))


def as_shape(name: str, values: Any) -> Any:
    """An (N, d) array of landmarks."""
    require_shape(name, array := as_numbers(name, values))
    return array


def require_shape(name: str, array: Any) -> None:
    if array.size == 0:
        raise InputError(f"{name} is empty, with shape {array.shape}. Give at least one landmark.")
    if array.ndim != 2:
        remedy = "Pick one specimen, as in shapes[0]. For many pairs, use match_batch."
        if array.ndim < 2:
            remedy = "Use [[x, y]] for one landmark, or values[:, None] for landmarks on a line."
        raise InputError(f"{name} must have shape (N, d), not {array.shape}. {remedy}")
    require_upright(name, array.shape)
    require_whole_rows(name, array)


def require_upright(name: str, shape: tuple[int, ...]) -> None:
    count, dim = shape
    if count <= 3 < dim:
        raise InputError(
            f"{name} looks transposed: its shape {shape} means {count} landmark(s) in {dim} "
            f"dimensions. Pass its transpose, with one landmark in each row. If you do mean {dim} "
            "dimensions, add rows of NaN to make 4 rows."
        )


def as_pair(source: Any, target: Any) -> Pair:
    """Two results of `as_shape`, made ready."""
    require_same_shape(source, target)
    dtype = working_dtype(source, target)
    if is_traced(source, target):
        return with_plain_types(prepare, source.astype(dtype), target.astype(dtype), dtype)
    # An overflow here is reported just below, in better words.
    with np.errstate(over="ignore", invalid="ignore"):
        pair = prepare(source.astype(np.float64), target.astype(np.float64), dtype)
    require_in_range(pair)
    return pair


def fault(source: Any, target: Any, exact: bool) -> str:
    """Why `match` would refuse these shapes. Empty if it would not."""
    try:
        pair = as_pair(as_shape("source", source), as_shape("target", target))
        if exact:
            require_same_coincidences(pair)
    except InputError as error:
        return str(error)
    return ""


def require_whole_rows(name: str, array: Any) -> None:
    """Each row is finite, or is all NaN, which marks it as missing."""
    if is_traced(array) or np.isfinite(array).all():
        return
    rows = array.reshape(-1, array.shape[-1])
    if (infinite := np.isinf(rows).any(axis=1)).any():
        raise InputError(f"{name} is infinite in {_rows(infinite)}. Correct it, {AS_MISSING}")
    if (partial := np.isnan(rows).any(axis=1) & ~np.isnan(rows).all(axis=1)).any():
        raise InputError(f"{name} is partly NaN in {_rows(partial)}. Fill it in, {AS_MISSING}")


def require_same_shape(source: Any, target: Any, names: Sequence[str] = ENDS) -> None:
    (count, dim), (other_count, other_dim) = source.shape, target.shape
    if source.shape != target.shape == (dim, count):
        raise InputError(f"{' or '.join(names)} is transposed. Put one landmark in each row.")
    if dim != other_dim:
        raise InputError(
            f"{names[0]} is in {dim}-D and {names[1]} in {other_dim}-D. Both need the same number "
            "of coordinates. In reading a file, dim=2 (--dim 2) drops a z that is all zero."
        )
    if count != other_count:
        raise InputError(
            f"{names[0]} has {count} landmarks and {names[1]} has {other_count}. Landmark i goes "
            "to landmark i, so mark as missing, with a row of NaN, each one that a shape lacks. "
            "If they are outlines, give them as many points with jaxshoot.resample."
        )


def as_momenta(name: str, values: Any, source: Any) -> Any:
    array = as_numbers(name, values)
    if array.shape != source.shape:
        raise InputError(
            f"{name} has shape {array.shape}, but needs that of the landmarks, {source.shape}."
        )
    if not is_traced(array, source):
        bad = ~np.isfinite(array).all(axis=-1) & np.isfinite(source).all(axis=-1)
        bad = bad.reshape(-1, bad.shape[-1]).any(axis=0)
        if bad.any():
            raise InputError(f"{name} is NaN or infinite in {_rows(bad)}. Use 0 for no momentum.")
    return array


def as_points(values: Any, dim: int) -> Any:
    array = values.points if isinstance(values, Landmarks) else as_numbers("points", values)
    if array.shape[-1:] != (dim,):
        raise InputError(
            f"points must have shape (..., {dim}), with coordinates on the last axis, "
            f"not {array.shape}."
        )
    require_whole_rows("points", array)
    return array


def as_times(values: Any, dtype: np.dtype) -> Any:
    array = as_numbers("t", values)
    if not is_traced(array) and not np.isfinite(array).all():
        raise InputError("t must be finite: 0 is the source, and 1 the target.")
    return array.astype(dtype)


def as_positive(name: str, value: Any, dtype: np.dtype) -> Any:
    require_positive(name, value)
    if np.ndim(value):
        raise InputError(f"{name} must be one number, but it has shape {np.shape(value)}.")
    return as_numbers(name, value).astype(dtype)


def require_in_range(pair: Pair) -> None:
    """There is a landmark to work with, at a size that the precision can hold."""
    if pair.well_formed:
        return
    if not pair.matched.any():
        raise InputError(
            "No landmark is left once the rows of NaN are set aside. Give at least one."
        )
    smallest, largest = extent_range(pair.extent.dtype)
    raise InputError(
        f"The landmarks must span between {smallest:g} and {largest:g} in {pair.extent.dtype}. "
        "Express them in other units."
    )


def require_same_coincidences(pair: Pair, files: Sequence[Landmarks] = ()) -> None:
    """If the shapes come with names, in `files`, the landmarks are counted from 1."""
    if is_traced(pair) or (pair.source_leaders == pair.target_leaders).all():
        return
    for end, shape in enumerate((pair.source, pair.target)):
        require_not_empty(files[end].names[0] if files else f"The {ENDS[end]}", shape[pair.matched])
    lines, both = [], (np.asarray(pair.source_leaders), np.asarray(pair.target_leaders))
    for end, (leaders, others) in enumerate((both, both[::-1])):
        for leader in np.unique(leaders[others != others[leaders]]):
            rows = np.flatnonzero(leaders == leader).tolist()
            text = f"rows {listed(rows, MOST_NAMED)} coincide in the {ENDS[end]}"
            if file := files[end] if files else None:
                *first, last = (landmark_name(file.landmark_names, row) for row in rows)
                at = ", ".join(f"{x:g}" for x in file.points[0, leader])
                text = f"landmarks {', '.join(first)} and {last} of {file.names[0]}, at ({at})"
            lines.append(f"  {text}{'' if files else f' but not in the {ENDS[1 - end]}'}\n")
    more = f"  and {len(lines) - MOST_NAMED} more groups\n" * (len(lines) > MOST_NAMED)
    rounding = " (after rounding to float32)" * (pair.source.dtype == np.float32)
    raise InputError(
        f"These landmarks, counted from {int(bool(files))}, coincide in one shape but not in the "
        f"other{rounding}:\n{''.join(lines[:MOST_NAMED])}{more}"
        "A smooth warp can neither split nor merge points, so no exact match exists. Allow a miss "
        "with penalty or sigma2, as in --penalty 100, or mark all but one of each group as missing."
    )


def require_not_empty(name: str, shape: Any) -> None:
    """Programs write zeros for a specimen that was never digitised."""
    present = np.asarray(shape)[~np.isnan(shape[:, 0])]
    if len(present) > 2 and (present == present[0]).all():
        raise InputError(
            f"{name} is empty: all of its landmarks lie at one point, as when they are all zeros. "
            "Leave it out, or digitise it."
        )


def require_reachable(tol: Any, extent: Any) -> None:
    if is_traced(tol, extent) or tol >= (finest := finest_tol(extent)):
        return
    remedy = f", or {ENABLE_FLOAT64}" if extent.dtype == np.float32 else ""
    raise InputError(
        f"tol = {tol:.3g} is below the precision of {extent.dtype} for shapes of this size, "
        f"which is {finest:.2g}. Raise tol{remedy}."
    )


def kernel_fault(kernel: Any, *shapes: Any) -> str:
    """Where a user's own kernel is not finite, between the landmarks of a shape. Empty if it is."""
    if name_of(kernel) or not isinstance(kernel, Kernel) or is_traced(kernel, shapes):
        return ""
    for shape in map(np.asarray, shapes):
        present = shape[np.isfinite(shape).all(axis=1)]
        some = present[:: 1 + len(present) // MOST_TRIED]
        r = np.linalg.norm(some[:, None] - some, axis=-1).ravel().astype(working_dtype(shape))
        with jax.debug_nans(False):
            values = with_dtype(kernel, r.dtype).from_squared(jnp.asarray(r * r))
        if not is_traced(values) and (bad := ~np.isfinite(values)).any():
            first = np.flatnonzero(bad)[r[bad].argmin()]
            return (
                f"The kernel {kernel} gives {np.asarray(values)[first]} at the distance "
                f"{r[first]:.3g}. Correct its formula: it must be finite at every distance, and 1 "
                "at 0."
            )
    return ""


def require_finite_kernel(kernel: Any, *shapes: Any) -> None:
    if cause := kernel_fault(kernel, *shapes):
        raise InputError(cause)


def _rows(flags: Any) -> str:
    rows = np.flatnonzero(flags).tolist()
    return f"row{'s' * (len(rows) > 1)} {listed(rows, MOST_NAMED)} (counted from 0)"
