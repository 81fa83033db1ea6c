"""NRRD and MetaImage, through SimpleITK, which reads and writes them in LPS."""

import math
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jaxshoot._utils.wording import quoted
from jaxshoot.errors import InputError
from jaxshoot.io.images import guards, nrrd_fields
from jaxshoot.io.images.description import Description, GridNotes, stated
from jaxshoot.io.images.image import (
    Affine,
    Image,
    affine_in,
    channels_of,
    described,
    plain_numbers,
    shape_of,
    spacing_of,
)

LONGEST_HEADER = 2**20
BLOCK = 2**16
NRRD, METAIMAGE = "NRRD", "MetaImage"
IMAGE_IO = {NRRD: "NrrdImageIO", METAIMAGE: "MetaImageIO"}
# Fields that ITK writes afresh, and the directions of diffusion, which a warp would falsify.
NOT_KEPT = "ITK_|NRRD_(?!content)|DWMRI_|modality$"


class Header(NamedTuple):
    fields: dict[str, str]
    channel_kind: str = ""


def read_nrrd(path: Path) -> Image:
    header = re.split(rb"\n\r?\n", _start_of(path), maxsplit=1)[0]
    data = _data_file(path, _field(header, "data ?file"))
    ratio = 1 if _field(header, "encoding").lower() == "raw" else guards.DEFLATE_RATIO
    image = _read(path, NRRD, ratio * data.stat().st_size if data else math.inf)
    fields, kinds = image._description.header.fields, _field(header, "kinds").split()
    kind = next((kind for kind in kinds if kind in nrrd_fields.CHANNEL_KINDS), "")
    has_segments = any(re.fullmatch(nrrd_fields.SEGMENT_NAME, key) for key in fields)
    description = Description(
        NRRD,
        Header(fields, kind),
        stated({"segments' names": has_segments}),
        is_labels=has_segments,
        grid=GridNotes(nrrd_units=tuple(re.findall('"[^"]*"', _field(header, "space units")))),
    )
    if re.fullmatch("ras|right.anterior.superior", _field(header, "space").lower()):
        image = Image(image.array, affine_in(image, "RAS"), "RAS")
    return described(image, description)


def read_metaimage(path: Path) -> Image:
    """ITK would make up whatever pixels a packed file lacks, so they are counted first."""
    if not (found := re.match(rb".*?ElementDataFile *=[^\n]*\n?", _start_of(path), re.DOTALL)):
        raise InputError(guards.DAMAGED)
    header = found[0]
    data = _data_file(path, _field(header, "ElementDataFile"))
    if data is None or _field(header, "BinaryData").lower() == "false":
        return _read(path, METAIMAGE, math.inf)
    start = max(int(_field(header, "HeaderSize") or 0), len(header) if data == path else 0)
    is_packed = _field(header, "CompressedData").lower() in ("true", "1")
    if is_packed and data == path and not _field(header, "CompressedDataSize"):
        raise InputError("its header lacks CompressedDataSize. Save it again, uncompressed.")
    room = _unpacked_size(data, start) if is_packed else data.stat().st_size - start
    return _read(path, METAIMAGE, room)


def write_nrrd(path: Path, image: Image) -> None:
    description = image._description
    fields, kind = description.header if description.format == NRRD else Header({})
    if description.has_moved:
        fields = nrrd_fields.for_grid(fields, shape_of(image))
    _write(path, image, fields)
    nrrd_fields.restore(path, image, kind)


def write_metaimage(path: Path, image: Image) -> None:
    description = image._description
    _write(path, image, description.header.fields if description.format == METAIMAGE else {})


def opened(path: Path, image_io: str) -> Any:
    """ITK's reader, which has read the header alone."""
    reader = guards.library("SimpleITK").ImageFileReader()
    reader.SetImageIO(image_io)
    reader.SetFileName(str(path))
    with _quiet():
        reader.ReadImageInformation()
    return reader


def affine_of(reader: Any) -> Affine:
    affine = np.eye((dim := reader.GetDimension()) + 1)
    affine[:-1, :-1] = np.reshape(reader.GetDirection(), (dim, dim)) * reader.GetSpacing()
    affine[:-1, -1] = reader.GetOrigin()
    return affine


def itemsize(reader: Any) -> int:
    sample = guards.library("SimpleITK").Image([1, 1], reader.GetPixelID())
    return sample.GetSizeOfPixelComponent() * reader.GetNumberOfComponents()


def pixels(reader: Any) -> np.ndarray:
    with _quiet():
        return guards.library("SimpleITK").GetArrayFromImage(reader.Execute())


def _read(path: Path, format: str, room: float) -> Image:
    reader = opened(path, IMAGE_IO[format])
    if (dim := reader.GetDimension()) not in (2, 3):
        raise InputError(f"it is {dim}-D. Save one picture or volume of it.")
    guards.require_plausible(reader.GetSize(), itemsize(reader), room)
    keys = (key for key in reader.GetMetaDataKeys() if not re.match(NOT_KEPT, key))
    fields = {key: _as_text(reader.GetMetaData(key)) for key in keys if key.isprintable()}
    image = Image(pixels(reader), affine_of(reader), "LPS")
    return described(image, Description(format, Header(fields)))


def _as_text(value: str) -> str:
    """SimpleITK gives out bytes that are not UTF-8, but does not take them back."""
    is_utf8 = not re.search("[\\udc80-\\udcff]", value)
    return value if is_utf8 else value.encode(errors="surrogateescape").decode("latin-1")


def _write(path: Path, image: Image, fields: dict[str, str]) -> None:
    sitk, affine = guards.library("SimpleITK"), affine_in(image, "LPS")
    made = sitk.GetImageFromArray(plain_numbers(image.array), isVector=bool(channels_of(image)))
    made.SetSpacing(spacing_of(affine).tolist())
    made.SetOrigin(affine[:-1, -1].tolist())
    made.SetDirection((affine[:-1, :-1] / spacing_of(affine)).ravel().tolist())
    for key, value in fields.items():
        made.SetMetaData(key, value)
    try:
        with _quiet():
            sitk.WriteImage(made, str(path), useCompression=True, compressionLevel=1)
    except RuntimeError:
        raise InputError("ITK could not save it. Check that the disk has room.") from None


@contextmanager
def _quiet() -> Iterator[None]:
    """ITK prints its warnings itself, with the lines of its source code."""
    process = guards.library("SimpleITK").ProcessObject
    was_shown = process.GetGlobalWarningDisplay()
    process.SetGlobalWarningDisplay(False)
    try:
        yield
    finally:
        process.SetGlobalWarningDisplay(was_shown)


def _start_of(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(LONGEST_HEADER)


def _field(header: bytes, name: str) -> str:
    found = re.search(rf"^\s*{name} *[:=](.*)".encode(), header, re.IGNORECASE | re.MULTILINE)
    return found[1].decode(errors="replace").strip() if found else ""


def _data_file(header: Path, name: str) -> Path | None:
    """The file that holds the pixels. A list or a pattern of files is left to ITK."""
    if name.upper() in ("", "LOCAL"):
        return header
    if "%" in name or name.startswith("LIST"):
        return None
    if not (header.parent / name).is_file():
        raise InputError(f"its pixels are in {quoted(name)}, which is missing. Copy it too.")
    return header.parent / name


def _unpacked_size(path: Path, start: int) -> int:
    size, stream = 0, zlib.decompressobj(zlib.MAX_WBITS | 32)
    with path.open("rb") as file:
        file.seek(start)
        while not stream.eof and (block := file.read(BLOCK)):
            size += len(stream.decompress(block))
    if not stream.eof:
        raise InputError(guards.DAMAGED)
    return size
