"""DeepLabCut's tables of labels and of tracks. Each animal in each frame is a specimen."""

import re

import numpy as np

from jaxshoot._utils.wording import listed, option, quoted
from jaxshoot.errors import InputError, doubt
from jaxshoot.io import numerals
from jaxshoot.io.request import Request
from jaxshoot.io.tables import cells
from jaxshoot.landmarks import Landmarks

HEADING = re.compile(r'[\s"]*+(bodyparts|coords)\b', re.IGNORECASE)

# The columns of each axis, of each body part, of each animal.
Animals = dict[str, dict[str, dict[str, int]]]


def recognises(head: list[str]) -> bool:
    return len({found[1].lower() for found in map(HEADING.match, head[:20]) if found}) == 2


def parse(lines: list[str], request: Request) -> Landmarks:
    top = next(i for i, line in enumerate(lines) if re.match(r'(?i)[\s"]*+coords\b', line))
    delimiter = next((mark for mark in "\t;|," if mark in lines[top]), " ")
    rows = [row for row in cells.split(lines, delimiter) if any(row[1])]
    header = {row[0].lower(): row for line, row in rows if line <= top + 1}
    body = [(line, row) for line, row in rows if line > top + 1]
    animals = _animals(header)
    if not body:
        raise InputError("it has no frames. Label some, and save it again.")
    width = len(header["coords"])
    used = [i for parts in animals.values() for axes in parts.values() for i in axes.values()]
    for line, row in body:
        if len(row) <= max(used) or any(row[width:]):
            raise InputError(f"line {line} has {len(row)} cells, not {width}. Save it again.")
    animals = _alike(animals, request)
    parts = list(next(iter(animals.values())))
    axes = sorted(next(iter(animals.values()))[parts[0]])
    columns = [each[part][axis] for each in animals.values() for part in parts for axis in axes]
    words = [row[column] for _, row in body for column in columns]
    points = numerals.coordinates(words, lambda i: f"line {body[i // len(columns)][0]}")
    frames = ["/".join(filter(None, row[: min(used)])) for _, row in body]
    points = np.reshape(points, (-1, len(parts), len(axes)))
    if len(animals) == 1:
        return Landmarks(points, frames if all(frames) else None, parts)
    names = [f"{frame} {animal}" for frame in frames for animal in animals]
    return Landmarks(points, names, parts, {"individual": [*animals] * len(frames)})


def _animals(header: dict[str, tuple[str, ...]]) -> Animals:
    animals: Animals = {}
    animal = part = ""
    for column, axis in enumerate(map(str.lower, header.get("coords", ()))):
        if axis in ("x", "y", "z"):
            # Merged cells leave a name over the first of its columns only.
            animal = "".join(header.get("individuals", ())[column : column + 1]) or animal
            part = "".join(header.get("bodyparts", ())[column : column + 1]) or part
            if (
                animals.setdefault(animal, {}).setdefault(part, {}).setdefault(axis, column)
                < column
            ):
                raise InputError(f"its body part {quoted(part)} has {axis} twice. Keep one.")
    forms = {"".join(sorted(axes)) for parts in animals.values() for axes in parts.values()}
    if forms not in ({"xy"}, {"xyz"}):
        raise InputError("its row 'coords' does not give each body part x and y. Save it again.")
    return animals


def _alike(animals: Animals, request: Request) -> Animals:
    """The animals that share their body parts. DeepLabCut files other points under "single"."""
    if len(animals) == 1:
        return animals
    if request.layout == "wide":
        return {"": {f"{a} {part}": axes for a in animals for part, axes in animals[a].items()}}
    model = next(parts for animal, parts in animals.items() if animal != "single").keys()
    kept = {animal: parts for animal, parts in animals.items() if parts.keys() == model}
    if left := [animal for animal in animals if animal not in kept]:
        doubt(
            f"the points of {listed(left)} were left out, since its body parts are others. For all "
            f"the points of a frame as one specimen, give {option('layout', 'wide')}."
        )
    return kept
