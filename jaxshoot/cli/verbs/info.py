"""`jaxshoot info`."""

import json
from collections import Counter
from collections.abc import Iterator
from typing import Any

import click
import numpy as np

from jaxshoot._utils.wording import listed, quoted
from jaxshoot.cli import options
from jaxshoot.cli.reading import READ_OPTIONS, Reading, collection
from jaxshoot.io import survey
from jaxshoot.landmarks import Landmarks

# The summary lists this many specimens, and the JSON all.
SHOWN = 8


@click.command()
@click.argument("file")
@options.with_options(*READ_OPTIONS, options.JSON)
def info(file: str, reading: Reading, as_json: bool) -> None:
    """Show what is read from FILE, and which landmarks are missing or coincide.

    FILE:NAME or FILE:NUMBER shows one specimen of a collection, and a folder all its files.
    Specimens and landmarks are counted from 1.
    """
    fields = _fields(collection(file, reading))
    if as_json:
        click.echo(json.dumps(fields))
        return
    for heading, text in _summary(fields):
        click.echo(f"{heading:<15}{text}")


def _fields(landmarks: Landmarks) -> dict[str, Any]:
    points = landmarks.points
    present = points[~np.isnan(points[..., 0])]
    return {
        "specimens": points.shape[0],
        "landmarks": points.shape[1],
        "dimensions": points.shape[2],
        "names": landmarks.names,
        "landmark_names": landmarks.landmark_names,
        "labels": dict(landmarks.labels),
        "faces": 0 if landmarks.faces is None else len(landmarks.faces),
        "curves": _from_one(list(map(list, landmarks.curves))),
        "space": landmarks.space,
        "first_point": None if np.isnan(points[0, 0, 0]) else points[0, 0].tolist(),
        "range": [[axis.min(), axis.max()] for axis in present.T if len(axis)],
        "missing": _from_one(survey.missing(points)),
        "coincident": _from_one(survey.coincident(points)),
    }


def _from_one(rows: Any) -> Any:
    return [_from_one(row) for row in rows] if isinstance(rows, list) else rows + 1


def _summary(fields: dict[str, Any]) -> Iterator[tuple[str, str]]:
    yield "specimens", f"{fields['specimens']}: {listed(fields['names'], 3)}"
    named = f": {listed(fields['landmark_names'])}" if fields["landmark_names"] else ""
    yield "landmarks", f"{fields['landmarks']}{named}"
    yield "dimensions", ", in ".join(filter(None, [str(fields["dimensions"]), fields["space"]]))
    if sizes := [len(set(curve)) for curve in fields["curves"]]:
        yield "curves", f"{len(sizes)}, of {listed(sizes, SHOWN)} points"
    if fields["faces"]:
        yield "faces", str(fields["faces"])
    if fields["first_point"]:
        yield "first point", ", ".join(f"{value:.9g}" for value in fields["first_point"][:SHOWN])
    if ranges := [f"{low:.6g} to {high:.6g}" for low, high in fields["range"][:SHOWN]]:
        yield "range", ", ".join(ranges)
    for index, (heading, column) in enumerate(fields["labels"].items()):
        groups = Counter(column)
        text = f"{quoted(heading)} has {len(groups)} value(s): {listed(groups, 3)}"
        yield "" if index else "labels", text
    for heading in ("missing", "coincident"):
        affected = [(index, rows) for index, rows in enumerate(fields[heading]) if rows]
        if not affected:
            yield heading, "none"
        elif fields["specimens"] == 1:
            yield heading, f"{_rows(affected[0][1], 30)} (counted from 1)"
        else:
            yield heading, f"in {len(affected)} specimen(s); landmarks are counted from 1"
            for index, rows in affected[:SHOWN]:
                yield "", f"#{index + 1} {quoted(fields['names'][index])}: {_rows(rows, SHOWN)}"
            if len(affected) > SHOWN:
                yield "", f"and {len(affected) - SHOWN} more, which --json lists"


def _rows(rows: list[Any], most: int) -> str:
    """Landmarks, or groups of equal ones, as in "landmarks 3=4, 7=8=9"."""
    shown = [_group(row) if isinstance(row, list) else str(row) for row in rows[:most]]
    more = f" and {len(rows) - most} more" if len(rows) > most else ""
    is_one = shown[0].isdigit() and len(rows) == 1
    return f"landmark{'' if is_one else 's'} {', '.join(shown)}{more}"


def _group(rows: list[int]) -> str:
    return "=".join(map(str, rows[:SHOWN])) + "=..." * (len(rows) > SHOWN)
