"""`Image`: pixels, and where they lie."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jaxshoot.errors import InputError
from jaxshoot.io.images.description import Description
from jaxshoot.landmarks import SPACES

Affine = np.ndarray  # (d + 1, d + 1)

MOST_COLOURS = 4  # red, green, blue and opacity


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Image:
    """A picture or a volume, with the place of each pixel.

    Args:
        array: rows by columns, with the slices first in 3-D and any channels last. It is not
            copied.
        affine: the (d + 1, d + 1) matrix that takes (column, row, slice, 1) to a pixel's centre.
            By default the identity: x and y count pixels from the centre of the first. An array
            with three axes is then a picture if its last has 4 entries at most, and else a volume.
        space: "RAS" or "LPS", the anatomical system that `affine` leads to, or None.

    Examples:
        >>> js.Image(np.zeros((30, 40, 50), np.int16), np.diag([0.5, 0.5, 2, 1]), "LPS")
        Image(50 × 40 × 30 int16, spacing 0.5 × 0.5 × 2, LPS)
    """

    array: np.ndarray
    affine: Affine
    space: str | None
    _description = Description()  # no field, so that a new array never has an old description

    def __init__(
        self, array: ArrayLike, affine: ArrayLike | None = None, space: str | None = None
    ) -> None:
        array = as_pixels(array)
        if affine is None:
            is_picture = array.ndim == 2 or (array.ndim == 3 and array.shape[2] <= MOST_COLOURS)
            affine = np.eye(3 if is_picture else 4)
        affine = _as_affine(affine)
        if array.ndim - (dim := len(affine) - 1) not in (0, 1):
            raise InputError(
                f"the affine is that of a {dim}-D image, whose array has {dim} axes, or one more "
                f"for channels. This one has shape {array.shape}."
            )
        if space not in (None, *SPACES):
            raise InputError(f"space must be 'RAS', 'LPS' or None, not {space!r}.")
        vars(self).update(array=array, affine=affine, space=space)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.array, dtype, copy=copy)

    def __repr__(self) -> str:
        size = " × ".join(map(str, shape_of(self)[::-1]))
        parts = [f"{size} {self.array.dtype}"]
        if channels_of(self):
            parts.append(f"{self.array.shape[-1]} channels")
        if not is_in_pixels(self):
            parts.append("spacing " + " × ".join(f"{step:.4g}" for step in spacing_of(self.affine)))
        return f"Image({', '.join(filter(None, [*parts, self.space]))})"


def described(image: Image, description: Description) -> Image:
    copy = Image(image.array, image.affine, image.space)
    vars(copy).update(_description=description)
    return copy


def dim_of(image: Image) -> int:
    return len(image.affine) - 1


def shape_of(image: Image) -> tuple[int, ...]:
    """That of its array, without the channels."""
    return image.array.shape[: dim_of(image)]


def channels_of(image: Image) -> tuple[int, ...]:
    """(C,), or () for an array with no axis of channels."""
    return image.array.shape[dim_of(image) :]


def with_channels(image: Image) -> np.ndarray:
    """Its array, with an axis of channels even if it has only one."""
    return image.array if channels_of(image) else image.array[..., None]


def spacing_of(affine: Affine) -> np.ndarray:
    return np.linalg.norm(affine[:-1, :-1], axis=0)


def is_in_pixels(image: Image) -> bool:
    return np.array_equal(affine_in(image, "LPS"), np.eye(len(image.affine)))


def half_turn(size: int) -> np.ndarray:
    """From RAS to LPS, and back."""
    return np.diag([-1.0, -1.0, 1.0, 1.0][:size])


def affine_in(image: Image, space: str) -> Affine:
    """The affine that leads to `space`. An image that has no space is never turned."""
    if image.space in (None, space):
        return image.affine
    return half_turn(len(image.affine)) @ image.affine + 0.0  # the sum turns -0.0 into 0.0


def as_pixels(values: Any) -> np.ndarray:
    try:
        array = np.asarray(values)
    except ValueError:
        array = np.array(None)
    if array.dtype.kind not in "biuf":
        found = array.dtype if array.ndim else type(values).__name__
        raise InputError(
            f"an image is an array of real numbers, not {found}. For a file, use read_image."
        )
    if not 2 <= array.ndim <= 4 or not array.size:
        raise InputError(
            "an image has rows and columns, and perhaps slices before them and channels after. "
            f"This one has shape {array.shape}."
        )
    return array


def plain_numbers(array: np.ndarray) -> np.ndarray:
    """In a type that medical formats have."""
    wider = {"bool": np.uint8, "float16": np.float32}.get(array.dtype.name, array.dtype)
    return array.astype(wider, copy=False)


def _as_affine(values: Any) -> Affine:
    affine = np.array(values, float)
    if affine.shape not in ((3, 3), (4, 4)) or not np.allclose(affine[-1], np.eye(len(affine))[-1]):
        raise InputError(
            "the affine must be 3 × 3 for a picture or 4 × 4 for a volume, with a last row of "
            f"zeros and a one, not {affine.tolist()}."
        )
    if not np.isfinite(affine).all() or np.linalg.matrix_rank(affine[:-1, :-1]) < len(affine) - 1:
        raise InputError(
            f"the affine {affine.tolist()} gives the pixels no size or no place. Correct the "
            "image's spacing, origin and directions."
        )
    affine.flags.writeable = False
    return affine
