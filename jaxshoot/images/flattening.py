"""A time-lapse, or a volume of one slice, as a picture for 2-D landmarks, and back."""

from typing import Any

import numpy as np

from jaxshoot.io.images.image import Image, channels_of, described, dim_of, spacing_of

IN_PLANE = np.ix_([0, 1, 3], [0, 1, 3])
LEVEL = 1e-6  # how far z may rise along a row or a column, as a share of a pixel


def can_flatten(image: Image) -> bool:
    if dim_of(image) != 3 or not (image._description.is_time_lapse or len(image.array) == 1):
        return False
    return bool((np.abs(image.affine[2, :2]) <= LEVEL * spacing_of(image.affine)[:2]).all())


def flattened(volume: Image) -> Image:
    """Its time points become channels."""
    count, rows, columns = volume.array.shape[:3]
    array = np.moveaxis(volume.array, 0, 2).reshape(rows, columns, -1)
    description = volume._description._replace(frames=count * volume._description.frames)
    return described(Image(array, volume.affine[IN_PLANE], volume.space), description)


def restacked(picture: Image, volume: Image, like: Any) -> Image:
    """`picture` is the flattened `volume`, on the grid of `like`."""
    array = picture.array.reshape(*picture.array.shape[:2], len(volume.array), *channels_of(volume))
    affine = like.affine.copy() if isinstance(like, Image) and dim_of(like) == 3 else np.eye(4)
    affine[IN_PLANE] = picture.affine
    description = picture._description._replace(frames=volume._description.frames)
    return described(Image(np.moveaxis(array, 2, 0), affine, picture.space), description)
