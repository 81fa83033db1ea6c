"""The three formats that share the extension .pts: menpo's, IDAV Landmark's and elastix's."""

import re
from dataclasses import replace

from jaxshoot.errors import InputError, doubt
from jaxshoot.io import numerals, rows
from jaxshoot.io.request import Request
from jaxshoot.landmarks import Landmarks

MENPO = re.compile(r"n_points\s*+:\s*+([^\s{]*+)\s*+(\{?)", re.IGNORECASE)
IDAV = re.compile(r"version\s++\d++([.,]\d++)?", re.IGNORECASE)
# A point of a curve or of a patch, as in C000-012 or C.1.13.
IDAV_PART = re.compile(r"([CP])\.?(\d++)(?:[-.]\d++)++", re.IGNORECASE)
ELASTIX = ("point", "index")
IDAV_MISSING = 9999

Lines = list[tuple[int, str]]


def recognises(head: list[str]) -> bool:
    lines = [line for _, line in _uncommented(head)]
    return _start(lines) is not None


def parse(lines: list[str], request: Request) -> Landmarks:
    body = _uncommented(lines)
    start = _start([line for _, line in body[:100]]) or 0
    number, line = body[start]
    if menpo := MENPO.fullmatch(line):
        braced = [(number, "{")] * bool(menpo[2]) + body[start + 1 :]
        if len(braced) < 2 or braced[0][1] != "{" or braced[-1][1] != "}":
            raise InputError(
                f"its points, up to line {body[-1][0]}, are not between {{ and }}. Check that it "
                "was saved whole."
            )
        return _counted((number, menpo[1]), braced[1:-1], request)
    if IDAV.fullmatch(line):
        landmarks = _counted(body[start + 1], body[start + 2 :], request, has_names=True)
        landmarks = landmarks.with_points(rows.mark_missing(landmarks.points, IDAV_MISSING))
        return _with_curves(landmarks, request)
    if line.lower() == "index":
        doubt("its points are voxel indices. They were not converted to physical units.")
    return _counted(body[start + 1], body[start + 2 :], request)


def _with_curves(landmarks: Landmarks, request: Request) -> Landmarks:
    """A patch is no curve, but neither are its points fixed landmarks."""
    names = landmarks.landmark_names or ()
    parts = [IDAV_PART.fullmatch(name) for name in names]
    if request.curves == 0 and (fixed := [row for row, part in enumerate(parts) if not part]):
        return Landmarks(landmarks.points[:, fixed], None, [names[row] for row in fixed])
    curves: dict[str, list[int]] = {}
    for row, part in enumerate(parts):
        if part and part[1].upper() == "C":
            curves.setdefault(part[2], []).append(row)
    return replace(landmarks, curves=tuple(map(tuple, curves.values())))


def _uncommented(lines: list[str]) -> Lines:
    return [row for row in rows.filled(lines) if not row[1].startswith(("# ", "//"))]


def _start(lines: list[str]) -> int | None:
    """Where the header is, below any title."""
    for index, (line, after) in enumerate(zip(lines[:10], [*lines[1:11], ""], strict=False)):
        has_count = re.fullmatch(r"[+-]?\d+", after)
        if MENPO.fullmatch(line) or (
            has_count and (IDAV.fullmatch(line) or line.lower() in ELASTIX)
        ):
            return index
    return None


def _counted(
    claim: tuple[int, str], body: Lines, request: Request, has_names: bool = False
) -> Landmarks:
    claimed = numerals.count(claim[1], f"line {claim[0]}")
    if claimed != len(body):
        raise InputError(
            f"line {claim[0]} announces {claimed} points, but {len(body)} line(s) follow. Correct "
            "the count, or restore the lines."
        )
    found, names = rows.Rows(), []
    for number, line in body:
        words = rows.words(line)
        is_named = has_names and (len(words) > 3 or not all(map(numerals.is_coordinate, words[:1])))
        names += words[:is_named]
        found.add(number, line, skip=is_named)
    points = found.points(3 if has_names else None)
    return Landmarks(points, landmark_names=names if len(names) == claimed else None)
