"""`jaxshoot transfer`."""

import json
from pathlib import Path
from typing import Any

import click

import jaxshoot as js
from jaxshoot.cli import many, options, report
from jaxshoot.cli.reading import READ_OPTIONS, Reading, any_shape
from jaxshoot.cli.unmarked import (
    IMAGE_OPTIONS,
    REGISTER_OPTIONS,
    shape_or_surface,
    with_calibration,
)
from jaxshoot.errors import collected_warnings
from jaxshoot.io.spaces import OtherSpace


@click.command()
@click.argument("template")
@click.argument("landmarks")
@click.argument("shapes", nargs=-1, required=True, type=click.Path(path_type=Path))
@many.OUT
@click.option(
    "--template",
    "further",
    nargs=2,
    multiple=True,
    metavar="SHAPE LANDMARKS",
    help="A further template. Repeat it for each. The median of all is taken.",
)
@click.option(
    "--format",
    metavar="EXTENSION",
    help="That of the landmark files, such as tps.  [default: mrk.json; in 2-D, csv]",
)
@click.option(
    "--progress/--no-progress", default=None, help="Show a bar.  [default: in a terminal]"
)
@options.with_options(*REGISTER_OPTIONS, *IMAGE_OPTIONS, *READ_OPTIONS)
def transfer(
    template: str,
    landmarks: str,
    shapes: tuple[Path, ...],
    out: Path,
    further: tuple[tuple[str, str], ...],
    as_json: bool,
    reading: Reading,
    **flags: Any,
) -> None:
    """Carry a template's landmarks onto many meshes, outlines, masks or scans.

    LANDMARKS lie on TEMPLATE, and SHAPES is a folder or several files. It writes a landmark file
    for each, gaps.csv, and check.html, which shows them with the doubtful ones first. The exit
    status is 1 if a file failed.
    """
    of_shapes, pairs = with_calibration(reading, flags), [(template, landmarks), *further]
    with collected_warnings(OtherSpace):
        templates = [shape_or_surface(shape, of_shapes, flags) for shape, _ in pairs]
        marks = [any_shape(spec, reading) for _, spec in pairs]
    chosen = options.library_options(flags)
    with many.running(out):
        files = shapes[0] if len(shapes) == 1 else shapes
        done = js.transfer(templates, marks, files, out=out, reading=of_shapes, **chosen)
    if as_json:
        fields = {"files": done.landmarks.names, "gaps": report.finite(done.gaps.tolist())}
        if further and done.spread is not None:
            fields["spread"] = report.finite(done.spread.tolist())
        click.echo(json.dumps(fields | {"doubts": done.doubts, "failed": done.failed}))
    tables = "gaps.csv" + " and spread.csv" * bool(further)
    saved = f"Saved the landmarks{',' if further else ' and'} {tables} in {out}"
    click.echo(f"{done}\n{saved}\nOpen {out / 'check.html'}", err=as_json)
    if done.failed:
        raise click.exceptions.Exit(1)
