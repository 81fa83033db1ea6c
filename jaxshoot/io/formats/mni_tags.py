"""The tag points of the Montreal Neurological Institute's tools, .tag. They are always RAS."""

import re

import numpy as np

from jaxshoot._utils.wording import quoted
from jaxshoot.errors import InputError, doubt
from jaxshoot.io import numerals, rows, spaces
from jaxshoot.io.request import Request
from jaxshoot.landmarks import Landmarks, with_origin

MARK = re.compile(r'[\s"]*+mni\s++tag\s++point\s++file', re.IGNORECASE)
VOLUMES = re.compile(r"volumes\s*+=\s*+(\w++)", re.IGNORECASE)
POINTS = re.compile(r'[\s"]*+points\s*+=', re.IGNORECASE)
# A line's numbers, its label, and the rest before any comment.
RECORD = re.compile(r'([^"%#]*+)(?:"([^"]*+)")?([^%#]*+)')
# A weight, a structure and a patient may follow the coordinates.
EXTRAS = 3


def recognises(head: list[str]) -> bool:
    return any(map(MARK.match, head[:10]))


def parse(lines: list[str], request: Request) -> Landmarks:
    top = next((index for index, line in enumerate(lines) if POINTS.match(line)), 0)
    stated = VOLUMES.search(" ".join(re.split("[%#]", line)[0] for line in lines[:top]))
    if not stated or stated[1] not in ("1", "2"):
        raise InputError("it lacks 'Volumes = 1;' or 'Volumes = 2;' above 'Points ='. Add it.")
    width = 3 * int(stated[1])
    numbers, names, words, last = [], [], [], ""
    for number, line in enumerate([lines[top].partition("=")[2], *lines[top + 1 :]], top + 1):
        before, label, after = RECORD.match(line).groups()  # type: ignore[union-attr]
        last = (before + after).strip(" \t,") or last
        row = rows.words(before.strip(rows.PADDING)) if before.strip(rows.PADDING) else []
        if not row and label is None:
            continue
        if label is None and len(row) in (width + 1, width + EXTRAS + 1):
            label = row.pop()
        if len(row) not in (width, width + EXTRAS) or after.strip(" \t,;"):
            raise InputError(
                f"line {number} has {quoted(line.strip())} where {width} coordinates and a label "
                "should be. Correct it."
            )
        numbers.append(number)
        names.append(label or "")
        words += row[:width]
    if not words:
        raise InputError("it has no points. Place some, and save it again.")
    if not last.endswith(";"):
        doubt("its points do not end in a semicolon. Check that it was saved whole.")
    points = numerals.coordinates(words, lambda word: f"line {numbers[word // width]}")
    points = points.reshape(len(numbers), -1, 3).swapaxes(0, 1)
    if request.missing is not None:
        points = rows.mark_missing(points, request.missing)
    points = spaces.turned(points, "RAS", request.space)
    found = Landmarks(points, landmark_names=names if any(names) else None, space=request.space)
    return with_origin(found, unit="mm", space="RAS")


def dump(landmarks: Landmarks) -> bytes:
    if len(landmarks) > 2:
        raise InputError(f"MNI tags hold one shape or two, not {len(landmarks)}. Pick from them.")
    if np.isnan(landmarks.points).any():
        raise InputError("MNI tags have no place for a missing landmark. Leave it out.")
    points = spaces.turned(spaces.spatial(landmarks, "an MNI tag file"), landmarks.space, "RAS")
    table = np.concatenate(list(points), axis=1).tolist()
    names = landmarks.landmark_names or [""] * len(table)
    labels = (re.sub(r"[\x00-\x1f]", " ", name).replace('"', "'") for name in names)
    body = (
        f' {" ".join(map(repr, row))} "{name}"' for row, name in zip(table, labels, strict=True)
    )
    header = f"MNI Tag Point File\nVolumes = {len(landmarks)};\n\nPoints =\n"
    return (header + "\n".join(body) + ";\n").encode(errors="replace")
