"""NIfTI, through nibabel. Where programs disagree on a header, this follows ITK and 3D Slicer."""

import gzip
import math
import zlib
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.lib import recfunctions

from jaxshoot.errors import doubt
from jaxshoot.io.images import guards, nifti_forms
from jaxshoot.io.images.description import Description, GridNotes, stated
from jaxshoot.io.images.image import (
    Image,
    affine_in,
    channels_of,
    described,
    dim_of,
    half_turn,
    plain_numbers,
    spacing_of,
)

GZIP = b"\x1f\x8b"
START = 4096
LONGEST_SIDE = 32767  # in NIfTI-1
MOST_IN_A_VECTOR = 4  # a volume with more channels is written as a series in time
NAME = "NIfTI"
OF_THE_VALUES = (
    *("intent_code", "intent_name", "intent_p1", "intent_p2", "intent_p3"),
    *("cal_min", "cal_max", "toffset", "descrip", "aux_file"),
)
OF_THE_SLICES = ("dim_info", "slice_code", "slice_start", "slice_end", "slice_duration")
LABEL_INTENTS = (1002, 1003)
AFNI = 4  # the code of an extension that repeats the grid
SPACE_UNIT, TIME_UNIT = 0o07, 0o70  # the bits of xyzt_units
MOST_SHEAR = 1e-4  # that ITK takes in an sform, as the cosine between two axes


class Header(NamedTuple):
    fields: Any  # nibabel's, with the extensions
    shape: tuple[int, ...]


def start_of(path: Path) -> bytes:
    """The first bytes of a file, unpacked if they are those of a packed NIfTI."""
    with path.open("rb") as file:
        start = file.read(START)
    try:
        unpacked = zlib.decompressobj(zlib.MAX_WBITS | 16).decompress(start, START)
    except zlib.error:
        return start
    return unpacked if b"n+" in (unpacked[4:6], unpacked[344:346]) else start


def read(path: Path) -> Image:
    nibabel = guards.library("nibabel")
    kind = nibabel.Nifti2Image if start_of(path)[4:7] == b"n+2" else nibabel.Nifti1Image
    with path.open("rb") as file:
        is_packed = file.peek(2).startswith(GZIP)
        stream = gzip.GzipFile(fileobj=file) if is_packed else file
        found = kind.from_file_map(kind.make_file_map({"image": stream}), mmap=False)
        room = path.stat().st_size * (guards.DEFLATE_RATIO if is_packed else 1)
        guards.require_plausible(found.shape, found.get_data_dtype().itemsize, room)
        array = _values(found.dataobj)
        stream.read(1)  # gzip checks its sum at the end
        stream.seek(0)
        stored = kind.header_class(stream.read(kind.header_class.sizeof_hdr), check=False)
    sizes = found.shape + (1,) * (5 - len(found.shape))
    # The vectors of a picture follow an axis of one slice, and one of one time.
    dim = 2 if len(found.shape) <= 2 or (len(found.shape) > 4 and sizes[2] == 1) else 3
    if array.dtype.names:
        array = recfunctions.structured_to_unstructured(array)
    channels = [size for size in array.shape[max(dim, min(3, len(found.shape))) :] if size > 1]
    array = _reversed(array.reshape(*sizes[:dim], *[math.prod(channels)] * bool(channels)), dim)
    image = Image(array, nifti_forms.placement(found.header, stored, dim), "RAS")
    has_time_step = sizes[3] > 1 and found.header["xyzt_units"] & TIME_UNIT
    description = Description(
        NAME,
        Header(found.header, found.shape),
        stated({"time step": has_time_step, "header's extensions": found.header.extensions}),
        frames=sizes[3],
        is_labels=found.header["intent_code"] in LABEL_INTENTS,
        grid=GridNotes(
            nifti_fields={name: stored[name] for name in (*nifti_forms.FIELDS, "xyzt_units")}
        ),
    )
    return described(image, description)


def write(path: Path, image: Image) -> None:
    nibabel, dim, description = guards.library("nibabel"), dim_of(image), image._description
    array = _reversed(plain_numbers(image.array), dim)
    (count,) = channels_of(image) or (0,)
    is_vector = count > 0 and (dim == 2 or count <= MOST_IN_A_VECTOR)
    if description.format == NAME:
        array = _as_stored(array, dim, description.header)
    elif is_vector:
        array = np.expand_dims(array, tuple(range(dim, 4)))
    kind = nibabel.Nifti1Image if max(array.shape) <= LONGEST_SIDE else nibabel.Nifti2Image
    made = kind(array, None, dtype=array.dtype)
    _place(made.header, image)
    if description.format == NAME:
        _describe(made.header, description.header.fields, description.has_moved)
    elif is_vector:
        made.header.set_intent("vector")
    made.to_filename(path)


def _as_stored(array: np.ndarray, dim: int, header: Header) -> np.ndarray:
    """With its file's axes of time and of vectors, and with colours as one value."""
    if (dtype := header.fields.get_data_dtype()).names:
        colours = np.ascontiguousarray(array).reshape(*array.shape[:dim], -1, len(dtype))
        array = colours.view(dtype)
    return array.reshape(*array.shape[:dim], *header.shape[dim:])


def _place(header: Any, image: Image) -> None:
    if fields := image._description.grid.nifti_fields:  # so every program sees the same grid
        for name in nifti_forms.FIELDS:
            header[name] = fields[name]
        header["pixdim"][4:], header["xyzt_units"] = 1, fields["xyzt_units"] & SPACE_UNIT
        return
    affine, kept = np.eye(4), [*range(dim := dim_of(image)), 3]
    affine[np.ix_(kept, kept)] = half_turn(dim + 1) @ affine_in(image, "LPS")
    header.set_sform(affine, "scanner")
    header.set_qform(affine, "scanner")
    header.set_xyzt_units("mm")
    directions = affine[:3, :3] / spacing_of(affine)
    if np.abs(directions.T @ directions - np.eye(3)).max() > MOST_SHEAR:
        doubt(
            "its axes are not at right angles. ITK and jaxshoot will read it as if they were. To "
            "keep the shear, use .nrrd or .mha."
        )


def _describe(header: Any, old: Any, has_moved: bool) -> None:
    for name in OF_THE_VALUES if has_moved else OF_THE_VALUES + OF_THE_SLICES:
        header[name] = old[name]
    header["pixdim"][4:] = old["pixdim"][4:]
    header["xyzt_units"] = int(header["xyzt_units"]) | int(old["xyzt_units"]) & TIME_UNIT
    header.extensions += [
        each for each in old.extensions if not (has_moved and each.get_code() == AFNI)
    ]


def _reversed(array: np.ndarray, dim: int) -> np.ndarray:
    """NIfTI has x first, and an `Image` last. Channels stay where they are."""
    return array.swapaxes(0, dim - 1)


def _values(stored: Any) -> np.ndarray:
    array = stored.get_unscaled()
    array = array.astype(array.dtype.newbyteorder("="), copy=False)
    if (stored.slope, stored.inter) == (1, 0) or array.dtype.names:
        return array
    array = array.astype(np.promote_types(array.dtype, np.float32))
    array *= stored.slope
    array += stored.inter
    return array
