"""`jaxshoot convert`."""

from pathlib import Path

import click

from jaxshoot.cli import options
from jaxshoot.cli.reading import FORMAT_OPTION, READ_OPTIONS, Reading, collection, require_writable
from jaxshoot.errors import warn
from jaxshoot.io import catalogue, writer
from jaxshoot.landmarks import DefaultName

WORDS = {"landmark_names": "landmark names", "curves": "grouping of its points into curves"}


@click.command()
@click.argument("file")
@click.argument("out", type=click.Path(path_type=Path))
@options.with_options(FORMAT_OPTION, *READ_OPTIONS)
def convert(file: str, out: Path, format: str | None, reading: Reading) -> None:
    """Write the landmarks or the mesh in FILE to OUT, in another format.

    The end of OUT names the format: .csv, .tsv, .tps, .mrk.json, .tag, .npz, .npy, .ply, .obj,
    .off, .stl or .vtk. FILE:NAME or FILE:NUMBER takes one specimen from a collection, and a folder
    gives all its files as one.
    """
    kept = catalogue.writer(out, format).keeps
    require_writable(out, [file])
    landmarks = collection(file, reading)
    writer.write(out, landmarks, format=format)
    held = {
        "names": any(type(name) is not DefaultName for name in landmarks.names),
        "landmark_names": landmarks.landmark_names,
        "labels": landmarks.labels,
        "faces": landmarks.faces is not None,
        "curves": landmarks.curves,
    }
    if lost := [WORDS.get(field, field) for field in held if held[field] and field not in kept]:
        warn(
            f"{out} has no place for the {' or the '.join(lost)}. An .npz file keeps all.",
            UserWarning,
        )
    click.echo(f"Saved {out}", err=True)
