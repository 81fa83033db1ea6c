"""`jaxshoot analyze`."""

import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

import jaxshoot as js
from jaxshoot.cli import many, options, report
from jaxshoot.cli.reading import Reading, collection, path_of, require_writable
from jaxshoot.cli.unmarked import IMAGE_OPTIONS, OUTLINE_OPTIONS, with_calibration
from jaxshoot.errors import InputError, collected_warnings
from jaxshoot.io.spaces import OtherSpace

# The options of a match that have a value even if none of their flags is given.
WITH_DEFAULTS = {
    "kernel": ("kernel", "order", "alpha"),
    "solver": ("solver", "h"),
    "summation": ("summation",),
    "max_iterations": ("max_iterations",),
}
OWN_CURVES = "<the file's curves>"


def _as_errors(_context: click.Context, _option: Any, given: tuple[str, ...]) -> Any:
    if not all("=" in text for text in given):
        raise click.BadParameter("Write it as in species=species:population.")
    halves = (text.partition("=") for text in given)
    return {term.strip(): error.strip() for term, _, error in halves} or None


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
    "--ss-type",
    type=click.IntRange(1, 2),
    default=1,
    help="Test a term after those before it (1), or after all that do not contain it (2).",
)
@click.option(
    "--error",
    metavar="TERM=TERM",
    multiple=True,
    callback=_as_errors,
    help="Test the first term against the second.  [default: what is nested in it, or residuals]",
)
@click.option(
    "--metric",
    type=options.ANY_CASE(["geodesic", "procrustes"]),
    default="geodesic",
    help="geodesic gives both. procrustes gives that alone, and makes no match.",
)
@click.option(
    "--slide",
    metavar="[TABLE]",
    is_flag=False,
    flag_value=OWN_CURVES,
    help="Slide semilandmarks along the file's curves, or by geomorph's table of sliders.",
)
@click.option(
    "--mesh",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="The surface of any one specimen, by which pictures show 3-D shapes.",
)
@click.option(
    "--lines",
    metavar="closed|open|none|FILE",
    help="Draw an outline, or the pairs of landmarks in FILE.  [default: the file's wireframe "
    "or curves, or in 2-D an outline or near neighbours]",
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
@options.with_options(*OUTLINE_OPTIONS, *IMAGE_OPTIONS, *options.ALIGN_OPTIONS[1:], *many.SHARED)
def analyze(file: str, out: Path | None, as_json: bool, reading: Reading, **flags: Any) -> None:
    """Study a collection: its mean, components, distances, clusters and tests.

    FILE may be a folder of files, or of masks or scans. It writes CSV files, figures, and
    index.html, which shows them. R is the aligned shapes' median size: the RMS distance of the
    landmarks from their centre.
    """
    from jaxshoot.registration import scans

    of_images = with_calibration(reading, flags)
    with collected_warnings(UserWarning):
        are_images = bool(scans.only_images_in(Path(file), reading))
    if are_images:
        threshold = scans.Threshold(flags["level"], flags["label"])
        landmarks = scans.read_shapes(Path(file), of_images, threshold)
    else:
        landmarks = _specimens(file, reading, flags["atlas"] or flags["outline"])
    path = Path(os.path.abspath(path_of(file)))  # noqa: PTH100 (a link keeps its own name)
    out = out or Path(f"{path.stem}-analysis")
    flags["slide"] = flags["slide"] == OWN_CURVES or flags["slide"]
    chosen = _without_unused(options.library_options(flags))
    from jaxshoot.study.findings import figures
    from jaxshoot.study.folder import NAMES

    others = (flags[name] for name in ("groups", "slide", "mesh", "lines"))
    inputs = [file, *(other for other in others if isinstance(other, str | Path))]
    for result in out.glob("*"):
        if NAMES.fullmatch(result.name) and result.is_file():
            require_writable(result, inputs)
    with many.running(out):
        study = js.analyze(landmarks, out=out, title=f"Shape analysis of {path.name}", **chosen)
    if as_json:
        kernel = study.distances.kernel
        fields = figures(study) | (
            {"kernel": None} if kernel is None else report.kernel_field(kernel)
        )
        click.echo(json.dumps(fields, allow_nan=False))
    click.echo(f"{study}\nOpen {out / 'index.html'}", err=as_json)
    if not study.converged:
        raise click.exceptions.Exit(1)


def _without_unused(chosen: dict[str, Any]) -> dict[str, Any]:
    """The Procrustes metric refuses the options of a match, so only those given are passed on."""
    source = click.get_current_context().get_parameter_source
    unused = [
        name
        for name, flags in WITH_DEFAULTS.items()
        if chosen["metric"] == "procrustes" and {*map(source, flags)} == {ParameterSource.DEFAULT}
    ]
    return {name: value for name, value in chosen.items() if name not in unused}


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
