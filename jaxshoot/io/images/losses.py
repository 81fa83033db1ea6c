"""What a format cannot keep of an image, in the words of a warning."""

from collections.abc import Iterator

from jaxshoot.io.images.image import Image, is_in_pixels
from jaxshoot.io.images.look import palette_indices
from jaxshoot.io.images.photos import JPEG, PNG
from jaxshoot.io.images.tiff import NAME as TIFF


def of(image: Image, format: str) -> Iterator[str]:
    description, is_picture = image._description, format in (PNG, JPEG, TIFF)
    is_calibrated = description.grid.calibration is not None
    if is_picture and not is_in_pixels(image) and not is_calibrated:
        yield (
            "it was saved without its spacing, origin and direction. To keep them, use .nii.gz, "
            ".nrrd or .mha."
        )
    if is_calibrated and format != TIFF:
        lost = "pixel size" if is_picture or is_in_pixels(image) else "unit of length"
        yield f"it was saved without its {lost}. To keep that, use .tif."
    parts = list(description.contents)
    if not is_picture and description.colours:
        parts.append(f"{description.colours} colours")
    if not is_picture and description.palette is not None:
        parts.append("palette")
    if parts and format != description.format:
        yield (
            f"it was saved without its {' and '.join(parts)}, which a {description.format} file "
            "would keep."
        )
    if format in (PNG, TIFF) and description.indices is not None and palette_indices(image) is None:
        yield (
            "it was saved without its palette, as the warp made new colours. If they are labels, "
            "give interpolation='nearest' (--interpolation nearest) and no fill."
        )
