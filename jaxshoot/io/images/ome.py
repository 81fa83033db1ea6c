"""What the XML of an OME-TIFF says of its first image."""

from typing import Any
from xml.etree import ElementTree

from jaxshoot.io.images.description import MICRONS, Calibration, Description, as_size, stated
from jaxshoot.io.images.pages import Layout

SIZES = ("PhysicalSizeX", "PhysicalSizeY", "PhysicalSizeZ")
OF_THE_PIXELS = ("SignificantBits", "TimeIncrement", "TimeIncrementUnit", *SIZES)
OF_A_PLANE = ("DeltaT", "DeltaTUnit", "ExposureTime", "ExposureTimeUnit")


def entries_in(xml: str, layout: Layout) -> dict[str, Any]:
    """As tifffile takes them back."""
    try:
        image = ElementTree.fromstring(xml).find("{*}Image")
    except ElementTree.ParseError:  # tifffile has then read it as a plain TIFF
        return {}
    if image is None or (pixels := image.find("{*}Pixels")) is None:
        return {}
    planes = sorted(
        (plane.attrib for plane in pixels.findall("{*}Plane")),
        key=lambda plane: [int(plane.get(f"The{axis}", 0)) for axis in layout.axes],
    )
    entries = {
        "Name": image.get("Name"),
        "AcquisitionDate": image.findtext("{*}AcquisitionDate"),
        "Description": image.findtext("{*}Description"),
        **{key: each for key, each in pixels.items() if key.startswith(OF_THE_PIXELS)},
        "Channel": [channel.attrib for channel in pixels.findall("{*}Channel")],
        "Plane": [{key: plane[key] for key in OF_A_PLANE if key in plane} for plane in planes],
    }
    return {key: each for key, each in entries.items() if each}


def calibration(entries: dict[str, Any]) -> Calibration | None:
    sizes = tuple(as_size(entries.get(name)) for name in SIZES)
    units = tuple(entries.get(f"{name}Unit", "µm") for name in SIZES)
    return Calibration(sizes, units) if any(sizes) else None


def contents(entries: dict[str, Any]) -> tuple[str, ...]:
    names = [channel for channel in entries.get("Channel", []) if channel.get("Name")]
    return stated({"channel names": names, "time step": entries.get("TimeIncrement")})


def options(
    entries: dict[str, Any], description: Description, old: Layout, new: Layout
) -> dict[str, Any]:
    """For tifffile's `imwrite`."""
    kept = {key: each for key, each in entries.items() if not key.startswith(SIZES)}
    channels, planes = kept.pop("Channel", []), old.for_pages(kept.pop("Plane", []), new)
    kept["Channel"] = channels + [{}] * (new.size("C") - len(channels))
    if len(planes) == new.size("T") * new.size("Z") * new.size("C"):
        kept["Plane"] = planes
    if pixel := description.grid.calibration:
        for name, size, symbol in zip(SIZES, pixel.sizes, pixel.symbols(), strict=True):
            if size:
                kept |= {name: size, f"{name}Unit": symbol if symbol in MICRONS else "pixel"}
    return {"ome": True, "metadata": kept | {"axes": new.axes}}
