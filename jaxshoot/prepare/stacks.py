"""Collections of shapes as one padded array. A shape with bad values stays in, to get a status."""

from typing import Any, NamedTuple

import numpy as np

from jaxshoot._utils.trees import is_traced
from jaxshoot.core.pair import extent_range, prepare
from jaxshoot.errors import InputError
from jaxshoot.io.frames import unwrapped
from jaxshoot.landmarks import Landmarks
from jaxshoot.prepare import checks
from jaxshoot.prepare.intake import as_numbers

# The coordinates that are measured at once, so that they stay in the processor's cache.
MEASURED_AT_ONCE = 2**15


class Stack(NamedTuple):
    points: np.ndarray  # (S, N, d), with rows of NaN after each shape's own
    counts: np.ndarray  # the landmarks of each shape, before padding
    is_single: bool  # whether the user gave one (N, d) shape
    files: tuple[Landmarks, ...] = ()  # the same shapes, if they came with names

    @property
    def names(self) -> list[str]:
        own = [name for file in self.files for name in file.names]
        return own or [str(k + 1) for k in range(len(self.points))]

    @property
    def missing(self) -> np.ndarray:
        """How many of its own landmarks each shape lacks."""
        return self.counts - np.count_nonzero(~np.isnan(self.points[..., 0]), axis=1)

    def padded(self, count: int) -> "Stack":
        if count == self.points.shape[1]:
            return self
        padding = ((0, 0), (0, count - self.points.shape[1]), (0, 0))
        return self._replace(points=np.pad(self.points, padding, constant_values=np.nan))

    def followed_by(self, other: "Stack") -> "Stack":
        require_comparable(self, other)
        count = max(self.points.shape[1], other.points.shape[1])
        points = np.concatenate([self.padded(count).points, other.padded(count).points])
        files = self.files + other.files if self.files and other.files else ()
        return Stack(points, np.concatenate([self.counts, other.counts]), False, files)


class Sizes(NamedTuple):
    """Of each shape in a stack."""

    radius: np.ndarray  # the RMS radius
    extent: np.ndarray
    is_valid: np.ndarray

    @property
    def has_size(self) -> np.ndarray:
        """The radius of an invalid shape, or of a single point, is only a stand-in."""
        return self.is_valid & (self.extent > 0)


def as_stack(name: str, values: Any) -> Stack:
    """From one (N, d) shape, an (S, N, d) array, or a list of shapes of any lengths."""
    values = unwrapped(values)
    is_list = isinstance(values, list | tuple) and bool(values)
    if is_list and all(isinstance(file, Landmarks) for file in values):
        shapes = [shape for file in values for shape in file.points]
        stack = _from_list(name, shapes)._replace(files=tuple(values))
    elif is_list and _holds_rows(values[0]):
        stack = _from_list(name, values)
    else:
        array = _as_floats(name, values)
        if array.ndim not in (2, 3) or array.size == 0:
            raise InputError(
                f"{name} must have shape (S, N, d) or (N, d), or be a list of (N, d) shapes, with "
                f"at least one shape and one landmark, but it has shape {array.shape}."
            )
        points = array.reshape(-1, *array.shape[-2:])
        files = (values,) if isinstance(values, Landmarks) else ()
        stack = Stack(points, np.full(len(points), points.shape[1]), array.ndim == 2, files)
    checks.require_upright(f"Each shape of {name}", stack.points.shape[1:])
    return stack


def require_comparable(sources: Stack, targets: Stack) -> None:
    """A mismatch that every pair would have is the caller's slip, and not one pair's status."""
    same_dim = sources.points.shape[2] == targets.points.shape[2]
    if not same_dim or not np.isin(sources.counts, targets.counts).any():
        source, target = (stack.points[0, : stack.counts[0]] for stack in (sources, targets))
        checks.require_same_shape(source, target)


def sizes(points: np.ndarray, dtype: np.dtype) -> Sizes:
    step = max(1, MEASURED_AT_ONCE // points[0].size)
    with np.errstate(all="ignore"):
        parts = [_sizes(points[k : k + step], dtype) for k in range(0, len(points), step)]
    return Sizes(*map(np.concatenate, zip(*parts, strict=True)))


def _sizes(shapes: np.ndarray, dtype: np.dtype) -> Sizes:
    """With each shape as one row, since NumPy is slow on a short last axis."""
    count, dim = shapes.shape[1:]
    rows, by_axis = shapes.reshape(len(shapes), -1).astype(float), np.tile(np.eye(dim), (count, 1))
    counts, is_plain = np.full(len(rows), count), np.ones(len(rows), bool)
    if lacks_some := (missing := np.isnan(rows)).any():
        flags = missing.reshape(shapes.shape)
        counts -= np.count_nonzero(flags[..., 0], axis=1)
        for axis in range(1, dim):
            is_plain &= (flags[..., 0] == flags[..., axis]).all(axis=1)
        np.putmask(rows, missing, 0)
    centres = rows @ by_axis / counts[:, None]
    rows -= centres @ by_axis.T
    if lacks_some:
        np.putmask(rows, missing, 0)
    radius = np.sqrt(np.einsum("ij,ij->i", rows, rows) / counts)
    extent = np.abs(rows, out=rows).max(axis=1)

    # Whatever is near a limit is judged as a match would judge it.
    smallest, largest = extent_range(dtype)
    is_plain &= (2 * smallest < radius) & (extent < largest / 2)
    is_plain &= radius**2 > np.finfo(dtype).eps * np.einsum("ij,ij->i", centres, centres)
    if len(odd := shapes[~is_plain].astype(float)):
        pair, at = prepare(odd, odd, dtype), ~is_plain
        radius[at], extent[at], is_plain[at] = pair.radius, pair.extent, pair.well_formed
    return Sizes(radius.astype(dtype), extent.astype(dtype), is_valid=is_plain)


def _holds_rows(first: Any) -> bool:
    if isinstance(first, list | tuple):
        return bool(first) and (isinstance(first[0], list | tuple) or np.ndim(first[0]) > 0)
    return np.ndim(first) > 1


def _from_list(name: str, values: Any) -> Stack:
    shapes = [_as_floats(f"{name}[{i}]", shape) for i, shape in enumerate(values)]
    dim = shapes[0].shape[-1]
    for i, shape in enumerate(shapes):
        if shape.ndim != 2 or shape.shape[1] != dim:
            raise InputError(
                f"{name}[{i}] has shape {shape.shape}. Every shape must be (N, {dim}), with one "
                "landmark in each row; only N may differ."
            )
    counts = np.array([len(shape) for shape in shapes])
    dtype = np.result_type(*{shape.dtype for shape in shapes})
    points = np.full((len(shapes), max(counts.max(), 1), dim), np.nan, dtype)
    for row, shape in zip(points, shapes, strict=True):
        row[: len(shape)] = shape
    return Stack(points, counts, False)


def _as_floats(name: str, values: Any) -> np.ndarray:
    array = as_numbers(name, values)
    if is_traced(array):
        raise InputError(
            f"{name} is traced, but a batch is scheduled on the host. Under jit, vmap or grad, "
            "use jax.vmap(jaxshoot.match)."
        )
    return array.astype(float) if array.dtype.kind in "iu" else array
