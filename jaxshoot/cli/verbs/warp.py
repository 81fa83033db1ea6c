"""`jaxshoot warp`."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import click
import numpy as np
from click.core import ParameterSource

import jaxshoot as js
from jaxshoot.cli import images, options, report, runtime
from jaxshoot.cli.reading import FORMAT_OPTION, READ_OPTIONS, Reading, collection, require_writable
from jaxshoot.errors import InputError, collected_warnings, warn
from jaxshoot.io import match_file
from jaxshoot.io.catalogue import WRITERS
from jaxshoot.io.reader import naming
from jaxshoot.io.spaces import OtherSpace
from jaxshoot.io.writer import require_format
from jaxshoot.landmarks import Landmarks, origins


@click.command()
@click.argument("result", type=click.Path(path_type=Path))
@click.argument("file")
@options.out(help="Write here, in the format that the extension names.  [default: print CSV]")
@click.option("--t", type=float, default=1.0, help="The time: 0 is the source, and 1 the target.")
@click.option("--inverse", is_flag=True, help="Carry the points from time T back to the source.")
@options.with_options(options.JSON, FORMAT_OPTION, *images.OPTIONS, *READ_OPTIONS)
def warp(result: Path, file: str, out: Path | None, t: float, inverse: bool, **flags: Any) -> None:
    """Carry the points, the mesh or the image in FILE along a saved match.

    RESULT comes from match --out or register --out. FILE, or FILE:SPECIMEN, is in the source's own
    coordinates, and the points come out in the target's, also after --align. --inverse goes the
    other way. Names and faces are kept. The exit status is 1 if the match had not converged or the
    flow breaks down.

    An image, or a folder of DICOM slices, needs --out. With --like, a name that ends in .gif gives
    a film of the one image turning into the other.
    """
    from jaxshoot.io.images.files import is_image, is_named_as_image

    # Whatever is to become an image is read as one, so that a refusal speaks of images.
    if is_image(Path(file)) or (out and is_named_as_image(out) and not flags["format"]):
        images.warp(result, Path(file), out, t, inverse, flags)
        return
    images.refuse(file)
    format = flags["format"]
    if out:
        require_writable(out, (result, file))
        require_format(out, format)
    elif format:
        raise InputError("--format says how to write a file. Name that with --out.")
    # Before JAX is loaded, so that its memory does not add to that of parsing a large file.
    landmarks = _points_for(result, file, flags["reading"])
    runtime.configure()
    match = js.load(result)
    if not match.converged:
        warn(f"The match in {result} did not converge. {match.message}", UserWarning)

    warped = (match.unwarp if inverse else match.warp)(landmarks, t)
    if (np.isnan(warped.points) != np.isnan(landmarks.points)).any():
        raise click.ClickException(
            f"The flow broke down before t = {t:g}, so nothing was written. Try a time nearer to 0."
        )
    if out:
        pair = [warped, landmarks] if inverse else [landmarks, warped]
        js.write(out, pair if format == "bigwarp" and len(warped) == 1 else warped, format=format)
        click.echo(f"Saved {out}", err=True)
    if flags["as_json"] or not out:
        _show(warped, flags["as_json"])
    if not match.converged:
        raise click.exceptions.Exit(1)


def _points_for(result: Path, file: str, reading: Reading) -> Landmarks:
    with naming(result):
        saved = match_file.read(result)
    is_registration = saved["format"] == match_file.REGISTRATION
    turns = bool(str(saved["space"])) if is_registration else "file_spaces" in saved
    read = _in_own_space if turns else _in_match_space
    landmarks = read(file, reading, str(saved["space"]))
    if (found := landmarks.points.shape[2]) != (dim := len(saved["centre"])):
        remedy = " If its z is all zero, add --dim 2." * ((found, dim) == (3, 2))
        raise InputError(f"{file} is in {found}-D, but the match is in {dim}-D.{remedy}")
    return landmarks


def _in_match_space(file: str, reading: Reading, space: str) -> Landmarks:
    return collection(file, _in_space(reading, space))


def _in_own_space(file: str, reading: Reading, space: str) -> Landmarks:
    """For a match that turns what it warps. --space then speaks for a file that does not say."""
    with collected_warnings(OtherSpace):
        landmarks = collection(file, {**reading, "space": space})
    if origins(landmarks)[0].space is None:
        source = click.get_current_context().get_parameter_source("space")
        return replace(
            landmarks, space=None if source is ParameterSource.DEFAULT else reading["space"]
        )
    if not origins(landmarks)[0].is_mesh:
        _in_space(reading, space)
    return landmarks


def _in_space(reading: Reading, space: str) -> Reading:
    """Slicer's markups are read into the match's own system. The other is a half turn away."""
    if space in ("", reading["space"].upper()):
        return reading
    if click.get_current_context().get_parameter_source("space") is not ParameterSource.DEFAULT:
        raise InputError(
            f"The match was made in {space} coordinates. Leave out --space, or repeat the match "
            f"with --space {reading['space']}."
        )
    return {**reading, "space": space}


def _show(landmarks: Landmarks, as_json: bool) -> None:
    if as_json:
        fields = {"names": landmarks.names, "landmark_names": landmarks.landmark_names}
        click.echo(json.dumps(fields | {"points": report.finite(landmarks.points.tolist())}))
    else:
        click.echo(WRITERS[".csv"].dump(landmarks).decode("utf-8-sig"), nl=False)
