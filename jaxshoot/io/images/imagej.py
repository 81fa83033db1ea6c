"""What ImageJ adds to a TIFF."""

import math
from typing import Any

from jaxshoot.io.images import guards
from jaxshoot.io.images.description import (
    INCH,
    UNIT_CODES,
    Calibration,
    Description,
    GridNotes,
    as_size,
    stated,
)
from jaxshoot.io.images.pages import Layout

DTYPES = ("uint8", "uint16", "int16", "float32")
UNITS, ORIGIN = ("unit", "yunit", "zunit"), ("xorigin", "yorigin", "zorigin")
# These have a tag of their own, and the rest are lines of text.
IN_A_TAG = ("Info", "Labels", "Ranges", "LUTs", "Properties")
SELECTIONS = ("ROI", "Overlays")


def calibration(entries: dict[str, Any], grid: GridNotes) -> Calibration | None:
    """Without a unit, a resolution in inches is only a photograph's dpi."""
    resolution, code = grid.resolution or (((1, 1), (1, 1)), 1)
    sizes = (*(below / above for above, below in resolution), as_size(entries.get("spacing")))
    if "unit" not in entries and (code == INCH or set(sizes) <= {1, None}):
        return None
    unit = entries.get("unit", UNIT_CODES.get(code, ""))
    origin = (entries.get(name) for name in ORIGIN)
    return Calibration(
        sizes,
        tuple(str(entries.get(name, unit)) for name in UNITS),
        tuple(
            each if isinstance(each, int | float) and math.isfinite(each) else 0 for each in origin
        ),
    )


def contents(entries: dict[str, Any]) -> tuple[str, ...]:
    return stated({"channel names": entries.get("Labels"), "time step": entries.get("finterval")})


def options(
    entries: dict[str, Any], description: Description, old: Layout, new: Layout
) -> dict[str, Any]:
    """For tifffile's `imwrite`."""
    names = IN_A_TAG if description.has_moved else IN_A_TAG + SELECTIONS
    tagged = {name: entries[name] for name in names if name in entries}
    if isinstance(tagged.get("Labels"), list):
        tagged["Labels"] = old.for_pages(tagged["Labels"], new)
    of_the_grid = (*UNITS, *ORIGIN, "spacing")
    lines = {key: each for key, each in entries.items() if key.islower() and key not in of_the_grid}
    found = {
        "imagej": True,
        "byteorder": "<",
        "extratags": guards.library("tifffile").imagej_metadata_tag(tagged, "<"),
    }
    if pixel := description.grid.calibration:
        (width, height, depth), (unit, *others) = pixel.sizes, pixel.units
        own_units = (other if other != unit else None for other in others)
        grid = zip(of_the_grid, (unit, *own_units, *pixel.origin, depth), strict=True)
        lines |= {key: each for key, each in grid if each}
        if calibration(lines, description.grid) != pixel:  # as when it comes from an OME-TIFF
            found["resolution"], found["resolutionunit"] = (1 / (width or 1), 1 / (height or 1)), 1
    lines = {key: _escaped(each) if isinstance(each, str) else each for key, each in lines.items()}
    return found | {"metadata": lines | {"axes": new.axes}}


def _escaped(text: str) -> str:
    """As ImageJ spells the µ of µm. Only the newest tifffile does so itself."""
    return "".join(letter if letter.isascii() else f"\\u{ord(letter):04X}" for letter in text)
