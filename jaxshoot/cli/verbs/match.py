"""`jaxshoot match`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click
import numpy as np

import jaxshoot as js
from jaxshoot.cli import options, report
from jaxshoot.cli import reading as files
from jaxshoot.errors import InputError
from jaxshoot.io.catalogue import WRITERS
from jaxshoot.landmarks import landmark_name

# With more landmarks, a match takes long enough to show its progress.
LARGEST_QUIET = 512


@click.command()
@options.out(help="Save the match here, as in match.npz, for warp and jaxshoot.load.")
@options.with_options(*options.SOLVER_OPTIONS)
@options.pair_options
def match(out: Path | None, plot: Path | None, as_json: bool, **flags: Any) -> None:
    """Match the landmarks in SOURCE to those in TARGET.

    Each is a landmark file of any format, or one specimen of it: FILE:NAME, or FILE:#3 for the
    third. Landmark i goes to landmark i, and one that a shape lacks is estimated. --align moves
    SOURCE onto TARGET, whose coordinates the results are then in. R is the shapes' size: the
    root-mean-square distance of their landmarks from their centre.

    A file that holds a pair, as BigWarp's do, needs no TARGET.
    """
    specs = [spec for spec in (flags.pop("source"), flags.pop("target")) if spec is not None]
    if out:
        require_free(out, plot, specs)
    start, end = files.pair(specs, flags.pop("reading"))
    _, count, dim = start.points.shape
    if plot:
        report.check_picture_path(plot, specs)
        if dim > 3:
            raise InputError("Shapes in more than 3 dimensions cannot be drawn. Leave out --plot.")
    result = js.match(start, end, progress=count > LARGEST_QUIET, **options.library_options(flags))
    extras = [_alignment(result.alignment)] if result.alignment is not None else []
    if result.alignment is None and result.converged:  # a failure's message says so itself
        extras.append(_advice(result, as_json))
    if result._input.definition.system.slips and result.converged and not as_json:
        extras.append(_slip(result))
    if out:
        result.save(out)
        click.echo(f"Saved {out}", err=True)
    report.report(result, as_json, plot, *extras, _estimates(result, start, end))


def require_free(out: Path, plot: Path | None, inputs: list[str]) -> None:
    files.require_writable(out, inputs)
    if out.suffix.lower() in WRITERS.keys() - {".npz"}:
        raise InputError(
            f"--out saves the match itself, which is no {out.suffix} file. End the name in .npz; "
            "jaxshoot warp then writes points."
        )
    if plot and plot.resolve() == out.resolve():
        raise InputError(f"--out and --plot both name {out}. Give each a name of its own.")


def _advice(result: js.Match, as_json: bool) -> report.Extra:
    """To align: as a warning, or for a script as a field, which leaves standard error empty."""
    from jaxshoot.prepare.warning_signs import unaligned, warn_of

    pair = result._input.definition.pair
    text = unaligned(pair.source, pair.target)
    if not as_json:
        warn_of(text)
    return report.Extra({"advice": text} if text else {}, [])


def _slip(result: js.Match) -> report.Extra:
    slip = np.nanmax(np.abs(np.asarray(result.warp(result.source) - result.target)))
    return report.Extra({}, [f"  slip       the warp misses the target by {slip:.3g} at most"])


def _alignment(alignment: js.Alignment) -> report.Extra:
    from jaxshoot.prepare.advice import degrees

    names = ("rotation", "scale", "translation")
    turn = f"turned by {degrees(alignment.rotation):.1f} degrees"
    if np.linalg.det(alignment.rotation) < 0:
        turn = "mirrored"
    return report.Extra(
        {"alignment": {name: getattr(alignment, name).tolist() for name in names}},
        [f"  aligned    the source was moved, {turn} and scaled by {alignment.scale:.4g}"],
    )


def _estimates(result: js.Match, start: js.Landmarks, end: js.Landmarks) -> report.Extra:
    """Where the warp puts each landmark that only one shape lacks, in that shape's own frame."""
    source, target = start.points[0], end.points[0]
    estimates, lines = [], []
    for role, file, own, other, carry in (
        ("target", end, target, source, result.warp),
        ("source", start, source, target, result.unwarp),
    ):
        rows = np.flatnonzero(np.isnan(own[:, 0]) & ~np.isnan(other[:, 0])).tolist()
        if not rows or not result.converged:
            continue
        lines.append(f"  estimates  of {len(rows)} that the {role} lacks, counted from 1:")
        for row, position in zip(rows, carry(other[rows]).tolist(), strict=True):
            name = file.landmark_names[row] if file.landmark_names else None
            estimates.append(
                {"shape": role, "landmark": row + 1, "name": name}
                | {"position": report.finite(position)}
            )
            at = ", ".join(f"{x:.7g}" for x in position)
            lines.append(f"    landmark {landmark_name(file.landmark_names, row)}: {at}")
    if neither := (np.isnan(source[:, 0]) & np.isnan(target[:, 0])).sum():
        lines.append(f"  missing    {neither} in both shapes, which cannot be estimated")
    return report.Extra({"estimates": estimates}, lines)
