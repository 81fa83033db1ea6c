"""`jaxshoot convert`."""

from pathlib import Path

import click

from jaxshoot.cli import options
from jaxshoot.cli.reading import READ_OPTIONS, Reading, collection, require_writable


@click.command()
@click.argument("file")
@click.argument("out", type=click.Path(path_type=Path))
@options.with_options(*READ_OPTIONS)
def convert(file: str, out: Path, reading: Reading) -> None:
    """Write the landmarks or the mesh in FILE to OUT, in another format.

    The end of OUT names the format: .csv, .tsv, .tps, .mrk.json, .npz, .npy, .ply, .obj, .stl or
    .vtk. FILE:NAME or FILE:NUMBER takes one specimen from a collection.
    """
    from jaxshoot.io import writer

    writer.require_format(out)
    require_writable(out, [file])
    landmarks = collection(file, reading)
    writer.write(out, landmarks)
    click.echo(f"Saved {out}", err=True)
