"""The fields of an NRRD header that ITK would lose or leave stale, 3D Slicer's above all."""

import re
from pathlib import Path

from jaxshoot.io.images.image import Image, dim_of

SEGMENT_NAME = r"Segment\d+_Name"
CHANNEL_KINDS = ("list", "RGB-color", "RGBA-color")
PARAMETERS, OFFSET = "Segmentation_ConversionParameters", "Segmentation_ReferenceImageExtentOffset"


def for_grid(fields: dict[str, str], shape: tuple[int, ...]) -> dict[str, str]:
    """After a warp. Slicer would crop each segment to its old extent, and use the old grid."""
    whole = " ".join(f"0 {size - 1}" for size in (*shape[::-1], 1)[:3])
    fields = {
        key: whole if re.fullmatch(r"Segment\d+_Extent", key) else value
        for key, value in fields.items()
    }
    if OFFSET in fields:
        fields[OFFSET] = "0 0 0"
    if PARAMETERS in fields:
        fields[PARAMETERS] = re.sub("Reference image geometry[^&]*&?", "", fields[PARAMETERS])
    return fields


def restore(path: Path, image: Image, channel_kind: str) -> None:
    """ITK writes no unit, and calls all channels vectors, be they colours or layers of labels."""
    units = image._description.grid.nrrd_units
    if not units and not channel_kind:
        return
    header, pixels = path.read_bytes().split(b"\n\n", maxsplit=1)
    if channel_kind:
        header = header.replace(b"\nkinds: vector", f"\nkinds: {channel_kind}".encode(), 1)
    if units:
        for_each_axis = (*units, units[-1])[: dim_of(image)]
        header += f"\nspace units: {' '.join(for_each_axis)}".encode()
    path.write_bytes(header + b"\n\n" + pixels)
