"""`jaxshoot analyze`."""

import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import click

import jaxshoot as js
from jaxshoot.cli import many, options, report
from jaxshoot.cli.reading import Reading, collection, path_of, require_writable
from jaxshoot.cli.unmarked import OUTLINE_OPTIONS
from jaxshoot.errors import InputError, collected_warnings
from jaxshoot.io.spaces import OtherSpace

TABLES = (
    "aligned",
    "mean",
    "distances",
    "specimens",
    "variance",
    "scores",
    "anova",
    "pairwise",
    "outliers",
)


@click.command()
@click.argument("file")
@many.out_folder(help=f"{many.HELP}  [default: FILE's name with -analysis]")
@click.option(
    "--groups",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="A table of each specimen's group, by name or in order.  [default: the file's labels]",
)
@click.option("--group-by", metavar="COLUMN", help="The column of groups, if there are several.")
@click.option(
    "--model",
    metavar="FORMULA",
    help='What to test, as in "species * site + log(size)". It may name size, the file\'s labels '
    "and the columns of --groups.  [default: log(size) + group, if there are groups]",
)
@click.option("--within", metavar="COLUMN", help="Each specimen's subject, for repeated measures.")
@click.option(
    "--lines",
    metavar="closed|open|none|FILE",
    help="Draw an outline, or the pairs of landmarks in FILE.  [default: the file's wireframe, "
    "or an outline, or near neighbours]",
)
@click.option("--clusters", type=click.IntRange(1), help="How many.  [default: the best fit]")
@click.option("--align/--no-align", default=True, help="Take out position, orientation and size.")
@options.flag(
    "--atlas", help="First find corresponding points, on surfaces or clouds that have none."
)
@click.option(
    "--tangent/--every-pair",
    default=None,
    help="Take distances from the momenta at the mean, which is far quicker, or match every pair.  "
    "[default: every pair, but for an atlas of over 100]",
)
@options.with_options(*OUTLINE_OPTIONS, *options.ALIGN_OPTIONS[1:], *many.SHARED)
def analyze(file: str, out: Path | None, as_json: bool, reading: Reading, **flags: Any) -> None:
    """Study a collection: its mean, components, distances, clusters and tests.

    FILE may be a folder of files. It writes CSV files, figures, and index.html, which shows them. R
    is the aligned shapes' median size: the RMS distance of the landmarks from their centre.
    """
    landmarks = _specimens(file, reading, flags["atlas"] or flags["outline"])
    path = Path(os.path.abspath(path_of(file)))  # noqa: PTH100 (a link keeps its own name)
    out = out or Path(f"{path.stem}-analysis")
    for table in filter(Path.is_file, (out / f"{name}.csv" for name in TABLES)):
        require_writable(table, filter(None, (file, flags["groups"])))
    chosen = options.library_options(flags)
    from jaxshoot.study.findings import figures

    with many.running(out):
        study = js.analyze(landmarks, out=out, title=f"Shape analysis of {path.name}", **chosen)
    if as_json:
        fields = figures(study) | report.kernel_field(study.distances.kernel)
        click.echo(json.dumps(fields, allow_nan=False))
    click.echo(f"{study}\nOpen {out / 'index.html'}", err=as_json)
    if not study.converged:
        raise click.exceptions.Exit(1)


def _specimens(file: str, reading: Reading, is_unmarked: bool) -> Any:
    """Where their numbers of points differ, an atlas is offered."""
    if is_unmarked:
        with collected_warnings(OtherSpace):
            return js.read_each(file, **reading)
    try:
        whole = collection(file, reading)
    except InputError as error:
        if not _ragged(file, reading):
            raise
        from jaxshoot.study.unmarked import with_offer

        raise with_offer(error) from None
    return whole if len(whole) > 1 else _ragged(file, reading) or whole


def _ragged(file: str, reading: Reading) -> list[js.Landmarks]:
    """The specimens, if they can be read one by one and differ in their numbers of points."""
    with suppress(InputError), collected_warnings(UserWarning):
        each = js.read_each(file, **reading)
        if len({one.points.shape[1] for one in each}) > 1:
            return each
    return []
