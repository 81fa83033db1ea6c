"""`read_image` and `write_image`."""

import os
import re
import shutil
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from numpy.typing import ArrayLike

from jaxshoot.errors import InputError, collected_warnings, doubt
from jaxshoot.io.atomic import replacing
from jaxshoot.io.images import dicom, guards, itk, losses, nifti, photos, tiff
from jaxshoot.io.images.calibration import measured
from jaxshoot.io.images.description import Description
from jaxshoot.io.images.image import Image, described, dim_of, shape_of, with_channels
from jaxshoot.io.reader import reading


class Format(NamedTuple):
    name: str
    suffixes: tuple[str, ...]  # of the files that it writes
    signature: bytes  # a pattern for the start of a file
    read: Callable[[Path], Image]
    write: Callable[[Path, Image], None]


FORMATS = (
    Format(photos.PNG, (".png",), rb"\x89PNG", photos.read_png, photos.write_png),
    Format(photos.JPEG, (".jpg", ".jpeg"), rb"\xff\xd8\xff", photos.read_jpeg, photos.write_jpeg),
    Format(tiff.NAME, (".tif", ".tiff"), rb"II[*+]\0|MM\0[*+]", tiff.read, tiff.write),
    Format(nifti.NAME, (".nii", ".nii.gz"), rb".{344}n\+1\0|.{4}n\+2\0", nifti.read, nifti.write),
    Format(itk.NRRD, (".nrrd",), rb"NRRD000", itk.read_nrrd, itk.write_nrrd),
    Format(
        itk.METAIMAGE,
        (".mha",),
        rb"(\s*\w+ *=[^\n]*\n)*?\s*NDims *=",
        itk.read_metaimage,
        itk.write_metaimage,
    ),
)
# DICOM, and headers whose pixels are in a second file.
ONLY_READ = (dicom.SUFFIX, ".mhd", ".nhdr")


def read_image(path: str | os.PathLike[str], calibrated: bool | None = None) -> Image:
    """Read a picture or a volume. The file's content decides its format.

    Args:
        path: a PNG, JPEG, TIFF, NIfTI, NRRD or MetaImage file, or a DICOM series: its folder, or
            any of its files. The first three are measured in pixels, whatever their dpi, and are
            turned upright as their orientation tag says.
        calibrated: True measures an ImageJ or OME TIFF by the pixel size that it states, in its own
            unit. False measures it in pixels. None does too, but warns if it states a size. A
            medical image always has its own spacing.

    Returns:
        The pixels, in the file's own data type, with their place in space. `warp_image` and
        `write_image` keep what else describes them, such as channel names and a palette.

    Raises:
        InputError: if the file is damaged, or needs the extra `[images]`.

    Examples:
        >>> js.write_image("wing.png", np.zeros((300, 400, 3), np.uint8))
        >>> js.read_image("wing.png")
        Image(400 × 300 uint8, 3 channels)
    """
    if calibrated not in (None, True, False):
        raise InputError(f"calibrated must be True, False or None, not {calibrated!r}.")
    with reading(path := Path(path)):
        if (read := _reader_of(path)) is None:
            if is_named_as_image(path):
                raise InputError(f"it does not start as an image does, so {guards.DAMAGED}")
            raise InputError(
                "it is no PNG, JPEG, TIFF, NIfTI, NRRD, MetaImage or DICOM file. Save it as one of "
                "them."
            )
        with guards.refusing():
            return measured(read(path), calibrated)


def write_image(path: str | os.PathLike[str], image: Image | ArrayLike) -> None:
    """Write an image in the format that the extension names, whole or not at all.

    Args:
        path: ends in .png, .jpg or .tif, or in .nii, .nii.gz, .nrrd or .mha, which also keep the
            spacing, origin and direction.
        image: an `Image`, or an array for one.

    Raises:
        InputError: if the format cannot hold the image's data type, channels or slices.

    Examples:
        >>> scan = js.Image(np.zeros((30, 40, 50), np.int16), np.diag([0.5, 0.5, 2, 1]), "LPS")
        >>> js.write_image("scan.nii.gz", scan)
        >>> js.read_image("scan.nii.gz")
        Image(50 × 40 × 30 int16, spacing 0.5 × 0.5 × 2, RAS)
    """
    format, _ = format_for(path := Path(path))
    image = image if isinstance(image, Image) else Image(image)
    itemsize = with_channels(image).shape[-1] * image.array.itemsize
    guards.require_memory("An image", shape_of(image), itemsize, "Write it in parts, or shrink it.")
    with (
        collected_warnings(UserWarning) as doubts,
        replacing(path) as file,
        TemporaryDirectory(prefix=".", dir=path.parent) as folder,
        _draft(path, image, Path(folder)).open("rb") as draft,
    ):
        shutil.copyfileobj(draft, file)
    for each in (*doubts, *losses.of(image, format.name)):
        doubt(f"{path}: {each}")


def require_held(path: Path, image: Image) -> None:
    """Try the format of `path` on a few of the image's pixels, before any work is spent on it."""
    corner = Image(image.array[(slice(2),) * dim_of(image)], image.affine, image.space)
    with TemporaryDirectory() as folder, collected_warnings(UserWarning):
        _draft(path, described(corner, image._description._replace(indices=None)), Path(folder))


def is_image(path: Path) -> bool:
    """By its content, or by its name, so that a damaged image is reported as one."""
    try:
        if path.is_dir():  # not if it may hold landmarks too
            files = [file for file in path.iterdir() if file.is_file() and file.name[0] != "."]
            return 0 < len(files) == len(dicom.files_in(path))
        return is_named_as_image(path) or (path.is_file() and _reader_of(path) is not None)
    except OSError:
        return False


def is_named_as_image(path: Path) -> bool:
    suffixes = (suffix for format in FORMATS for suffix in format.suffixes)
    return path.name.lower().endswith((*suffixes, *ONLY_READ))


def format_for(path: Path) -> tuple[Format, str]:
    """The format in which to write `path`, and the suffix that says so."""
    by_suffix = {suffix: format for format in FORMATS for suffix in format.suffixes}
    for suffix, format in by_suffix.items():
        if path.name.lower().endswith(suffix):
            return format, suffix
    *others, last = by_suffix
    raise InputError(f"Cannot write {path}: end an image's name in {', '.join(others)} or {last}.")


def _draft(path: Path, image: Image, folder: Path) -> Path:
    """The libraries want a name with their own extension, and not an open file."""
    format, suffix = format_for(path)
    native = image.array.astype(image.array.dtype.newbyteorder("="), copy=False)
    image = described(Image(native, image.affine, image.space), image._description)
    try:
        format.write(draft := folder / f"draft{suffix}", image)
    except InputError as error:
        raise InputError(f"Cannot write {path}: {error}") from None
    except (TypeError, ValueError, NotImplementedError):  # libraries read more than they write
        if not image._description.format:
            raise
        doubt("it was saved without its file's header, which cannot be written. Check its look.")
        return _draft(path, described(image, Description(grid=image._description.grid)), folder)
    return draft


def _reader_of(path: Path) -> Callable[[Path], Image] | None:
    if path.is_dir():
        return dicom.read
    start = nifti.start_of(path)
    readers = {each.signature: each.read for each in FORMATS} | {dicom.SIGNATURE: dicom.read}
    return next((read for mark, read in readers.items() if re.match(mark, start, re.DOTALL)), None)
