"""`jaxshoot transfer`."""

import json
from pathlib import Path
from typing import Any

import click

import jaxshoot as js
from jaxshoot.cli import many, options, report
from jaxshoot.cli.reading import READ_OPTIONS, Reading, any_shape
from jaxshoot.cli.unmarked import REGISTER_OPTIONS
from jaxshoot.errors import collected_warnings
from jaxshoot.io.spaces import OtherSpace


@click.command()
@click.argument("template")
@click.argument("landmarks")
@click.argument("shapes", nargs=-1, required=True, type=click.Path(path_type=Path))
@many.OUT
@click.option(
    "--format",
    metavar="EXTENSION",
    help="That of the landmark files, such as tps.  [default: mrk.json; in 2-D, csv]",
)
@click.option(
    "--progress/--no-progress", default=None, help="Show a bar.  [default: in a terminal]"
)
@options.with_options(*REGISTER_OPTIONS, *READ_OPTIONS)
def transfer(
    template: str,
    landmarks: str,
    shapes: tuple[Path, ...],
    out: Path,
    as_json: bool,
    reading: Reading,
    **flags: Any,
) -> None:
    """Carry a template's landmarks onto many meshes or outlines.

    LANDMARKS lie on TEMPLATE, and SHAPES is a folder or several files. It writes a landmark file
    for each, and gaps.csv, which says which to check by eye. The exit status is 1 if a file failed.
    """
    with collected_warnings(OtherSpace):
        given = any_shape(template, reading), any_shape(landmarks, reading)
    chosen = options.library_options(flags)
    with many.running(out):
        files = shapes[0] if len(shapes) == 1 else shapes
        done = js.transfer(*given, files, out=out, reading=reading, **chosen)
    if as_json:
        fields = {"files": done.landmarks.names, "gaps": report.finite(done.gaps.tolist())}
        click.echo(json.dumps(fields | {"doubts": done.doubts, "failed": done.failed}))
    click.echo(f"{done}\nSaved the landmarks and gaps.csv in {out}", err=as_json)
    if done.failed:
        raise click.exceptions.Exit(1)
