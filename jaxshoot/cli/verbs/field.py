"""`jaxshoot field`."""

from pathlib import Path
from typing import Any

import click

import jaxshoot as js
from jaxshoot.cli import images, options
from jaxshoot.errors import InputError

SUFFIXES = (".nii.gz", ".nii", ".nrrd", ".mha")


@click.command()
@click.argument("result", type=images.FILE)
@click.option(
    "--like",
    type=images.FILE,
    required=True,
    help="The target's image, on whose grid the field lies; with --inverse, the source's.",
)
@options.out(required=True, help="A .nii.gz, .nii, .nrrd or .mha file.")
@click.option("--t", type=float, default=1.0, help="The time: 0 is the source, and 1 the target.")
@click.option("--inverse", is_flag=True, help="The field that carries the target to the source.")
@click.option(
    "--alignment/--no-alignment", default=True, help="Whether to include what --align did."
)
@images.ACCURACY
@images.CALIBRATED
@click.option(
    "--space",
    type=click.Choice(["RAS", "LPS"], case_sensitive=False),
    help="The system that the landmarks are in.  [default: as their file said, or else LPS]",
)
@options.plot(help="Draw where the shape grew, on the target's image.")
def field(
    result: Path, like: Path, out: Path, plot: Path | None, calibrated: bool | None, **which: Any
) -> None:
    """Save a match as a displacement field for ITK, ANTs and 3D Slicer.

    RESULT comes from match --out. Used as a transform, the field resamples the source's image
    onto the target's, as warp does. The exit status is 1 if the match had not converged or the flow
    breaks down.
    """
    images.require_free(out, plot, [result, like])
    if not out.name.lower().endswith(SUFFIXES):
        raise InputError(f"Cannot write {out}: end a field's name in {', '.join(SUFFIXES)}.")
    if plot and which["inverse"]:
        raise InputError("--plot draws on the target's image, so it cannot go with --inverse.")
    from jaxshoot.io.images.files import require_held

    require_held(out, model := js.read_image(like, calibrated))
    match = images.loaded(result)
    js.write_image(out, match.displacement_field(model, **which, progress=True))
    t, space = which["t"], which["space"]
    images.finish(
        match, out, plot, lambda ax: js.plot.jacobian(match, model, t, space=space, ax=ax)
    )
