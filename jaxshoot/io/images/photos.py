"""PNG and JPEG, through Pillow. It would cut 16-bit colour to 8 bits, so libpng takes that."""

import io
from pathlib import Path
from typing import Any

import numpy as np
import PIL.Image
from PIL import ExifTags, JpegImagePlugin, PngImagePlugin

from jaxshoot.errors import InputError
from jaxshoot.io.images import guards
from jaxshoot.io.images.description import Description, GridNotes
from jaxshoot.io.images.image import Image, described, dim_of, with_channels
from jaxshoot.io.images.look import palette_indices, shown

PNG, JPEG = "PNG", "JPEG"
JPEG_QUALITY = 95
# A JPEG spends a bit at least on each 8 × 8 pixels.
JPEG_PIXELS_PER_BYTE = 8 * 8 * 8
SIDEWAYS = (5, 6, 7, 8)  # the orientations that swap rows and columns
PNG_START = 33  # the bytes of the signature and the first chunk
DPI_RANGE = (1, 65535)  # that both formats can state


def read_jpeg(path: Path) -> Image:
    # Not PIL.Image.open, whose own limit would refuse a large slide.
    with JpegImagePlugin.JpegImageFile(path) as picture:
        guards.require_plausible(picture.size, 1, JPEG_PIXELS_PER_BYTE * path.stat().st_size)
        return _upright_image(picture, _pixels(picture))


def read_png(path: Path) -> Image:
    with PngImagePlugin.PngImageFile(path) as picture:
        guards.require_plausible(picture.size, 1, 8 * guards.DEFLATE_RATIO * path.stat().st_size)
        data = path.read_bytes()
        depth, has_channels = data[24:26]
        if depth == 16 and has_channels:
            return _upright_image(picture, guards.library("imagecodecs").png_decode(data))
        return _upright_image(picture, _pixels(picture))


def write_png(path: Path, image: Image) -> None:
    array, description = _shown(PNG, image), image._description
    dtypes = ("uint8", "uint16") if array.shape[-1] > 1 else ("bool", "uint8", "uint16")
    array, options = _held_by(PNG, array, dtypes, channels=(1, 2, 3, 4)), _options(description)
    if description.format == PNG:
        options |= _png_options(description.header, array)
    if (palette := description.palette) is not None and (at := palette_indices(image)) is not None:
        picture = PIL.Image.fromarray(at.reshape(array.shape[:2]))
        picture.putpalette(palette[:, :3].tobytes())
        if palette.shape[1] == 4:
            options["transparency"] = palette[:, 3].tobytes()
        picture.save(path, **options)
    elif array.ndim == 3 and array.dtype == np.uint16:
        data = guards.library("imagecodecs").png_encode(np.ascontiguousarray(array))
        path.write_bytes(data[:PNG_START] + _chunks_for(options) + data[PNG_START:])
    else:
        PIL.Image.fromarray(array).save(path, **options)


def write_jpeg(path: Path, image: Image) -> None:
    array = _held_by(JPEG, _shown(JPEG, image), ("uint8",), channels=(1, 3))
    PIL.Image.fromarray(array).save(path, quality=JPEG_QUALITY, **_options(image._description))


def upright(array: np.ndarray, orientation: int, rows: int = 0) -> np.ndarray:
    """As a viewer shows it, given the orientation tag of EXIF or TIFF and the axis of the rows."""
    if orientation in SIDEWAYS:
        array = array.swapaxes(rows, rows + 1)
    if orientation in (3, 4, 7, 8):
        array = np.flip(array, rows)
    if orientation in (2, 3, 6, 7):
        array = np.flip(array, rows + 1)
    return np.ascontiguousarray(array)


def _upright_image(picture: PIL.Image.Image, array: np.ndarray) -> Image:
    orientation, info = picture.getexif().get(ExifTags.Base.Orientation, 1), picture.info
    dpi = info.get("dpi")
    description = Description(
        str(picture.format),
        {name: info[name] for name in ("transparency", "gamma") if name in info},
        profile=None if picture.mode == "CMYK" else info.get("icc_profile"),
        grid=GridNotes(dpi and tuple(map(float, dpi[:: -1 if orientation in SIDEWAYS else 1]))),
    )
    if picture.mode == "P":
        indices = upright(np.array(picture), orientation)
        description = description._replace(palette=_palette(picture), indices=indices)
    return described(Image(upright(array, orientation), np.eye(3)), description)


def _palette(picture: PIL.Image.Image) -> np.ndarray:
    """The colours that `_pixels` gives to its entries."""
    count = max(len(picture.getpalette() or ()) // 3, 1)
    (entries := picture.crop((0, 0, count, 1))).frombytes(bytes(range(count)))
    return _pixels(entries)[0]


def _pixels(picture: PIL.Image.Image) -> np.ndarray:
    if picture.mode in ("P", "CMYK"):
        picture = picture.convert("RGBA" if picture.has_transparency_data else "RGB")
    array = np.array(picture)
    # Pillow's true is a byte of 255, where NumPy's is 1.
    return array.view(np.uint8) > 0 if array.dtype == bool else array


def _shown(name: str, image: Image) -> np.ndarray:
    array = with_channels(image)
    if dim_of(image) == 3 and len(array) > 1:
        raise InputError(f"a {name} holds no volume. Use .nii.gz, .nrrd, .mha or .tif.")
    return shown(array.reshape(array.shape[-3:]), image._description)


def _held_by(
    name: str, array: np.ndarray, dtypes: tuple[str, ...], channels: tuple[int, ...]
) -> np.ndarray:
    count = array.shape[-1]
    if array.dtype.name not in dtypes or count not in channels:
        raise InputError(
            f"a {name} cannot hold {count} channel{'s' * (count > 1)} of {array.dtype}. "
            "Use .tif, or convert the array to uint8 grey or RGB."
        )
    return array if count > 1 else array[..., 0]


def _options(description: Description) -> dict[str, Any]:
    """For Pillow's `save`."""
    dpi, (least, most) = description.grid.dpi, DPI_RANGE
    options: dict[str, Any] = {"dpi": dpi} if dpi and least <= min(dpi) <= max(dpi) <= most else {}
    if description.profile and description.colours != "CMYK":
        options["icc_profile"] = description.profile
    return options


def _png_options(header: dict[str, Any], array: np.ndarray) -> dict[str, Any]:
    options: dict[str, Any] = {"pnginfo": PngImagePlugin.PngInfo()}
    if "gamma" in header:
        options["pnginfo"].add(b"gAMA", round(header["gamma"] * 100_000).to_bytes(4))
    # One value that stands for clear pixels. A palette's clear entries are in its fourth channel.
    if "transparency" in header and array.shape[2:] in ((), (3,)):
        options["transparency"] = header["transparency"]
    return options


def _chunks_for(options: dict[str, Any]) -> bytes:
    """What Pillow would put between a PNG's first chunk and its pixels."""
    PIL.Image.new("RGB", (1, 1)).save(file := io.BytesIO(), PNG, **options)
    return file.getvalue()[PNG_START : file.getvalue().rindex(b"IDAT") - 4]
