"""TIFF, through tifffile. A stack of pages is a volume."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jaxshoot.errors import InputError
from jaxshoot.io.images import guards, imagej, ome
from jaxshoot.io.images.description import INCH, MICRONS, UNIT_CODES, Description, GridNotes
from jaxshoot.io.images.image import Image, channels_of, described, dim_of
from jaxshoot.io.images.look import palette_indices
from jaxshoot.io.images.pages import Layout
from jaxshoot.io.images.photos import SIDEWAYS, upright

NAME = "TIFF"
# The codes of the photometric tag.
MIN_IS_WHITE, MIN_IS_BLACK, RGB, PALETTE, CMYK, YCBCR = 0, 1, 2, 3, 5, 6
JPEG_COMPRESSIONS = (6, 7, 33007, 34892)  # whose decoder turns YCbCr into RGB
DIALECTS = {"ImageJ": imagej, "OME": ome}


class Header(NamedTuple):
    layout: Layout
    tags: dict[str, Any]  # as tifffile's `imwrite` names them
    dialect: str = ""
    entries: dict[str, Any] | None = None  # the dialect's


def read(path: Path) -> Image:
    with _refusing_damage(), guards.library("tifffile").TiffFile(path) as file:
        series = file.series[0]
        page, size = series.keyframe, path.stat().st_size
        is_packed = page.compression != 1 or page.bitspersample < 8 * series.dtype.itemsize
        room = np.inf if is_packed or series.is_multifile else size
        guards.require_plausible(series.shape, series.dtype.itemsize, room)
        # A JPEG decoder would make up the rest of a tile that is cut short.
        if np.max(np.add(page.dataoffsets, page.databytecounts)) > size:
            raise InputError(guards.DAMAGED)
        array, axes = series.asarray(), series.axes
        # Some programs describe each slice as an image of its own.
        are_alike = len(file.series) > 1 and len({each.shape for each in file.series}) == 1
        if are_alike and axes.strip("SC") == "YX":
            array, axes = np.stack([each.asarray() for each in file.series]), "Z" + axes
        array = (layout := Layout(axes, array.shape)).to_image(array)
        orientation = page.tags.valueof("Orientation", 1)
        description = _description(file, page, layout, orientation in SIDEWAYS)
    dim = len(layout.spatial())
    return described(Image(upright(array, orientation, dim - 2), np.eye(dim + 1)), description)


def write(path: Path, image: Image) -> None:
    description = image._description
    array, header = (image.array, description.header)
    if description.format != NAME:
        array, header = _as_stored(image)
    array = header.layout.to_file(array)
    layout, options = Layout(header.layout.axes, array.shape), dict(header.tags)
    if array.dtype == bool and channels_of(image) not in ((), (1,)):
        array = array.view(np.uint8)
    if "bitspersample" in options and array.max() >= 2 ** options["bitspersample"]:
        del options["bitspersample"]
    if description.grid.resolution:
        options["resolution"], options["resolutionunit"] = description.grid.resolution
    elif description.grid.dpi:
        options["resolution"], options["resolutionunit"] = description.grid.dpi, INCH
    if dialect := header.dialect or _dialect_for(description, array, layout, options):
        entries = header.entries if header.dialect else {}
        layout = layout._replace(axes="".join(a if a in "TCYXS" else "Z" for a in layout.axes))
        options |= DIALECTS[dialect].options(entries, description, header.layout, layout)
    else:
        options["metadata"] = (header.entries or {}) | {"axes": layout.axes}
    guards.library("tifffile").imwrite(path, array, iccprofile=description.profile, **options)


def _description(file: Any, page: Any, layout: Layout, is_sideways: bool) -> Description:
    tags = _tags(page)
    grid = _grid_notes(page, is_sideways=False)
    if file.is_ome and (entries := ome.entries_in(file.ome_metadata, layout)):
        dialect, pixel = "OME", ome.calibration(entries)
    elif entries := file.imagej_metadata:
        dialect, pixel = "ImageJ", imagej.calibration(entries, grid)
    else:
        dialect, pixel, (entries, *_) = "", None, file.shaped_metadata or [{}]
        entries = {key: each for key, each in entries.items() if key not in ("shape", "truncated")}
    if is_sideways:
        grid, pixel = _grid_notes(page, is_sideways), pixel and pixel.sideways()
    is_time_lapse = layout.axes[layout.spatial()[0]] == "T"
    return Description(
        NAME,
        Header(layout, tags, dialect, entries),
        DIALECTS[dialect].contents(entries) if dialect else (),
        colours=_colours(tags["photometric"], layout),
        profile=page.tags.valueof("InterColorProfile"),
        palette=_palette(tags),
        frames=1 if is_time_lapse else layout.size("T"),
        is_time_lapse=is_time_lapse,
        grid=grid._replace(calibration=pixel),
    )


def _tags(page: Any) -> dict[str, Any]:
    tags: dict[str, Any] = {"photometric": int(page.photometric)}
    if page.photometric == YCBCR and page.compression in JPEG_COMPRESSIONS:
        tags["photometric"] = RGB
    if page.photometric == RGB and page.samplesperpixel < 3:  # as in Zeiss's LSM files
        return {"photometric": MIN_IS_BLACK}
    if page.samplesperpixel > 1:
        tags["planarconfig"] = int(page.planarconfig)
        tags["extrasamples"] = tuple(map(int, page.extrasamples)) or None
    if (colormap := page.colormap) is not None:
        count = max(256, colormap.shape[1])  # indices of fewer bits are read as bytes
        tags["colormap"] = np.pad(colormap, [(0, 0), (0, count - colormap.shape[1])])
    elif page.dtype.kind == "u" and page.bitspersample in range(2, 8 * page.dtype.itemsize):
        tags["bitspersample"] = page.bitspersample  # which says what value is white
    return tags


def _colours(photometric: int, layout: Layout) -> Any:
    if photometric == CMYK and layout.size("S") >= 4:
        return "CMYK"
    return "min-is-white" if photometric == MIN_IS_WHITE else ""


def _palette(tags: dict[str, Any]) -> np.ndarray | None:
    if tags["photometric"] != PALETTE or (colormap := tags.get("colormap")) is None:
        return None
    # Its colours should have 16 bits, but some programs write 8.
    return (colormap.T >> 8 if colormap.max() > 255 else colormap.T).astype(np.uint8)


def _grid_notes(page: Any, is_sideways: bool) -> GridNotes:
    fractions = tuple(page.tags.valueof(f"{a}Resolution") for a in ("YX" if is_sideways else "XY"))
    if not all(np.shape(each) == (2,) and min(each) > 0 for each in fractions):
        return GridNotes()
    code = int(page.tags.valueof("ResolutionUnit", INCH))
    if code not in UNIT_CODES:
        return GridNotes(resolution=(fractions, 1))
    in_an_inch = MICRONS["in"] / MICRONS[UNIT_CODES[code]]
    x, y = (in_an_inch * above / below for above, below in fractions)
    return GridNotes((x, y), (fractions, code))


def _as_stored(image: Image) -> tuple[np.ndarray, Header]:
    """For an image that no TIFF gave."""
    array, (count,), palette = image.array, channels_of(image) or (1,), image._description.palette
    tags: dict[str, Any] = {"photometric": RGB if count in (3, 4) else MIN_IS_BLACK}
    if palette is not None and count == 3 and (indices := palette_indices(image)) is not None:
        colormap = np.pad(257 * palette.T.astype(np.uint16), [(0, 0), (0, 256 - len(palette))])
        array, count, tags = indices, 1, {"photometric": PALETTE, "colormap": colormap}
    if count > 1:
        tags["planarconfig"] = "contig"
    axes = "ZYX"[-dim_of(image) :] + "S" * (count > 1)
    return array, Header(Layout(axes, array.shape[: len(axes)]), tags)


def _dialect_for(
    description: Description, array: np.ndarray, layout: Layout, tags: dict[str, Any]
) -> str:
    """A plain TIFF cannot state the calibration that an image takes from another's grid."""
    if not description.grid.calibration:
        return ""
    is_grey = len(layout.spatial()) == array.ndim and array.dtype.name in imagej.DTYPES
    is_rgb = tags["photometric"] == RGB and layout.axes[-1] == "S" and array.dtype == np.uint8
    return "ImageJ" if is_grey or is_rgb else "OME"


@contextmanager
def _refusing_damage() -> Iterator[None]:
    """Of a stack that is cut short, tifffile gives the first pages, and only logs an error."""

    def refuse(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.ERROR:
            errors.append(record)
        return False

    errors: list[logging.LogRecord] = []
    logger = logging.getLogger("tifffile")
    logger.addFilter(refuse)
    try:
        yield
    finally:
        logger.removeFilter(refuse)
    if errors:
        raise InputError(guards.DAMAGED)
