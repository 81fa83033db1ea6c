"""Whether a picture is measured in pixels, or in the unit that its microscope states."""

import numpy as np

from jaxshoot.errors import doubt
from jaxshoot.io.images.image import Image, described, dim_of


def measured(image: Image, calibrated: bool | None) -> Image:
    description, dim = image._description, dim_of(image)
    if image.space:
        return image
    if (pixel := description.grid.calibration) is None:
        if calibrated:
            doubt("it states no pixel size as ImageJ or OME would, so it is measured in pixels.")
        return image
    count = 2 if description.is_time_lapse else dim
    steps, affine = pixel.steps()[:count], np.eye(dim + 1)
    affine[range(count), range(count)] = steps
    affine[:count, -1] -= steps * pixel.origin[:count]
    if calibrated:
        return described(Image(image.array, affine), description)
    if calibrated is None and not np.array_equal(affine, image.affine):
        size = f"{' × '.join(f'{step:.4g}' for step in steps)} {pixel.symbols()[0]}".strip()
        doubt(
            f"it is measured in pixels, though it states that each is {size}. If the landmarks are "
            "in that unit, as BigWarp's are, give calibrated=True (--calibrated). If they are in "
            "pixels, give calibrated=False (--pixels)."
        )
    return image
