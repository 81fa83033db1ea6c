"""What `warp` does with an image, and what it shares with `field`."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import click
import numpy as np
from click.core import ParameterSource

import jaxshoot as js
from jaxshoot.cli import options, report, runtime
from jaxshoot.cli.reading import require_writable
from jaxshoot.errors import InputError, warn

FILE = click.Path(path_type=Path)
ACCURACY = click.option(
    "--accuracy",
    type=click.FloatRange(0, min_open=True),
    default=0.25,
    metavar="PIXELS",
    help="How far a pixel's position may be from the exact one.",
)
CALIBRATED = click.option(
    "--calibrated/--pixels",
    default=None,
    help="Whether the landmarks are in the unit that an ImageJ or OME TIFF states, or in pixels.  "
    "[default: pixels, with a warning]",
)
OPTIONS = (
    click.option("--like", type=FILE, help="The image whose grid the warped image is to have."),
    click.option(
        "--interpolation",
        type=click.Choice(["linear", "cubic", "nearest"]),
        default="linear",
        help="Between an image's pixels. Labels need nearest.",
    ),
    click.option("--fill", type=float, default=0, help="The value where an image ends."),
    ACCURACY,
    CALIBRATED,
    options.plot(help="Draw the warped image over that of --like."),
)
SAMPLING = ("interpolation", "fill", "accuracy")
# An image of whole numbers with no more distinct values than this looks like labels.
MOST_LABELS = 32


def warp(
    result: Path, file: Path, out: Path | None, t: float, inverse: bool, flags: Mapping[str, Any]
) -> None:
    like, plot, sampling = flags["like"], flags["plot"], {name: flags[name] for name in SAMPLING}
    if out is None or flags["as_json"]:
        raise InputError(f"{file} is an image, so it cannot be printed. Give --out, and no --json.")
    is_film = out.suffix.lower() == ".gif"
    if (is_film or plot) and (inverse or not like):
        raise InputError("A film or --plot needs the target's image as --like, and no --inverse.")
    for name in ("format", "t", *SAMPLING) if is_film else ("format",):
        if is_given(name):
            raise InputError(f"--{name} has no effect on {out}. Leave it out.")
    require_free(out, plot, [result, file, like or file])
    image = js.read_image(file, flags["calibrated"])
    model = js.read_image(like, flags["calibrated"]) if like else image
    if not is_film:
        from jaxshoot.io.images.files import require_held

        require_held(out, image)
        _doubt_labels(file, image)
    match, space = loaded(result), flags["reading"]["space"] if is_given("space") else None
    if is_film:
        match._warp_at(1, space).check_alignment()
        js.plot.morph(match, image, model, out, space=space)
    else:
        where = {"like": model, "inverse": inverse, "space": space}
        js.write_image(out, match.warp_image(image, t, **where, **sampling, progress=True))
    finish(match, out, plot, lambda ax: js.plot.overlay(match, image, model, t, space=space, ax=ax))


def refuse(file: str) -> None:
    """For a file of points."""
    if given := [name for name in ("like", *SAMPLING, "plot", "calibrated") if is_given(name)]:
        name = "pixels" if click.get_current_context().params[given[0]] is False else given[0]
        raise InputError(f"--{name} is for images, and {file} is none. Leave it out.")


def require_free(out: Path, plot: Path | None, inputs: list[Path]) -> None:
    require_writable(out, inputs)
    if plot:
        report.check_picture_path(plot, inputs)
        if plot.resolve() == out.resolve():
            raise InputError(f"--out and --plot both name {out}. Give each a name of its own.")


def is_given(name: str) -> bool:
    return click.get_current_context().get_parameter_source(name) is ParameterSource.COMMANDLINE


def loaded(result: Path) -> Any:
    runtime.configure()
    match = js.load(result)
    if not match.converged:
        warn(f"The match in {result} did not converge. {match.message}", UserWarning)
    return match


def finish(match: Any, out: Path, plot: Path | None, draw: Callable[[Any], Any]) -> None:
    click.echo(f"Saved {out}", err=True)
    if plot:
        from matplotlib.figure import Figure  # which is slow to load

        draw((figure := Figure(layout="constrained")).add_subplot())
        report.save_picture(figure, plot)
    if not match.converged:
        raise click.exceptions.Exit(1)


def _doubt_labels(file: Path, image: "js.Image") -> None:
    """If the file itself says that it holds labels, the library warns."""
    array = image.array
    if is_given("interpolation") or array.dtype.kind not in "iu" or image._description.is_labels:
        return
    values = np.unique(array.flat[:: 1 + array.size // 10**6])
    if 1 < len(values) <= MOST_LABELS and int(values[-1]) - int(values[0]) > 1:
        warn(
            f"{file} has few distinct values. If they are labels, give --interpolation nearest, "
            "or values between them will appear along their borders.",
            UserWarning,
        )
