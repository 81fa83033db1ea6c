"""Procrustes alignment: take position, orientation and size out of shapes. It runs in NumPy."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Float

from jaxshoot._utils.annotations import PointsLike, Shape, ShapeLike, ShapesLike
from jaxshoot._utils.trees import is_traced
from jaxshoot.core.pair import namespace
from jaxshoot.errors import InputError, collected_warnings
from jaxshoot.io import folders
from jaxshoot.io.frames import unwrapped
from jaxshoot.landmarks import Landmarks, origins
from jaxshoot.prepare import checks
from jaxshoot.prepare.procrustes import best_fit, consensus, moved
from jaxshoot.prepare.stacks import as_stack


class Alignment(eqx.Module):
    """Aligned shapes, and the transform of each: points = scale · shape @ rotation + translation.

    For a collection, every field but `reference` has a first axis of length S, and `alignment[i]`
    is the alignment of shape i alone. Every function that takes shapes takes an `Alignment`.

    Attributes:
        points: the aligned (N, d) landmarks, with NaN where one is missing.
        rotation: (d, d), with determinant -1 if it mirrors.
        scale: the factor by which the shape was enlarged.
        translation: (d,).
        reference: the (N, d) shape that was aligned onto, or else the Procrustes mean.

    Examples:
        >>> heart = js.shapes.heart(12)
        >>> print(f"{js.align(2 * heart + 5, heart).scale:.1f}")
        0.5
    """

    points: Float[np.ndarray, "*S N d"]
    rotation: Float[np.ndarray, "*S d d"]
    scale: Float[np.ndarray, "*S"]
    translation: Float[np.ndarray, "*S d"]
    reference: Shape
    # The shapes as they were given, if they came with names.
    _given: Landmarks | None = eqx.field(static=True, default=None)

    @property
    def landmarks(self) -> Landmarks:
        """The aligned points, with the names, labels and curves that the shapes came with."""
        if self._given is None:
            return Landmarks(self.points)
        return replace(self._given.with_points(self.points), space=None)

    @property
    def names(self) -> tuple[str, ...]:
        """The specimens' names."""
        return self.landmarks.names

    @property
    def labels(self) -> Mapping[str, tuple[str, ...]]:
        """The specimens' labels, as in `Landmarks`."""
        return self.landmarks.labels

    def apply(self, points: PointsLike) -> Float[np.ndarray, "*points d"]:
        """Move other points of a specimen as its landmarks were moved.

        Args:
            points: (..., d), in the specimen's own coordinates. For a collection, (S, ..., d).

        Returns:
            The points in the aligned coordinates.

        Examples:
            >>> heart = js.shapes.heart(12)
            >>> js.align(2 * heart + 5, heart).apply([7, 9]).round(3)
            array([1., 2.])
        """
        return self._moved(points, self.scale[..., None, None] * self.rotation, self.translation)

    def undo(self, points: PointsLike) -> Float[np.ndarray, "*points d"]:
        """The inverse of `apply`.

        Args:
            points: (..., d), in the aligned coordinates. For a collection, (S, ..., d).

        Returns:
            The points in the specimen's own coordinates.

        Examples:
            >>> heart = js.shapes.heart(12)
            >>> js.align(2 * heart + 5, heart).undo([1, 2]).round(3)
            array([7., 9.])
        """
        inverse = self.rotation.swapaxes(-1, -2) / self.scale[..., None, None]
        return self._moved(points, inverse, -(self.translation[..., None] * inverse).sum(axis=-2))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.points, dtype, copy=copy)

    def __getitem__(self, index: Any) -> "Alignment":
        if self.scale.ndim == 0:
            raise TypeError("This is the alignment of one shape, so it takes no index.")
        fields = (self.points, self.rotation, self.scale, self.translation)
        points, rotation, scale, translation = (np.asarray(field[index]) for field in fields)
        reference = self.reference[index] if self.reference.ndim == 3 else self.reference
        given = self._given and _picked(self._given, np.arange(len(self.scale))[index])
        return Alignment(points, rotation, scale, translation, reference, given)

    def __repr__(self) -> str:
        if is_traced(self) or not eqx.is_array(self.points):
            return eqx.tree_pformat(self)
        *batch, count, dim = self.points.shape
        shapes = f"{batch[0]} shapes" if batch else "1 shape"
        return f"Alignment: {shapes} of {count} landmarks in {dim}-D"

    def _moved(self, values: Any, matrix: Any, shift: Any) -> np.ndarray:
        points, batch = checks.as_points(values, shift.shape[-1]), shift.shape[:-1]
        if points.shape[:-1][: len(batch)] != batch:
            raise InputError(
                f"This aligns {batch[0]} shapes, so the points need a first axis of that length, "
                f"not shape {points.shape}. For the transform of one shape, use alignment[i]."
            )
        dtype = np.dtype(np.float64)
        if is_traced(points, matrix):
            dtype = jax.dtypes.canonicalize_dtype(dtype)
        xp = namespace(points, matrix)
        points, matrix, shift = (xp.asarray(array, dtype) for array in (points, matrix, shift))
        rows = points.reshape(*batch, -1, points.shape[-1])
        return moved(rows, matrix, shift).reshape(points.shape)


def align(
    shapes: ShapesLike,
    reference: ShapeLike | None = None,
    *,
    scale: bool = True,
    reflect: bool = False,
) -> Alignment:
    """Move, turn and scale shapes so that their landmarks lie as close together as they can.

    Args:
        shapes: (S, N, d), or a list of (N, d) shapes. With a reference, also one (N, d) shape.
            A row of NaN is a missing landmark, which takes no part and stays NaN.
        reference: an (N, d) shape to align onto, which stays where it is. Without one, the shapes
            go onto their own mean, centred on the origin and turned as the first shape is.
        scale: give every shape the centroid size of the reference, or else the shapes' mean size.
            So the result keeps the data's units. False keeps each shape's own size.
        reflect: allow a mirror image where it fits better.

    Returns:
        An `Alignment`, whose `points` are the aligned shapes. It keeps their names and labels.

    Examples:
        >>> heart = js.shapes.heart(12)
        >>> aligned = js.align([heart, 2 * heart + 5])
        >>> np.allclose(aligned.points[0], aligned.points[1])
        True
    """
    shapes = unwrapped(shapes)
    array = _as_shapes("shapes", shapes)
    stack = array.reshape(-1, *array.shape[-2:])
    if reference is not None:
        onto = _as_shapes("reference", reference)
        if onto.shape != stack.shape[1:]:
            raise InputError(
                f"The reference must be one shape like the others, {stack.shape[1:]}, not "
                f"{onto.shape}. Put a row of NaN wherever a shape lacks a landmark."
            )
    elif array.ndim == 2:
        raise InputError(
            "One shape has nothing to be aligned with. Give several, as in align([a, b]), or a "
            "reference, as in align(a, b)."
        )
    else:
        onto = consensus(stack, scale, reflect)
    role = "others" if reference is None else "reference"
    return replace(aligned_onto(array, onto, scale, reflect, role), _given=_named(shapes, stack))


def aligned_onto(
    array: Any, onto: Any, scale: bool, reflect: bool, role: str = "reference"
) -> Alignment:
    """`align`, for one shape or a stack that is checked already. `role` names `onto`."""
    _require_untraced(array, onto)
    stack, onto = array.reshape(-1, *array.shape[-2:]).astype(float), onto.astype(float)
    present = ~np.isnan(stack[..., 0])
    strays = present.any(axis=1) & ~(present & ~np.isnan(onto[:, 0])).any(axis=1)
    if strays.any():
        which = f"Shape {np.argmax(strays)} (counted from 0)" if array.ndim == 3 else "The shape"
        raise InputError(
            f"{which} has no landmark in common with the {role}, so it cannot be aligned."
        )
    fit = best_fit(stack, onto, scale, reflect)
    result = Alignment(*fit, onto)
    return result[0] if array.ndim == 2 else result


def as_aligning(align: bool, keep_size: bool, reflect: bool) -> dict[str, bool] | None:
    """The options of a match or a study, as those of `align`, or None for no alignment."""
    if not align and (keep_size or reflect):
        raise InputError("keep_size and reflect say how to align. Add --align, or align=True.")
    return {"scale": not keep_size, "reflect": bool(reflect)} if align else None


def _named(shapes: Any, stack: np.ndarray) -> Landmarks | None:
    if isinstance(shapes, Alignment):
        return shapes._given
    files = shapes if isinstance(shapes, list | tuple) else [shapes]
    if not all(isinstance(file, Landmarks) for file in files):
        return None
    with collected_warnings(UserWarning):
        joined = folders.joined(files)
    # Joining may line landmarks up by their names, which aligning does not.
    return joined if np.array_equal(joined.points, stack, equal_nan=True) else None


def _picked(given: Landmarks, rows: np.ndarray) -> Landmarks | None:
    if rows.ndim > 1 or not rows.size:
        return None
    chosen = rows.reshape(-1).tolist()
    return replace(
        given,
        points=given.points[chosen],
        names=tuple(given.names[k] for k in chosen),
        labels={name: tuple(column[k] for k in chosen) for name, column in given.labels.items()},
        _origins=tuple(origins(given)[k] for k in chosen),
    )


def _require_untraced(*values: Any) -> None:
    if is_traced(values):
        raise InputError("align runs in NumPy. Call it outside jit, vmap and grad.")


def _as_shapes(name: str, values: Any) -> np.ndarray:
    _require_untraced(values)
    stack = as_stack(name, values)
    if odd := np.argmax(stack.counts != stack.counts[0]):
        raise InputError(
            f"Item {odd} of {name} has shape {stack.points[odd, : stack.counts[odd]].shape}, "
            "unlike item 0. Put a row of NaN wherever a shape lacks a landmark."
        )
    for index, shape in enumerate(points := stack.points.astype(np.float64)):
        checks.require_whole_rows(name if stack.is_single else f"Shape {index}", shape)
    return points[0] if stack.is_single else points
