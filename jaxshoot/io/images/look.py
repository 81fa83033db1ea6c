"""An image's values as a viewer shows them, whatever its file took them to mean."""

import numpy as np

from jaxshoot.io.images.description import Description
from jaxshoot.io.images.image import Image, channels_of


def shown(array: np.ndarray, description: Description) -> np.ndarray:
    """Grey or RGB, and then any opacity. Both arrays have an axis of channels."""
    if description.palette is not None and array.shape[-1] == 1:
        return description.palette.take(array[..., 0], axis=0, mode="clip")
    if not description.colours:
        return array
    full = np.iinfo(array.dtype).max if array.dtype.kind in "iu" else 1
    if description.colours == "CMYK":
        light = 1 - array[..., :4] / np.float32(full)
        colours, rest = full * light[..., :3] * light[..., 3:], array[..., 4:]
        colours = colours if array.dtype.kind == "f" else np.rint(colours)
    else:
        grey, rest = array[..., :1], array[..., 1:]
        colours = full - grey if array.dtype.kind == "f" else ~grey
    return np.concatenate([colours.astype(array.dtype), rest], axis=-1)


def palette_indices(image: Image) -> np.ndarray | None:
    """Each pixel's entry in the palette. None if there is no palette, or a warp mixed colours."""
    palette, indices = image._description.palette, image._description.indices
    if palette is None or len(palette) > 256:
        return None
    if not channels_of(image):
        return image.array.astype(np.uint8, copy=False)
    if indices is None or not np.array_equal(palette.take(indices, 0, mode="clip"), image.array):
        return None
    return indices
