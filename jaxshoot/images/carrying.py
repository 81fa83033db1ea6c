"""An `Image` through a resampling of its array, with all that describes it."""

from collections.abc import Callable

import numpy as np

from jaxshoot.errors import doubt
from jaxshoot.images.sampling import Interpolation
from jaxshoot.io.images.image import Image, channels_of, described, shape_of, with_channels

Resample = Callable[[np.ndarray, np.ndarray], np.ndarray]  # of an array with channels, and a fill


def carried(
    image: Image, model: Image, resample: Resample, interpolation: Interpolation, fill: np.ndarray
) -> Image:
    """What the values mean comes from `image`, and what the grid measures from `model`."""
    array, description = with_channels(image), image._description
    if description.palette is not None and description.indices is not None:
        # The indices go along, as two labels may have one colour. Outside lies label 0.
        if interpolation == "nearest" and not fill.any():
            fill = description.palette[0]
        both = resample(np.dstack([array, description.indices]), np.append(fill, np.uint8(0)))
        out, description = both[..., :-1].copy(), description._replace(indices=both[..., -1].copy())
    else:
        out = resample(array, fill)
    has_moved = bool(description.format) and not (
        np.array_equal(image.affine, model.affine) and _are_equal(out, array)
    )
    if has_moved and description.is_labels and interpolation != "nearest":
        doubt(
            "The image's file says that it holds labels, and values between them appear along "
            "their borders. Give interpolation='nearest' (--interpolation nearest)."
        )
    description = description._replace(
        grid=model._description.grid, has_moved=description.has_moved or has_moved
    )
    out = out.reshape(shape_of(model) + channels_of(image))
    return described(Image(out, model.affine, model.space), description)


def _are_equal(one: np.ndarray, other: np.ndarray) -> bool:
    """A slice at a time, which needs no memory and stops at the first that differs."""
    pairs = zip(one, other, strict=True)
    return one.shape == other.shape and all(np.array_equal(*pair, equal_nan=True) for pair in pairs)
