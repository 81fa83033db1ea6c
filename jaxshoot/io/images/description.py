"""What a file says of an image besides its pixels and their place. A warp hands it on."""

from operator import itemgetter
from typing import Any, Literal, NamedTuple

import numpy as np

# Each unit of length in microns, under OME's name for it.
MICRONS = {"pm": 1e-6, "Å": 1e-4, "nm": 1e-3, "µm": 1, "mm": 1e3, "cm": 1e4, "in": 25400, "m": 1e6}
SPELLINGS = dict.fromkeys(("micron", "microns", "um", "μm", r"\u00B5m"), "µm") | {"inch": "in"}
INCH, UNIT_CODES = 2, {2: "in", 3: "cm", 4: "mm", 5: "µm"}  # of a TIFF's resolution


class Calibration(NamedTuple):
    """A microscope's pixel, along x, y and z, as the file words it."""

    sizes: tuple[float | None, ...]
    units: tuple[str, ...]
    origin: tuple[float, ...] = (0, 0, 0)  # in pixels

    def symbols(self) -> list[str]:
        return [SPELLINGS.get(unit, unit) for unit in self.units]

    def sideways(self) -> "Calibration":
        """With x and y swapped."""
        swapped = itemgetter(1, 0, 2)
        return Calibration(swapped(self.sizes), swapped(self.units), swapped(self.origin))

    def steps(self) -> np.ndarray:
        """All in the unit of x. An axis of no stated size has 1, as in ImageJ."""
        microns = np.array([MICRONS.get(symbol, np.nan) for symbol in self.symbols()])
        steps = np.array(self.sizes, float) * np.nan_to_num(microns / microns[0], nan=1)
        return np.nan_to_num(steps, nan=1)


class GridNotes(NamedTuple):
    """What belongs to the grid, and so comes from the image that another is warped onto."""

    dpi: tuple[float, float] | None = None
    resolution: tuple[Any, int] | None = None  # a TIFF's own fractions, and the code of their unit
    calibration: Calibration | None = None
    nifti_fields: dict[str, Any] | None = None
    nrrd_units: tuple[str, ...] = ()


class Description(NamedTuple):
    format: str = ""  # the name of the one format that can take `header` back
    header: Any = None
    contents: tuple[str, ...] = ()  # the parts of `header` that a user would miss
    colours: Literal["", "min-is-white", "CMYK"] = ""
    profile: bytes | None = None  # ICC
    palette: np.ndarray | None = None  # uint8, with a row of RGB or RGBA for each entry
    indices: np.ndarray | None = None  # into the palette, if the array holds its colours instead
    frames: int = 1  # the channels are those of this many time points, one after another
    is_time_lapse: bool = False  # its slices are time points
    is_labels: bool = False
    has_moved: bool = False  # so any position in `header` is out of date
    grid: GridNotes = GridNotes()


def as_size(text: Any) -> float | None:
    """None for a pixel size that is absent, 0 or no number."""
    try:
        return size if 0 < (size := abs(float(text))) < np.inf else None
    except (TypeError, ValueError):
        return None


def stated(parts: dict[str, Any]) -> tuple[str, ...]:
    """For `Description.contents`: the names of the parts that the file has."""
    return tuple(name for name, part in parts.items() if part)
