"""`jaxshoot register`."""

import json
from pathlib import Path
from typing import Any

import click

import jaxshoot as js
from jaxshoot.cli import options, report
from jaxshoot.cli import reading as files
from jaxshoot.cli.unmarked import (
    IMAGE_OPTIONS,
    REGISTER_OPTIONS,
    shape_or_surface,
    with_calibration,
)
from jaxshoot.cli.verbs.match import require_free
from jaxshoot.errors import collected_warnings
from jaxshoot.io.spaces import OtherSpace


@click.command()
@click.argument("source")
@click.argument("target")
@options.out(help="Save the registration here, as in fit.npz, for warp and jaxshoot.load.")
@click.option(
    "--landmarks",
    nargs=2,
    metavar="FILE FILE",
    help="A few that are known on SOURCE and on TARGET. They fix the pose and guide the warp.",
)
@options.with_options(options.PLOT, *REGISTER_OPTIONS, *IMAGE_OPTIONS, *files.READ_OPTIONS)
def register(
    source: str,
    target: str,
    out: Path | None,
    landmarks: tuple[str, str] | None,
    plot: Path | None,
    as_json: bool,
    reading: files.Reading,
    **flags: Any,
) -> None:
    """Warp SOURCE onto TARGET, when their points do not correspond.

    Each is a mesh, an outline, a cloud of points, a mask or a scan, of any size and in any pose.
    The gap is the mean distance left between them. R is the aligned source's RMS radius.
    """
    inputs = [source, target, *(landmarks or ())]
    if out:
        require_free(out, plot, inputs)
    if plot:
        report.check_picture_path(plot, inputs)
    of_shapes = with_calibration(reading, flags)
    with collected_warnings(OtherSpace):
        start, end = (shape_or_surface(spec, of_shapes, flags) for spec in (source, target))
        known = [files.any_shape(spec, reading) for spec in landmarks or ()]
    pair = (known[0], known[1]) if known else None
    result = js.register(start, end, landmarks=pair, **options.library_options(flags))
    if out:
        result.save(out)
        click.echo(f"Saved {out}", err=True)
    # The doubts have been shown as warnings.
    summary = repr(result).partition("\n  check")[0]
    click.echo(json.dumps(_fields(result), allow_nan=False) if as_json else summary)
    if plot:
        report.save_picture(_picture(result), plot)
    if not result.converged:
        click.echo(result.message, err=True)
        raise click.exceptions.Exit(1)


def _fields(result: "js.Registration") -> dict[str, Any]:
    fields = {"converged": result.converged, "doubts": result.doubts}
    numbers = {
        k: report.finite(float(getattr(result, k))) for k in ("gap", "relative_gap", "distance")
    }
    if (pose := result.alignment) is not None:
        numbers["alignment"] = {
            k: getattr(pose, k).tolist() for k in ("rotation", "scale", "translation")
        }
    return fields | numbers | report.kernel_field(result.kernel)


def _picture(result: "js.Registration") -> Any:
    from matplotlib.figure import Figure

    projection = "3d" if result.momenta.shape[1] == 3 else None
    ax = Figure((7.5, 6.4), layout="constrained").add_subplot(projection=projection)
    return js.plot.fit(result, ax=ax).figure
