"""The options of the verbs for shapes that have no landmarks."""

from pathlib import Path
from typing import Any

import click

import jaxshoot as js
from jaxshoot.cli import options
from jaxshoot.cli.reading import Reading, any_shape

OUTLINE_OPTIONS = (
    options.flag("--outline", help="The points are in order along a curve, and not a cloud."),
    click.option("--closed/--open", default=True, help="Whether an outline's ends are joined."),
)
IMAGE_OPTIONS = (
    options.number("--level", help="The value at a scan's surface.  [default: by Otsu's method]"),
    click.option("--label", type=int, help="The one to take, of an image's several labels."),
    click.option(
        "--calibrated/--pixels",
        default=None,
        help="Measure an ImageJ or OME TIFF in the unit that it states, or in pixels.  "
        "[default: pixels, with a warning]",
    ),
)
REGISTER_OPTIONS = (
    click.option("--align/--no-align", default=True, help="Find position, orientation and size."),
    *options.ALIGN_OPTIONS[1:],
    *OUTLINE_OPTIONS,
    *options.KERNEL_OPTIONS,
    options.FLOAT32,
    options.JSON,
)


def with_calibration(reading: Reading, flags: dict[str, Any]) -> Reading:
    """It moves from the flags to the options for reading."""
    calibrated = flags.pop("calibrated")
    return reading if calibrated is None else {**reading, "calibrated": calibrated}


def shape_or_surface(spec: str, reading: Reading, flags: dict[str, Any]) -> "js.Landmarks":
    """As `any_shape`, but the file may be a mask or a scan."""
    from jaxshoot.io.images.files import is_image
    from jaxshoot.registration import scans

    if is_image(Path(spec)):
        threshold = scans.Threshold(flags["level"], flags["label"])
        return scans.read_shape(Path(spec), reading, threshold)
    return any_shape(spec, scans.without_calibration(reading))
